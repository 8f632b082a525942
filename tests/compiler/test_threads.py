import contextlib
import sys
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nlspec.compiler import threads
from nlspec.compiler.jit import compiled
from nlspec.compiler.threads import Loop, pool

from ..conftest import posix


def record(start, stop, visits, ends, extras):
    """Count the visits to each item, and note where each piece ends."""
    weight, (fail_at, _) = extras
    for i in range(start, stop):
        if i == fail_at:
            raise ValueError("the body's own")
        visits[i] += 1
    ends[start] = stop
    return weight * (stop - start)


_RECORD = compiled(record)


def run(count, grain, slice_size=None, fail_at=-1):
    """The result, the visits and the lengths of the pieces."""
    with mock.patch.object(threads, "compiled", lambda body: _RECORD):  # compiled once for all settings
        loop = Loop(record, grain, slice_size)
    visits, ends = np.zeros(count, np.int32), np.zeros(count + 1, np.int64)
    total = loop(count, visits, ends, (3, (fail_at, 0.5)))
    return total, visits, (ends - np.arange(count + 1))[ends > 0]


@given(st.integers(0, 3000), st.integers(1, 200), st.none() | st.integers(1, 500), st.booleans())
def test_each_item_is_visited_once_in_pieces_of_at_most_a_slice(count, grain, slice_size, serial):
    with pool.withheld() if serial else contextlib.nullcontext():
        total, visits, pieces = run(count, grain, slice_size)
    assert total == 3 * count and (visits == 1).all()
    assert pieces.max(initial=0) <= (slice_size or 2048 * grain)


def test_a_body_may_return_a_bool():
    finds = Loop(lambda start, stop, item: start <= item < stop, 10)
    assert [finds(1000, item) for item in (-1, 0, 777, 1000)] == [0, 1, 1, 0]


def test_threads_are_borrowed_only_from_two_grains(monkeypatch):
    borrowed, borrow = [], pool.borrow
    monkeypatch.setattr(threads.pool, "borrow", lambda: borrowed.append(1) or borrow())
    run(199, 100), run(199, 100, slice_size=10)
    assert not borrowed
    run(200, 100)
    assert borrowed


@pytest.mark.skipif(pool.limit() == 1, reason="needs two threads")
def test_an_exception_in_a_thread_is_not_lost():
    with pytest.raises(RuntimeError, match="record failed in a thread"):
        run(1000, 10, fail_at=777)
    with pool.withheld(), pytest.raises(ValueError, match="the body's own"):
        run(1000, 10, fail_at=777)


# Failures in the tests below would be crashes, so each runs in a fresh process.


@posix
@pytest.mark.parametrize("layer", ["workqueue", "omp", "tbb"])
def test_python_threads_then_child_processes_give_the_same_bits(python, layer):
    source = """
    import hashlib, multiprocessing, sys, numba, numpy as np, nlspec
    from concurrent.futures import ThreadPoolExecutor

    def work(_=None):
        k = np.linspace(0, 200, 200_000)
        results = [
            nlspec.eigenvalue(k, 1.3, 1, 3),
            nlspec.eigenvalue(k[::40], np.linspace(0, 2, 5000), 1, 3),
            nlspec.ufuncs.eigenvalue(k[::40], np.linspace(0, 2, 5000), 1, 3),
            nlspec.spectrum(nlspec.Algebraic(1.3, 2), (96, 96, 96)),
        ]
        return hashlib.sha256(b"".join(result.tobytes() for result in results)).hexdigest()

    if __name__ == "__main__":
        try:
            with ThreadPoolExecutor(8) as threads:
                digests = set(threads.map(work, range(24)))
        except ValueError as error:
            assert "No threading layer" in str(error)
            sys.exit(print("not installed"))
        assert multiprocessing.get_start_method(allow_none=True) is None
        for method in sys.argv[1:]:
            with multiprocessing.get_context(method).Pool(1 + (method == "fork")) as pool:
                digests.update(pool.map_async(work, range(4)).get(120))
        numba.set_num_threads(1)
        print(numba.threading_layer(), len(digests | {work()}))
    """
    methods = ["fork", "spawn"] if layer == "workqueue" else ["fork"]  # a spawned child inherits nothing of the layer
    printed = python(
        source, *methods, NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS="3", LD_LIBRARY_PATH=f"{sys.prefix}/lib"
    )
    if printed == "not installed":
        pytest.skip(f"{layer} is not installed")
    assert printed == f"{layer} 1"


@posix
def test_first_import_in_a_fork_of_a_parallel_program(python):
    source = """
    import multiprocessing, numba, numpy as np

    def child():
        import nlspec
        return nlspec.eigenvalue(np.zeros(200_000), 1.3, 1, 3).max()

    numba.njit(parallel=True)(lambda a: a.sum())(np.ones(1000))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        print(pool.apply_async(child).get(120))
    """
    assert python(source, NUMBA_NUM_THREADS="2") == "0.0"


def test_inside_a_users_prange(python):
    source = """
    import numba, numpy as np, nlspec

    @numba.njit(parallel=True)
    def rows(k):
        out = np.empty_like(k)
        for i in numba.prange(len(k)):
            out[i] = nlspec.eigenvalue(k[i], 1.3, 1.0, 3)
            out[i, 0] = nlspec.eigenvalue(0.0, 1.3, 1.0, 3)
        return out

    k = np.tile(np.linspace(0, 200, 150_000), (4, 1))
    print((rows(k) == nlspec.eigenvalue(k, 1.3, 1.0, 3)).all())
    """
    assert python(source, NUMBA_THREADING_LAYER="workqueue", NUMBA_NUM_THREADS="2") == "True"


def test_import_and_small_calls_start_nothing(python):
    source = """
    import os, sys, threading, numba, numpy as np

    def state():
        tasks = os.listdir("/proc/self/task") if os.path.exists("/proc/self/task") else threading.enumerate()
        return len(tasks), dict(os.environ), {k: v for k, v in vars(numba.config).items() if k.isupper()}

    before = state()
    import nlspec
    assert state() == before
    assert not {"mpmath", "tqdm", "scipy.fft", "scipy.special", "dask"} & set(sys.modules)
    nlspec.eigenvalue(np.arange(1000), 1.3, 1, 3), nlspec.spectrum(nlspec.Algebraic(1, 1), (16, 16))
    try:
        numba.threading_layer()
    except ValueError:
        print("no threads")
    """
    assert python(source) == "no threads"
