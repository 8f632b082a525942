"""A comparison of two calls, and how they are timed."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np

THREADS = numba.config.NUMBA_NUM_THREADS
SECONDS = 3  # for each comparison


@dataclass
class Side:
    """A call that handles `count` items on `threads` threads."""

    name: str
    call: Callable
    count: float = 1
    threads: int = THREADS

    @contextlib.contextmanager
    def setting(self):
        numba.set_num_threads(self.threads)
        try:
            yield
        finally:
            numba.set_num_threads(THREADS)

    def seconds(self):
        with self.setting():
            start = time.perf_counter()
            self.call()
            return (time.perf_counter() - start) / self.count


def best_times(sides, seconds):
    """The least time per item. The sides take turns, so that a busy spell on the machine hits them alike."""
    for side in sides:
        side.seconds()
    best, rounds, end = np.full(len(sides), np.inf), 0, time.perf_counter() + seconds
    while rounds < (5 if seconds else 1) or time.perf_counter() < end:
        best, rounds = np.minimum(best, [side.seconds() for side in sides]), rounds + 1
    return best


@dataclass(frozen=True)
class Case:
    """`build(tiny)` gives nlspec's side and the baseline's. A target is a least speed-up or a greatest cost.

    A case with a `headline`, which is what a user calls and what the time is for, opens the page on performance.
    """

    work: str
    build: Callable
    speedup: float | None = None
    cost: float | None = None
    headline: tuple[str, str] | None = None


def shrunk(shape, tiny):
    return (8,) * len(shape) if tiny else shape
