"""The fractional Laplacian's -|k|^p in SIMD lanes. It needs no table, so a new order costs nothing.

The Wide `log` and `exp_parts` would take over twice as long, for digits that the final rounding drops. Here only the
leading term of each series is carried in two parts, and the error is still little more than that rounding.
"""

import math

import numpy as np

from ..compiler import lanes
from ..compiler.hoisting import embedded
from ..compiler.jit import read_only
from ..compiler.lanes import fused, polynomial
from ..compiler.threads import loop
from ..compiler.tracing import traced
from ..compiler.values import WIDTH, Real
from ..special.coefficients import LN2
from ..special.compensated import Wide, exact_product, exact_sum, normalized
from ..special.elementary import magnitude_up_to, nearest_integer, split_exponent, times_power_of_two
from .tabulated import Evaluator, ScalarForm

_ATANH_TAIL = tuple(1 / n for n in range(3, 25, 2))  # (atanh(s) - s)/s³ in powers of s², for |s| ≤ 0.172
_EXP_TAIL = tuple(1 / math.factorial(n) for n in range(2, 15))  # (exp(r) - 1 - r)/r², for |r| ≤ 0.36


@traced
def _half_log(m: Real) -> Wide:
    """log(m)/2 = atanh(s) with s = (m - 1)/(m + 1), for √½ ≤ m ≤ √2."""
    excess, inverse = m - 1.0, 1.0 / (m + 1.0)
    s = excess * inverse
    remainder = fused(-s, excess, excess - 2.0 * s)  # of that division
    square = s * s
    return Wide(s, fused(remainder, inverse, s * square * polynomial(_ATANH_TAIL, square)))


@traced
def _raised(k: Real, power: Real) -> Real:
    """k^power for a positive finite k and 0 < power < 2, as 2^n exp(r) with a small r."""
    mantissa, exponent = split_exponent(k)
    half_log, doublings = _half_log(mantissa), exact_product(exponent, power)
    n = nearest_integer(fused(half_log.hi, power * (2 / LN2[0]), doublings.hi))
    r = normalized((doublings - n) * Wide(*LN2) + half_log * (2.0 * power))
    linear = exact_sum(1.0, r.hi)
    rest = fused(r.hi * r.hi, polynomial(_EXP_TAIL, r.hi), fused(r.lo, linear.hi, linear.lo))
    return times_power_of_two(linear.hi + rest, n)


@traced
def _eigenvalue(k: Real, power: Real) -> Real:
    return 0.0 - lanes.select((k > 0.0) & (k < math.inf), _raised(k, power), k)


@loop(grain=65536)
def fractional_loop(start: int, stop: int, wavenumbers: np.ndarray, out: np.ndarray, power: float) -> int:
    for i in range(start, stop, WIDTH):
        lanes.store(out, i, stop, _eigenvalue(abs(lanes.load(wavenumbers, i, stop)), power))
    return 0


@embedded
def _fractional_value(k: float, k_max: float, power: float) -> float:
    return _eigenvalue(magnitude_up_to(k, k_max), power)


class FractionalEvaluator(Evaluator):
    def __init__(self, power: float) -> None:
        self._power = power

    def __call__(self, k: np.ndarray, out: np.ndarray) -> None:
        fractional_loop(len(k), read_only(k), out, self._power)

    def _from_table(self, k: float) -> float:
        return _fractional_value(k, math.inf, self._power)

    def scalar_form(self, k_max: float) -> ScalarForm:
        return _fractional_value, (self._power,)
