"""Piecewise polynomials on x ≥ 0, for functions that oscillate no faster than cos(x).

Row n of a table holds the polynomial in t = 2x - n, for |t| ≤ 1/2. With 12 terms, interpolating
cos(x) there errs by 6e-20, and its Taylor polynomial by 1e-16.
"""

import numpy as np
from numpy.polynomial import chebyshev

from ..compiler.jit import inlined
from ..compiler.lanes import ROUNDER, Lanes, fused, look_up_cubic, negated, polynomial, to_bits

ROWS_PER_UNIT = 2
TERMS = 12

_POINTS = chebyshev.chebpts1(TERMS)
NODE_OFFSETS = _POINTS / 2 / ROWS_PER_UNIT  # from the centre of a row
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_POINTS, TERMS - 1)).T
_TO_MONOMIAL = np.eye(TERMS) * 2.0 ** np.arange(TERMS)  # row n becomes T_n(2t)
for _n in range(2, TERMS):
    _TO_MONOMIAL[_n] = 4 * np.roll(_TO_MONOMIAL[_n - 1], 1) - _TO_MONOMIAL[_n - 2]


def fit_rows(high: np.ndarray, low: np.ndarray | float = 0.0) -> np.ndarray:
    """Table rows for the values `high + low` at each row's nodes."""
    middle = high[:, TERMS // 2]  # set aside, since rounding errors scale with what is fitted
    # In two steps: the product of the matrices is ill-conditioned, and each of them is harmless.
    # einsum stays clear of BLAS, whose rounding may depend on its threads.
    series = np.einsum("ij,jk->ik", (high - middle[:, None]) + low, _TO_CHEBYSHEV)
    rows = np.einsum("ij,jk->ik", series, _TO_MONOMIAL)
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
