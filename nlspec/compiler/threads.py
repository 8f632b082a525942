"""The choice between a serial loop and `prange`."""

import contextlib
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from .jit import compiled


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
        self._caller.withheld = True
        try:
            yield
        finally:
            self._caller.withheld = False


pool = _ThreadPool()


@intrinsic
def _take_ticket(typing_context: Any, counter: Any) -> Any:
    """Atomically increment counter[0] and return its old value."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = context.make_array(counter)(context, builder, args[0]).data
        return builder.atomic_rmw("add", pointer, context.get_constant(numba.int64, 1), "monotonic")

    return numba.int64(counter), emit


class Loop:
    """Runs `body(start, stop, *args) -> int` over a range, and sums what it returns.

    `grain` is the fewest items worth waking a thread for. Threads take chunks as they become free,
    because the cost of an item varies along a sorted array.
    """

    _CHUNKS_PER_THREAD = 16

    def __init__(self, body: Callable[..., int], grain: int) -> None:
        self.serial = serial = compiled(body)
        self._grain = grain

        def threaded(threads: int, tickets: Any, chunk: int, count: int, *args: Any) -> int:
            total = 0
            for _ in numba.prange(threads):
                start = _take_ticket(tickets) * chunk
                subtotal = 0
                while start < count:
                    subtotal += serial(start, min(start + chunk, count), *args)
                    start = _take_ticket(tickets) * chunk
                total += subtotal
            return total

        # The name keys both the cache entry and the linker symbol.
        threaded.__module__, threaded.__qualname__ = body.__module__, f"{body.__qualname__}.threaded"
        self._threaded = compiled(threaded, parallel=True)

    def __call__(self, count: int, *args: Any) -> int:
        if count >= 2 * self._grain:
            with pool.borrow() as threads:
                if threads > 1:
                    chunk = self._grain * max(1, count // (self._grain * threads * self._CHUNKS_PER_THREAD))
                    return int(self._threaded(threads, np.zeros(1, np.int64), chunk, count, *args))
        return int(self.serial(0, count, *args))


def loop(*, grain: int) -> Callable[[Callable[..., int]], Loop]:
    """Decorator form of `Loop`."""
    return lambda body: Loop(body, grain)
