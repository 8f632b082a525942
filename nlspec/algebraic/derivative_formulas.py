"""The formulas for the eigenvalue's derivatives in k, α and δ, in the notation of `scalar`.

Below a switch, the Maclaurin series is differentiated term by term. Beyond it, the asymptotic formula is written as

    δ² λ = 2d (Q - 1 + c wave),   Q = (P - 1)/s,   P = (2/x)^2s Γ(2 + s) Γ(h) / Γ(h - s),

which has no pole at either end of α's range. Q and ∂Q/∂s are found once for each (α, d), at the switch. Exponentials
carry them to any x. The wave's divergent series is cut at its smallest term, which is about e^-x of the result.
"""

import math
from typing import TypeAlias

import numpy as np

from ..compiler.jit import subroutine
from ..compiler.lanes import any_lane, maximum, minimum, polynomial, select
from ..compiler.tracing import traced
from ..compiler.values import Mask, Real
from ..special.bessel import recurred_pair
from ..special.compensated import Wide, exact_product, normalized, rounded, scaled, wide
from ..special.elementary import exp_parts, log, power_of_two, split_exponent, times_power_of_two
from ..special.gamma import gamma_part, product_and_ratio
from .scalar import EIGENVALUE, IDLE_X, formula_parameters, log_two_over

Slopes: TypeAlias = tuple[Real, Real, Real]  # ∂λ/∂k, ∂λ/∂α and ∂λ/∂δ
Anchor: TypeAlias = tuple[Wide, Wide, Wide]  # log(2/x), Q and ∂Q/∂s, at the switch

# The central difference of eighth order. With this step, its truncation and its rounding are both near 1e-16.
_WEIGHTS, _DIVISOR, _STEP = np.array([3.0, -32, 168, -672, 0, 672, -168, 32, -3]), 840.0, 2.0**-9
_CENTRE = 4

# Terms below these add less than 1e-17 of the eigenvalue.
_LAST_SERIES_TERM, _LAST_WAVE_TERM = 1e-25, 1e-17
_SMALL_EXPONENT = 1e-3  # below it, the derivative of (e^u - 1)/u comes from these terms of its series
_SMALL_EXPONENT_TERMS = tuple((n + 1) / math.factorial(n + 2) for n in range(5))


@traced
def switch(d: Real) -> Real:
    """The x where the formulas meet: the series has cancelled at most 15 digits, and the wave's keeps 16."""
    return 0.45 * d + 37.0


@traced
def needs_anchor(k: Real, delta: Real, d: Real) -> Mask:
    return abs(k) * delta >= switch(d)


@traced
def no_anchor() -> Anchor:
    return Wide(0.0, 0.0), Wide(0.0, 0.0), Wide(0.0, 0.0)


@subroutine
def anchor(alpha: Real, d: Real) -> Anchor:
    """All that the asymptotic formula needs of the gamma function."""
    _, s, _ = formula_parameters(alpha, d, EIGENVALUE)
    log_y = log(wide(2.0 / switch(d), 0.0), 0.0)
    value = slope = wide(0.0, 0.0)
    for n in range(len(_WEIGHTS)):
        shifted = normalized(s + (n - _CENTRE) * _STEP)
        _, mantissa, exponent = product_and_ratio(shifted, log_y, gamma_part(shifted, d * 0.5, 2.0))
        ratio = scaled(mantissa, power_of_two(exponent))
        slope = slope + ratio * _WEIGHTS[n]
        value = select(n == _CENTRE, ratio, value)
    return log_y, value, normalized(slope) / (_DIVISOR * _STEP)


@traced
def _add_series_term(state: tuple[Wide, ...], z: Wide, c: Wide, h: Real, n: float) -> tuple[Wide, ...]:
    term, for_k, for_alpha, for_delta = state
    inverse = 1.0 / (c + n)
    weighted = term * inverse
    times_n = weighted * n
    following = term * z / (-(n + 2.0) * (h + (n + 1.0)))
    return following, for_k + weighted + times_n, for_alpha + times_n * inverse, for_delta + times_n


@subroutine
def _by_series(k: Real, alpha: Real, delta: Real, d: Real) -> Slopes:
    """The sums leave out the constant term and a factor z, so that they keep their digits as x → 0."""
    c, x = formula_parameters(alpha, d, EIGENVALUE)[0], exact_product(k, delta)
    z, zero = scaled(x * x, 0.25), wide(0.0, 0.0)
    state, n = (-1.0 / wide(d + 2.0, 0.0), zero, zero, zero), 1.0
    while any_lane(abs(state[0].hi) > _LAST_SERIES_TERM):
        state = select(abs(state[0].hi) > _LAST_SERIES_TERM, _add_series_term(state, z, c, d * 0.5, n), state)
        n += 1.0
    _, for_k, for_alpha, for_delta = state
    # In this order, a product overflows only if the result does.
    return (
        rounded(c * z * normalized(for_k) + 1.0) * -2.0 * k,
        rounded(for_alpha) * 0.125 * x.hi * k * x.hi * k,
        rounded(for_delta) * -0.5 * c.hi * x.hi * k * k * k,
    )


@traced
def _add_wave_term(state: tuple[Real, ...], a: Real, b: Real, inverse_z: Real, lower: Real, upper: Real) -> tuple:
    """`a` and `b` are shifted by the term's number, and both fall by 1 as s rises by 1."""
    term, term_slope, wave, wave_slope = state
    weight = upper - lower * a
    return (
        -term * (a * b * inverse_z),
        (term * (a + b) - term_slope * (a * b)) * inverse_z,
        wave + term * weight,
        wave_slope + (term_slope * weight + term * lower),
    )


