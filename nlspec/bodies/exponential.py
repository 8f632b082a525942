"""Solves x' = A x + source over any time, by a Chebyshev series in A or in a shifted inverse of it."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from ..frontend.imports import imported
from ..frontend.progress import progress_bar
from ..special.compensated import EPS
from .interior import Interior

# Up to this |t| times the width of the spectrum, a polynomial in A is cheaper than a series of solves.
_STIFF = 8e4
# The series of solves shifts A by this over t. It then needs the fewest terms, about 33.
_POLE = 24.0
# Rounding may grow by e to this power when time runs backwards, and the result is still good to 1e-10.
_BACKWARD_GROWTH = 9.0
# Where modes may grow, a step lets them grow by e² at most. The steps' errors add up, which limits their number.
_STEP_GROWTH, _MOST_STEPS = 2.0, 10**4
# In the series of solves, the least term and the error of each. They leave a hundredfold margin below the accuracy.
_ACCURACY, _LEAST_TERM, _TERM_ERROR = 1e-10, 2e-13, 2e-14


def propagated(interior: Interior, start: np.ndarray, held: np.ndarray, t: float) -> np.ndarray:
    """The inside values after the time t, where the source comes from the `held` values of a field."""
    bottom, top = interior.bounds
    width = top - bottom
    if t == 0 or width == 0:
        return start
    if t < 0 and t * bottom > _BACKWARD_GROWTH:
        raise ValueError(
            f"t must be at least {_BACKWARD_GROWTH / bottom:.3g} on this body, since diffusing backwards amplifies "
            f"rounding, got {t}"
        )
    x = interior.domain.loose.centred(start)
    if top == 0 and t * width > _STIFF:
        return start - x + _by_solves(interior, x, held, t)
    longest = 1 / max(top / _STEP_GROWTH, width / _STIFF)
    if t > _MOST_STEPS * longest:
        raise ValueError(
            f"t must be at most {_MOST_STEPS * longest:.3g} on this body, since the kernel's negative part may make "
            f"modes grow, got {t}; use solve for a steady state"
        )
    source = interior.held_source("u", held)
    return start - x + _by_products(interior, x, source, t, max(math.ceil(abs(t) / longest), 1))


def _exponential_series(z: float) -> np.ndarray:
    """The Chebyshev coefficients of exp(z c - |z|) for c in [-1, 1].

    They are Bessel functions, but SciPy's raise on underflow if the user has asked for that.
    """
    # The terms fall like exp(-n²/2z), so those from n = 9 √z on are below rounding.
    count = 30 + int(9 * math.sqrt(abs(z)))
    half_angles = np.pi / 2 * (np.arange(count) + 0.5) / count
    coefficients = imported("scipy.fft").dct(np.exp(-2 * abs(z) * np.sin(half_angles) ** 2)) / count
    coefficients[0] /= 2
    coefficients[1::2] *= math.copysign(1, z)
    return coefficients[: np.flatnonzero(np.abs(coefficients) > EPS / 2)[-1] + 2]


def _by_products(interior: Interior, x: np.ndarray, source: np.ndarray, t: float, steps: int) -> np.ndarray:
    """Expand exp(t A) in Chebyshev polynomials of A."""
    bottom, top = interior.bounds
    middle, half = (top + bottom) / 2, (top - bottom) / 2
    coefficients = _exponential_series(t / steps * half) * math.exp(t / steps * (top if t > 0 else bottom))
    with progress_bar(steps * len(coefficients), " terms") as advance:

        def mapped(vector: np.ndarray, weight: float) -> np.ndarray:
            advance(1)
            return (interior.apply(vector) + weight * source - middle * vector) / half

        for _ in range(steps):
            x = interior.domain.loose.centred(_chebyshev_sum(coefficients, mapped, -middle / half, x))
            if not math.isfinite(x[0]):  # it has overflowed, which the caller reports
                break
    return x


def _by_solves(interior: Interior, x: np.ndarray, held: np.ndarray, t: float) -> np.ndarray:
    """Expand exp(t A) in Chebyshev polynomials of y = shift/(shift - A), which is in (0, 1] however stiff A is."""
    shift, loose = _POLE / t, interior.domain.loose
    series = np.polynomial.Chebyshev.interpolate(lambda c: np.exp(_POLE * (c - 1) / (c + 1)), 64)  # c = 2y - 1
    coefficients = np.asarray(series.trim(_LEAST_TERM).coef, float)
    # Clenshaw's sum starts from the least terms, which need the least accuracy.
    tolerances = iter(np.minimum(_TERM_ERROR / np.maximum.accumulate(np.abs(coefficients[::-1])), 1e-2))
    # A solver's advice is about an rtol, which the caller does not have.
    with progress_bar(len(coefficients) - 1, " solves") as advance, contextlib.suppress(RuntimeError):
        solver = interior.solvers.solver(shift, "many solves", _TERM_ERROR, _ACCURACY)
        source = interior.held_source("u", held, solver)

        def mapped(vector: np.ndarray, weight: float) -> np.ndarray:
            rtol = next(tolerances)
            y = solver(
                shift * vector + weight * source,
                rtol,
                error_goal=100 * rtol,
                acceptable_error=max(_ACCURACY, 100 * rtol),
            )
            advance(1)
            return 2 * y - vector

        return loose.centred(_chebyshev_sum(coefficients, mapped, 1.0, x))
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
