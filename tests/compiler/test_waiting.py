import gc
import io
import itertools
import signal
import sys
import threading
import time

import pytest
from llvmlite.binding import executionengine
from numba.core import event

from nlspec.compiler import cache, jit, waiting
from nlspec.compiler.jit import compiled

from ..conftest import posix


def interrupt():
    """Sends SIGINT from inside the compiler, and waits until its caller has seen it."""
    signal.raise_signal(signal.SIGINT)
    deadline = time.monotonic() + 60
    while threading.current_thread().is_wanted and time.monotonic() < deadline:
        time.sleep(0.001)


class AtPass(event.RecordingListener):
    """Interrupts the pass with this number."""

    def __init__(self, number):
        super().__init__()
        self.number = number

    def on_end(self, ended):
        super().on_end(ended)
        if self.count() == self.number:
            interrupt()

    def count(self):
        return sum(recorded.is_end for _, recorded in self.buffer)


def test_ctrl_c_ends_a_compile_at_the_next_pass():
    inner = compiled(lambda x: x + 1)
    outer = compiled(lambda x: 2 * inner(x))
    threads = threading.enumerate()
    for number in 1, 10, 25:  # the last is in the callee
        with event.install_listener("numba:run_pass", AtPass(number)) as passes, pytest.raises(KeyboardInterrupt):
            outer(3)
        assert passes.count() <= number + 2  # the two passes that were under way also end
        assert gc.isenabled() and set(threading.enumerate()) <= set(threads)
    assert outer(3) == 8


def test_ctrl_c_inside_a_callback_from_llvm(monkeypatch):
    find = executionengine.ExecutionEngine._find_module_ptr

    def interrupted(engine, module):
        if threading.current_thread().is_wanted:
            interrupt()
        return find(engine, module)

    function = compiled(lambda x: x + 1)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(executionengine.ExecutionEngine, "_find_module_ptr", interrupted)
        function(1)
    assert function(1) == 2


def test_the_users_handler_is_called_and_its_exception_arrives_unchanged():
    def handler(number, frame):
        raise TimeoutError("mine")

    previous = signal.signal(signal.SIGINT, handler)
    try:
        with event.install_listener("numba:run_pass", AtPass(3)), pytest.raises(TimeoutError, match=r"^mine$"):
            compiled(lambda x: x)(1)
    finally:
        assert signal.signal(signal.SIGINT, previous) is handler


@posix
def test_time_limits_during_a_first_call_all_arrive_and_cost_nothing(python):
    source = """
    import signal, time, nlspec
    from numba.core import event

    def limit(number, frame):
        raise TimeoutError

    signal.signal(signal.SIGALRM, limit)
    with event.install_recorder("numba:compile") as compiles:
        for attempt in range(12):
            try:
                signal.setitimer(signal.ITIMER_REAL, 0.002)
                for _ in range(1000):
                    nlspec.spectrum(nlspec.Local(), 4), time.sleep(0.001)
            except TimeoutError:
                print("stopped")
        print(nlspec.spectrum(nlspec.Local(), 4).tolist(), len(compiles.buffer))
    """
    python("import nlspec; nlspec.spectrum(nlspec.Local(), 4)")
    assert python(source, PYTHONWARNINGS="error").splitlines() == ["stopped"] * 12 + ["[0.0, -1.0, -4.0, -1.0] 0"]


def test_a_first_call_imports_nothing_in_the_callers_thread(python):
    source = """
    import sys, threading, nlspec

    def note(name):
        if threading.current_thread() is threading.main_thread():
            print(name)

    sys.addaudithook(lambda event, args: event in ("import", "os.listdir") and note(args[0]))
    nlspec.Laplacian(nlspec.Algebraic(1, 1), (4, 4))([[1.0] * 4] * 4), nlspec.reference.eigenvalue(1, 1, 1, 1)
    """
    assert python(source) == ""


def test_a_caller_that_holds_the_import_lock(python):
    assert python("import _imp, nlspec; _imp.acquire_lock(); print(nlspec.eigenvalue(2, 3, 1, 1))") == "-4.0"


@posix
def test_a_handler_written_in_c_stays(python):
    source = """
    import faulthandler, signal, sys, nlspec
    from nlspec.compiler.jit import compiled

    faulthandler.register(signal.SIGINT, sys.stdout, all_threads=False)
    nlspec.eigenvalue(1, 1, 1, 1), compiled(lambda: 1)()
    signal.raise_signal(signal.SIGINT)
    """
    assert "most recent call first" in python(source)


def test_a_warm_call_changes_nothing_in_the_process(python):
    source = """
    import gc, signal, nlspec

    gc.disable = signal.signal = None
    print(nlspec.eigenvalue(2, 3, 1, 1))
    """
    assert python("import nlspec; print(nlspec.eigenvalue(2, 3, 1, 1))") == python(source) == "-4.0"


def test_first_calls_where_threading_is_mistaken_or_shutting_down(python):
    source = """
    import _thread, atexit, sys

    def first_import():
        sys.modules.pop("threading", None)
        import threading
        imported.release()

    imported = _thread.allocate_lock()
    imported.acquire()
    _thread.start_new_thread(first_import, ())
    imported.acquire()

    import nlspec, threading
    from nlspec.compiler.jit import compiled

    print(nlspec.eigenvalue(2, 3, 1, 1))
    other = threading.Thread(target=lambda: print(compiled(lambda: 1)()))
    other.start()
    other.join()
    atexit.register(lambda: print(compiled(lambda: 2)()))
    """
    assert python(source).split() == ["-4.0", "1", "2"]


@pytest.mark.parametrize(
    ("terminal", "seconds_per_pass", "saving", "ending"),
    [
        (True, 0.5, True, "it will be cached for later runs.\n"),
        (True, 0.5, False, "it cannot be cached here.\n"),
        (True, 0.001, True, None),
        (False, 0.5, True, None),
    ],
)
def test_a_long_compile_is_announced_once_on_a_terminal(monkeypatch, terminal, seconds_per_pass, saving, ending):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(waiting, "monotonic", itertools.count(0, seconds_per_pass).__next__)
    monkeypatch.setattr(cache, "is_saving", lambda: saving)
    monkeypatch.setattr(jit, "_passes", waiting.Passes())
    for _ in range(2):
        compiled(lambda x: x)(1)
    assert stream.getvalue() == (f"nlspec: compiling machine code for this processor; {ending}" if ending else "")


def test_a_numba_extension_that_calls_nlspec_while_it_is_imported(python, tmp_path):
    (tmp_path / "extension-1.dist-info").mkdir()
    (tmp_path / "extension-1.dist-info" / "METADATA").write_text("Name: extension\nVersion: 1\n")
    (tmp_path / "extension-1.dist-info" / "entry_points.txt").write_text("[numba_extensions]\ninit = extension:init\n")
    (tmp_path / "extension.py").write_text(
        "import nlspec\ndef init(): print('ready')\nprint(nlspec.eigenvalue(2, 3, 1, 1))\n"
    )
    assert python("import extension", PYTHONWARNINGS="error").split() == ["ready", "-4.0"]
