"""Takes a stepper through the times that a user asks for, with progress and blow-ups."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks
from ..frontend.progress import progress_bar
from .control.integrator import Integrator


class BlowUpError(FloatingPointError):
    """The solution stopped being finite, or under error control changed too quickly for any step to follow it.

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
    ...     nlspec.evolve(L, lambda t, u: u * u, np.ones(4), [0, 0.5, 2])  # u = 1/(1 - t)
    ... except nlspec.BlowUpError as error:
    ...     print(round(error.time, 4), error.times, error.states[:, 0].round(4))
    1.0 [0.  0.5] [1. 2.]
    """

    def __init__(self, time: float, times: np.ndarray, states: np.ndarray) -> None:
        super().__init__(time, times, states)
        self.time, self.times, self.states = time, times, states

    def __str__(self) -> str:
        return (
            f"the solution blew up at t = {self.time:.6g}. If it should not, and you gave dt without rtol, the steps "
            "may be too long: leave dt out. If a front is invading an unstable state such as u = 0, the cause is "
            "rounding, which grows ahead of the front however short the steps are: switch the growth off there, "
            "as in np.where(u > 1e-12, u * (1 - u), 0). If nonlinear takes a root or a fractional power of u, a value "
            "just below 0 gives NaN: take it of np.maximum(u, 0). If the solution has fronts or peaks that are only a "
            "few points wide, the grid is too coarse: refine it. "
            f"This error's `times` and `states` hold the results up to t = {self.times[-1]:.6g}"
        )


def checked_times(times: ArrayLike) -> list[float]:
    array = checks.checked_array("times", times, "finite", np.isfinite)
    if array.ndim != 1 or not array.size:
        raise ValueError(f"times must be a sequence that begins with the start time, got {checks.shown(times)}")
    listed = list(array.tolist())
    for start, end in itertools.pairwise(listed):
        _require_order(start, end)
    return listed


def _require_order(start: float, end: float) -> None:
    if not end >= start:
        raise ValueError(f"times must not decrease, got {end} after {start}")


def march(integrator: Integrator, times: Iterable[float], progress: bool | None) -> Iterator[tuple[float, np.ndarray]]:
    """Yield each time with a new array of the stepper's fields.

    A BlowUpError holds the last fields that were reached, which for u alone have the shape of one stacked state.
    """
    times = (checks.finite("times", t) for t in times)
    start = next(times, None)
    if start is None:
        raise ValueError("times must begin with the start time, got none")
    with np.errstate(all="ignore"):
        fields = integrator.stepper.starting_fields(start)
    yield start, fields.copy()
    with progress_bar(integrator.total, integrator.unit, progress) as advance:
        for end in times:
            _require_order(start, end)
            with np.errstate(all="ignore"):  # a blow-up is reported once, as an error
                blown = integrator.cross(start, end, advance) if end > start else None
                if blown is not None or not np.isfinite(latest := integrator.stepper.fields(end)).all():
                    raise BlowUpError(end if blown is None else blown, np.array([start]), fields)
            start, fields = end, latest
            yield end, fields.copy()


def march_and_stack(integrator: Integrator, times: list[float], progress: bool | None) -> np.ndarray:
    """The results at all times: of the shape (times, ...) for u alone, and (2, times, ...) for u and v."""
    initial = integrator.stepper.initial_fields
    states, reached = np.empty((len(initial), len(times), *initial.shape[1:]), initial.dtype), 0
    returned = 0 if len(initial) == 1 else slice(None)  # u alone loses its first axis
    try:
        for _, latest in march(integrator, times, progress):
            states[:, reached] = latest
            reached += 1
    except BlowUpError as error:
        raise BlowUpError(error.time, np.array(times[:reached]), states[returned, :reached]) from None
    return states[returned]
