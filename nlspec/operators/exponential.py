"""exp(t A) x for a matrix with real eigenvalues up to 0, however stiff, by solves with one shifted matrix.

The shifted inverse Z = (1 - t A / POLE)⁻¹ has its eigenvalues z in (0, 1]. There exp(t λ) = exp(POLE (1 - 1/z)) is
smooth, so one short Chebyshev series in Z serves every A and every t.
"""

import functools
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

# The series is shortest near this pole, and its terms fall to rounding by this degree.
POLE, _DEGREE = 24.0, 48


@functools.cache
def _series() -> np.ndarray:
    """The Chebyshev coefficients of exp(t λ) / z, as a function of 2z - 1."""

    def quotient(c: np.ndarray) -> np.ndarray:
        z = (c + 1) / 2
        return np.exp(POLE * (1 - 1 / z)) / z

    with np.errstate(under="ignore"):
        return chebyshev.chebinterpolate(quotient, _DEGREE)


def series_terms(least_term: float = 0.0) -> np.ndarray:
    """The coefficients that `exponential_by_solves` sums. It makes one solve for each but the first."""
    return chebyshev.chebtrim(_series(), least_term)


def exponential_by_solves(
    shifted_inverse: Callable[[np.ndarray], np.ndarray], first: np.ndarray, least_term: float = 0.0
) -> np.ndarray:
    """exp(t A) x, given `first` = Z x and a function that applies Z. Terms below `least_term` are left out.

    The caller makes the first solve, so x need not be a vector: a Galerkin method has only its load.
    """
    return chebyshev_sum(series_terms(least_term), lambda vector: 2 * shifted_inverse(vector) - vector, first)


def chebyshev_sum(coefficients: np.ndarray, product: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
    """Σ c_k T_k(X) x by Clenshaw's recurrence, from the last term to the first. `product` applies the matrix X."""
    current, previous = coefficients[-1] * x, np.zeros_like(x)
    for k in reversed(range(len(coefficients) - 1)):
        factor = 2 if k else 1
        current, previous = coefficients[k] * x + factor * product(current) - previous, current
    return current
