"""A comparison of two calls, and how they are timed."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np

THREADS = numba.config.NUMBA_NUM_THREADS
SECONDS = 2  # for each comparison
LEAST_ROUNDS = 3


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


class Case:
    """One comparison. `build(tiny, **options)` gives nlspec's side and the baseline's.

    The manual shows those that help a user choose. The rest are `internal`: they watch over a design or a constant.
    """

    def __init__(self, work, build, internal=False, **options):
        self.work, self.internal = work, internal
        self.sides = lambda tiny: build(tiny, **options)


def repeated(name, call, count=50, threads=1):
    """A short call, repeated so that it is not timed on the cold processor cache that the other side leaves."""
    return Side(name, lambda: [call() for _ in range(count)][-1], count, threads)


def best_times(sides, tiny, seconds=SECONDS):
    """The least time per item. The sides take turns, so that a busy spell on the machine hits them alike."""
    rounds = [[side.seconds() for side in sides]]  # this one compiles
    end = time.perf_counter() + seconds
    while not tiny and (len(rounds) <= LEAST_ROUNDS or time.perf_counter() < end):
        rounds.append([side.seconds() for side in sides])
    return np.min(rounds, axis=0)


def shrunk(shape, tiny):
    return (12,) * len(shape) if tiny else shape
