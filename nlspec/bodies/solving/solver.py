"""Solves (shift - L) x = source to a tolerance that it checks, with the set-up done once for many sources."""

import math
from collections.abc import Callable

import numpy as np

from ...operators.singular import SingularError
from ...special.compensated import EPS
from ..applying.direct import Direct
from ..applying.spectral import Spectral
from ..geometry.pieces import Pieces
from .krylov import Operator, System, conjugate_gradients, minimal_residuals, two_norm

Advance = Callable[[int], object]

_RESIDUAL_ROUNDING = 16 * EPS  # what the rounding of x alone leaves in a residual, relative to x
# An iteration aims a little below the rtol, so that one pass is enough. An estimate of the error needs three digits.
_GOAL_MARGIN, _ESTIMATE_GOAL = 0.8, 1e-3
_PLATEAU = 20  # MINRES may rest for this many times as long as conjugate gradients
_USEFUL_ERROR = 1e-4  # a solve that stops further off than this is not worth having


def silent(count: int) -> None:
    """Stands for a progress bar."""


class Stagnation:
    """Tells when an iteration has made no progress for `steps`, and for as many more as it had taken until then."""

    def __init__(self, steps: int) -> None:
        self._steps, self._taken, self._deadline, self._best = steps, 0, steps, math.inf

    def is_reached(self, squared_residual: float) -> bool:
        """Count a step. To halve the residual is progress."""
        if squared_residual < self._best / 4:
            self._best, self._deadline = squared_residual, 2 * self._taken + self._steps
        self._taken += 1
        return self._taken > self._deadline


