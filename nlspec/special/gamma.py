"""The paper's f(x, y, z) = (y^2x Γ(1+x) Γ(z) / Γ(z-x) - 1) / x.

The product of gammas is kept as `factor · exp(x · slope)`. The slope is a divided difference of
log Γ, so x = 0 needs no special case: there it is the digamma limit ψ(1) + ψ(z).
"""

import math

import numpy as np

from ..compiler.jit import compiled, inlined, subroutine
from .coefficients import LANCZOS_P_HIGH, LANCZOS_P_LOW, LANCZOS_Q, LANCZOS_SHIFT
from .compensated import EPS, Wide, normalized, rounded, wide
from .elementary import HALF_LN2, expm1_over, log, log1p_over, scaled_exp

_P_HIGH, _P_LOW, _Q = map(np.array, (LANCZOS_P_HIGH, LANCZOS_P_LOW, LANCZOS_Q))  # tuples index slowly
_POLE_MARGIN = 2.0**-60


@subroutine
def log_gamma_slope(z: Wide, step: Wide) -> Wide:
    """(log Γ(z + step) - log Γ(z)) / step by the Lanczos log-ratio, for positive z and z + step."""
    end = normalized(z + step)
    if step.hi < 0:  # from the lower point upwards, every term below is positive
        z, end, step = end, z, -step

    # Horner's rule gives each polynomial at z and its divided difference over [z, end].
    p_slope, q_slope = wide(_P_HIGH[-1], _P_LOW[-1]), wide(1.0, 0.0)
    p, q = p_slope * z + wide(_P_HIGH[-2], _P_LOW[-2]), z + _Q[-2]
    for n in range(len(_Q) - 3, -1, -1):
        p_slope = p_slope * end + p
        q_slope = q_slope * end + q
        p = p * z + wide(_P_HIGH[n], _P_LOW[n])
        q = q * z + _Q[n]
    # P/Q at z is (1 + step · fall) times P/Q at end.
    fall = normalized(q_slope * p - p_slope * q) / (q * (p + step * p_slope))

    inverse = 1.0 / (z + LANCZOS_SHIFT)
    power_part = (z - 0.5) * inverse * log1p_over(step * inverse) + log(end + LANCZOS_SHIFT, 0.0)
    return normalized(power_part - 1.0 - fall * log1p_over(step * fall))


@subroutine
def gamma_product(x: Wide, z: float) -> tuple[Wide, Wide]:
    """(slope, factor) with Γ(1+x) Γ(z) / Γ(z-x) = factor · exp(x · slope)."""
    slope = log_gamma_slope(wide(1.0, 0.0), x)
    factor = wide(1.0, 0.0)
    gap = normalized(z - x)
    if gap.hi > _POLE_MARGIN * z:
        return slope + log_gamma_slope(wide(z, 0.0), -x), factor

    # At and past the first pole of Γ(z - x) no logarithm exists: recur up to about Γ(1).
    shifts = math.ceil(0.5 - gap.hi)
    for n in range(shifts):
        factor = factor * normalized(gap + n)
    step = normalized(shifts - x)
    return slope - log_gamma_slope(wide(z, 0.0), step) * step / x, factor


@subroutine
def scaled_ratio(x: Wide, log_y: Wide, slope: Wide, factor: Wide) -> tuple[Wide, int]:
    """(m, n) with f = m 2^n and n ≥ 0, from the result of `gamma_product`."""
    rate = normalized(slope + log_y * 2.0)
    w = x * rate
    if factor.hi == 1.0 and factor.lo == 0.0 and abs(w.hi) <= HALF_LN2:
        return rate * expm1_over(w), 0
    power, exponent = scaled_exp(w)
    power = power * factor
    if exponent > 0 and factor.hi != 0:
        return normalized(power - math.ldexp(1.0, -exponent)) / x, exponent
    power = wide(math.ldexp(power.hi, exponent), math.ldexp(power.lo, exponent))
    return normalized(power - 1.0) / x, 0


@inlined
def rough_ratio(x: float, y: float, z: float, tolerance: float) -> float:
    """f in plain doubles at a fifth of the cost, or NaN if that may miss the relative `tolerance`."""
    if not (x > -0.99 and z - x > 0.01):
        return math.nan
    parts = 2 * x * math.log(y), math.lgamma(1 + x), math.lgamma(z), -math.lgamma(z - x)
    power = math.exp(parts[0] + parts[1] + parts[2] + parts[3])
    # The last summand is what the rounding of x does near the poles.
    size = abs(parts[0]) + abs(parts[1]) + abs(parts[2]) + abs(parts[3]) + 100 * (1 + z)
    return (power - 1) / x if 4 * EPS * size * power < tolerance * abs(power - 1) < math.inf else math.nan


@compiled
def gamma_ratio(x: float, y: float, z: float) -> float:
    if not (-1 < x <= 1000 and 0 < y < math.inf and 1e-3 <= z <= 1e6 and x - z <= 100):
        return math.nan
    slope, factor = gamma_product(wide(x, 0.0), z)
    mantissa, exponent = scaled_ratio(wide(x, 0.0), log(wide(y, 0.0), 0.0), slope, factor)
    return math.ldexp(rounded(mantissa), exponent)
