"""One step of ETDRK4 (Cox and Matthews 2002) for u_t = λ u + N, with N in transform space too.

With z = hλ, S = h φ1(z/2)/2, and the weights of `phi`:

    N1 = N(t, u)
    N2 = N(t + h/2, e^(z/2) u + S N1)
    N3 = N(t + h/2, e^(z/2) u + S N2)
    N4 = N(t + h, e^z u + S ((e^(z/2) - 1) N1 + 2 N3))
    u ← e^z u + h (first N1 + 2 middle (N2 + N3) + last N4)

That takes four transforms each way and four passes over the modes.

If N saturates, as -tanh(100 u) does, a long step overshoots its zero at every stage. N1 to N4 then alternate in sign
and cancel, so u stands still whatever the step. Comparing two step sizes cannot see that, and the stages must tell.
"""

import numpy as np
from scipy.special import expit, exprel

from ...compiler.jit import compiled
from ...compiler.threads import loop
from ...operators.transform import PASS_GRAIN
from ..problems.spectral import Problem
from .phi import FIRST, HALF, LAST, MIDDLE, STAGE, WHOLE, weight_loop
from .spectral import SpectralStepper

# Stages alternate if N3 is this many times nearer to N1 than to N2. A linear N does that only where h ∂N/∂u is near -2.
_ALTERNATION = 16

# Each loop runs over the modes of arrays shaped (batch, modes). Unsigned indices let it vectorise.


@loop(grain=PASS_GRAIN)
def _midpoint_loop(start: int, stop: int, weights: np.ndarray, u: np.ndarray, n: np.ndarray, stage: np.ndarray) -> int:
    """The argument of N2 or N3, from the one before."""
    for b in range(len(u)):
        for m in range(np.uint64(start), np.uint64(stop)):
            stage[b, m] = weights[HALF, m] * u[b, m] + weights[STAGE, m] * n[b, m]
    return 0


@loop(grain=PASS_GRAIN)
def _endpoint_loop(
    start: int,
    stop: int,
    weights: np.ndarray,
    u: np.ndarray,
    n1: np.ndarray,
    n2: np.ndarray,
    n3: np.ndarray,
    stage: np.ndarray,
) -> int:
    """The argument of N4. All of the step but the term in N4 goes into u now, so that N1 to N3 can be freed."""
    for b in range(len(u)):
        for m in range(np.uint64(start), np.uint64(stop)):
            linear, first, third = weights[WHOLE, m] * u[b, m], n1[b, m], n3[b, m]
            u[b, m] = linear + (weights[FIRST, m] * first + 2 * weights[MIDDLE, m] * (n2[b, m] + third))
            stage[b, m] = linear + weights[STAGE, m] * ((weights[HALF, m] - 1) * first + (third + third))
    return 0


@loop(grain=PASS_GRAIN)
def _finish_loop(start: int, stop: int, weights: np.ndarray, u: np.ndarray, n4: np.ndarray, stage: np.ndarray) -> int:
    """The new u, and a copy for the next step's N1. It counts the values that are not finite."""
    broken = 0
    for b in range(len(u)):
        for m in range(np.uint64(start), np.uint64(stop)):
            u[b, m] = stage[b, m] = value = u[b, m] + weights[LAST, m] * n4[b, m]
            broken += not np.isfinite(value)
    return broken


@compiled
def _stages_alternate(n1: np.ndarray, n2: np.ndarray, n3: np.ndarray) -> bool:
    """Whether they do in any one field, for arrays shaped (fields, modes)."""
    for b in range(len(n1)):
        from_first = from_second = 0.0
        for m in range(n1.shape[1]):
            first, second = n3[b, m] - n1[b, m], n3[b, m] - n2[b, m]
            from_first += abs(first.real) + abs(first.imag)
            from_second += abs(second.real) + abs(second.imag)
        if _ALTERNATION * from_first < from_second:
            return True
    return False


class ETDRK4(SpectralStepper):
    """Advances u_t = linear · u + outer · N(t, u)."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.fastest_decay, self._is_planned = -float(problem.linear.real.min(initial=0)), False

    def plan(self, h: float, rtol: float) -> None:
        super().plan(h, rtol)
        self._is_planned = True

    def _weights(self, h: float) -> np.ndarray:
        z = (h * self._problem.linear).reshape(-1)
        weights = np.empty((6, len(z)), z.dtype)
        weight_loop(len(z), z, weights)
        weights[STAGE:] *= h
        return self._with_outer(weights, STAGE)

    def _noise_responses(self, h: float) -> np.ndarray:
        """Over a step, white noise gives a mode the variance ∫ |e^(λs)|² ds = h φ1(2 Re z), whatever Im z is.

        Of a constant force's effect, the share 1/(1 + e^(z/2)) is there by the middle. A drift turns the mode by Im z
        in a step, and on average the noise has been there for half of the time.
        """
        z = h * self._problem.linear.reshape(-1)
        deviation, turn = np.sqrt(h * exprel(2 * z.real)), z - z.real
        return deviation * np.stack([expit(-z.real / 2) * np.exp(turn / 4), np.exp(turn / 2)])

    def _overshoot(self, weights: np.ndarray, n1: np.ndarray, n2: np.ndarray, n3: np.ndarray) -> np.ndarray | None:
        """How far an alternating stage moves u. The zero of N lies within that distance."""
        by_field = (n.reshape(self._state_by_field.shape) for n in (n1, n2, n3))
        return (weights[STAGE] * (n3 - n2) / 2)[None] if _stages_alternate(*by_field) else None

    def _advance(self, weights: np.ndarray, n1: np.ndarray | None, start: float, middle: float, end: float) -> bool:
        modes, u = self._modes, self.state[0]
        if n1 is None:
            n1 = self._nonlinear_term(start)
        _midpoint_loop(modes, weights, u, n1, self._stage)
        self._add_noise_at_middle()
        n2 = self._nonlinear_term(middle)
        _midpoint_loop(modes, weights, u, n2, self._stage)
        self._add_noise_at_middle()
        n3 = self._nonlinear_term(middle)
        self.overshoot = self._overshoot(weights, n1, n2, n3) if self._is_planned else None
        self._is_planned = False
        _endpoint_loop(modes, weights, u, n1, n2, n3, self._stage)
        del n1, n2, n3
        self._add_noise_at_end()
        n4 = self._nonlinear_term(end)
        return not _finish_loop(modes, weights, u, n4, self._stage)
