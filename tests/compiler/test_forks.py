from ..conftest import posix


@posix
def test_fork_while_another_thread_compiles_imports_or_fills_a_property(python, tmp_path):
    (tmp_path / "slow.py").write_text("import __main__\n__main__.pause()\nanswer = 42\n")
    source = """
    import functools, importlib, os, signal, threading, time, nlspec
    from numba.core import event
    from nlspec.compiler.jit import compiled

    def pause():
        if threading.current_thread() is not threading.main_thread() and not busy.is_set():
            busy.set()
            time.sleep(0.3)

    class Pausing(event.RecordingListener):
        def on_start(self, _):
            pause()

    class Lazy:
        @functools.cached_property
        def answer(self):
            pause()
            return 42

    event.register("numba:run_pass", Pausing())
    nlspec.__path__.append(".")
    nlspec.Lazy = Lazy
    function = compiled(lambda: 42)
    for first_call in function, lambda: importlib.import_module("nlspec.slow").answer, lambda: Lazy().answer:
        busy = threading.Event()
        thread = threading.Thread(target=first_call)
        thread.start()
        busy.wait()
        if not os.fork():
            signal.alarm(60)  # ends a child that hangs
            os._exit(first_call() + compiled(lambda: 1)())
        print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
        thread.join()
    """
    assert python(source).split() == ["43"] * 3
