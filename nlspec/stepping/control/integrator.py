"""How a stepper gets from one time to the next, and the simplest way: by equal steps."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

from ...special.compensated import EPS
from ..methods.stepper import Stepper

Advance: TypeAlias = Callable[[int], object]  # moves a progress bar on

_TIME_ROUNDING = 4 * EPS
_MOST_STEPS = 1e12  # between two times; more is a mistake


def time_rounding(start: float, end: float) -> float:
    return max(_TIME_ROUNDING * max(abs(start), abs(end)), math.ulp(0))


class Integrator(ABC):
    """Chooses a stepper's steps, none longer than dt. `times` are those of the run, or None if they come one by one.

    Attributes
    ----------
    total, unit : what a progress bar counts up to, or None if that is not known, and the name of what it counts.
    """

    def __init__(self, stepper: Stepper, times: list[float] | None, dt: float) -> None:
        self.stepper, self._dt = stepper, dt
        self._longest = min(dt, stepper.longest_step)
        self.total = None if times is None else sum(self._count(*gap) for gap in itertools.pairwise(times))
        self.unit = " steps"

    @abstractmethod
    def cross(self, start: float, end: float, advance: Advance) -> float | None:
        """Step from `start` to the later time `end`, and report progress. Returns the time of a blow-up, or None."""

    def _count(self, start: float, end: float) -> int:
        """The fewest steps between two times. Counting them for `total` refuses a hopeless run before it starts."""
        if not (end - start) / self._dt <= _MOST_STEPS:
            raise ValueError(
                f"dt must reach from t = {start} to {end} in at most {_MOST_STEPS:g} steps, got {self._dt}"
            )
        if not (end - start) / self._longest <= _MOST_STEPS:
            raise ValueError(
                f"times must be at most {_MOST_STEPS:g} steps apart, got {end} after {start}, while linear allows no "
                f"step longer than {self._longest:.3g}"
            )
        # A gap that exceeds a whole number of steps only by rounding, as 0.1 + 0.2 does, gets no extra step.
        return max(math.ceil((end - start - time_rounding(start, end)) / self._longest), int(end > start))


class EqualSteps(Integrator):
    """The longest equal steps, whatever their error."""

    _equal_step = _lag = 0.0

    def cross(self, start: float, end: float, advance: Advance) -> float | None:
        (count, h), reached = self._split(start, end), start
        for step in range(1, count + 1):
            t, reached = reached, end if step == count else min(start + step * h, end)
            if not self.stepper.step(h, t, reached):
                return reached
            advance(1)
        return None

    def _split(self, start: float, end: float) -> tuple[int, float]:
        """The number and the size of the longest equal steps between two times.

        Evenly spaced times differ in their last bits, which is no reason to compute new weights. The step size is
        kept until the sum of the steps lags behind the times by more than their rounding.
        """
        count, gap = self._count(start, end), end - start + self._lag
        if not self._equal_step or abs(gap - count * self._equal_step) > time_rounding(start, end):
            self._equal_step = gap / count
        self._lag = gap - count * self._equal_step
        return count, self._equal_step
