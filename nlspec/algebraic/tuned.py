"""The tuned path: many k and δ for one (α, d), from tables, in lanes. `tables` explains the formulas."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..compiler import lanes
from ..compiler.hoisting import embedded
from ..compiler.jit import Compiled, read_only
from ..compiler.lanes import (
    ROUNDER,
    Doubles,
    any_lane,
    branch,
    entries,
    every_lane,
    from_bits,
    fused,
    polynomial,
    select,
    to_bits,
)
from ..compiler.threads import loop
from ..compiler.tracing import traced
from ..compiler.values import Mask, Real, Value
from ..special import piecewise
from ..special.coefficients import COSINE, PI, SINC
from ..special.compensated import Wide, exact_product, rounded
from . import general, tables
from .domain import FULL_PRECISION, is_local
from .scalar import EIGENVALUE, GRADIENT, eigenvalue_in_loop
from .tables import FAR_END, FAR_START, SMOOTH_TERMS, STEP_BITS, WAVE_TERMS, Arguments, Table

_LARGEST = 1e100  # of k and δ; their squares and the low parts of those must be ordinary numbers
_LAST_GRADIENT_DIMENSION = 10  # beyond, g falls too steeply for the tables' short series
_DECAY_BITS = 7  # the wave falls as x^(-decay/2), where decay is at most d + 5
_SAMPLES = 256
_FEW_VALUES = 256  # up to this many, a first call builds a row for each value, and not all rows up to the last
_IN_PLACE_CHUNK = 2**18

_STEP_SHIFT = 52 - STEP_BITS
_FIRST_STEP = (1023 + tables.FIRST_BINADE) << STEP_BITS


def _regimes(k: Real, delta: Real, table: Arguments) -> tuple[Mask, Mask]:
    """The lanes that the near table serves, and those that the far table serves."""
    x, ordinary = k * delta, (k < _LARGEST) & (delta >= 0.0) & (delta < _LARGEST)
    return ordinary & (x < table.near_reach), ordinary & (x >= FAR_START) & (x < table.far_reach)


def _surely_near(delta: Real, table: Arguments) -> Real:
    """The near table serves every k below this. With one δ, that leaves most values a single comparison to make."""
    bound = lanes.minimum(table.near_reach * (1 - 1e-9) / delta, _LARGEST)
    return select((delta > 0.0) & (delta < _LARGEST), bound, 0.0)


def _not_positive(eigenvalue: Real) -> Real:
    """Rounding could cross zero where the shell's eigenvalue touches it."""
    return lanes.minimum(0.0, eigenvalue)


def _near_value(k: Real, delta: Real, table: Arguments, scattered: bool = False) -> Real:
    ratio = piecewise.evaluate(table.near, k, delta * table.rows_per_unit, scattered)
    return branch(
        table.is_gradient, lambda: rounded(ratio), lambda: _not_positive(piecewise.times_minus_square(ratio, k))
    )


def _near_or_local_value(k: Real, delta: Real, table: Arguments) -> Real:
    """At δ = 0 the eigenvalue is -k² to the last bit, but the table's ratio is only within rounding of 1."""
    return select((delta == 0.0) & ~table.is_gradient, 0.0 - k * k, _near_value(k, delta, table, scattered=True))


def _oscillation(far: Doubles, k: Real, delta: Real) -> tuple[Real, Real]:
    """P(u²) sin θ + u Q(u²) cos θ, and u."""
    x, (phase,) = exact_product(k, delta), entries(far, tables.PHASE, 1)
    shifted = fused(x.hi, 1 / math.pi, -phase) + ROUNDER  # θ = n π + r with |r| ≤ π/2, and n is in the low bits
    turns = (shifted - ROUNDER) + phase
    r = fused(turns, -PI[0], x.hi) + fused(turns, -PI[1], x.lo)
    u = FAR_START * (1.0 / x.hi)
    p, q = (polynomial(entries(far, at, WAVE_TERMS), u * u) for at in (tables.SINE_FACTOR, tables.COSINE_FACTOR))
    value = fused(p, r * polynomial(SINC, r * r), q * u * polynomial(COSINE, r * r))
    return from_bits(to_bits(value) ^ (to_bits(shifted) << 63)), u  # times (-1)^n


def _smooth_plus(wave: Real, far: Doubles, k: Real, delta: Real) -> Wide:
    x = k * delta
    step = to_bits(x) >> _STEP_SHIFT
    high, low, slope, _ = lanes.look_up_four(far, ((step - _FIRST_STEP) & (tables.FAR_ROWS - 1)) * 4 + tables.FIRST_ROW)
    middle: Value = (step << _STEP_SHIFT) | (1 << (_STEP_SHIFT - 1))
    tau = fused(k, delta, -from_bits(middle)) * (1.0 / x)
    return Wide(high, fused(slope * tau, polynomial(entries(far, tables.BINOMIAL, SMOOTH_TERMS), tau), wave + low))


