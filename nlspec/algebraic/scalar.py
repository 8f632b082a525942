"""The eigenvalue for one (k, α, δ, d). With x = |k| δ, h = d/2, s = (d - α)/2 and c = s + 1:

δ = 0 or α = d + 2     the local limit -k²
x < max(30, 0.66 d)    the Maclaurin series, compensated (the paper's section 2.1)
beyond                 the asymptotic formula, resummed by Drummond (its section 2.2):

    δ² λ = 2 d c (f(s, 2/x, h) + wave),   wave = Λ_(d+2) T(a, b) / h - a Λ_d T(a + 1, b) / z,

where a = α/2, b = 1 - s, z = x²/4 and T(a, b) = Σ (a)_n (b)_n / (-z)^n. `wave` is the paper's
Bessel-Lommel term after one contiguous relation. α = -inf stands for the shell, where δ² λ = 2d (Λ_d - 1).
"""

import math

from ..compiler.jit import compiled, inlined, subroutine
from ..special.bessel import bessel_pair, recurred_pair
from ..special.compensated import EPS, Wide, exact_product, exact_sum, normalized, rounded, wide
from ..special.drummond import checked_sum, resummed
from ..special.elementary import log, scaled_exp
from ..special.gamma import gamma_product, rough_ratio, scaled_ratio
from ..special.series import DOUBT, weighted_series

MAX_DIMENSION = 100
MIN_ALPHA = -10
SHELL = -math.inf
MIN_RTOL = 4e-15  # just above 16 eps, the bound over the whole domain
FULL_PRECISION = 0.0  # the rtol that asks for everything

_ROUGH_RTOL = 1e-13  # below it plain doubles would rarely do
_WAVE_END = 1e140  # z would soon overflow, and the wave is long gone


@inlined
def in_domain(alpha: float, delta: float, d: float) -> bool:
    whole = (d >= 1) & (d <= MAX_DIMENSION) & (d % 1 == 0)
    return whole & (alpha >= MIN_ALPHA) & (alpha <= d + 2) & (delta >= 0) & (delta < math.inf)


@inlined
def switch(d: float) -> float:
    """The series has cancelled at most 12 of its 32 digits here, and Drummond needs few steps."""
    return max(30.0, 0.66 * d)


@inlined
def _tolerance(rtol: float) -> float:
    return max(rtol / 8, EPS / 32)


@inlined
def half_gap(top: float, alpha: float) -> Wide:
    """(top - α)/2, exactly."""
    return exact_sum(top / 2, -alpha / 2)


@inlined
def series_ratio(x: Wide, c: Wide, d: float, rtol: float) -> tuple[Wide, float]:
    """λ/(-k²) by the Maclaurin series, and its rounding error."""
    return weighted_series(x * x * 0.25, 2.0, d / 2 + 1, c, _tolerance(rtol))


@inlined
def _times_minus_square(ratio: Wide, k: float) -> float:
    product = ratio * k * k  # k² alone may overflow
    return 0.0 - (rounded(product) if product.hi < math.inf else product.hi)


@inlined
def _over_square(mantissa: Wide, exponent: int, delta: float) -> float:
    """mantissa · 2^exponent / δ², whichever part of it is out of range."""
    fraction, scale = math.frexp(delta)
    return math.ldexp(rounded(mantissa / exact_product(fraction, fraction)), exponent - 2 * scale)


@inlined
def _log_two_over(k: float, delta: float) -> Wide:
    """log(2/(k δ)), even when the product overflows."""
    k_fraction, k_scale = math.frexp(k)
    delta_fraction, delta_scale = math.frexp(delta)
    return -log(exact_product(k_fraction, delta_fraction), k_scale + delta_scale - 1.0)


@subroutine
def _wave(x: Wide, s: float, d: float, tolerance: float, floor: float) -> float:
    """The oscillating term past the switch, to `tolerance` of the larger of `floor` and itself."""
    if x.hi > _WAVE_END:
        return 0.0
    lower, upper = recurred_pair(x, d)
    a, b, z = d / 2 - s, 1 - s, x.hi * x.hi / 4
    first, second = upper / (d / 2), -a * lower / z
    # A small term needs few digits; 1e-4 keeps the two-step stop meaningful.
    tolerance = min(1e-4, tolerance * max(1.0, floor / (abs(first) + abs(second) + 1e-300)))
    return first * resummed(a, b, z, tolerance)[0] + second * resummed(a + 1, b, z, tolerance)[0]


@inlined
def far_value(x: Wide, s: Wide, c: Wide, d: float, f: Wide, exponent: int, rtol: float) -> Wide:
    """δ² λ / 2^exponent past the switch, given the gamma ratio as f · 2^exponent."""
    return (f + math.ldexp(_wave(x, s.hi, d, _tolerance(rtol), abs(f.hi)), -exponent)) * c * (2 * d)


@inlined
def far_shell_value(x: Wide, d: float) -> Wide:
    """δ² λ of the shell past the switch."""
    return exact_sum(recurred_pair(x, d)[0], -1.0) * (2 * d)


