"""A body's operator as a symmetric matrix on its inside points, and the iterations that invert and exponentiate it."""

import contextlib
import functools
import math
from collections.abc import Callable

import numpy as np

from ..frontend.progress import progress_bar
from ..special.compensated import EPS
from .images import Images, images_help
from .krylov import System, conjugate_gradients, minimal_residuals, two_norm
from .padded import MaskedStencil
from .pieces import LoosePieces, label_pieces
from .stencil import Stencil

# Up to this |t| times the width of the spectrum, a polynomial in A is cheaper than a series of solves.
_STIFF = 8e4
# The series of solves shifts A by this over t. It then needs the fewest terms, about 33.
_POLE = 24.0
# Rounding may grow by e to this power when time runs backwards, and the result is still good to 1e-10.
_BACKWARD_GROWTH = 9.0
# Where modes may grow, a step lets them grow by e² at most. The steps' errors add up, which limits their number.
_STEP_GROWTH, _MOST_STEPS = 2.0, 10**4
# Below this condition number the preconditioner runs in single precision, which saves more than its extra steps cost.
_SINGLE_CONDITION = 1e5
# A weight this far below the largest may join two parts of a body too weakly for a residual to notice.
_WEAK = 1e-4
# What rounding alone leaves: in a symbol relative to its largest value, and in a residual relative to x.
_SYMBOL_ROUNDING, _RESIDUAL_ROUNDING = 64 * EPS, 16 * EPS
# An iteration is given up after this many steps without progress, and one more for each cell along the body's sides.
_PATIENCE = 200
# An iteration aims a little below the rtol, so that one pass is enough. An estimate of the error needs three digits.
_GOAL_MARGIN, _ESTIMATE_GOAL = 0.8, 1e-3
# In the series of solves, the least term and the error of each. They leave a hundredfold margin below 1e-10.
_LEAST_TERM, _TERM_ERROR = 2e-13, 2e-14

Advance = Callable[[int], object]


