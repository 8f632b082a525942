"""One step of an exponential Runge–Kutta–Nyström method for u_tt = λ u + N, with N in transform space too.

Let z = h²λ and c_j(z) = Σ zⁿ/(2n + j)!, so that for λ = -ω² the first two are cos ωh and sin(ωh)/(ωh). The solution
for a forcing (s/h)^j from rest is u(h) = j! h² c_(j+2) and v(h) = j! h c_(j+1). The method samples N three times,

    N1 = N(t, u)
    N2 = N(t + h/2, c0(z/4) u + (h/2) c1(z/4) v + (h/2)² c2(z/4) N1)
    N3 = N(t + h, c0 u + h c1 v + h² c2 N2),

and then solves the equation exactly with the parabola through the three as its forcing. At λ = 0 this is Nyström's
classical method of order four. It takes three transforms each way and three passes over the modes.
"""

import math

import numpy as np

from ...compiler.threads import loop
from ...operators.transform import PASS_GRAIN
from ..problems.spectral import Problem
from .spectral import SpectralStepper

# The rows of the weights, named target_source. Those from _MIDDLE_N1 on multiply N. V_V equals U_U.
_MIDDLE_U, _MIDDLE_V, _U_U, _U_V, _V_U = range(5)
_MIDDLE_N1, _END_N2, _U_N1, _U_N2, _U_N3, _V_N1, _V_N2, _V_N3 = range(5, 13)
_ROWS = 13

_SERIES_END = 9.0  # in |z|; below it the recurrence from c0 and c1 would cancel
_TERMS = 14  # 9^14 / 30! = 9e-20
_SERIES = np.array([[1 / math.factorial(2 * n + j) for j in range(5)] for n in range(_TERMS)])


@loop(grain=2**14)
def stumpff_loop(start: int, stop: int, arguments: np.ndarray, out: np.ndarray) -> int:
    """Rows 2 to 4 of `out` become c2, c3 and c4 of real or complex arguments, given c0 and c1 in rows 0 and 1."""
    for i in range(start, stop):
        z = arguments[i]
        for j in range(2, len(out)):
            if abs(z) < _SERIES_END:
                total = 0 * z
                for n in range(_TERMS - 1, -1, -1):
                    total = total * z + _SERIES[n, j]
                out[j, i] = total
            else:
                out[j, i] = (out[j - 2, i] - _SERIES[0, j - 2]) / z  # c_j = (c_(j-2) - 1/(j - 2)!)/z
    return 0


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
    stumpff_loop(len(z), z, c)
    return c


# Each loop runs over the modes of arrays shaped (batch, modes). Unsigned indices let it vectorise.


@loop(grain=PASS_GRAIN)
def _midpoint_loop(
    start: int, stop: int, w: np.ndarray, u: np.ndarray, v: np.ndarray, n1: np.ndarray, stage: np.ndarray
) -> int:
    """The argument of N2."""
    for b in range(len(u)):
        for m in range(np.uint64(start), np.uint64(stop)):
            stage[b, m] = w[_MIDDLE_U, m] * u[b, m] + (w[_MIDDLE_V, m] * v[b, m] + w[_MIDDLE_N1, m] * n1[b, m])
    return 0


@loop(grain=PASS_GRAIN)
def _endpoint_loop(
    start: int,
    stop: int,
    w: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    n1: np.ndarray,
    n2: np.ndarray,
    stage: np.ndarray,
) -> int:
    """The argument of N3. All of the step but the terms in N3 goes into u and v now, so that N1 and N2 can be freed."""
    for b in range(len(u)):
        for m in range(np.uint64(start), np.uint64(stop)):
            position, velocity, first, second = u[b, m], v[b, m], n1[b, m], n2[b, m]
            linear = w[_U_U, m] * position + w[_U_V, m] * velocity
            stage[b, m] = linear + w[_END_N2, m] * second
            u[b, m] = linear + (w[_U_N1, m] * first + w[_U_N2, m] * second)
            v[b, m] = w[_U_U, m] * velocity + (w[_V_U, m] * position + (w[_V_N1, m] * first + w[_V_N2, m] * second))
    return 0


@loop(grain=PASS_GRAIN)
def _finish_loop(
    start: int, stop: int, w: np.ndarray, u: np.ndarray, v: np.ndarray, n3: np.ndarray, stage: np.ndarray
) -> int:
    """The new u and v, and a copy of u for the next step's N1. It counts the modes that are not finite."""
    broken = 0
    for b in range(len(u)):
        for m in range(np.uint64(start), np.uint64(stop)):
            third = n3[b, m]
            u[b, m] = stage[b, m] = position = u[b, m] + w[_U_N3, m] * third
            v[b, m] = velocity = v[b, m] + w[_V_N3, m] * third
            broken += not (np.isfinite(position) & np.isfinite(velocity))
    return broken


class Nystrom(SpectralStepper):
    """Advances u_tt = linear · u + outer · N(t, u)."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.top_frequency = math.sqrt(np.abs(problem.linear).max())

    def _weights(self, h: float) -> np.ndarray:
        eigenvalues = self._problem.linear.reshape(-1)
        z = h * h * eigenvalues
        w = np.empty((_ROWS, len(z)), z.dtype)
        c0, c1, c2 = stumpff_functions(z / 4, 3)
        w[_MIDDLE_U], w[_MIDDLE_V], w[_MIDDLE_N1] = c0, h / 2 * c1, h * h / 4 * c2
        c0, c1, c2, c3, c4 = stumpff_functions(z, 5)
        w[_U_U], w[_U_V], w[_V_U], w[_END_N2] = c0, h * c1, h * eigenvalues * c1, h * h * c2
        w[_U_N1], w[_U_N2], w[_U_N3] = _parabola_weights(h * h, c2, c3, c4)
        w[_V_N1], w[_V_N2], w[_V_N3] = _parabola_weights(h, c1, c2, c3)
        return self._with_outer(w, _MIDDLE_N1)

    def _noise_responses(self, h: float) -> np.ndarray:
        """The noise acts as a force of 1/√h times the drawn numbers, which is constant during the step."""
        z = h * h * self._problem.linear.reshape(-1)
        _, c1, c2 = stumpff_functions(z, 3)
        return np.stack([h * h / 4 * stumpff_functions(z / 4, 3)[2], h * h * c2, h * c1]) / math.sqrt(h)

    def _advance(self, weights: np.ndarray, n1: np.ndarray | None, start: float, middle: float, end: float) -> bool:
        modes, u, v = self._modes, self.state[0], self.state[1]
        if n1 is None:
            n1 = self._nonlinear_term(start)
        _midpoint_loop(modes, weights, u, v, n1, self._stage)
        self._add_noise_at_middle()
        n2 = self._nonlinear_term(middle)
        _endpoint_loop(modes, weights, u, v, n1, n2, self._stage)
        del n1, n2
        self._add_noise_at_end()
        n3 = self._nonlinear_term(end)
        return not _finish_loop(modes, weights, u, v, n3, self._stage)


def _parabola_weights(factor: float, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, ...]:
    """The weights of N1, N2 and N3, if the responses to the forcings 1, s/h and (s/h)²/2 are `factor` times a, b, c."""
    return factor * (a - 3 * b + 4 * c), factor * (4 * b - 8 * c), factor * (4 * c - b)