def _times_power(factor: Real, base: Real, exponent: Real, bits: int) -> Real:
    """factor · base^exponent by repeated squaring, for an exponent below 2^bits."""
    product = select((exponent & 1) != 0, factor * base, factor)
    if bits == 1:
        return product
    return branch(exponent > 1, lambda: _times_power(product, base * base, exponent >> 1, bits - 1), lambda: product)


def _far_value(k: Real, delta: Real, table: Arguments) -> Real:
    oscillation, u = _oscillation(table.far, k, delta)
    decay = to_bits(entries(table.far, tables.DECAY, 1)[0] + ROUNDER) & (2**_DECAY_BITS - 1)
    wave = branch((decay & 1) != 0, lambda: oscillation * lanes.square_root(u), lambda: oscillation)
    total = _smooth_plus(_times_power(wave, u, decay >> 1, _DECAY_BITS - 1), table.far, k, delta)
    return branch(
        table.is_gradient,
        lambda: rounded(total),
        lambda: _not_positive(rounded(total * (1.0 / exact_product(delta, delta)))),
    )


@traced
def _from_tables(k: Real, delta: Real, *arguments: Any) -> tuple[Real, Mask]:
    """The symbol at k ≥ 0, with NaN where the tables do not serve, and whether that befell any k but a NaN."""
    table = Arguments(*arguments)
    all_near = every_lane(k < _surely_near(delta, table))

    def from_both() -> tuple[Real, Mask]:
        is_near, is_far = _regimes(k, delta, table)
        value = branch(any_lane(is_near), lambda: _near_or_local_value(k, delta, table), lambda: k)
        value = branch(any_lane(is_far), lambda: select(is_far, _far_value(k, delta, table), value), lambda: value)
        is_served = is_near | is_far
        return branch(
            every_lane(is_served),
            lambda: (value, any_lane(~is_served)),
            lambda: (select(is_served, value, math.nan), any_lane(~is_served & (k == k))),
        )

    return branch(all_near, lambda: (_near_value(k, delta, table), ~all_near), from_both)


@loop(grain=2**16)
def tuned_loop(
    start: int,
    stop: int,
    wavenumbers: np.ndarray,
    out: np.ndarray,
    horizons: np.ndarray | float,
    near: np.ndarray,
    far: np.ndarray,
    rows_per_unit: int,
    near_reach: float,
    far_reach: float,
    is_gradient: bool,
) -> int:
    """What the tables do not serve becomes NaN, and then the result is not 0."""
    missed = 0
    for i in range(start, stop, lanes.WIDTH):
        lanes.prefetch((wavenumbers, out), i)
        k, delta = abs(lanes.load(wavenumbers, i, stop)), lanes.load_broadcast(horizons, i, stop)
        value, has_gap = _from_tables(k, delta, near, far, rows_per_unit, near_reach, far_reach, is_gradient)
        lanes.store(out, i, stop, value)
        missed |= has_gap
    return missed


@embedded
def tabulated_value(
    k: float,
    k_max: float,
    delta: float,
    near: np.ndarray,
    far: np.ndarray,
    rows_per_unit: int,
    near_reach: float,
    far_reach: float,
) -> float:
    """One eigenvalue, or NaN if the tables do not serve it."""
    return _from_tables(abs(k), delta, near, far, rows_per_unit, near_reach, far_reach, False)[0]


@embedded
def _any_value(
    given_k: float,
    k_max: float,
    alpha: float,
    d: float,
    delta: float,
    near: np.ndarray,
    far: np.ndarray,
    rows_per_unit: int,
    near_reach: float,
    far_reach: float,
) -> float:
    k = abs(given_k)
    value, missed = _from_tables(k, delta, near, far, rows_per_unit, near_reach, far_reach, False)
    return eigenvalue_in_loop(k, alpha, delta, d, FULL_PRECISION, True) if missed else value


@embedded
def local_value(k: float, k_max: float) -> float:
    return 0.0 - k * k


def has_table(symbol: int, alpha: float, d: float) -> bool:
    return not is_local(alpha, 1.0, d) and (symbol != GRADIENT or d <= _LAST_GRADIENT_DIMENSION)


def loop_arguments(symbol: int, alpha: float, delta: float, d: float, k_max: float, table: Table) -> tuple | None:
    """What `tuned_loop` takes after `out` in order to serve every |k| ≤ k_max, or None if it cannot."""
    x = k_max * delta
    if is_local(alpha, delta, d) or not (has_table(symbol, alpha, d) and max(k_max, delta) < _LARGEST and x < FAR_END):
        return None
    return delta, *table.cover(x, x)


