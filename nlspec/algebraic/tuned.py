"""The tuned path: many k and δ for one (α, d), from tables, in lanes. `tables` explains the formulas."""

import math

import numpy as np

from ..compiler import lanes
from ..compiler.jit import read_only
from ..compiler.lanes import ROUNDER, Doubles, any_lane, entries, from_bits, fused, polynomial, select, to_bits
from ..compiler.threads import loop
from ..compiler.tracing import traced
from ..compiler.values import Mask, Real, Value
from ..special import piecewise
from ..special.coefficients import COSINE, PI, SINC
from ..special.compensated import Wide, exact_product, rounded
from . import general, tables
from .domain import FULL_PRECISION, is_local
from .scalar import EIGENVALUE, GRADIENT
from .tables import FAR_END, FAR_START, SMOOTH_TERMS, STEP_BITS, WAVE_TERMS

_LARGEST = 1e100  # of k and δ; their squares and the low parts of those must be ordinary numbers
_LAST_GRADIENT_DIMENSION = 10  # beyond, g falls too steeply for the tables' short series
_SAMPLES = 256
_IN_PLACE_CHUNK = 2**18

_STEP_SHIFT = 52 - STEP_BITS
_FIRST_STEP = (1023 + tables.FIRST_BINADE) << STEP_BITS


@traced
def _regimes(k: Real, delta: Real, near_reach: float, far_reach: float) -> tuple[Mask, Mask]:
    """The lanes that the near table serves, and those that the far table serves."""
    x, ordinary = k * delta, (k < _LARGEST) & (delta >= 0.0) & (delta < _LARGEST)
    return ordinary & (x < near_reach), ordinary & (x >= FAR_START) & (x < far_reach)


@traced
def _not_positive(eigenvalue: Real) -> Real:
    """Rounding could cross zero where the shell's eigenvalue touches it."""
    return lanes.minimum(0.0, eigenvalue)


@traced
def _near_eigenvalue(ratio: Wide, k: Real, delta: Real) -> Real:
    """At δ = 0 it is -k² to the last bit, though the table's ratio there is only within rounding of 1."""
    return select(delta == 0.0, 0.0 - k * k, _not_positive(piecewise.times_minus_square(ratio, k)))


@traced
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


@traced
def _smooth_plus(wave: Real, far: Doubles, k: Real, delta: Real) -> Wide:
    x = k * delta
    step = to_bits(x) >> _STEP_SHIFT
    high, low, slope, _ = lanes.look_up_four(far, ((step - _FIRST_STEP) & (tables.FAR_ROWS - 1)) * 4 + tables.FIRST_ROW)
    middle: Value = (step << _STEP_SHIFT) | (1 << (_STEP_SHIFT - 1))
    tau = fused(k, delta, -from_bits(middle)) * (1.0 / x)
    return Wide(high, fused(slope * tau, polynomial(entries(far, tables.BINOMIAL, SMOOTH_TERMS), tau), wave + low))


@traced
def _over_square(value: Wide, delta: Real) -> Real:
    return _not_positive(rounded(value * (1.0 / exact_product(delta, delta))))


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
        k, delta = abs(lanes.load(wavenumbers, i, stop)), lanes.load_broadcast(horizons, i, stop)
        is_near, is_far = _regimes(k, delta, near_reach, far_reach)
        value = k
        if any_lane(is_near):
            ratio = piecewise.evaluate(near, k, delta * rows_per_unit)
            value = rounded(ratio) if is_gradient else _near_eigenvalue(ratio, k, delta)
        if not lanes.every_lane(is_near):
            if any_lane(is_far):
                wave, u = _oscillation(far, k, delta)
                decay = np.int64(far[tables.DECAY])  # the wave is multiplied by u^(decay/2), by repeated squaring
                if decay & 1:
                    wave = wave * lanes.square_root(u)
                while decay > 1:
                    decay >>= 1
                    wave, u = select((decay & 1) != 0, wave * u, wave), u * u
                total = _smooth_plus(wave, far, k, delta)
                value = select(is_far, rounded(total) if is_gradient else _over_square(total, delta), value)
            value = select(is_near | is_far, value, math.nan)
            missed |= any_lane(~(is_near | is_far) & (k == k))
        lanes.store(out, i, stop, value)
    return missed


def has_table(symbol: int, alpha: float, d: float) -> bool:
    return not is_local(alpha, 1.0, d) and (symbol != GRADIENT or d <= _LAST_GRADIENT_DIMENSION)


def loop_arguments(symbol: int, alpha: float, delta: float, d: float, k_max: float) -> tuple | None:
    """What `tuned_loop` takes after `out` in order to serve every |k| ≤ k_max, or None if it cannot."""
    x = k_max * delta
    if is_local(alpha, delta, d) or not (has_table(symbol, alpha, d) and max(k_max, delta) < _LARGEST and x < FAR_END):
        return None
    return delta, *tables.table(symbol, alpha, d).cover(x, x)


def _covering(table: tables.Table, k: np.ndarray, delta: np.ndarray | float) -> tables.Arguments:
    with np.errstate(all="ignore"):
        x = np.abs(k * delta)
    near_x = far_x = x.max(initial=0.0)
    if not far_x < FAR_START:
        near_x, far_x = (x.max(where=x < end, initial=0.0) for end in (FAR_START, FAR_END))
    return table.cover(near_x, far_x)


def _part(operand: np.ndarray | float, index: np.ndarray | slice) -> np.ndarray | float:
    return read_only(np.array(operand[index])) if isinstance(operand, np.ndarray) else operand


def fill_apart(k: np.ndarray, out: np.ndarray, alpha: float, delta: np.ndarray | float, d: float, symbol: int) -> None:
    """`fill` where there is a table, the inputs are read-only, and they share no memory with `out`."""
    table = tables.table(symbol, alpha, d)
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
    k: np.ndarray, out: np.ndarray, alpha: float, delta: np.ndarray | float, d: float, symbol: int = EIGENVALUE
) -> None:
    """Write the symbol into `out`. The arrays are contiguous, 1-D, float64 and equally long; `out` may be one of them.

    α, d and a single δ are taken on trust, so α may be SHELL. In an array of δ, a value off the domain gives NaN.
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
            fill_apart(read_only(k[chunk].copy()), out[chunk], alpha, _part(delta, chunk), d, symbol)
    else:
        fill_apart(read_only(k), out, alpha, read_only(delta) if isinstance(delta, np.ndarray) else delta, d, symbol)
