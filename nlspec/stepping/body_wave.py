"""One step of Nyström's classical method of order four for x'' = A x + source(t) + N(t, x) on a body.

It is explicit. A wave must be followed through its periods in any case, so solves would gain little.
"""

import math

import numpy as np

from .body_problem import BodyProblem, BodyStepper

_STABLE_PHASE = 2.0  # in h ω; the method is stable up to 2.58


class BodyWave(BodyStepper):
    """Advances u_tt = L u + N(t, u)."""

    def __init__(self, problem: BodyProblem) -> None:
        super().__init__(problem)
        self.top_frequency = math.sqrt(max(map(abs, problem.bounds)))
        self.longest_step = _STABLE_PHASE / self.top_frequency if self.top_frequency else math.inf

    def _force(self, t: float, x: np.ndarray) -> np.ndarray:
        return self._problem.linear(t, x) + self._problem.nonlinear(t, x)

    def begin(self, t: float) -> np.ndarray:
        return self._force(t, self.state[0])

    def step(self, h: float, t: float, end: float, first: np.ndarray | None = None) -> bool:
        u, v = self.state
        first = self.begin(t) if first is None else first
        second = self._force(t + (end - t) / 2, u + h / 2 * v + h * h / 8 * first)
        third = self._force(end, u + h * v + h * h / 2 * second)
        u += h * v + h * h / 6 * (first + 2 * second)
        v += h / 6 * (first + 4 * second + third)
        return bool(np.isfinite(self.state).all())