@inlined
def _limit(s: Wide, c: Wide, delta: float, d: float) -> float:
    """λ at k = inf: minus the kernel's mass."""
    if s.hi <= 0:
        return -math.inf
    if s.hi == math.inf:  # the shell, which in one dimension oscillates for ever
        return math.nan if d == 1 else _over_square(wide(-2 * d, 0.0), 0, delta)
    return _over_square(c / s * (-2 * d), 0, delta)


@subroutine
def _hybrid(k: float, s: Wide, c: Wide, delta: float, d: float, rtol: float) -> float:
    if delta == 0 or c.hi == 0 or math.isnan(k):
        return 0.0 - k * k
    x = exact_product(k, delta)
    if x.hi < switch(d):
        return _times_minus_square(series_ratio(x, c, d, rtol)[0], k)
    shell = s.hi == math.inf
    if k == math.inf or (shell and x.hi == math.inf):
        return _limit(s, c, delta, d)
    if shell:
        return _over_square(far_shell_value(x, d), 0, delta)
    rough = math.nan
    if rtol > _ROUGH_RTOL and x.hi < _WAVE_END:
        rough = rough_ratio(s.hi, 2 / x.hi, d / 2, rtol / 4)
    if math.isnan(rough):
        f, exponent = scaled_ratio(s, _log_two_over(k, delta), *gamma_product(s, d / 2))
    else:
        f, exponent = wide(rough, 0.0), 0
    return _over_square(far_value(x, s, c, d, f, exponent, rtol), exponent, delta)


@inlined
def hybrid(k: float, alpha: float, delta: float, d: float, rtol: float) -> float:
    """The eigenvalue, for parameters that the caller has checked."""
    return _hybrid(abs(k), half_gap(d, alpha), half_gap(d + 2, alpha), delta, d, rtol)


@compiled
def eigenvalue(k: float, alpha: float, delta: float, d: float, rtol: float) -> float:
    """The hybrid, and NaN off the domain."""
    if in_domain(alpha, delta, d) and (rtol == FULL_PRECISION or MIN_RTOL <= rtol < 1):
        return hybrid(k, alpha, delta, d, rtol)
    return math.nan


@compiled
def maclaurin(k: float, alpha: float, delta: float, d: float) -> float:
    """The series alone, and NaN where it has cancelled too much."""
    if not in_domain(alpha, delta, d):
        return math.nan
    if delta == 0 or alpha == d + 2:
        return 0.0 - k * k
    ratio, error = series_ratio(exact_product(k, delta), half_gap(d + 2, alpha), d, FULL_PRECISION)
    return _times_minus_square(ratio, abs(k)) if error <= DOUBT * ratio.hi else math.nan


@compiled
def asymptotic(k: float, alpha: float, delta: float, d: float) -> float:
    """The asymptotic formula alone, and NaN where it does not converge or cancels too much."""
    k = abs(k)
    x = exact_product(k, delta)
    if not (in_domain(alpha, delta, d) and x.hi > 0):
        return math.nan
    if x.hi >= switch(d) or alpha == d + 2:
        return hybrid(k, alpha, delta, d, FULL_PRECISION)
    s, a, z = half_gap(d, alpha), wide(alpha / 2, 0.0), x * x * 0.25
    b = normalized(1.0 - s)
    ratio, exponent = scaled_ratio(s, _log_two_over(k, delta), *gamma_product(s, d / 2))
    lower, upper = bessel_pair(x, d)
    first = math.ldexp(upper / (d / 2) * checked_sum(a, b, z), -exponent)
    second = 0.0 if alpha == 0 else math.ldexp(-a.hi * lower / z.hi * checked_sum(a + 1.0, b, z), -exponent)
    total = normalized(ratio + first + second)
    if not 4 * EPS * (abs(first) + abs(second)) <= DOUBT * abs(total.hi):
        return math.nan
    return _over_square(total * half_gap(d + 2, alpha) * (2 * d), exponent, delta)


@inlined
def transverse(k: float, alpha: float, delta: float, d: float) -> float:
    """The eigenvalue at (α + 2, d + 2), without rounding α + 2."""
    return _hybrid(abs(k), half_gap(d, alpha), half_gap(d + 2, alpha), delta, d + 2, FULL_PRECISION)


@subroutine
def gradient_factor(k: float, alpha: float, delta: float, d: float) -> float:
    """g = -λ'(k)/(2k) = ₁F₂(c; h + 1, c + 1; -z), for checked parameters.

    Past the switch it is 1 + c (f + wave) in d + 2 dimensions, with the 1 cancelled analytically.
    """
    if delta == 0 or alpha == d + 2:
        return 1.0
    k = abs(k)
    x, c = exact_product(k, delta), half_gap(d + 2, alpha)
    if not x.hi >= switch(d + 2):
        return rounded(weighted_series(x * x * 0.25, 1.0, d / 2 + 1, c, EPS / 32)[0])
    if alpha == SHELL or k == math.inf:
        return recurred_pair(x, d)[1] if x.hi < math.inf else 0.0
    slope, factor = gamma_product(c, d / 2 + 1)
    power, exponent = scaled_exp(c * (slope + _log_two_over(k, delta) * 2.0))
    return math.ldexp(rounded(power * factor), exponent) + c.hi * _wave(x, c.hi, d + 2, EPS / 32, 0.0)
