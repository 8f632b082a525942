"""The tuned path's tables: all that depends on the symbol, α and d alone.

The near table holds λ/(-k²), or g, as piecewise polynomials in x = |k| δ up to FAR_START. `rows` builds them.

Beyond FAR_START, with u = FAR_START/x and θ = x - π phase,

    δ² λ, or g  =  smooth(x) + u^(decay/2) (P(u²) sin θ + u Q(u²) cos θ).

The far table holds the smooth part A + B x^power and its slope at 64 points in each binade (the range from one
power of two to the next). A binomial series continues it from the nearest point, which needs no logarithm or
exponential and cancels nothing at power = 0. P and Q are the series into which the Bessel and Lommel products collapse.
"""

import functools
import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..compiler.jit import read_only
from ..compiler.lanes import Doubles
from ..compiler.values import Mask, Real
from ..frontend.float_errors import ignoring_float_errors
from ..special import piecewise
from . import general, rows, scalar
from .domain import SHELL
from .scalar import GRADIENT

# The near table is twice as fast as the far one, but if it were longer it would not fit in the processor's cache.
FAR_START = 1000.0
FAR_END = 2.0**40  # the phase reduction would soon lose its range
FIRST_BINADE = 9  # FAR_START lies between 2^9 and 2^10
STEP_BITS = 6  # a binade has 2^6 points

# The far table begins with constants. In each series, the first term left out is below 1e-18 of the result.
SMOOTH_TERMS, WAVE_TERMS = 8, 4
PHASE, DECAY, BINOMIAL = range(3)
SINE_FACTOR = BINOMIAL + SMOOTH_TERMS
COSINE_FACTOR = SINE_FACTOR + WAVE_TERMS
# Rows of four follow: the smooth part's high and low part, x times its derivative, and an unused slot.
FIRST_ROW = 20  # the 18 constants are padded to a multiple of four
FAR_ROWS = 32 << STEP_BITS  # the 31 binades are rounded up to a power of two, so that a mask keeps any index inside


class Arguments(NamedTuple):
    """What the tuned loop needs of a table."""

    near: Doubles
    far: Doubles
    rows_per_unit: Real  # of x, in the near table
    near_reach: Real  # the x up to which each table is built
    far_reach: Real
    is_gradient: Mask


_ROWS_AT_ONCE = 32
_NO_NEAR_TABLE, _NO_FAR_TABLE = np.empty((0, piecewise.SLOTS)), np.empty(0)


def _binomial_series(power: float) -> list[float]:
    """((1 - τ)^-power - 1) / (power τ), in τ."""
    coefficients = [1.0]
    for n in range(1, SMOOTH_TERMS):
        coefficients.append(coefficients[-1] * (power + n) / (n + 1))
    return coefficients


@ignoring_float_errors
def _slopes(high: np.ndarray, low: np.ndarray, power: Fraction, constant: Fraction) -> np.ndarray | float:
    """x y' = power y + constant, for the smooth part y = high + low.

    Where y has nearly reached its limit, the two terms cancel. So the limit is subtracted first, in two parts.
    """
    if not power:
        return float(constant)
    limit = -constant / power
    return float(power) * ((high - float(limit)) + (low - float(limit - Fraction(float(limit)))))


