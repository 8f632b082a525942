"""The paper's gamma ratio f(x, y, z) = (y^2x Γ(1+x) Γ(z) / Γ(z-x) - 1) / x.

The product in it is written as `factor · exp(x · rate)`. The rate is made of divided differences of
log Γ, so x = 0 needs no special case: there they are the digamma values ψ(1) and ψ(z).
"""

import math

import numpy as np

from ..compiler.jit import inlined, subroutine
from ..compiler.lanes import any_lane, ceiling, minimum, select
from ..compiler.tracing import traced
from ..compiler.values import Real
from .coefficients import LANCZOS_P_HIGH, LANCZOS_P_LOW, LANCZOS_Q, LANCZOS_SHIFT
from .compensated import Wide, normalized, rounded, scaled, wide
from .elementary import exp_parts, log, log1p_over, nonzero, power_of_two, times_power_of_two

_LANCZOS = np.array([LANCZOS_P_HIGH, LANCZOS_P_LOW, LANCZOS_Q]).T[::-1].copy()  # the highest power first
_P_HIGH, _P_LOW, _Q = range(3)  # its columns
_POLE_MARGIN = 2.0**-60  # a z - x below this share of z counts as being at the pole of Γ

GammaPart = tuple[Wide, Wide]  # (slope, factor), with Γ(1+x) Γ(z) / Γ(z-x) = factor · exp(x · slope)
_Polynomials = tuple[Wide, Wide, Wide, Wide]  # Lanczos's P and Q at z, and their divided differences over [z, end]


@traced
def _upwards(z: Wide, step: Wide) -> tuple[Wide, Wide, Wide]:
    """The lower end, the upper end and the distance. Taken in this order, every later term is positive."""
    end = normalized(z + step)
    return select(step.hi < 0.0, (end, z, -step), (z, end, step))


@traced
def _horner_step(state: _Polynomials, z: Wide, end: Wide, p_next: Wide, q_next: float) -> _Polynomials:
    p, q, p_slope, q_slope = state
    return p * z + p_next, q * z + q_next, p_slope * end + p, q_slope * end + q


@traced
def _lanczos_slope(state: _Polynomials, z: Wide, end: Wide, step: Wide) -> Wide:
    """The divided difference of the logarithm of P/Q · t^(z - 1/2) e^-t, where t = z + LANCZOS_SHIFT."""
    p, q, p_slope, q_slope = state
    # P/Q at z is (1 + step · decrease) times P/Q at end.
    decrease = normalized(q_slope * p - p_slope * q) / (q * (p + step * p_slope))
    inverse = 1.0 / (z + LANCZOS_SHIFT)
    power_part = (z - 0.5) * inverse * log1p_over(step * inverse) + log(end + LANCZOS_SHIFT, 0.0)
    return normalized(power_part - 1.0 - decrease * log1p_over(step * decrease))


@subroutine
def log_gamma_slope(start: Wide, change: Wide) -> Wide:
    """(log Γ(start + change) - log Γ(start)) / change, for positive start and start + change."""
    z, end, step = _upwards(start, change)
    zero = wide(0.0, 0.0)
    state = wide(_LANCZOS[0, _P_HIGH], _LANCZOS[0, _P_LOW]), wide(_LANCZOS[0, _Q], 0.0), zero, zero
    for n in range(1, len(_LANCZOS)):
        state = _horner_step(state, z, end, wide(_LANCZOS[n, _P_HIGH], _LANCZOS[n, _P_LOW]), _LANCZOS[n, _Q])
    return _lanczos_slope(state, z, end, step)


@traced
def _shifts_past_poles(x: Wide, z: Real) -> tuple[Wide, Real, Wide, Wide]:
    """Γ(z - x) has no logarithm at and below 0, so such an argument is raised to about 1 by n steps of Γ(t+1) = t Γ(t).

    The results are z - x, n (which is 0 if z - x is positive), the number 1 with lanes if x has them, and n - x.
    """
    gap = normalized(z - x)
    shifts = select(gap.hi > _POLE_MARGIN * z, 0.0, ceiling(0.5 - gap.hi))
    return gap, shifts, scaled(gap, 0.0) + 1.0, normalized(shifts - x)


@traced
def _sum_of_slopes(x: Wide, first_slope: Wide, second_slope: Wide, shifts: Real, step: Wide) -> Wide:
    return first_slope + select(shifts > 0.0, -second_slope * step / nonzero(x), second_slope)


@inlined
def gamma_part(x: Wide, z: Real, first: float = 1.0) -> GammaPart:
    """All that does not depend on y. It is most of the work, so callers keep it while x and z stay the same.

    With `first` = 2, Γ(2+x) takes the place of Γ(1+x).
    """
    gap, shifts, one, step = _shifts_past_poles(x, z)
    factor, n = one, 0.0
    while any_lane(n < shifts):
        factor = select(n < shifts, factor * normalized(gap + n), factor)
        n += 1.0
    return _sum_of_slopes(x, log_gamma_slope(one * first, x), log_gamma_slope(one * z, step), shifts, step), factor


@traced
def product_and_ratio(x: Wide, log_y: Wide, gammas: GammaPart) -> tuple[Real, Wide, Real]:
    """The product y^2x Γ(1+x) Γ(z) / Γ(z-x), and (m, n) with f = m 2^n and n ≥ 0."""
    slope, factor = gammas
    rate = normalized(slope + scaled(log_y, 2.0))
    power, exponent, expm1_ratio = exp_parts(x * rate)
    power = power * factor
    ratio_exponent = select((exponent > 0.0) & (factor.hi != 0.0), exponent, 0.0)
    ratio = normalized(scaled(power, power_of_two(minimum(exponent, 0.0))) - power_of_two(-ratio_exponent)) / nonzero(x)
    near_one = (exponent == 0.0) & (factor.hi == 1.0) & (factor.lo == 0.0)  # subtracting 1 would cancel
    return times_power_of_two(rounded(power), exponent), select(near_one, rate * expm1_ratio, ratio), ratio_exponent


@subroutine
def gamma_ratio(x: Real, y: Real, z: Real) -> Real:
    """f, and NaN off its domain."""
    valid = (x > -1.0) & (x <= 1000.0) & (y > 0.0) & (y < math.inf) & (z >= 1e-3) & (z <= 1e6) & (x - z <= 100.0)
    wide_x = wide(select(valid, x, 0.0), 0.0)
    gammas = gamma_part(wide_x, select(valid, z, 1.0))
    _, mantissa, exponent = product_and_ratio(wide_x, log(wide(y, 0.0), 0.0), gammas)
    return select(valid, times_power_of_two(rounded(mantissa), exponent), math.nan)
