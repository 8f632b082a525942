"""Building and running ufuncs beside the user's own compiles, threads and signals."""

import gc
import signal

import numpy as np
import pytest

from nlspec import ufuncs

from ..conftest import posix


def test_first_use_while_another_thread_compiles(python):
    source = """
    import faulthandler, threading, time, numba, nlspec
    from numba.core.compiler_lock import global_compiler_lock

    faulthandler.dump_traceback_later(200, exit=True)
    other = threading.Thread(target=lambda: print(nlspec.ufuncs.eigenvalue(2, 5, 1, 3)))
    with global_compiler_lock:  # as it is held while the function below is compiled
        other.start()
        time.sleep(0.2)
        print(numba.njit(lambda: nlspec.ufuncs.gamma_ratio(2.0, 1.0, 2.0))())
    other.join()
    """
    assert python(source).split() == ["-0.5", "-4.0"]


def test_complex_nan_after_the_users_fastmath_on_a_cold_cache(python, tmp_path):
    source = """
    import numba, numpy as np, nlspec

    numba.vectorize(["c16(c16)"], fastmath=True)(lambda z: z * z)
    print(np.isnan(nlspec.ufuncs.drummond(0.3, 1.2, [np.nan, 0, -3 + 0j, 3])).tolist())
    """
    assert python(source, NUMBA_CACHE_DIR=str(tmp_path)) == "[True, True, True, False]"


def test_small_calls_start_no_threads(python):
    source = """
    import numba, numpy as np, nlspec, pytest

    alpha = np.linspace(0, 3, 1000)
    for function in nlspec.eigenvalue, nlspec.ufuncs.eigenvalue, nlspec.ufuncs.maclaurin:
        function(5, alpha, 1, 3)
    with pytest.raises(ValueError, match="not initialized"):
        numba.threading_layer()
    """
    python(source, NUMBA_NUM_THREADS="2")


@posix
@pytest.mark.parametrize(
    ("name", "arguments"), [("drummond", (1, 1, 0.02)), ("lommel_s", (0.3, 1, 0.01)), ("asymptotic", (0.01, 1.3, 1, 3))]
)
def test_ctrl_c_ends_a_long_call_early(name, arguments):
    ufunc, out = getattr(ufuncs, name), np.ones(100_000)
    assert np.isnan(ufunc(*arguments, out=out[:1]))  # it runs to the limit of steps
    # The signal must land in the loop, and not in the compile of its threaded form or in the clean-up after that.
    ufunc(np.full(len(out), np.nan), *arguments[1:])
    gc.collect()
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.05)
            ufunc(*arguments, out=out)
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert np.isnan(out).sum() < len(out) / 10
