"""Elementary functions of Wide numbers, single or in lanes. Unless one says otherwise, it errs by about 1e-19."""

import math

from ..compiler.lanes import ROUNDER, from_bits, fused, maximum, minimum, polynomial, select, square_root, to_bits
from ..compiler.tracing import traced
from ..compiler.values import Real
from .coefficients import LN2, PI, SIXTH, THIRD
from .compensated import Wide, exact_product, exact_sum, normalized, scaled

REDUCTION_END = 2.0**40  # beyond it, the 32 digits of π no longer give `cos_sin` its accuracy

# The later terms of each Taylor series, which are small enough for plain doubles.
_ATANH_TAIL = tuple(1 / n for n in range(5, 29, 2))
_EXP_TAIL = tuple(1 / math.factorial(n) for n in range(4, 17))
_SINE_TAIL = tuple((-1) ** n / math.factorial(2 * n + 5) for n in range(8))
_COSINE_TAIL = tuple((-1) ** n / math.factorial(2 * n + 4) for n in range(8))

_EXPONENT_LIMIT = 5000.0  # e^±5000 is out of range whatever double multiplies it


@traced
def nonzero(divisor: Wide) -> Wide:
    """1 in place of 0, for a quotient that is then discarded. A user's ufunc would still warn of the division."""
    return Wide(divisor.hi + select(divisor.hi == 0.0, 1.0, 0.0), divisor.lo)


@traced
def nearest_integer(x: Real) -> Real:
    """For |x| < 2^51."""
    return (x + ROUNDER) - ROUNDER


@traced
def power_of_two(n: Real) -> Real:
    """2^n for a whole n ≤ 1023, and 0 below n = -1022."""
    return from_bits(to_bits(maximum(n, -1023.0) + (ROUNDER + 1023)) << 52)


@traced
def times_power_of_two(x: Real, n: Real) -> Real:
    """x 2^n for any whole n, as `math.ldexp` gives it."""
    n = minimum(maximum(n, -3000.0), 3000.0)
    third = nearest_integer(n * (1 / 3))
    return x * power_of_two(third) * power_of_two(third) * power_of_two(n - 2.0 * third)


@traced
def split_exponent(x: Real) -> tuple[Real, Real]:
    """(m, n) with x = m 2^n and √½ ≤ m < √2, for a positive finite x."""
    subnormal = x < 2.0**-1022
    bits = to_bits(select(subnormal, x * 2.0**54, x))
    biased = (bits + (to_bits(1.0) - to_bits(math.sqrt(0.5)))) >> 52
    exponent = from_bits(biased + to_bits(ROUNDER)) - select(subnormal, ROUNDER + 1077, ROUNDER + 1023)
    return from_bits(bits - (biased << 52) + to_bits(1.0)), exponent


def _log1p_over_reduced(u: Wide) -> Wide:
    """log1p(u)/u for √½ ≤ 1 + u ≤ √2, from log1p(u) = 2 atanh(s) with s = u/(u + 2)."""
    inverse = 1.0 / (u + 2.0)
    s = u * inverse
    square = s * s
    atanh_over_s = square * (Wide(*THIRD) + square.hi * polynomial(_ATANH_TAIL, square.hi)) + 1.0
    return scaled(inverse * atanh_over_s, 2.0)


@traced
def log(x: Wide, binary_exponent: Real) -> Wide:
    """log(x 2^binary_exponent) for a positive finite x."""
    mantissa, exponent = split_exponent(x.hi)
    u = exact_sum(mantissa - 1.0, mantissa * (x.lo / x.hi))
    return Wide(*LN2) * (exponent + binary_exponent) + u * _log1p_over_reduced(u)


@traced
def log1p_over(u: Wide) -> Wide:
    """log1p(u)/u for u ≥ 0."""
    exponent = split_exponent(u.hi + 1.0)[1]
    scale = power_of_two(-exponent)
    reduced = normalized(scaled(u, scale) + exact_sum(scale, -1.0))  # 1 + u = (1 + reduced) 2^exponent
    ratio = _log1p_over_reduced(reduced)
    return select(exponent == 0.0, ratio, (Wide(*LN2) * exponent + reduced * ratio) / nonzero(u))


@traced
def exp_parts(w: Wide) -> tuple[Wide, Real, Wide]:
    """(m, n, e) with exp(w) = m 2^n, so that nothing overflows. Where n = 0, e is expm1(w)/w."""
    limited = minimum(_EXPONENT_LIMIT, maximum(-_EXPONENT_LIMIT, w.hi))
    n = nearest_integer(limited * (1 / LN2[0]))
    r = normalized(select(limited == w.hi, w, limited) - Wide(*LN2) * n)
    expm1_over_r = r * (r * (Wide(*SIXTH) + r.hi * polynomial(_EXP_TAIL, r.hi)) + 0.5) + 1.0
    return r * expm1_over_r + 1.0, n, expm1_over_r


@traced
def wide_square_root(x: Wide) -> Wide:
    root = square_root(x.hi)
    return Wide(root, (fused(-root, root, x.hi) + x.lo) / (root + root))


@traced
def cos_sin(x: Wide) -> tuple[Wide, Wide]:
    """The cosine and the sine for |x| ≤ REDUCTION_END, with an absolute error of 5e-18."""
    shifted = fused(x.hi, 2 / math.pi, ROUNDER)
    quarters = shifted - ROUNDER
    r = normalized(exact_sum(fused(quarters, -PI[0] / 2, x.hi), x.lo) + exact_product(quarters, -PI[1] / 2))
    square = r * r
    sine = r * (1.0 - square * (Wide(*SIXTH) - square.hi * polynomial(_SINE_TAIL, square.hi)))
    cosine = 1.0 - square * exact_sum(0.5, -square.hi * polynomial(_COSINE_TAIL, square.hi))

    # The two lowest bits of the count say which quadrant x is in.
    cosine, sine = select((to_bits(shifted) & 1) != 0, (-sine, cosine), (cosine, sine))
    sign = select((to_bits(shifted) & 2) != 0, -1.0, 1.0)
    return scaled(cosine, sign), scaled(sine, sign)
