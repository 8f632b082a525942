import importlib.util

from ..conftest import posix


@posix
def test_fork_while_another_thread_transforms(python):
    sphere = "nlspec.Sphere(nlspec.Local(), 64)" if importlib.util.find_spec("ducc0") else ""
    source = f"""
    import os, signal, threading, time, warnings, numpy as np, nlspec
    from concurrent.futures import ThreadPoolExecutor

    def apply_until(stop):
        while not stop.is_set():
            assert np.allclose(A(u), u)

    warnings.simplefilter("ignore", DeprecationWarning)  # Python's own, about a fork beside threads
    for L in [nlspec.Laplacian(nlspec.Local(), (512, 256)), {sphere}]:
        A, u, stop = 1 - L, np.ones(L.shape), threading.Event()
        A(u)
        with ThreadPoolExecutor() as executor:
            work, codes = executor.submit(apply_until, stop), set()
            for _ in range(8):
                time.sleep(0.003)
                if not os.fork():
                    signal.alarm(60)  # ends a child that hangs
                    os._exit(int(not np.allclose(A(u), u)))
                codes.add(os.wait()[1])
            stop.set()
        print(codes, work.exception())
    """
    assert set(python(source, NUMBA_NUM_THREADS="2").splitlines()) == {"{0} None"}
