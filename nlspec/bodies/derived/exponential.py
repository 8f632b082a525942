"""Solves x' = A x + source over any time, by a Chebyshev series in A or in a shifted inverse of it.

With one more unknown, the source's weight, which is 1 at all times, the equation has no source. The series work on
vectors that end with that weight.
"""

import contextlib
import math

import numpy as np

from ...frontend.imports import imported
from ...frontend.progress import progress_bar
from ...operators.exponential import POLE, chebyshev_sum, exponential_by_solves, series_terms
from ...operators.forks import delaying_forks
from ...special.compensated import EPS
from ..geometry.pieces import Pieces
from ..interior import Interior
from .modes import ROUNDING, highest_modes

# Up to this t times the width of the spectrum, a polynomial in A is cheaper than a series of solves.
_STIFF = 8e4
# Rounding may grow by e to this power when diffusion runs backwards, and the result is still good to 1e-10.
_BACKWARD_GROWTH = 9.0
# Where modes may grow, a step lets them grow by e² at most. The steps' errors add up, which limits their number.
_STEP_GROWTH, _MOST_STEPS = 2.0, 10**4
# The promised accuracy. In the series of solves, the least term and the error of each are over 100 times smaller.
_ACCURACY, _LEAST_TERM, _TERM_ERROR = 1e-10, 2e-13, 2e-14
_TERM_MARGIN, _LARGEST_RTOL = 100, 1e-2  # a solve's error may be the first of these times its rtol


def propagated(interior: Interior, u: np.ndarray, t: float) -> np.ndarray:
    """The inside values of one real field after the time t. Its held values make the source."""
    if t * interior.sign < 0 and (fastest := -interior.solvers.bounds[0]):
        cause = "its negative factor makes it diffuse backwards, which" if t > 0 else "diffusing backwards"
        _require_short(t, _BACKWARD_GROWTH / fastest, f"{cause} amplifies rounding")
    domain = interior.domain
    start, has_source = u[domain.inside].astype(float), u[domain.read & domain.held].any()
    if not (has_source or start.any()):  # however fast a mode would grow
        return start
    direction = 1 if t > 0 else -1
    sign, added = direction * interior.sign, direction * interior.added
    # A decay that all modes share is exact as a factor, so that a result which has died away keeps its digits.
    fastest_growth = interior.with_terms(sign, 0.0).bounds[1] + float(np.max(added))
    decay = 0.0 if has_source else min(fastest_growth, 0.0)
    return _forwards(interior.with_terms(sign, added - decay), start, u, t) * math.exp(abs(t) * decay)


def _require_short(t: float, longest: float, reason: str) -> None:
    if abs(t) > longest:
        limit = f"at most {longest:.3g}" if t > 0 else f"at least {-longest:.3g}"
        raise ValueError(f"t must be {limit} on this body, since {reason}, got {t}")


def _forwards(interior: Interior, start: np.ndarray, held: np.ndarray, t: float) -> np.ndarray:
    """`start` after the time |t|, beside the held values of the field `held`. The sign of t is only for the errors."""
    (bottom, top), time = interior.bounds, abs(t)
    if time == 0 or top == bottom:
        return start
    # A floating piece to which nothing is added keeps its mean. That is set aside, so that no series can spoil it.
    conserving = interior.domain.floating.where_zero(interior.added)
    x = conserving.centred(start)
    longest_step = 1 / max(top / _STEP_GROWTH, (top - bottom) / _STIFF)
    if interior.sign < 0 or (time * (top - bottom) <= _STIFF and time <= _MOST_STEPS * longest_step):
        _require_short(t, _MOST_STEPS * longest_step, "what is added to it is so large")
        steps = max(math.ceil(time / longest_step), 1)
        return start - x + _by_products(interior, conserving, x, held, time, steps)
    if time * top > _STEP_GROWTH:  # the bound may be far above the true rate of growth
        uncertainty = ROUNDING * (top - bottom)
        top = max(highest_modes(interior, 1)[0][0] + uncertainty, 0.0)
        # The rate is known only to rounding, so after a time of one over that, the growth is not known at all.
        _require_short(t, 1 / uncertainty if top else math.inf, "modes may grow")
        if np.isinf(np.exp(time * top)):  # the caller reports the overflow
            return np.full_like(start, np.inf)
    return start - x + _by_solves(interior, conserving, x, held, time, top)