class Interior:
    """The matrix A: the stencil, with zeros outside the `mask`, plus `diagonal` times the vector.

    `held` marks the held points as `Images` needs them.
    """

    def __init__(
        self,
        mask: np.ndarray,
        held: np.ndarray,
        stencil: Stencil,
        diagonal: np.ndarray | None,
        loose: LoosePieces | None,
    ) -> None:
        self._mask, self._diagonal, self.loose = mask, diagonal, loose
        self._stencil = MaskedStencil(mask, stencil)
        self._images = Images(mask, held, stencil) if images_help(mask, stencil) and held.any() else None
        self.size, symbol = self._stencil.size, self._stencil.symbol
        positive = stencil.weights.min() >= 0 and stencil.beyond >= 0
        self._strong = np.abs(stencil.weights) > _WEAK * np.abs(stencil.weights).max()
        self._last_trial: tuple[float, float, float] | None = None
        # Every eigenvalue lies between these two, and so does 0.
        extra = np.zeros(1) if diagonal is None else diagonal
        self._bottom = min(float(symbol.min() + min(extra.min(), 0)), 0.0)
        top = float(symbol.max() + extra.max())
        self._top = 0.0 if positive or top < -_SYMBOL_ROUNDING * self._bottom else top

    def apply(self, vector: np.ndarray) -> np.ndarray:
        """A times the vector."""
        return self._stencil.multiply(vector, self._stencil.symbol, self._diagonal)

    def _centred(self, vector: np.ndarray) -> np.ndarray:
        """The vector less its mean on each loose piece."""
        return vector - self.loose.means(vector) if self.loose else vector

    @functools.cached_property
    def _slowest_rate(self) -> float:
        """A rough size for A's least nonzero eigenvalue. The preconditioner divides by no less than this."""
        symbol, norm = np.abs(self._stencil.symbol), self._top - self._bottom
        first_modes = [symbol[tuple(unit)] for unit in np.eye(symbol.ndim, dtype=int) if (unit < symbol.shape).all()]
        # A body of thickness ℓ loses a constant at the mean rate ‖A‖ δ/ℓ, and its slowest mode decays at ‖A‖ δ²/ℓ².
        leak = self.apply(np.ones(self.size)).mean() / norm
        return max(min(first_modes, default=0), norm / max(self._stencil.box.shape) ** 2, 4 * norm * leak**2)

    def _preconditioner(self, shift: float, norm: float, definite: bool) -> Callable[[np.ndarray], np.ndarray]:
        """`norm` times a positive approximation to the inverse of shift - A: that of the periodic box."""
        stencil = self._images.stencil if self._images else self._stencil
        inverse = norm / (np.maximum(np.abs(stencil.symbol), self._slowest_rate) + abs(shift))
        if definite and inverse.max() < _SINGLE_CONDITION:
            inverse = inverse.astype(np.float32)
        periodic = functools.partial(stencil.multiply, symbol=inverse)
        return functools.partial(self._images.around, periodic) if self._images else periodic

    def solve(
        self, source: np.ndarray, shift: float, rtol: float, advance: Advance, change_tolerance: float = 0
    ) -> np.ndarray:
        """The x with (shift - A) x = source. Their means on loose pieces are removed from both.

        The true residual must fall to `rtol` of the source. On a fine grid even the rounding of x leaves more than
        that, and then x is accepted once solving for its error changes it by less than `rtol`, or
        `change_tolerance` if that is greater.
        """
        source = self._centred(source)
        scale, norm = np.abs(source).max(), self._top - self._bottom + abs(shift)
        if scale == 0:
            return np.zeros(self.size)
        if self._top == self._bottom:  # A = 0
            if shift == 0:
                raise ValueError("kernel must not vanish on the whole grid when shift is 0, or no solution exists")
            return source / shift
        # The matrix and the source are both scaled to about 1, so that no inner product overflows.
        source = self._centred(source / scale)
        symbol = (shift - self._stencil.symbol) / norm
        diagonal = None if self._diagonal is None else self._diagonal / -norm

        def shifted(x: np.ndarray) -> np.ndarray:
            advance(1)
            return self._stencil.multiply(x, symbol, diagonal)

        definite = self._top == 0 and shift >= 0
        method = conjugate_gradients if definite else minimal_residuals
        system = System(
            shifted, self._preconditioner(shift, norm, definite), self._centred, _PATIENCE + sum(self._mask.shape)
        )
        x, residual = np.zeros(self.size), source
        initial = size = two_norm(source)
        while size > rtol * initial:
            at_rounding = size <= _RESIDUAL_ROUNDING * two_norm(x)
            goal = _ESTIMATE_GOAL if at_rounding else min(max(_GOAL_MARGIN * rtol * initial / size, 4 * EPS), 0.1)
            change, finished = method(system, residual / size, goal)
            change = self._centred(change) * size
            x += change
            if at_rounding and finished and two_norm(change) <= max(rtol, change_tolerance) * two_norm(x):
                break
            residual = self._centred(source - shifted(x))
            size, previous = two_norm(residual), size
            if not (size < previous / 2 or size <= rtol * initial):
                reached = two_norm(change) / two_norm(x) if at_rounding and finished else size / initial
                raise RuntimeError(
                    f"the solve did not converge: it reached {reached:.1e}, where rtol is {rtol:.1e}; pass a larger "
                    "rtol, or if L - shift is nearly singular, change shift or hold more of the body"
                )
        # Next to an eigenvalue, the rounding of the shift alone changes x by more than any residual shows.
        if not definite and EPS * abs(shift) / norm * two_norm(x) > max(rtol, 4 * EPS) * initial:
            raise RuntimeError(
                f"the solve did not converge: L - shift is too near to singular at shift = {shift} for an rtol of "
                f"{rtol:.1e}; change shift, or pass a larger rtol"
            )
        return x * (scale / norm)

    def is_firm(self, shift: float, rtol: float, allowed: float, advance: Advance) -> bool:
        """Whether `solve` finds the level of every part of the body to within `allowed`.

        A part that hangs on by a kernel's far tail can be wrong by any constant at no cost to the residual. So a body
        in several parts is tried on a known solution, with a different level on each.
        """
        if self._diagonal is None or shift < 0 or self._last_trial == (shift, rtol, allowed):
            return True
        parts, rng = label_pieces(self._mask, self._strong), np.random.default_rng(0)
        levels = self._centred(rng.uniform(1, 2, parts.max() + 1)[parts])
        if parts.any() and np.abs(levels).max() > allowed:
            known = self._centred(levels + rng.uniform(-0.1, 0.1, self.size))
            found = self.solve(shift * known - self.apply(known), shift, rtol, advance, change_tolerance=allowed)
            if np.abs(found - known).max() > allowed:
                return False
        self._last_trial = shift, rtol, allowed
        return True

    def propagate(self, start: np.ndarray, source: np.ndarray, t: float) -> np.ndarray:
        """The solution of x' = A x + source after the time t. The source must be 0 on loose pieces."""
        width = self._top - self._bottom
        if t == 0 or width == 0:
            return start + t * source
        if t < 0 and t * self._bottom > _BACKWARD_GROWTH:
            raise ValueError(
                f"t must be at least {_BACKWARD_GROWTH / self._bottom:.3g} on this body, since diffusing backwards "
                f"amplifies rounding, got {t}"
            )
        x = self._centred(start)
        if self._top == 0 and t * width > _STIFF:
            return start - x + self._by_solves(x, source, t)
        longest = 1 / max(self._top / _STEP_GROWTH, width / _STIFF)
        if t > _MOST_STEPS * longest:
            raise ValueError(
                f"t must be at most {_MOST_STEPS * longest:.3g} on this body, since the kernel's negative part may "
                f"make modes grow, got {t}; use solve for a steady state"
            )
        return start - x + self._by_products(x, source, t, max(math.ceil(abs(t) / longest), 1))

    def _by_products(self, x: np.ndarray, source: np.ndarray, t: float, steps: int) -> np.ndarray:
        """Expand exp(t A) in Chebyshev polynomials of A, whose coefficients are Bessel functions."""
        from scipy.special import ive

        middle, half = (self._top + self._bottom) / 2, (self._top - self._bottom) / 2
        z = t / steps * half
        # The terms fall like exp(-n²/2z), so those from n = 9 √z on are below rounding.
        coefficients = 2 * ive(np.arange(30 + int(9 * math.sqrt(abs(z)))), z)
        coefficients = coefficients[np.abs(coefficients) > EPS / 16]
        coefficients *= math.exp(t / steps * (self._top if t > 0 else self._bottom))
        coefficients[0] /= 2
        with progress_bar(steps * len(coefficients), " terms") as advance:

            def mapped(vector: np.ndarray, weight: float) -> np.ndarray:
                advance(1)
                return (self.apply(vector) + weight * source - middle * vector) / half

            for _ in range(steps):
                x = self._centred(_chebyshev_sum(coefficients, mapped, -middle / half, x))
                if not math.isfinite(x[0]):  # it has overflowed, which the caller reports
                    break
        return x

    def _by_solves(self, x: np.ndarray, source: np.ndarray, t: float) -> np.ndarray:
        """Expand exp(t A) in Chebyshev polynomials of y = shift/(shift - A), which is in (0, 1] however stiff A is."""
        shift = _POLE / t
        series = np.polynomial.Chebyshev.interpolate(lambda c: np.exp(_POLE * (c - 1) / (c + 1)), 64)  # c = 2y - 1
        coefficients = np.asarray(series.trim(_LEAST_TERM).coef, float)
        # Clenshaw's sum starts from the least terms, which need the least accuracy.
        tolerances = iter(np.minimum(_TERM_ERROR / np.maximum.accumulate(np.abs(coefficients[::-1])), 1e-2))
        with progress_bar(len(coefficients) - 1, " solves") as advance:

            def mapped(vector: np.ndarray, weight: float) -> np.ndarray:
                rtol = next(tolerances)
                y = self.solve(
                    shift * vector + weight * source, shift, rtol, lambda _: None, change_tolerance=100 * rtol
                )
                advance(1)
                return 2 * y - vector

            with contextlib.suppress(RuntimeError):  # its advice is about an rtol, which the caller does not have
                if self.is_firm(shift, 1e-14, 1e-10, lambda _: None):
                    return self._centred(_chebyshev_sum(coefficients, mapped, 1.0, x))
        raise RuntimeError(
            f"propagate cannot reach 1e-10 at t = {t}, because L is too near to singular on this body; take a shorter "
            "time, or if parts are joined only by the kernel's tail, cut it off with a horizon"
        )


def _chebyshev_sum(
    coefficients: np.ndarray, mapped: Callable[[np.ndarray, float], np.ndarray], at_zero: float, x: np.ndarray
) -> np.ndarray:
    """Σ c_k T_k(X) x by Clenshaw's recurrence, where X is a function of A with values in [-1, 1].

    x' = A x + source becomes homogeneous with one more unknown, the source's weight, which is 1 at all times. X scales
    that weight by `at_zero`, its value at A = 0. `mapped(vector, weight)` gives the rest of X's product.
    """
    vector, weight = coefficients[-1] * x, coefficients[-1]
    earlier, earlier_weight = np.zeros_like(x), 0.0
    for k in range(len(coefficients) - 2, -1, -1):
        factor = 2 if k else 1
        vector, earlier = coefficients[k] * x + factor * mapped(vector, weight) - earlier, vector
        weight, earlier_weight = coefficients[k] + factor * at_zero * weight - earlier_weight, weight
    return vector
