"""Takes a stepper through the times that a user asks for: equal steps in each gap, progress and blow-ups."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks
from ..frontend.progress import progress_bar
from ..special.compensated import EPS
from .stepper import Stepper

_TIME_ROUNDING = 4 * EPS
_MOST_STEPS = 1e12  # between two times; more is a mistake


class BlowUpError(FloatingPointError):
    """The solution stopped being finite.

    Attributes
    ----------
    time : float
        The end of the step in which that happened.
    times : ndarray
        The times reached before it: all of them, or from `evolve_iter` only the last.
    states : ndarray
        The results at those times. From `evolve_wave` it holds both: `u, v = error.states`.

    Examples
    --------
    >>> import numpy as np, nlspec
    >>> L = nlspec.Laplacian(nlspec.Algebraic(1, 0.3), 4)
    >>> try:
    ...     nlspec.evolve(L, lambda t, u: u * u, np.ones(4), [0, 0.5, 2], dt=0.01)  # u = 1/(1 - t)
    ... except nlspec.BlowUpError as error:
    ...     print(round(error.time, 1), error.times, error.states[:, 0].round(6))
    1.0 [0.  0.5] [1. 2.]
    """

    def __init__(self, time: float, times: np.ndarray, states: np.ndarray) -> None:
        super().__init__(time, times, states)
        self.time, self.times, self.states = time, times, states

    def __str__(self) -> str:
        return (
            f"the solution blew up at t = {self.time:.6g}; if it should not, try a smaller dt. "
            f"This error's `times` and `states` hold the results up to t = {self.times[-1]:.6g}"
        )


def checked_times(times: ArrayLike) -> list[float]:
    array = checks.checked_array("times", times, "finite", np.isfinite)
    if array.ndim != 1 or not array.size:
        raise ValueError(f"times must be a sequence that begins with the start time, got {checks.shown(times)}")
    return list(array.tolist())


def _time_rounding(start: float, end: float) -> float:
    return _TIME_ROUNDING * max(abs(start), abs(end))


def _step_count(start: float, end: float, dt: float) -> int:
    if not end >= start:
        raise ValueError(f"times must not decrease, got {end} after {start}")
    if not (end - start) / dt <= _MOST_STEPS:
        raise ValueError(f"dt must reach from t = {start} to {end} in at most {_MOST_STEPS:g} steps, got {dt}")
    # A gap that exceeds a whole number of steps only by rounding, as 0.1 + 0.2 does, gets no extra step.
    return max(math.ceil((end - start - _time_rounding(start, end)) / dt), int(end > start))


def total_steps(times: list[float], dt: float) -> int:
    """The number of steps through all the times, which also checks their order."""
    return sum(_step_count(start, end, dt) for start, end in itertools.pairwise(times))


def march(
    stepper: Stepper, times: Iterable[float], dt: float, total: int | None, progress: bool | None
) -> Iterator[tuple[float, np.ndarray]]:
    """Yield each time with a new array of the stepper's fields. `total` is the number of steps, if that is known.

    A BlowUpError holds the last fields that were reached, which for u alone have the shape of one stacked state.
    """
    times = (checks.finite("times", t) for t in times)
    start, fields = next(times, None), stepper.initial_fields
    if start is None:
        raise ValueError("times must begin with the start time, got none")
    yield start, fields.copy()
    # Evenly spaced times differ in their last bits, which is no reason to compute new weights. The step size is
    # kept until the sum of the steps lags behind the times by more than their rounding.
    lag = 0.0
    with progress_bar(total, " steps", progress) as advance:
        for end in times:
            count = _step_count(start, end, dt)
            with np.errstate(all="ignore"):  # a blow-up is reported once, as an error
                if count:
                    gap = end - start + lag
                    if not stepper.step_size or abs(gap - count * stepper.step_size) > _time_rounding(start, end):
                        stepper.set_step_size(gap / count)
                    lag = gap - count * stepper.step_size
                reached = start
                for step in range(1, count + 1):
                    t, reached = reached, end if step == count else min(start + step * stepper.step_size, end)
                    if not stepper.step(t, reached):
                        raise BlowUpError(reached, np.array([start]), fields)
                    advance(1)
                latest = stepper.fields()
            if not np.isfinite(latest).all():
                raise BlowUpError(end, np.array([start]), fields)
            start, fields = end, latest
            yield end, fields.copy()


def march_and_stack(stepper: Stepper, times: list[float], dt: float, progress: bool | None) -> np.ndarray:
    """The results at all times: of the shape (times, ...) for u alone, and (2, times, ...) for u and v."""
    total, initial = total_steps(times, dt), stepper.initial_fields
    states, reached = np.empty((len(initial), len(times), *initial.shape[1:]), initial.dtype), 0
    returned = 0 if len(initial) == 1 else slice(None)  # u alone loses its first axis
    try:
        for _, latest in march(stepper, times, dt, total, progress):
            states[:, reached] = latest
            reached += 1
    except BlowUpError as error:
        raise BlowUpError(error.time, np.array(times[:reached]), states[returned, :reached]) from None
    return states[returned]
