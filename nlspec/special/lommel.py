"""Lommel's S, from its resummed asymptotic series (DLMF 11.9.9)."""

import math

from ..compiler.jit import compiled
from .compensated import exact_product, exact_sum, normalized, rounded, wide
from .drummond import sum_or_nan
from .elementary import exp_parts, log


@compiled
def lommel_s(mu: float, nu: float, z: float) -> float:
    if not 0 < z < math.inf:
        return math.nan
    power = exact_sum(mu, -1.0)
    half = min(z, 1e100) / 2  # beyond, the sum is 1 and the square would overflow
    total = sum_or_nan(normalized(nu - power) * 0.5, normalized(-nu - power) * 0.5, exact_product(half, half))
    if math.isnan(total):
        return math.nan
    mantissa, exponent, _ = exp_parts(power * log(wide(z, 0.0), 0.0))
    total, total_exponent = math.frexp(total)
    return math.ldexp(rounded(mantissa * total), int(exponent) + total_exponent)