def _exponential_series(z: float) -> np.ndarray:
    """The Chebyshev coefficients of exp(z (c - 1)) for c in [-1, 1].

    They are Bessel functions, but SciPy's raise on underflow if the user has asked for that.
    """
    # The terms fall like exp(-n²/2z), so those from n = 9 √z on are below rounding.
    count = 30 + int(9 * math.sqrt(z))
    half_angles = np.pi / 2 * (np.arange(count) + 0.5) / count
    with delaying_forks():
        coefficients = imported("scipy.fft").dct(np.exp(-2 * z * np.sin(half_angles) ** 2)) / count
    coefficients[0] /= 2
    return coefficients[: np.flatnonzero(np.abs(coefficients) > EPS / 2)[-1] + 2]


def _by_products(
    interior: Interior, conserving: Pieces, x: np.ndarray, held: np.ndarray, t: float, steps: int
) -> np.ndarray:
    """Expand exp(t A) in Chebyshev polynomials of A."""
    (bottom, top), source = interior.bounds, interior.held_source("u", held)
    middle, half = (top + bottom) / 2, (top - bottom) / 2
    coefficients = _exponential_series(t / steps * half) * math.exp(t / steps * top)
    with progress_bar(steps * len(coefficients), " terms") as advance:

        def mapped(vector: np.ndarray) -> np.ndarray:
            advance(1)
            result = vector * (-middle / half)
            result[:-1] += (interior.apply(vector[:-1]) + vector[-1] * source) / half
            return result

        for _ in range(steps):
            x = conserving.centred(chebyshev_sum(coefficients, mapped, np.append(x, 1.0))[:-1])
            if not np.isfinite(x).all():  # it has overflowed, which the caller reports
                break
    return x


def _by_solves(
    interior: Interior, conserving: Pieces, x: np.ndarray, held: np.ndarray, t: float, top: float
) -> np.ndarray:
    """Expand exp(t (A - top)) in Chebyshev polynomials of a shifted inverse. No eigenvalue may exceed `top`."""
    pole, terms = POLE / t, np.abs(series_terms(_LEAST_TERM))
    # A solve's error counts in proportion to its term. After the first solve the sum runs from the least terms up.
    sizes = np.append(1, np.maximum.accumulate(terms[::-1]))
    rtols = iter(np.minimum(_TERM_ERROR / sizes, _LARGEST_RTOL))
    # A solver's error advises another rtol, which `propagate` does not take, so it is replaced by the one below.
    with progress_bar(len(terms), " solves") as advance, contextlib.suppress(RuntimeError):
        solver = interior.solvers.solver(interior.shift_of_l(pole + top), _TERM_ERROR, _ACCURACY, many=True)
        source = interior.held_source("u", held, solver)

        def shifted_inverse(vector: np.ndarray) -> np.ndarray:
            rtol, weight = next(rtols), vector[-1] * (pole / (pole + top))
            error = _TERM_MARGIN * rtol
            y = solver(
                pole * vector[:-1] + weight * source, rtol, error_goal=error, acceptable_error=max(_ACCURACY, error)
            )
            advance(1)
            return np.append(y, weight)

        first = shifted_inverse(np.append(x, 1.0))
        return conserving.centred(exponential_by_solves(shifted_inverse, first, _LEAST_TERM)[:-1]) * np.exp(t * top)
    raise RuntimeError(
        f"propagate cannot reach 1e-10 at t = {t}, because L is too near to singular on this body; take a shorter "
        "time, or if parts are joined only by the kernel's tail, cut it off with the kernel's delta"
    )
