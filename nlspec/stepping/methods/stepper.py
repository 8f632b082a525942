"""What step control asks of a method. A new method or domain is a new subclass, and changes nothing there."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ...special.compensated import EPS

DEFAULT_RTOL = 1e-6
# Under error control: a step and its two parts, and as many again for the step that ends at an output time.
_KEPT_PREPARATIONS = 6


class Stepper(ABC):
    """Advances a state by steps of fourth order. Callers must have NumPy's floating-point errors ignored.

    Attributes
    ----------
    initial_fields : u0, or for a second-order equation u0 and v0, along a new first axis.
    state : the same at the present time, in the method's own linear coordinates. It is always in double precision,
        since in single precision the change in a short step would be rounded away. A step may change it in place.
    longest_step : beyond this the method's treatment of the linear part is unstable.
    top_frequency : for a second-order equation, the linear part's highest. It turns rounding in u into rounding in v.
    fastest_decay : the highest rate at which the linear part damps a mode of a first-order equation.
    components : how many a system has, or 1.
    rtol : the relative error that the run aims at. Input that errs by less deserves no warning.
    overshoot : if the stages of the planned step swung to and fro and cancelled, by how much, like a state; or None.
    """

    initial_fields: np.ndarray
    state: np.ndarray
    components: int
    rtol = DEFAULT_RTOL
    overshoot: np.ndarray | None = None
    longest_step, top_frequency, fastest_decay = math.inf, 0.0, 0.0

    def __init__(self) -> None:
        self._preparations: dict[float, Any] = {}
        self._kept_preparations = 1

    def plan(self, h: float, rtol: float) -> None:
        """Get ready for a step of h and its parts, which must be by one formula to be compared, and may err by rtol."""
        self._kept_preparations = _KEPT_PREPARATIONS

    @abstractmethod
    def begin(self, t: float) -> Any:
        """The first stage at the present state, which serves every step from it."""

    @abstractmethod
    def forcing(self, first: Any) -> np.ndarray:
        """The terms in a first stage that the user's functions give, in the coordinates of one row of the state."""

    @abstractmethod
    def step(self, h: float, t: float, end: float, first: Any = None) -> bool:
        """Advance by h, from the time t to `end`. False if the state is no longer finite.

        `first` is what `begin` gave, which must not be changed, or None for one of the equal steps that no
        `plan` precedes. Only such a step draws the problem's noise.
        """

    def restart(self, state: np.ndarray) -> None:
        """Go on from a copy of another state."""
        self.state[...] = state

    def starting_fields(self, t: float) -> np.ndarray:
        """The result for the start time t."""
        return self.initial_fields

    @abstractmethod
    def fields(self, t: float) -> np.ndarray:
        """The state at the present time t as the user sees it, in a new array like `initial_fields`."""

    @abstractmethod
    def sizes(self, state: np.ndarray) -> np.ndarray:
        """The largest absolute values: a row for u and any v, and a column for each component of each batch member."""

    def _prepared(self, h: float) -> Any:
        """`_prepare(h)`, which is kept for the step sizes that were used last."""
        kept = self._preparations
        if h not in kept:  # a part of one step and the whole of another differ by rounding
            h = next((size for size in kept if abs(size - h) <= 4 * EPS * h), h)
        if h not in kept and len(kept) >= self._kept_preparations:
            del kept[next(iter(kept))]
        kept[h] = preparation = kept.pop(h) if h in kept else self._prepare(h)
        return preparation

    def _prepare(self, h: float) -> Any:
        """Whatever all steps of the size h share, such as weights or a solver."""
        raise NotImplementedError
