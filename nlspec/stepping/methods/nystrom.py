"""One step of an exponential Runge–Kutta–Nyström method for u_tt = λ u + N, with N in transform space too.

Let z = h²λ and c_j(z) = Σ zⁿ/(2n + j)!, so that for λ = -ω² the first two are cos ωh and sin(ωh)/(ωh). The solution
for a forcing (s/h)^j from rest is u(h) = j! h² c_(j+2) and v(h) = j! h c_(j+1). The method samples N three times,

    N1 = N(t, u)
    N2 = N(t + h/2, c0(z/4) u + (h/2) c1(z/4) v + (h/2)² c2(z/4) N1)
    N3 = N(t + h, c0 u + h c1 v + h² c2 N2),

and then solves the equation exactly with the parabola through the three as its forcing. At λ = 0 this is Nyström's
classical method of order four.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from ..problems.spectral import SpectralProblem
from .spectral import SpectralStepper

_SERIES_END = 9.0  # in |z|; below it the recurrence from c0 and c1 would cancel
_TERMS = 14  # 9^14 / 30! = 9e-20
_SERIES = np.array([[1 / math.factorial(2 * n + j) for j in range(5)] for n in range(_TERMS)])


def stumpff_functions(z: np.ndarray, count: int) -> np.ndarray:
    """The first `count` of c0, c1, ..., c4, which are Stumpff's functions of -z, as the rows of an array."""
    c = np.empty((count, len(z)), z.dtype)
    if np.iscomplexobj(z):
        root = np.sqrt(z)
        c[0], c[1] = np.cosh(root), np.sinh(root)
    else:
        root, growing = np.sqrt(np.abs(z)), z > 0
        c[0], c[1] = np.cos(root), np.sin(root)
        c[0, growing], c[1, growing] = np.cosh(root[growing]), np.sinh(root[growing])
    c[1] = np.divide(c[1], root, out=np.ones_like(z), where=z != 0)
    small = np.abs(z) < _SERIES_END
    for j in range(2, count):
        np.divide(c[j - 2] - 1 / math.factorial(j - 2), z, out=c[j], where=~small)
    c[2:, small] = polyval(z[small], _SERIES[:, 2:count])
    return c


class Nystrom(SpectralStepper):
    """Advances u_tt = linear · u + outer · N(t, u)."""

    def __init__(self, problem: SpectralProblem) -> None:
        super().__init__(problem)
        self.top_frequency = math.sqrt(np.abs(problem.linear).max())

    def _weights(self, h: float) -> tuple[Any, ...]:
        eigenvalues, outer = self._problem.linear.reshape(-1), self._outer
        c0, c1, c2 = stumpff_functions(h * h * eigenvalues / 4, 3)
        to_middle = c0.copy(), h / 2 * c1, h * h / 4 * outer * c2  # a view would keep all the rows
        c0, c1, c2, c3, c4 = stumpff_functions(h * h * eigenvalues, 5)
        to_end = c0.copy(), h * c1, h * h * outer * c2, h * eigenvalues * c1
        return to_middle, to_end, _parabola_weights(h * h * outer, c2, c3, c4), _parabola_weights(h * outer, c1, c2, c3)

    def _noise_responses(self, h: float) -> np.ndarray:
        """The noise acts as a force of 1/√h times the drawn numbers, which is constant during the step."""
        z = h * h * self._problem.linear.reshape(-1)
        _, c1, c2 = stumpff_functions(z, 3)
        return np.stack([h * h / 4 * stumpff_functions(z / 4, 3)[2], h * h * c2, h * c1]) / math.sqrt(h)

    def _advance(self, weights: Any, n1: np.ndarray, kicks: np.ndarray | None, midway: float, end: float) -> None:
        # A weight is named for what it gives, and then for what it multiplies.
        (halfway_u, halfway_v, halfway_n), (u_u, u_v, u_n, v_u), u_parabola, v_parabola = weights
        u, v = self.state
        halfway = halfway_u * u + halfway_v * v
        u[...], v[...] = u_u * u + u_v * v, v_u * u + u_u * v  # where they would be without N
        if kicks is not None:
            halfway += kicks[0]
            self.state += kicks[1:]
        n2 = self._nonlinear_term(midway, halfway + halfway_n * n1)
        n3 = self._nonlinear_term(end, u + u_n * n2)
        for row, (first, second, third) in (u, u_parabola), (v, v_parabola):
            row += first * n1 + second * n2 + third * n3


def _parabola_weights(factor: ArrayLike, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, ...]:
    """The weights of N1, N2 and N3, if the responses to the forcings 1, s/h and (s/h)²/2 are `factor` times a, b, c."""
    return (a - 3 * b + 4 * c) * factor, (4 * b - 8 * c) * factor, (4 * c - b) * factor