def _wave_constants(alpha: float, d: float, weight: float) -> tuple[float, float, list[float]]:
    """The phase, the decay, and the coefficients of P and then Q, from Hankel's expansion (DLMF 10.17.1).

    They describe `weight` times the wave of `scalar`, or for the shell times Λ_d.
    """
    shell = alpha == SHELL
    hankel, terms = 1.0, [1.0]
    for n in range(1, 2 * WAVE_TERMS):  # scaled by FAR_START^-n
        hankel *= ((d - 2) ** 2 - (2 * n - 1) ** 2) / (8 * n * FAR_START)
        terms.append(hankel if shell else hankel + ((d + 1) / 2 - alpha - n) * terms[-1] / FAR_START)
    decay, weight, phase = (d - 1, weight / 2, (d - 3) / 4) if shell else (d + 1, weight, (d - 1) / 4)
    amplitude = weight * math.gamma(d / 2) * math.sqrt(2 ** (d + 1) / math.pi) * FAR_START ** (-decay / 2)
    signed = [amplitude * term * (-1) ** (n // 2) for n, term in enumerate(terms)]
    return phase % 2, decay, signed[::2] + signed[1::2]


def _rows_per_unit(alpha: float) -> int:
    """At negative α the wave is strong. Narrower rows keep the change within one, and its rounding, as small."""
    return piecewise.ROWS_PER_UNIT * (2 if SHELL < alpha < 0 else 1)


def _fill_rows(near: np.ndarray, k: np.ndarray, delta: float, symbol: int, alpha: float, d: float) -> None:
    density = _rows_per_unit(alpha)
    rows.fill(near, k, delta, FAR_START + 1 / density, float(density), float(alpha), float(d), symbol)


def rows_read_by(k: np.ndarray, delta: float, symbol: int, alpha: float, d: float) -> Arguments:
    """A near table with only the rows that the read-only `k` reads, to be used once and dropped."""
    density = _rows_per_unit(alpha)
    near = np.empty((1 << int(FAR_START * density).bit_length(), piecewise.SLOTS))
    _fill_rows(near, k, delta, symbol, alpha, d)
    return Arguments(near, _NO_FAR_TABLE, density, FAR_START, 0.0, symbol == GRADIENT)


class Table:
    """The near and the far table of one symbol at one (α, d), built as far as calls have reached.

    No entry depends on when it was built, so threads that race to build one write the same numbers.
    `arguments` is replaced only after the rows that it promises are written.
    """

    def __init__(self, symbol: int, alpha: float, d: float) -> None:
        self._symbol, self._alpha, self._d = symbol, float(alpha), float(d)
        self._dimension = scalar.formula_dimension(self._d, symbol)
        self._rows_per_unit = _rows_per_unit(alpha)
        self.short_calls = itertools.count()
        self._publish(_NO_NEAR_TABLE, 0, _NO_FAR_TABLE, 0.0)

    def _publish(self, near: np.ndarray, near_rows: int, far: np.ndarray, far_reach: float) -> Arguments:
        near_reach = min((near_rows - 1) / self._rows_per_unit, FAR_START)
        self.is_empty = not near_rows
        self._built = near, near_rows, far, far_reach
        arguments = Arguments(near, far, self._rows_per_unit, near_reach, far_reach, self._symbol == GRADIENT)
        self.arguments = arguments
        return arguments  # not the attribute, which another thread may have replaced by now

    def cover(self, near_x: float, far_x: float) -> Arguments:
        """Build the near table up to `near_x`, and the far table up to `far_x` if that lies in it."""
        if max(near_x, far_x) < (arguments := self.arguments).near_reach:
            return arguments
        near, near_rows, far, far_reach = self._built
        if not near_rows:  # a fit makes a Table at each step, and never builds it
            near = piecewise.empty_table(FAR_START * self._rows_per_unit)
        wanted = int(min(near_x, FAR_START) * self._rows_per_unit) + 2
        if wanted > near_rows:
            start, near_rows = near_rows, -(-wanted // _ROWS_AT_ONCE) * _ROWS_AT_ONCE
            places, width = read_only(np.arange(start, near_rows, dtype=float)), 1 / self._rows_per_unit
            _fill_rows(near, places, width, self._symbol, self._alpha, self._d)
        if far_x >= max(far_reach, FAR_START) and far_reach < FAR_END:
            far_reach = min(2.0 ** math.frexp(min(far_x, FAR_END))[1], FAR_END)
            far = self._far_table(far_reach)
        return self._publish(near, near_rows, far, far_reach)

    def _far_table(self, reach: float) -> np.ndarray:
        alpha, d, gradient = self._alpha, self._dimension, self._symbol == GRADIENT
        if alpha == SHELL:
            power, constant, weight = Fraction(0), Fraction(0), 1.0 if gradient else 2 * d
        else:
            two_c = int(self._d) + 2 - Fraction(alpha)
            power, constant = (-two_c, Fraction(0)) if gradient else (2 - two_c, -2 * int(d) * two_c)
            weight = float(two_c) * (0.5 if gradient else d)

        steps = 1 + (np.arange(1 << STEP_BITS) + 0.5) / (1 << STEP_BITS)
        points = np.outer(2.0 ** np.arange(FIRST_BINADE, math.log2(reach)), steps).ravel()
        table = np.zeros(FIRST_ROW + 4 * FAR_ROWS)
        high, low = np.empty((2, len(points)))
        operands = points, alpha, 1.0, self._d, scalar.SMOOTH_PART
        general.fill(*operands, out=high, symbol=self._symbol, trusted=True, remainders=low)
        columns = table[FIRST_ROW:].reshape(-1, 4)[: len(points)].T
        columns[0], columns[1], columns[2] = high, low, _slopes(high, low, power, constant)
        table[BINOMIAL:SINE_FACTOR] = _binomial_series(float(power))
        wave_alpha = alpha + 2 * (self._symbol == scalar.TRANSVERSE)
        table[PHASE], table[DECAY], factors = _wave_constants(wave_alpha, d, weight)
        table[SINE_FACTOR : COSINE_FACTOR + WAVE_TERMS] = factors
        return table


table = functools.lru_cache(maxsize=64)(Table)  # a kernel also holds its own, since a long sum would evict it