@subroutine
def _wave(x: Wide, a: Real, b: Real, d: Real) -> tuple[Real, Real, Real]:
    """Λ_d, the wave, and its derivative in s. At x = inf they are 0."""
    is_finite = x.hi < math.inf
    lower, upper = select(is_finite, recurred_pair(select(is_finite, x, IDLE_X), d), (0.0, 0.0))
    inverse_z = (2.0 / x.hi) * (2.0 / x.hi)
    factors = rounded(lower) * inverse_z, rounded(upper) * 2.0 / d
    state, active = (1.0, 0.0, 0.0, 0.0), is_finite
    while any_lane(active):
        state = select(active, _add_wave_term(state, a, b, inverse_z, factors[0], factors[1]), state)
        active = active & (abs(state[0]) + abs(state[1]) > _LAST_WAVE_TERM) & (a * b * inverse_z < 1.0)
        a, b = a + 1.0, b + 1.0
    return rounded(lower), state[2], state[3]


@traced
def _smooth_part(s: Wide, log_y: Wide, start: Anchor) -> tuple[Real, Real, Real, Real]:
    """P, Q and ∂Q/∂s, each divided by 2^n so that they stay in range, and n."""
    first_log_y, first_q, first_slope = start
    rate = scaled(normalized(log_y - first_log_y), 2.0)
    u = s * rate
    mantissa, exponent, near_one = exp_parts(u)
    unit, growth = power_of_two(-maximum(exponent, 0.0)), scaled(mantissa, power_of_two(minimum(exponent, 0.0)))
    mean_growth = select(exponent == 0.0, near_one, normalized(growth - unit) / u)  # (e^u - 1)/u
    its_slope = rounded(normalized(growth - mean_growth) / u)
    its_slope = select(abs(u.hi) < _SMALL_EXPONENT, polynomial(_SMALL_EXPONENT_TERMS, u.hi), its_slope)

    first_p, first_p_slope = rounded(s * first_q + 1.0), rounded(s * first_slope + first_q)
    change = rounded(rate * mean_growth)
    q = change * first_p + rounded(first_q) * unit
    slope = rate.hi * rate.hi * its_slope * first_p + change * first_p_slope + rounded(first_slope) * unit
    return first_p * rounded(growth), q, slope, maximum(exponent, 0.0)


@traced
def _over(value: Real, exponent: Real, *divisors: Real) -> Real:
    """value · 2^exponent over the divisors, whichever of them is out of range."""
    for divisor in divisors:
        fraction, scale = split_exponent(divisor)
        value, exponent = value / fraction, exponent - scale
    return times_power_of_two(value, exponent)


@traced
def _limits(slope_in_k: Real, c: Real, s: Real, delta: Real, d: Real) -> Slopes:
    """The derivatives at k = inf, given ∂λ/∂k at a huge k and δ = 1. Where s ≤ 0, λ grows as k^-2s or as log k."""
    in_delta = select(s > 0.0, _over(4.0 * d * c / s, 0.0, delta, delta, delta), select(c == 0.0, 0.0, math.inf))
    return (
        select(s == -0.5, slope_in_k / delta, select(s < -0.5, -math.inf, 0.0)),
        select(s > 0.0, _over(-d, 0.0, s, s, delta, delta), -math.inf),
        in_delta,
    )


@subroutine
def _by_asymptotics(given_k: Real, alpha: Real, given_delta: Real, d: Real, start: Anchor) -> Slopes:
    wide_c, wide_s, _ = formula_parameters(alpha, d, EIGENVALUE)
    c, s, is_finite = wide_c.hi, wide_s.hi, given_k < math.inf
    k, delta = select(is_finite, (given_k, given_delta), (1e100, 1.0))
    p, q, q_slope, exponent = _smooth_part(wide_s, log_two_over(k, delta), start)
    x, unit = exact_product(k, delta), power_of_two(-exponent)
    bessel, wave, wave_slope = _wave(x, alpha * 0.5, 1.0 - s, d)
    in_k = _over(4.0 * d * (c * (bessel - s * wave) * unit - p), exponent, k, delta, delta)
    in_alpha = _over(-d * (q_slope + (wave + c * wave_slope) * unit), exponent, delta, delta)
    in_delta = _over(4.0 * d * c * ((bessel - c * wave) * unit - q), exponent, delta, delta, delta)
    in_k, in_alpha, in_delta = select(is_finite, (in_k, in_alpha, in_delta), _limits(in_k, c, s, given_delta, d))
    # In one dimension ∂λ/∂δ holds cos(x), which has no limit.
    return in_k, in_alpha, select((given_k * given_delta == math.inf) & (d == 1.0) & (s > 0.0), math.nan, in_delta)


@subroutine
def slopes(k: Real, alpha: Real, delta: Real, d: Real, start: Anchor) -> Slopes:
    """The derivatives at k ≥ 0, for checked parameters. Where a lane `needs_anchor`, `start` is its `anchor`."""
    far, near = needs_anchor(k, delta, d), k * delta < switch(d)
    nothing = select(k == k, 0.0, math.nan)
    result = -2.0 * k, nothing, nothing  # at δ = 0 and k = inf, or at a NaN
    if any_lane(near):
        result = select(near, _by_series(select(near, k, 0.0), alpha, delta, d), result)
    if any_lane(far):
        far_k, far_delta = select(far, (k, delta), (IDLE_X, 1.0))
        result = select(far, _by_asymptotics(far_k, alpha, far_delta, d, start), result)
    return result
