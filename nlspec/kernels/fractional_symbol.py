"""The fractional Laplacian's -|k|^p, in lanes and for one number. One table serves every p, so a new one costs nothing.

With b = 2^(1/256), write k = b^y (1 + r) and p y = n + f, where y and n are whole, and r and f are small. Then

    k^p = b^n exp(w),   w = f log b + p log(1 + r).

Only b^n needs two parts: |w| < 0.01, so plain doubles and short series give the rest. The two terms of w do not wait
for each other, which keeps a loop over single numbers fast.
"""

import math

import numpy as np

from ..compiler import lanes
from ..compiler.hoisting import embedded
from ..compiler.jit import read_only
from ..compiler.lanes import ROUNDER, Doubles, branch, every_lane, from_bits, fused, polynomial, select, to_bits
from ..compiler.threads import loop
from ..compiler.tracing import traced
from ..compiler.values import WIDTH, Real
from ..special.elementary import times_power_of_two
from .protocols import CompiledFill, Evaluator, Fill, ScalarForm

_STEP_BITS = 8
_STEPS = 2**_STEP_BITS  # from one power of two to the next
_LOG_SERIES = tuple((-1) ** (n + 1) / n for n in range(1, 7))  # log(1 + r)/r
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(1, 7))  # (exp(w) - 1)/w
_ORDINARY = 2.0**500  # for k within this factor of 1, k^p neither overflows nor underflows
_MANTISSA = 2**52 - 1


def _build_table() -> np.ndarray:
    """Row j holds b^j in two parts, for the result. Row 256 + j serves the mantissas near 1 + (j + ½)/256.

    It holds the b^-y that brings them closest to 1, in two parts, and that y.
    """
    one = 2**128  # integers stand for multiples of 1/one
    base = 2 * one
    for _ in range(_STEP_BITS):
        base = math.isqrt(base * one)
    powers, power = np.zeros((_STEPS + 1, 4)), one
    for row in powers:
        row[:2] = power / one, (power - int(float(power))) / one
        power = power * base // one
    y = np.array([round(_STEPS * math.log2(1 + (j + 0.5) / _STEPS)) for j in range(_STEPS)])
    inverses = powers[_STEPS - y] / 2
    inverses[:, 2] = y
    return np.concatenate([powers[:_STEPS], inverses]).ravel()


_TABLE = _build_table()


def _in_steps(k: Real, table: Doubles) -> tuple[Real, Real]:
    """y and r, for a positive finite k."""
    # The bits of 2^64 k, which is never subnormal. A choice between doubles would make scalar loops far slower.
    bits = select(to_bits(k) <= _MANTISSA, to_bits(k * 2.0**64), to_bits(k) + (64 << 52))
    mantissa = from_bits((bits & _MANTISSA) | to_bits(1.0))
    exponent = from_bits((bits >> 52) | to_bits(ROUNDER)) - (ROUNDER + 1023 + 64)
    row = _STEPS + ((bits >> (52 - _STEP_BITS)) & (_STEPS - 1))
    high, low, steps, _ = lanes.look_up_four(table, row * 4)
    return fused(exponent, _STEPS, steps), fused(mantissa, low, fused(mantissa, high, -1.0))


@traced
def _eigenvalue(k: Real, power: Real, table: Doubles) -> Real:
    """For k ≥ 0 and 0 < power < 2."""
    y, r = _in_steps(k, table)
    shifted = fused(power, y, ROUNDER)  # n is in the low bits
    f = fused(power, y, ROUNDER - shifted)
    w = fused(power * r, polynomial(_LOG_SERIES, r), f * (math.log(2) / _STEPS))
    row = to_bits(shifted) & (_STEPS - 1)
    high, low, _, _ = lanes.look_up_four(table, row * 4)
    unscaled = high + fused(high * w, polynomial(_EXP_SERIES, w), low)
    rest = to_bits(shifted) - row  # of n: a multiple of 256, which leaves a power of two to multiply by

    def by_adding_exponents() -> Real:
        return -from_bits(to_bits(unscaled) + (rest << (52 - _STEP_BITS)))

    def for_any_k() -> Real:
        value = times_power_of_two(unscaled, (from_bits(rest) - ROUNDER) / _STEPS)
        return 0.0 - select((k > 0.0) & (k < math.inf), value, k)

    # Where both ways serve, they give the same bits.
    return branch(every_lane((k > 1 / _ORDINARY) & (k < _ORDINARY)), by_adding_exponents, for_any_k)


@loop(grain=65536)
def _fractional_loop(start: int, stop: int, wavenumbers: np.ndarray, out: np.ndarray, power: float) -> int:
    for i in range(start, stop, WIDTH):
        lanes.store(out, i, stop, _eigenvalue(abs(lanes.load(wavenumbers, i, stop)), power, _TABLE))
    return 0


@embedded
def _fractional_value(k: float, k_max: float, power: float) -> float:
    return _eigenvalue(abs(k), power, _TABLE)


class FractionalEvaluator(Evaluator):
    def __init__(self, power: float) -> None:
        self._power = power

    def __call__(self, k: np.ndarray, out: np.ndarray) -> None:
        _fractional_loop(len(k), read_only(k), out, self._power)

    def up_to(self, k_max: float) -> Fill:
        return CompiledFill(_fractional_loop, (self._power,))

    def _from_table(self, k: float) -> float:
        return _fractional_value(k, math.inf, self._power)

    def scalar_form(self, k_max: float) -> ScalarForm:
        return _fractional_value, (self._power,)