class Solver:
    """`operator` applies L, and `inverse` approximates that of (shift - L)/norm, which is about 1 in size.

    On a `floating` piece L x sums to 0, so its level follows from Σ shift x = Σ source, apart from the iteration.
    The shift must therefore not cancel over it. Where the shift is 0 throughout, the means of the source and of x are
    dropped instead.

    An iteration is given up after `stagnation_steps` without progress. The inverse's estimate of an error may be too
    small by the factor `safety`.
    """

    def __init__(
        self,
        operator: Direct | Spectral,
        inverse: Operator,
        floating: Pieces,
        shift: float | np.ndarray,
        norm: float,
        definite: bool,
        stagnation_steps: int,
        safety: float,
    ) -> None:
        self.operator, self._product = operator, operator.shifted(shift, norm)
        self._inverse, self._floating, self._norm = inverse, floating, norm
        self.shift, self._definite, self._safety = shift, definite, safety
        self._stagnation_steps = stagnation_steps * (1 if definite else _PLATEAU)
        self._shares: np.ndarray | None = None  # what each point takes of a net source on its piece, if that varies
        if floating:
            self._totals = floating.sums(np.broadcast_to(shift, len(floating.labels))) * floating.chosen
            self._shifted = self._totals != 0
        if floating and isinstance(shift, np.ndarray):
            shares = np.where(floating.spread(self._shifted), shift, floating.spread(floating.chosen))
            self._shares = shares / floating.spread(np.where(self._shifted, self._totals, floating.sizes))

    def _balanced(self, residual: np.ndarray) -> np.ndarray:
        """The residual less what a change of the floating pieces' levels would take up."""
        if self._shares is None:
            return self._floating.centred(residual)
        return residual - self._shares * self._floating.spread(self._floating.sums(residual))

    def _levelled(self, x: np.ndarray) -> np.ndarray:
        """The vector less a constant on each floating piece, so that its image is balanced."""
        if self._shares is None:
            return self._floating.centred(x)
        return x - self._floating.spread(self._floating.sums(self._shares * x))

    def __call__(
        self,
        source: np.ndarray,
        rtol: float,
        *,
        error_goal: float = 0,
        acceptable_error: float = 0,
        advance: Advance = silent,
    ) -> np.ndarray:
        """The true residual must fall to `rtol` of the source, and the estimated error to `rtol` of x.

        On a fine grid even the rounding of x leaves a greater residual, and then x is accepted once solving for its
        error changes it by less than `rtol`. The error may be as large as `error_goal`, if that is greater. Where
        rounding in the source moves a weakly joined part by more, a small residual and `acceptable_error` must do.
        """
        scale = _largest(source)
        if not 0 < scale < math.inf:
            return source * 0
        source, levels = source / scale, np.zeros(1)
        initial = two_norm(source)  # what rtol is relative to; it leaves out the means that are dropped
        if floating := self._floating:
            levels = floating.spread(floating.sums(source) / np.where(self._shifted, self._totals, np.inf))
            # Taking the mean off a constant leaves its rounding, which is a constant too, and which no iteration could
            # remove. So the mean is taken off twice, and what is then left of it is set to 0.
            given, source = source, self._balanced(self._balanced(source))
            source[np.abs(source) <= EPS**1.5 * np.abs(given)] = 0
            initial = two_norm(np.where(floating.spread(self._shifted), given, source))
        tolerance = max(rtol, error_goal)
        x = self._refined(source, initial, rtol, tolerance, acceptable_error, advance)
        # Next to an eigenvalue, the rounding of the shift alone changes x by more than any residual shows.
        if not self._definite and EPS * two_norm(self.shift / self._norm * x) > max(tolerance, 4 * EPS) * initial:
            raise SingularError(
                f"the solve did not converge: L - shift is too near to singular for an rtol of {rtol:.1e}; change "
                "shift, or pass a larger rtol"
            )
        return x * (scale / self._norm) + levels * scale

    def _refined(
        self,
        source: np.ndarray,
        initial: float,
        rtol: float,
        tolerance: float,
        acceptable_error: float,
        advance: Advance,
    ) -> np.ndarray:
        """Iterate on the true residual, again and again, since the iteration's own one drifts from it by rounding."""
        x, residual = np.zeros(len(source)), source
        size, least_size, least_moved = two_norm(residual), math.inf, math.inf
        while size > 0:
            # The residual has `settled` once it meets rtol. It is `at_rounding` if it cannot, since x is rounded.
            settled = size <= rtol * initial
            at_rounding = not settled and size <= _RESIDUAL_ROUNDING * two_norm(x)
            goal = _ESTIMATE_GOAL if at_rounding else max(_GOAL_MARGIN * rtol * initial / size, 4 * EPS)
            if settled:  # only the error must still fall, so the goal lets the residual stay as it is
                goal = 1.1
            change, finished = self._change(residual / size, x / size, goal, tolerance, advance)
            change *= size
            x = self._levelled(x + change)
            moved = float(_largest(change) / _largest(x))
            if finished and (moved == 0 or (at_rounding and moved <= tolerance)):
                break
            residual = self._balanced(source - self._product(x))
            size, least_size = two_norm(residual), min(size, least_size)
            settled = size <= rtol * initial
            if settled and finished and moved <= tolerance:
                break
            if not (size < least_size / 2 or moved < least_moved / 2):  # this pass gained nothing, so no other will
                if settled and finished and moved <= acceptable_error:
                    break
                reached = moved if settled or (at_rounding and finished) else size / initial
                raise self._failure(reached, rtol)
            least_moved = min(moved, least_moved)
        return x

    def _failure(self, reached: float, rtol: float) -> RuntimeError:
        fact = f"the solve did not converge: it reached {reached:.1e}, where rtol is {rtol:.1e}"
        if not self._definite and not reached < _USEFUL_ERROR:  # a larger rtol would only let noise through
            return SingularError(
                f"{fact}; L - shift seems to be singular, so change shift, or what is added to the body"
            )
        return (RuntimeError if self._definite else SingularError)(
            f"{fact}; pass a larger rtol, or if L - shift is nearly singular, change shift or hold more of the body"
        )

    def _change(
        self, residual: np.ndarray, x: np.ndarray, goal: float, tolerance: float, advance: Advance
    ) -> tuple[np.ndarray, bool]:
        """What to add to x to cut a residual of norm 1 to the `goal`, and whether the iteration got there."""
        system = System(self._product, lambda r: self._levelled(self._inverse(r)), self._balanced)
        iterates = (conjugate_gradients if self._definite else minimal_residuals)(system, residual)
        aim = max(tolerance / self._safety, 4 * EPS)
        stagnation = Stagnation(self._stagnation_steps)
        while True:
            now = next(iterates)
            # Held values make a source large near the boundary, so a small residual alone may hide a smooth error.
            if two_norm(now.residual) <= goal and _largest(now.error) <= aim * _largest(x + now.x):
                return now.x, True
            if stagnation.is_reached(now.energy) or not now.energy > 0:
                return now.x, False
            advance(1)


def _largest(vector: np.ndarray) -> np.floating:
    return np.maximum(vector.max(), -vector.min())
