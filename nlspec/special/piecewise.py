"""Piecewise polynomials on x ≥ 0, for functions that oscillate no faster than cos(x).

Row n of a table holds the polynomial in t = 2x - n, for |t| ≤ 1/2. Interpolating cos(x) there with
12 terms errs by 6e-20.
"""

import numpy as np
from numpy.polynomial import chebyshev

from .._jit import inlined
from .lanes import ROUNDER, Lanes, fused, look_up_cubic, negated, polynomial, to_bits

ROWS_PER_UNIT = 2
TERMS = 12


class Interpolation:
    """Polynomial interpolation at the Chebyshev points of [low, high]."""

    def __init__(self, terms: int, low: float, high: float) -> None:
        points = chebyshev.chebpts1(terms)
        self.nodes = low + (high - low) * (points + 1) / 2
        self._to_chebyshev = np.linalg.inv(chebyshev.chebvander(points, terms - 1)).T
        self._to_monomial = np.eye(terms)
        scale, shift = 2 / (high - low), -(high + low) / (high - low)
        self._to_monomial[1, :2] = shift, scale
        for n in range(2, terms):
            last = self._to_monomial[n - 1]
            self._to_monomial[n] = 2 * (shift * last + scale * np.roll(last, 1)) - self._to_monomial[n - 2]

    def fit(self, values: np.ndarray) -> np.ndarray:
        """Monomial coefficients for each row of values at the nodes."""
        # In two steps: the product of the matrices is ill-conditioned, and each of them is harmless.
        # einsum stays clear of BLAS, whose rounding may depend on its threads.
        series = np.einsum("ij,jk->ik", values, self._to_chebyshev)
        return np.einsum("ij,jk->ik", series, self._to_monomial)


_ROW = Interpolation(TERMS, -0.5, 0.5)
NODE_OFFSETS = _ROW.nodes / ROWS_PER_UNIT  # from the centre of a row


def fit_rows(high: np.ndarray, low: np.ndarray | float = 0.0) -> np.ndarray:
    """Table rows for the values `high + low` at each row's nodes."""
    middle = high[:, TERMS // 2]
    rows = _ROW.fit((high - middle[:, None]) + low)  # rounding errors scale with what is fitted
    rows[:, 0] += middle
    return rows


def empty_table(end: float) -> np.ndarray:
    """Room for x ≤ end, in a power of two of rows so that masking keeps any index inside."""
    return np.zeros((1 << int(end * ROWS_PER_UNIT).bit_length(), TERMS))


@inlined
def evaluate(table: np.ndarray, k: Lanes, scale: float) -> Lanes:
    """The table at x = k · scale, which is never rounded. Lanes past its end give junk."""
    density = ROWS_PER_UNIT * scale
    shifted = fused(k, density, ROUNDER)
    t = fused(k, density, negated(shifted - ROUNDER))
    square = t * t
    cubic = look_up_cubic(table, (to_bits(shifted) & (len(table) - 1)) * TERMS, square * square)
    return polynomial(cubic, t)
