"""The tuned path's tables: all that depends on the symbol, α and d alone. They are filled from the general path.

The near table holds λ/(-k²), or g, as piecewise polynomials in x = |k| δ up to FAR_START. Below the switch they
interpolate the Maclaurin series. Above it they are Taylor polynomials, from one value and a differential equation.

Beyond FAR_START, with u = FAR_START/x and θ = x - π phase,

    δ² λ, or g  =  smooth(x) + u^(decay/2) (P(u²) sin θ + u Q(u²) cos θ).

The far table holds the smooth part A + B x^power and its slope at 64 points in each binade (the range from one
power of two to the next). A binomial series continues it from the nearest point, which needs no logarithm or
exponential and cancels nothing at power = 0. P and Q are the series into which the Bessel and Lommel products collapse.
"""

import functools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..compiler import lanes
from ..compiler.jit import compiled
from ..compiler.lanes import Doubles, select
from ..compiler.tracing import traced
from ..compiler.values import Mask, Real
from ..frontend.float_errors import ignoring_float_errors
from ..special import piecewise
from ..special.bessel import recurred_pair
from ..special.compensated import Number, Wide, normalized, rounded, wide
from . import general, scalar
from .domain import FULL_PRECISION, SHELL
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
_NO_FAR_TABLE = np.empty(0)


class _Coefficients(NamedTuple):
    """The Taylor coefficients of one order, of each function in the differential equation."""

    value: Number  # of the table's function F
    lower: Number  # of Λ_d
    upper: Number  # of Λ_(d+2)
    shell: Number  # of the shell's F
    older_upper: Number  # these two are from the order before
    older_shell: Number


@traced
def _order_zero(x: Real, value: Wide, pair: tuple[Wide, Wide], d: Real, symbol: int) -> _Coefficients:
    lower, upper = pair
    shell = select(symbol == GRADIENT, lower, normalized(1.0 - lower) * (2.0 * d) / (x * x))
    return _Coefficients(value, lower, upper, shell, 0.0, 0.0)


@traced
def _next_order(
    state: _Coefficients, n: float, x: Number, width: float, c: Number, d: Real, symbol: int
) -> _Coefficients:
    """The coefficients of order n + 1 in (x' - x)/width, from those of order n. With S the shell's F,

    x F' = 2c (S - F),   x² S = 2d (1 - Λ_d),   d Λ_d' = -x Λ_(d+2),   x Λ_(d+2)' = d (Λ_d - Λ_(d+2)).

    For the gradient factor, S is Λ_d itself.
    """
    value, lower, upper, shell, older_upper, older_shell = state
    step, inverse = width / (n + 1.0), 1.0 / x
    next_value = (c * 2.0 * normalized(shell - value) - value * n) * inverse * step
    next_lower = (x * upper + width * older_upper) * -step / d
    next_upper = ((lower - upper) * d - upper * n) * inverse * step
    next_shell = inverse * (next_lower * inverse * (-2.0 * d) - (shell * 2.0 + inverse * width * older_shell) * width)
    next_shell = select(symbol == GRADIENT, next_lower, next_shell)
    return _Coefficients(next_value, next_lower, next_upper, next_shell, upper, shell)


@traced
def _in_plain_doubles(state: _Coefficients) -> _Coefficients:
    return _Coefficients(*map(rounded, state))


@compiled
def _fill_taylor(
    centres: np.ndarray,
    high: np.ndarray,
    low: np.ndarray,
    width: float,
    alpha: float,
    d: float,
    symbol: int,
    slots: np.ndarray,
) -> None:
    """Taylor polynomials about the `centres`, from the function's values `high + low` there."""
    c, _, dimension = scalar.formula_parameters(alpha, d, symbol)
    count, is_shell = len(centres), alpha == SHELL
    for first in range(0, count, lanes.WIDTH):
        x = lanes.load(centres, first, count)
        value, wide_x = wide(lanes.load(high, first, count), lanes.load(low, first, count)), wide(x, 0.0)
        # With the dimension in lanes, this call uses the version that the general path has compiled already.
        bessels = recurred_pair(wide_x, x * 0.0 + dimension)
        start = _order_zero(x, value, bessels, dimension, symbol)
        # The slope is a difference of two close numbers, so it takes Wide arithmetic. Later terms weigh less.
        state = _in_plain_doubles(_next_order(start, 0.0, wide_x, width, c, dimension, symbol))
        for power in range(piecewise.TERMS):
            piecewise.store_coefficient(slots, first, power, value)
            value = wide(select(is_shell, state.shell, state.value), 0.0)
            state = _next_order(state, power + 1.0, x, width, c.hi, dimension, symbol)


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


