"""Logarithms and exponentials of Wide numbers, to about 1e-19, and other small scalar helpers."""

import math
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..compiler.jit import inlined, subroutine
from .coefficients import LN2, SIXTH, THIRD
from .compensated import Wide, fma, normalized, wide

HALF_LN2 = LN2[0] / 2
_ATANH_TAIL = tuple(1 / n for n in range(5, 29, 2))
_EXP_TAIL = tuple(1 / math.factorial(n) for n in range(4, 17))
_EXPONENT_LIMIT = 5000.0  # e^±5000 is out of range whatever double multiplies it


@intrinsic
def estrin(typing_context: Any, coefficients: Any, x: Any) -> Any:
    """A polynomial from a tuple of coefficients, constant first, by Estrin's low-latency scheme."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        terms, power = cgutils.unpack_tuple(builder, args[0]), args[1]
        while len(terms) > 1:
            pairs = [terms[n : n + 2] for n in range(0, len(terms), 2)]
            terms = [builder.fma(pair[1], power, pair[0]) if len(pair) == 2 else pair[0] for pair in pairs]
            power = builder.fmul(power, power)
        return terms[0]

    return types.float64(coefficients, types.float64), emit


@inlined
def _atanh_over(s: Wide) -> Wide:
    """atanh(s)/s for |s| ≤ 0.172."""
    square = s * s
    return square * (wide(*THIRD) + square.hi * estrin(_ATANH_TAIL, square.hi)) + 1.0


@subroutine
def log(x: Wide, binary_exponent: float) -> Wide:
    """log(x 2^binary_exponent) for a positive finite x."""
    mantissa, exponent = math.frexp(x.hi)
    if mantissa < math.sqrt(0.5):
        mantissa, exponent = 2 * mantissa, exponent - 1
    reduced = wide(mantissa, mantissa * (x.lo / x.hi))
    s = normalized(reduced - 1.0) / (reduced + 1.0)
    return wide(*LN2) * (exponent + binary_exponent) + s * _atanh_over(s) * 2.0


@subroutine
def log1p_over(u: Wide) -> Wide:
    """log1p(u)/u for u ≥ 0."""
    if u.hi > 0.4:
        return log(u + 1.0, 0.0) / u
    inverse = 1.0 / (u + 2.0)
    return inverse * _atanh_over(u * inverse) * 2.0


@subroutine
def expm1_over(w: Wide) -> Wide:
    """expm1(w)/w for |w| ≤ log(2)/2."""
    return w * (w * (wide(*SIXTH) + w.hi * estrin(_EXP_TAIL, w.hi)) + 0.5) + 1.0


@subroutine
def scaled_exp(w: Wide) -> tuple[Wide, int]:
    """(m, n) with exp(w) = m 2^n, so that nothing overflows."""
    if abs(w.hi) > _EXPONENT_LIMIT:
        w = wide(math.copysign(_EXPONENT_LIMIT, w.hi), 0.0)
    n = math.floor(w.hi / LN2[0] + 0.5)
    remainder = normalized(w - wide(*LN2) * n)
    return remainder * expm1_over(remainder) + 1.0, n


@inlined
def cos_sin(x: Wide) -> tuple[float, float]:
    """Both parts count: at x = 1e15 the low one is a tenth of a radian."""
    cos_hi, sin_hi = math.cos(x.hi), math.sin(x.hi)
    cos_lo, sin_lo = (1.0, x.lo) if abs(x.lo) < 1e-9 else (math.cos(x.lo), math.sin(x.lo))
    return fma(cos_hi, cos_lo, -sin_hi * sin_lo), fma(sin_hi, cos_lo, cos_hi * sin_lo)
