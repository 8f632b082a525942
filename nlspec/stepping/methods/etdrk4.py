"""One step of ETDRK4 (Cox and Matthews 2002) for u_t = λ u + N, with N in transform space too.

With z = hλ, S = h φ1(z/2)/2, and the weights of `phi`:

    N1 = N(t, u)
    N2 = N(t + h/2, e^(z/2) u + S N1)
    N3 = N(t + h/2, e^(z/2) u + S N2)
    N4 = N(t + h, e^z u + S ((e^(z/2) - 1) N1 + 2 N3))
    u ← e^z u + h (first N1 + 2 middle (N2 + N3) + last N4)

If N saturates, as -tanh(100 u) does, a long step overshoots its zero at every stage. N1 to N4 then alternate in sign
and cancel, so u stands still whatever the step. Comparing two step sizes cannot see that, and the stages must tell.
"""

from typing import Any

import numpy as np
from scipy.special import expit, exprel

from ..problems.spectral import SpectralProblem
from .phi import weight_loop
from .spectral import SpectralStepper

# Stages alternate if N3 is this many times nearer to N1 than to N2. A linear N does that only where h ∂N/∂u is near -2.
_ALTERNATION = 16


class ETDRK4(SpectralStepper):
    """Advances u_t = linear · u + outer · N(t, u)."""

    def __init__(self, problem: SpectralProblem) -> None:
        super().__init__(problem)
        self.fastest_decay, self._is_planned = -float(problem.linear.real.min(initial=0)), False

    def plan(self, h: float, rtol: float) -> None:
        super().plan(h, rtol)
        self._is_planned = True  # the next step is the whole one, and only its overshoot is read

    def _weights(self, h: float) -> tuple[np.ndarray, ...]:
        z = (h * self._problem.linear).reshape(-1)
        rows = np.empty((6, len(z)), z.dtype)
        weight_loop(len(z), z, rows)
        whole, half, *of_n = rows
        return whole.copy(), half.copy(), *(h * self._outer * row for row in of_n)  # a view would keep all the rows

    def _noise_responses(self, h: float) -> np.ndarray:
        """Over a step, white noise gives a mode the variance ∫ |e^(λs)|² ds = h φ1(2 Re z), whatever Im z is.

        Of a constant force's effect, the share 1/(1 + e^(z/2)) is there by the middle. A drift turns the mode by Im z
        in a step, and on average the noise has been there for half of the time.
        """
        z = h * self._problem.linear.reshape(-1)
        deviation, turn = np.sqrt(h * exprel(2 * z.real)), z - z.real
        return deviation * np.stack([expit(-z.real / 2) * np.exp(turn / 4), np.exp(turn / 2)])

    def _advance(self, weights: Any, n1: np.ndarray, kicks: np.ndarray | None, midway: float, end: float) -> None:
        whole, half, stage, first, middle, last = weights
        halfway, ahead = half * self.state[0], whole * self.state[0]  # where u would be without N
        if kicks is not None:
            halfway += kicks[0]
            ahead += kicks[1]
        n2 = self._nonlinear_term(midway, halfway + stage * n1)
        n3 = self._nonlinear_term(midway, halfway + stage * n2)
        n4 = self._nonlinear_term(end, ahead + stage * ((half - 1) * n1 + 2 * n3))
        self.state[0] = ahead + (first * n1 + 2 * middle * (n2 + n3) + last * n4)
        self.overshoot = self._overshoot(stage, n1, n2, n3) if self._is_planned else None
        self._is_planned = False

    def _overshoot(self, stage: np.ndarray, n1: np.ndarray, n2: np.ndarray, n3: np.ndarray) -> np.ndarray | None:
        """If the stages of any one field alternate, how far they move u. The zero of N lies within that distance."""
        from_first, from_second = (np.abs(self._by_field(n3 - n)).sum(axis=1) for n in (n1, n2))
        return (stage * (n3 - n2) / 2)[None] if (_ALTERNATION * from_first < from_second).any() else None
