"""One step of Nyström's classical method of order four for x'' = A x + source(t) + N(t, x) on a body.

It is explicit. A wave must be followed through its periods in any case, so solves would gain little.
"""

import math

import numpy as np

from ..problems.body import BodyProblem
from .body import BodyStepper, FirstStage

_STABLE_PHASE = 2.0  # in h ω; the method is stable up to 2.58


class BodyWave(BodyStepper):
    """Advances u_tt = L u + N(t, u)."""

    def __init__(self, problem: BodyProblem) -> None:
        super().__init__(problem)
        self.top_frequency = math.sqrt(max(map(abs, problem.bounds)))
        self.longest_step = _STABLE_PHASE / self.top_frequency if self.top_frequency else math.inf

    def _force(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.problem.linear(t, x) + self.problem.nonlinear(t, x)

    def step(self, h: float, t: float, end: float, first: FirstStage | None = None) -> bool:
        u, v = self.state
        if first is None:
            self.problem.draw_noise(t, u, h)
            first = self.begin(t)
        at_start = first.linear + first.nonlinear
        at_middle = self._force(t + (end - t) / 2, u + h / 2 * v + h * h / 8 * at_start)
        at_end = self._force(end, u + h * v + h * h / 2 * at_middle)
        u += h * v + h * h / 6 * (at_start + 2 * at_middle)
        v += h / 6 * (at_start + 4 * at_middle + at_end)
        return bool(np.isfinite(self.state).all())
