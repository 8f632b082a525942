"""The rows of a near table, which holds F = λ/(-k²), or g, as piecewise polynomials in x = |k| δ.

Below the switch a row interpolates the Maclaurin series. Above it a row is a Taylor polynomial, from one value of the
general path and a differential equation. No row depends on another, so any of them can be built alone.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import lanes
from ..compiler.jit import compiled
from ..compiler.lanes import ROUNDER, Doubles, entries, fused, select, to_bits
from ..compiler.stack import scratch
from ..compiler.tracing import traced
from ..compiler.values import WIDTH, Real
from ..special import piecewise
from ..special.bessel import recurred_pair
from ..special.compensated import Number, Wide, exact_product, normalized, rounded, scaled, wide
from ..special.series import term_ratio
from . import general, scalar
from .domain import FULL_PRECISION, SHELL
from .scalar import GRADIENT

_Z_UNIT = 256.0  # the series is in z over this, so that its last coefficients do not underflow
_MOST_TERMS = 128  # `_series_terms` is 116 at the last switch, x = 68
_BLOCK = piecewise.SLOTS * WIDTH


@traced
def _series_terms(x: Real) -> int:
    """How many terms leave out less than 1e-20 at this x. The slowest series is that of sin(x)/x."""
    return to_bits(fused(x, 1.5, 14.0 + ROUNDER)) & (_MOST_TERMS - 1)


@traced
def _next_coefficient(coefficient: Wide, n: Real, alpha: Real, d: Real, symbol: int) -> Wide:
    """The series' coefficient of the order n + 1, from that of the order n."""
    return coefficient * term_ratio(_Z_UNIT, *scalar.series_parameters(alpha, d, symbol), n)


@traced
def _horner_step(total: Wide, x: Real, high: Doubles, low: Doubles, n: int) -> Wide:
    z = scaled(exact_product(x, x), 0.25 / _Z_UNIT)
    return total * z + Wide(*entries(high, n, 1), *entries(low, n, 1))


@traced
def _store_values(high: Doubles, low: Doubles, values: Wide) -> None:
    parts = normalized(values)
    for array, part in (high, parts.hi), (low, parts.lo):
        lanes.store(array, array.size * 0, array.size, part)


@compiled
def _fill_series_rows(
    table: np.ndarray,
    k: np.ndarray,
    delta: float,
    end: float,
    rows_per_unit: float,
    alpha: float,
    d: float,
    symbol: int,
    nodes: np.ndarray,
    matrix: np.ndarray,
    centres: np.ndarray,
) -> int:
    """Build the rows below the switch that `k` reads. List the others before `end` in `centres`, and count them."""
    switch = scalar.switch(scalar.formula_dimension(d, symbol))
    high, low = scratch(_MOST_TERMS, np.float64), scratch(_MOST_TERMS, np.float64)
    coefficient = wide(1.0, 0.0)
    for n in range(_series_terms(switch)):
        high[n], low[n] = coefficient.hi, coefficient.lo
        coefficient = _next_coefficient(coefficient, 1.0 * n, alpha, d, symbol)

    high_values, low_values = scratch(WIDTH, np.float64), scratch(WIDTH, np.float64)
    count, previous = 0, -1.0
    for i in range(len(k)):
        place = piecewise.nearest_row(abs(k[i]), delta * rows_per_unit)
        centre = place / rows_per_unit
        if centre == previous or not centre <= end:
            continue
        previous = centre
        if centre >= switch:
            centres[count] = centre
            count += 1
            continue
        x = (lanes.load(nodes, 0, len(nodes)) + place) * (1.0 / rows_per_unit)
        total, terms = wide(0.0, 0.0), _series_terms(centre)
        for n in range(terms):
            total = _horner_step(total, x, high, low, terms - 1 - n)
        _store_values(high_values, low_values, total)
        slots = wide(0.0, 0.0)
        for node in range(len(nodes)):
            slots = piecewise.add_node(slots, matrix, node, high_values, low_values, node)
        piecewise.store_row(table, int(place), slots)
    return count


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


@traced
def _store_slot(slots: Doubles, slot: int, values: Real) -> None:
    lanes.store(slots, slot * WIDTH, (slot + 1) * WIDTH, values)


@compiled
def _fill_taylor_rows(
    table: np.ndarray,
    centres: np.ndarray,
    high: np.ndarray,
    low: np.ndarray,
    rows_per_unit: float,
    alpha: float,
    d: float,
    symbol: int,
) -> None:
    """Taylor polynomials about the `centres`, from the symbol's values `high + low` at k = 1 and δ = x."""
    c, _, dimension = scalar.formula_parameters(alpha, d, symbol)
    count, is_shell, width = len(centres), alpha == SHELL, 1.0 / rows_per_unit
    sign = select(symbol == GRADIENT, 1.0, -1.0)  # there the eigenvalue is -F(x)
    slots = scratch(_BLOCK, np.float64)  # the rows of one set of lanes, transposed
    for place in range(_BLOCK):
        slots[place] = 0.0
    for first in range(0, count, WIDTH):
        x = lanes.load(centres, first, count)
        value = scaled(wide(lanes.load(high, first, count), lanes.load(low, first, count)), sign)
        wide_x = wide(x, 0.0)
        # With the dimension in lanes, this call uses the version that the general path has compiled already.
        bessels = recurred_pair(wide_x, x * 0.0 + dimension)
        start = _order_zero(x, value, bessels, dimension, symbol)
        # The slope is a difference of two close numbers, so it takes Wide arithmetic. Later terms weigh less.
        state = _in_plain_doubles(_next_order(start, 0.0, wide_x, width, c, dimension, symbol))
        _store_slot(slots, piecewise.LOW_SLOT, value.lo)
        coefficient = value.hi
        for power in range(piecewise.TERMS):
            _store_slot(slots, piecewise.slot_of(power), coefficient)
            coefficient = select(is_shell, state.shell, state.value)
            state = _next_order(state, power + 1.0, x, width, c.hi, dimension, symbol)
        for lane in range(lanes.minimum(count - first, WIDTH)):
            row = int(centres[first + lane] * rows_per_unit)
            for slot in range(table.shape[1]):
                table[row, slot] = slots[slot * WIDTH + lane]


def fill(
    table: np.ndarray,
    k: np.ndarray,
    delta: float,
    end: float,
    rows_per_unit: float,
    alpha: float,
    d: float,
    symbol: int,
) -> None:
    """Build the rows that the read-only `k` reads with this δ, as far as x = `end`."""
    parameters = rows_per_unit, alpha, d, symbol
    centres = np.empty(len(k))
    count = _fill_series_rows(table, k, delta, end, *parameters, piecewise.NODES, piecewise.interpolation(), centres)
    if count:
        centres, high, low = centres[:count], np.empty(count), np.empty(count)
        general.fill(1.0, alpha, centres, d, FULL_PRECISION, out=high, symbol=symbol, trusted=True, remainders=low)
        _fill_taylor_rows(table, centres, high, low, *parameters)