def scalar_form(alpha: float, delta: float, d: float, k_max: float, table: Table) -> tuple[Compiled, tuple]:
    """A function of one k that serves every |k| ≤ k_max, and what it takes after k_max.

    It includes the general path only if it must, because that adds to the compile time of each caller.
    """
    if is_local(alpha, delta, d):
        return local_value, ()
    x = k_max * delta
    near, *others, _ = built = table.cover(x, x)
    arguments = delta, piecewise.copy_up_to(near, min(x, FAR_START) * built.rows_per_unit + 1), *others
    if loop_arguments(EIGENVALUE, alpha, delta, d, k_max, table):
        return tabulated_value, arguments
    return _any_value, (alpha, float(d), *arguments)


def _covering(table: Table, k: np.ndarray, delta: np.ndarray | float) -> Arguments:
    with np.errstate(all="ignore"):
        x = np.abs(k * delta)
    near_x = far_x = x.max(initial=0.0)
    if not far_x < FAR_START:
        near_x, far_x = (x.max(where=x < end, initial=0.0) for end in (FAR_START, FAR_END))
    return table.cover(near_x, far_x)


def _part(operand: np.ndarray | float, index: np.ndarray | slice) -> np.ndarray | float:
    return read_only(np.array(operand[index])) if isinstance(operand, np.ndarray) else operand


@functools.lru_cache(maxsize=64)
def _call_counter(symbol: int, alpha: float, d: float) -> Iterator[int]:
    return itertools.count()


def fill_apart(
    k: np.ndarray,
    out: np.ndarray,
    alpha: float,
    delta: np.ndarray | float,
    d: float,
    symbol: int,
    table: Table | None = None,
) -> None:
    """`fill` where there is a table, the inputs are read-only, and they share no memory with `out`."""
    is_short = len(k) <= _FEW_VALUES and not isinstance(delta, np.ndarray)
    # A fit never returns to an α, so a first short call builds only the rows that it reads.
    is_first = is_short and not next(table.short_calls if table else _call_counter(symbol, alpha, d))
    if is_first and not tuned_loop(len(k), k, out, delta, *tables.rows_read_by(k, float(delta), symbol, alpha, d)):
        return
    table = table or tables.table(symbol, alpha, d)
    arguments = table.arguments
    if table.is_empty:  # it is built as far as a sample of the input reaches
        sample = slice(None, None, -(1 + len(k) // _SAMPLES))  # from the end, where a sorted array is largest
        arguments = _covering(table, k[sample], _part(delta, sample))
    if not tuned_loop(len(k), k, out, delta, *arguments):
        return

    missed = np.flatnonzero(np.isnan(out))
    k, delta, values = read_only(k[missed]), _part(delta, missed), np.empty(len(missed))
    if tuned_loop(len(k), k, values, delta, *_covering(table, k, delta)):
        beyond = np.flatnonzero(np.isnan(values))
        rest, operands = np.empty(len(beyond)), (k[beyond], alpha, _part(delta, beyond), d, FULL_PRECISION)
        general.fill(*operands, out=rest, symbol=symbol, trusted=not isinstance(delta, np.ndarray))
        values[beyond] = rest
    out[missed] = values


def fill(
    k: np.ndarray,
    out: np.ndarray,
    alpha: float,
    delta: np.ndarray | float,
    d: float,
    symbol: int = EIGENVALUE,
    table: Table | None = None,
) -> None:
    """Write the symbol into `out`. The arrays are contiguous, 1-D, float64 and equally long; `out` may be one of them.

    α, d and a single δ are taken on trust, so α may be SHELL. In an array of δ, a value off the domain gives NaN.
    A caller that holds the `table` of this symbol, α and d passes it.
    """
    varies = isinstance(delta, np.ndarray)
    if not varies and is_local(alpha, delta, d) and symbol != GRADIENT:
        with np.errstate(all="ignore"):
            np.subtract(0.0, np.square(k, out=out), out=out)
    elif not has_table(symbol, alpha, d):
        general.fill(k, alpha, delta, d, FULL_PRECISION, out=out, symbol=symbol, trusted=not varies)
    elif np.may_share_memory(k, out) or np.may_share_memory(delta, out):  # a second pass may need the inputs
        for start in range(0, len(k), _IN_PLACE_CHUNK):
            chunk = slice(start, start + _IN_PLACE_CHUNK)
            fill_apart(read_only(k[chunk].copy()), out[chunk], alpha, _part(delta, chunk), d, symbol, table)
    else:
        horizons = read_only(delta) if isinstance(delta, np.ndarray) else delta
        fill_apart(read_only(k), out, alpha, horizons, d, symbol, table)