@functools.lru_cache(maxsize=8)
def _series_nodes(rows: int, rows_per_unit: int) -> np.ndarray:
    return np.abs(piecewise.NODES[:, None] + np.arange(rows)).ravel() / rows_per_unit


class Table:
    """The near and the far table of one symbol at one (α, d), built as far as calls have reached.

    No entry depends on when it was built, so threads that race to build one write the same numbers.
    `arguments` is replaced only after the rows that it promises are written.
    """

    def __init__(self, symbol: int, alpha: float, d: float) -> None:
        self._symbol, self._alpha, self._d = symbol, float(alpha), float(d)
        self._dimension = scalar.formula_dimension(self._d, symbol)
        # At negative α the wave is strong. Narrower rows keep the change within one, and its rounding, as small.
        self._rows_per_unit = piecewise.ROWS_PER_UNIT * (2 if SHELL < alpha < 0 else 1)
        self._near = piecewise.empty_table(FAR_START * self._rows_per_unit)
        self._publish(0, _NO_FAR_TABLE, 0.0)

    def _publish(self, near_rows: int, far: np.ndarray, far_reach: float) -> Arguments:
        near_reach = min((near_rows - 1) / self._rows_per_unit, FAR_START)
        self.is_empty = not near_rows
        self._built = near_rows, far, far_reach
        arguments = Arguments(self._near, far, self._rows_per_unit, near_reach, far_reach, self._symbol == GRADIENT)
        self.arguments = arguments
        return arguments  # not the attribute, which another thread may have replaced by now

    def cover(self, near_x: float, far_x: float) -> Arguments:
        """Build the near table up to `near_x`, and the far table up to `far_x` if that lies in it."""
        near_rows, far, far_reach = self._built
        wanted = int(min(near_x, FAR_START) * self._rows_per_unit) + 2
        if wanted > near_rows:
            near_rows = self._extend_near(near_rows, -(-wanted // _ROWS_AT_ONCE) * _ROWS_AT_ONCE)
        if far_x >= max(far_reach, FAR_START) and far_reach < FAR_END:
            far_reach = min(2.0 ** math.frexp(min(far_x, FAR_END))[1], FAR_END)
            far = self._far_table(far_reach)
        return self._publish(near_rows, far, far_reach)

    def _values(self, k: np.ndarray | float, delta: np.ndarray | float, rtol: float) -> np.ndarray:
        """The high and the low parts of the symbol."""
        parts = np.empty((2, max(np.size(k), np.size(delta))))
        operands = k, self._alpha, delta, self._d, rtol
        general.fill(*operands, out=parts[0], symbol=self._symbol, trusted=True, remainders=parts[1])
        return parts

    def _near_values(self, x: np.ndarray) -> np.ndarray:
        parts = self._values(1.0, x, FULL_PRECISION)  # at k = 1 and δ = x, the eigenvalue is -F(x)
        return parts if self._symbol == GRADIENT else np.negative(parts, out=parts)

    def _extend_near(self, start: int, stop: int) -> int:
        """Build the rows from `start` to `stop`, and at first all those below the switch. Return the rows built."""
        series_rows = 0 if start else math.ceil(scalar.switch(self._dimension) * self._rows_per_unit)
        start, width = start or series_rows, 1 / self._rows_per_unit
        nodes, centres = _series_nodes(series_rows, self._rows_per_unit), np.arange(start, stop) * width
        high, low = self._near_values(np.concatenate([nodes, centres]))
        if series_rows:
            by_row = (part[: len(nodes)].reshape(-1, series_rows).T for part in (high, low))
            self._near[:series_rows] = piecewise.fit_rows(*by_row)
        if start < stop:
            slots, at_centres = np.zeros((piecewise.SLOTS, stop - start)), (high[len(nodes) :], low[len(nodes) :])
            _fill_taylor(centres, *at_centres, width, self._alpha, self._d, self._symbol, slots)
            self._near[start:stop] = slots.T
        return max(start, stop)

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
        rows = table[FIRST_ROW:].reshape(-1, 4)[: len(points)]
        rows[:, 0], rows[:, 1] = self._values(points, 1.0, scalar.SMOOTH_PART)
        rows[:, 2] = _slopes(rows[:, 0], rows[:, 1], power, constant)
        table[BINOMIAL:SINE_FACTOR] = _binomial_series(float(power))
        wave_alpha = alpha + 2 * (self._symbol == scalar.TRANSVERSE)
        table[PHASE], table[DECAY], factors = _wave_constants(wave_alpha, d, weight)
        table[SINE_FACTOR : COSINE_FACTOR + WAVE_TERMS] = factors
        return table


table = functools.lru_cache(maxsize=64)(Table)
