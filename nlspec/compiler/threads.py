"""Loops that use threads where that is safe and gains time, and that Ctrl-C can stop."""

import contextlib
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from .addresses import MachineCode, bind, call_at, call_bound
from .jit import compiled, compiling
from .lanes import minimum


def _threads_started() -> bool:
    try:
        numba.threading_layer()
    except ValueError:
        return False
    return True


class _ThreadPool:
    """Lends Numba's threads to one caller at a time, and only where using them is safe.

    GNU OpenMP kills a child that was forked after the threads started, and workqueue aborts when
    two callers overlap. Whoever is refused runs serially and gets the same bits.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._caller = threading.local()
        # A worker may import this package only after its fork.
        self._inherited = multiprocessing.parent_process() is not None and _threads_started()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._after_fork)

    def _after_fork(self) -> None:
        self._inherited = _threads_started()

    @staticmethod
    def _start() -> None:
        # Starting the threads fixes multiprocessing's start method, which is the user's to choose.
        with compiling():  # Numba takes locks here, and a fork must wait for them
            undecided = multiprocessing.get_start_method(allow_none=True) is None
            numba.get_num_threads()
            if undecided:
                multiprocessing.set_start_method(None, force=True)

    @contextlib.contextmanager
    def borrow(self) -> Iterator[int]:
        """Yield how many threads the caller may use; at 1 it must stay out of parallel code."""
        refused = self._inherited or getattr(self._caller, "withheld", False)
        if refused or self.limit() == 1 or not self._lock.acquire(blocking=False):
            yield 1
            return
        try:
            if not _threads_started():
                self._start()
            yield self.limit()
        finally:
            self._lock.release()

    @staticmethod
    def limit() -> int:
        """The user's thread count, for libraries with threads of their own. It starts nothing."""
        return int(numba.get_num_threads() if _threads_started() else numba.config.NUMBA_NUM_THREADS)

    @contextlib.contextmanager
    def withheld(self) -> Iterator[None]:
        """Keep calls serial, for code that may already be running inside a user's `prange`."""
        before, self._caller.withheld = getattr(self._caller, "withheld", False), True
        try:
            yield
        finally:
            self._caller.withheld = before


pool = _ThreadPool()


@intrinsic
def _fetch_and_add(
    typing_context: Context, counters: types.Array, index: types.Type, amount: types.Type
) -> tuple[Signature, object]:
    """Atomically add `amount` to counters[index], and return the old value."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        data = context.make_array(counters)(context, builder, args[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [args[1]]), args[2], "monotonic")

    return types.int64(counters, types.int64, types.int64), emit


# The counters that the threads share: the first item not yet taken, the sum of the results, and the exceptions.
_NEXT, _TOTAL, _FAILURES = range(3)


def _share_out(threads: int, counters: np.ndarray, chunk: int, stop: int, bound_body: int) -> int:
    """The package's only `prange`. Threads take chunks as they become free, because the cost of an item varies."""
    for _ in numba.prange(threads):
        start = _fetch_and_add(counters, _NEXT, chunk)
        while start < stop:
            result, failed = call_bound(bound_body, start, minimum(start + chunk, stop))
            _fetch_and_add(counters, _TOTAL, result)
            _fetch_and_add(counters, _FAILURES, failed)
            start = _fetch_and_add(counters, _NEXT, chunk)
    return 0


_driver = MachineCode(compiled(_share_out, allocates=True, parallel=True, no_cpython_wrapper=True))


def _bind_and_share_out(
    driver: int, threads: int, counters: np.ndarray, chunk: int, stop: int, body: int, args: tuple
) -> int:
    """All that is compiled anew to run a body in threads, and only for new types of `args`."""
    return call_at(driver, (threads, counters, chunk, stop, bind(body, args)))


_launch = MachineCode(compiled(_bind_and_share_out)).call


class Loop:
    """Runs `body(start, stop, *args) -> int` over `range(count)` in pieces, and sums what it returns.

    Parameters
    ----------
    body : function
        It is compiled. Its parameters are plain positional ones, and how the range is cut must not matter.
    grain : int
        The number of items that take about 100 µs or more. Threads start only for two grains or more,
        and each takes whole grains.
    slice_size : int, optional
        The most items that a thread handles before the loop returns to Python, which is where Ctrl-C is
        seen. The default is 2048 grains. Set it if the slowest items take far longer than typical ones.
    chunks : int, optional
        The number of pieces of a slice for each thread. More of them share uneven work better.

    Attributes
    ----------
    serial : the compiled body.
    address : `address(start, stop, *args)` is where `call_at` finds the body for arguments of these types.
    """

    _GRAINS_PER_SLICE = 2048

    def __init__(self, body: Callable[..., int], grain: int, slice_size: int | None = None, chunks: int = 16) -> None:
        self.serial = compiled(body)
        code = MachineCode(self.serial)
        self.address, self._call = code.address, code.call
        self._slice_size = slice_size or grain * self._GRAINS_PER_SLICE
        self._grain = min(grain, self._slice_size)
        self._chunks = chunks
        self._threaded_count = 2 * grain
        self._short_count = min(self._threaded_count, self._slice_size)

    def __call__(self, count: int, *args: object) -> int:
        """Run the body over `range(count)`."""
        if count < self._short_count:
            return self._call(0, count, *args)
        total = start = 0
        while start < count:
            # The threads are borrowed for each slice, so that a long loop gets them once another caller is done.
            with pool.borrow() if count >= self._threaded_count else contextlib.nullcontext(1) as threads:
                stop = min(count, start + threads * self._slice_size)
                if threads > 1:
                    total += self._in_threads(threads, start, stop, args)
                else:
                    total += self._call(start, stop, *args)
            start = stop
        return total

    def _in_threads(self, threads: int, start: int, stop: int, args: tuple[object, ...]) -> int:
        chunk = self._grain * max(1, (stop - start) // (self._grain * threads * self._chunks))
        counters = np.array([start, 0, 0], np.int64)
        driver = _driver.address(0, counters, 0, 0, 0)
        _launch(driver, threads, counters, int(chunk), int(stop), self.address(0, 0, *args), args)
        if counters[_FAILURES]:
            raise RuntimeError(f"{self.serial.__name__} failed in a thread; NUMBA_NUM_THREADS=1 shows its exception")
        return int(counters[_TOTAL])


def loop(**options: int) -> Callable[[Callable[..., int]], Loop]:
    """Decorator form of `Loop`."""
    return lambda body: Loop(body, **options)
