"""The formulas for one (k, α, δ, d). The same source is compiled for single numbers and for lanes.

`eigenvalue` here is the paper's method as an `@njit` scalar function. `ufuncs.py` wraps it as a `@vectorize` ufunc, and
`spectra/mirror.py` has the `prange` loop over a lattice.

Write x = |k| δ, z = x²/4, h = d/2, s = (d - α)/2 and c = s + 1. Below x = max(30, 0.66 d) the eigenvalue is
its compensated Maclaurin series (the paper's section 2.1). Beyond, it is the asymptotic formula (section 2.2)

    δ² λ = 2 d c (f(s, 2/x, h) + wave),   wave = Λ_(d+2) T(a, b) / h - a Λ_d T(a + 1, b) / z.

Here f is the gamma ratio, Λ a normalised Bessel function, T Drummond's sum, a = α/2 and b = 1 - s. The wave is
the paper's Bessel-Lommel term after one contiguous relation. For the shell, δ² λ = 2d (Λ_d - 1).

The two other symbols come from the same formulas in d + 2 dimensions. The transverse eigenvalue is the eigenvalue
at (α + 2, d + 2). The gradient factor g = -λ'(k)/(2k) = ₁F₂(c; h + 1, c + 1; -z) is 1 + s (f + wave) at (α, d + 2).

To read the code: `@compiled`, `@subroutine`, `@inlined`, `@embedded` and `@hoistable` are forms of `@njit`. A `@traced`
function is plain Python that is run while its caller is compiled, and emits the arithmetic that it does. A `Real` is
one double or 16 of them in SIMD lanes, and a `Wide` is a pair hi + lo of those. Lanes cannot branch apart, so
`select(mask, a, b)` stands for `a if mask else b`, and `if any_lane(mask)` skips work that no lane needs.
"""

import math

from ..compiler.hoisting import embedded, hoistable
from ..compiler.jit import compiled, inlined, subroutine
from ..compiler.lanes import any_lane, is_within, maximum, minimum, select
from ..compiler.tracing import traced
from ..compiler.values import Mask, Real
from ..special.bessel import bessel_pair, recurred_pair
from ..special.compensated import EPS, Wide, exact_product, exact_sum, normalized, rounded, scaled, wide
from ..special.drummond import resummed_tail, sum_or_nan
from ..special.elementary import log, power_of_two, split_exponent, times_power_of_two
from ..special.gamma import GammaPart, gamma_part, product_and_ratio
from ..special.series import MAX_ESTIMATED_ERROR, UNWEIGHTED, weighted_series
from .domain import FULL_PRECISION, SHELL, in_domain, is_local

EIGENVALUE, TRANSVERSE, GRADIENT = range(3)  # compiled code names a symbol by one of these numbers
SYMBOLS = {"eigenvalue": EIGENVALUE, "transverse": TRANSVERSE, "gradient": GRADIENT}
SMOOTH_PART = math.inf  # the rtol that leaves the wave out of the asymptotic formula

_WAVE_END = 1e140  # z would soon overflow, and the wave is long since negligible
IDLE_X = 1e6  # what lanes with nothing to do are given in the asymptotic formula, where they finish at once


@traced
def switch(d: Real) -> Real:
    """The x where the formulas meet: the series has cancelled at most 12 digits, and Drummond's sum is short."""
    return maximum(30.0, 0.66 * d)


@traced
def formula_dimension(d: Real, symbol: int) -> Real:
    """The dimension whose formulas give the symbol in d dimensions."""
    return select(symbol == EIGENVALUE, d, d + 2)


@traced
def formula_parameters(alpha: Real, d: Real, symbol: int) -> tuple[Wide, Wide, Real]:
    """c, and the s and the dimension that the symbol's asymptotic formula takes. All are exact."""
    c = select(alpha == SHELL, UNWEIGHTED, exact_sum(d * 0.5 + 1.0, alpha * -0.5))
    s = select(symbol == GRADIENT, c, exact_sum(d * 0.5, alpha * -0.5))
    return c, s, formula_dimension(d, symbol)


@traced
def _term_tolerance(rtol: Real) -> Real:
    return maximum(rtol * 0.125, EPS / 32)


@traced
def _quarter_square(k: Real, delta: Real) -> Wide:
    x = exact_product(k, delta)
    return scaled(x * x, 0.25)


@traced
def _times_minus_square(factor: Wide, k: Real) -> Wide:
    tiny = k < 2.0**-400  # scaled up, so that the low part does not underflow
    enlarged = select(tiny, k * 2.0**200, k)
    product = factor * enlarged * enlarged  # in this order, since k² alone may overflow
    product = scaled(select(product.hi < math.inf, normalized(product), product.hi), select(tiny, 2.0**-400, 1.0))
    # The local limit is -k² to the last bit. Scaling back down would round a subnormal square for a second time.
    return Wide(0.0 - select((factor.hi == 1.0) & (factor.lo == 0.0), k * k, product.hi), -product.lo)


@traced
def _over_square(mantissa: Wide, binary_exponent: Real, delta: Real) -> Wide:
    """mantissa · 2^binary_exponent / δ², whichever part of it is out of range."""
    fraction, scale = split_exponent(delta)
    quotient, shift = normalized(mantissa / exact_product(fraction, fraction)), binary_exponent - 2.0 * scale
    return Wide(times_power_of_two(quotient.hi, shift), times_power_of_two(quotient.lo, shift))


@traced
def log_two_over(k: Real, delta: Real) -> Wide:
    """log(2/(k δ)), even when the product overflows. At k = inf it is negative enough to give the limit."""
    (k_fraction, k_scale), (delta_fraction, delta_scale) = split_exponent(k), split_exponent(delta)
    return -log(exact_product(k_fraction, delta_fraction), select(k < math.inf, k_scale + delta_scale - 1.0, 1e30))


@traced
def _wave_factors(x: Wide, s: Wide, d: Real, bessels: tuple[Wide, Wide]) -> tuple[Wide, Wide, Wide, Wide, Wide]:
    """a, b, z, and the factors of T(a, b) and T(a + 1, b) in the wave. `bessels` is (Λ_d, Λ_(d+2))."""
    lower, upper = bessels
    a, z = normalized(d * 0.5 - s), scaled(x * x, 0.25)
    return a, normalized(1.0 - s), z, upper / (d * 0.5), -a * lower / z


@traced
def _wave_tolerance(rtol: Real, smooth_size: Real, first: Wide, second: Wide) -> Real:
    """A wave that is small beside the smooth part needs few digits.

    The tolerance stays below 1e-4, or two increments could be small by chance and stop a sum early.
    """
    smallness = smooth_size / (abs(first.hi) + abs(second.hi) + 1e-300)
    return minimum(_term_tolerance(rtol) * maximum(smallness, 1.0), 1e-4)


@traced
def _sum_of_parts(ratio: Wide, binary_exponent: Real, wave: Wide, c: Wide, d: Real) -> Wide:
    """δ² λ / 2^binary_exponent, given the gamma ratio as ratio · 2^binary_exponent."""
    return normalized(ratio + scaled(wave, power_of_two(-binary_exponent))) * c * (2.0 * d)


@traced
def _shell_value(x: Wide, bessel: Wide, delta: Real, d: Real, rtol: Real, symbol: int) -> Wide:
    # The Bessel function decays to 0, except in one dimension, where it has no limit.
    bessel = select(rtol == SMOOTH_PART, 0.0, select(x.hi < math.inf, bessel, select(d == 1.0, math.nan, 0.0)))
    return select(symbol == GRADIENT, bessel, _over_square(normalized(bessel - 1.0) * (2.0 * d), 0.0, delta))


@traced
def gamma_arguments(alpha: Real, d: Real, symbol: int) -> tuple[Wide, Real]:
    """The s and h that `gamma_part` takes for a symbol. The shell has no gamma ratio, and gets harmless ones."""
    _, s, dimension = formula_parameters(select(alpha == SHELL, 0.0, alpha), d, symbol)
    return s, dimension * 0.5


@traced
def no_gammas() -> GammaPart:
    """What stands for `gamma_part` below the switch, where it is not used."""
    return Wide(0.0, 0.0), Wide(0.0, 0.0)


@traced
def _from_sums(
    smooth: tuple[Real, Wide, Real], wave: Wide, k: Real, alpha: Real, delta: Real, d: Real, symbol: int
) -> Wide:
    """The symbol from the result of `product_and_ratio` and the wave."""
    (product, ratio, binary_exponent), (c, s, dimension) = smooth, formula_parameters(alpha, d, symbol)
    result = _over_square(_sum_of_parts(ratio, binary_exponent, wave, c, dimension), binary_exponent, delta)
    result = select((k == math.inf) & (s.hi <= 0.0), -math.inf, result)  # the kernel's mass is infinite
    return select(symbol == GRADIENT, normalized(s * wave + product), result)


@inlined
def _asymptotic_value(k: Real, alpha: Real, delta: Real, d: Real, rtol: Real, symbol: int, gammas: GammaPart) -> Wide:
    """The symbol from the switch on. Either all lanes are shells or none is."""
    _, s, dimension = formula_parameters(alpha, d, symbol)
    x = exact_product(k, delta)
    bessels = recurred_pair(select(x.hi < math.inf, x, IDLE_X), dimension)
    if any_lane(alpha == SHELL):
        result = _shell_value(x, bessels[0], delta, dimension, rtol, symbol)
    else:
        smooth = product_and_ratio(s, log_two_over(k, delta), gammas)
        has_wave = (x.hi <= _WAVE_END) & (rtol != SMOOTH_PART)
        a, b, z, first, second = _wave_factors(select(has_wave, x, IDLE_X), s, dimension, bessels)
        tolerance = _wave_tolerance(rtol, select(symbol == GRADIENT, 0.0, abs(smooth[1].hi)), first, second)
        first_sum = exact_sum(1.0, resummed_tail(a.hi, b.hi, z.hi, tolerance)[0])
        second_sum = exact_sum(1.0, resummed_tail(a.hi + 1.0, b.hi, z.hi, tolerance)[0])
        wave = select(has_wave, first * first_sum + second * second_sum, 0.0)
        result = _from_sums(smooth, wave, k, alpha, delta, d, symbol)
    return result


@traced
def _regimes(k: Real, alpha: Real, delta: Real, d: Real, dimension: Real) -> tuple[Mask, Mask]:
    """The lanes for the asymptotic formula, and those for the series. The remaining lanes are local, or NaN."""
    x, is_nonlocal = k * delta, ~is_local(alpha, delta, d)
    return is_nonlocal & (x >= switch(dimension)), is_nonlocal & (x < switch(dimension))


@traced
def _series_value(total: Wide, k: Real, symbol: int) -> Wide:
    """The symbol from the series' sum. A NaN k takes no part in the sum, and is the only number unequal to itself."""
    return select(symbol == GRADIENT, select(k == k, total, math.nan), _times_minus_square(total, k))


@traced
def needs_gammas(k: Real, alpha: Real, delta: Real, d: Real, symbol: int) -> Mask:
    """Whether any lane takes the asymptotic formula."""
    return any_lane(_regimes(abs(k), alpha, delta, d, formula_dimension(d, symbol))[0])


@traced
def series_parameters(alpha: Real, d: Real, symbol: int) -> tuple[Real, Real, Wide]:
    """The p, q and c of the symbol's `weighted_series`."""
    c, _, dimension = formula_parameters(alpha, d, symbol)
    p = select(symbol == GRADIENT, 1.0, 2.0)
    return p, dimension * 0.5 + (p - 1.0), c


@traced
def _series_arguments(
    near: Mask, k: Real, alpha: Real, delta: Real, d: Real, rtol: Real, symbol: int
) -> tuple[Wide, Real, Real, Wide, Real]:
    """What `weighted_series` takes for the symbol."""
    return select(near, _quarter_square(k, delta), 0.0), *series_parameters(alpha, d, symbol), _term_tolerance(rtol)


@inlined
def symbol_value(given_k: Real, alpha: Real, delta: Real, d: Real, rtol: Real, symbol: int, gammas: GammaPart) -> Wide:
    """The symbol by whichever formula suits x, for checked parameters. The result's high part is its nearest double.

    Where it `needs_gammas`, they are `gamma_part` of the `gamma_arguments`.
    """
    k = abs(given_k)
    far, near = _regimes(k, alpha, delta, d, formula_dimension(d, symbol))
    total = wide(1.0, 0.0)
    if any_lane(near):
        total = weighted_series(*_series_arguments(near, k, alpha, delta, d, rtol, symbol))[0]
    value = _series_value(total, k, symbol)
    if any_lane(far):
        far_k, far_delta = select(far, (k, delta), (IDLE_X, 1.0))
        value = select(far, _asymptotic_value(far_k, alpha, far_delta, d, rtol, symbol, gammas), value)
    return value


@traced
def nan_off_domain(k: Real, alpha: Real, delta: Real, d: Real) -> tuple[Real, Real, Real, Real]:
    """The arguments, or where they are not allowed, harmless ones that give NaN."""
    return select(in_domain(alpha, delta, d), (k, alpha, delta, d), (math.nan, 0.0, 1.0, 1.0))


@inlined
def _eigenvalue_gammas(alpha: Real, d: Real) -> GammaPart:
    s, h = gamma_arguments(alpha, d, EIGENVALUE)
    return gamma_part(s, h)


@compiled
def eigenvalue(given_k: float, given_alpha: float, given_delta: float, given_d: float, rtol: float) -> float:
    """One eigenvalue, and NaN for parameters off their domain."""
    k, alpha, delta, d = nan_off_domain(given_k, given_alpha, given_delta, given_d)
    gammas = _eigenvalue_gammas(alpha, d) if needs_gammas(k, alpha, delta, d, EIGENVALUE) else no_gammas()
    return symbol_value(k, alpha, delta, d, rtol, EIGENVALUE, gammas).hi


@hoistable
def _hoisted_gammas(alpha: float, d: float) -> GammaPart:
    return _eigenvalue_gammas(alpha, d)


@hoistable
def _from_gammas(k: float, alpha: float, delta: float, d: float, rtol: float, gammas: GammaPart) -> float:
    return symbol_value(k, alpha, delta, d, rtol, EIGENVALUE, gammas).hi


@embedded
def eigenvalue_in_loop(k: float, alpha: float, delta: float, d: float, rtol: float, trusted: bool) -> float:
    """`eigenvalue` for a caller's loop, which then finds the gamma part only once if α and d do not change in it.

    Parameters that are `trusted`, as the shell's are, may lie off the public domain.
    """
    if not trusted:
        k, alpha, delta, d = nan_off_domain(k, alpha, delta, d)
    is_number = is_within(k, math.inf)  # a user's ufunc would warn of arithmetic on a NaN
    k = select(is_number, k, 0.0)
    gammas = _hoisted_gammas(alpha, d) if needs_gammas(k, alpha, delta, d, EIGENVALUE) else no_gammas()
    return select(is_number, _from_gammas(k, alpha, delta, d, rtol, gammas), math.nan)


@subroutine
def maclaurin(given_k: Real, given_alpha: Real, given_delta: Real, given_d: Real) -> Real:
    """The eigenvalue by the series alone, and NaN where that has cancelled too much."""
    k, alpha, delta, d = nan_off_domain(abs(given_k), given_alpha, given_delta, given_d)
    z = select(is_local(alpha, delta, d), 0.0, _quarter_square(k, delta))
    c = formula_parameters(alpha, d, EIGENVALUE)[0]
    hopeful = z.hi < 1e6  # beyond, every digit cancels and the terms may overflow
    total, error = weighted_series(select(hopeful, z, 0.0), 2.0, d * 0.5 + 1.0, c, _term_tolerance(FULL_PRECISION))
    return select(hopeful & (error <= MAX_ESTIMATED_ERROR * total.hi), _times_minus_square(total, k).hi, math.nan)


@inlined
def _asymptotic_below_switch(k: Real, alpha: Real, delta: Real, d: Real, gammas: GammaPart) -> Real:
    """Here the wave is no longer small and cancels against f, so Drummond's sums need Wide numbers too."""
    c, s, _ = formula_parameters(alpha, d, EIGENVALUE)
    _, ratio, binary_exponent = product_and_ratio(s, log_two_over(k, delta), gammas)
    x = exact_product(k, delta)
    a, b, z, first, second = _wave_factors(x, s, d, bessel_pair(x, d))
    first_part = first * sum_or_nan(a, b, z)
    second_part = second * sum_or_nan(select(alpha == 0.0, 0.0, a + 1.0), b, z)  # at α = 0 its factor is 0
    total = _sum_of_parts(ratio, binary_exponent, first_part + second_part, c, d)
    error = 8 * EPS * c.hi * d * (abs(first_part.hi) + abs(second_part.hi)) * power_of_two(-binary_exponent)
    return select(
        error <= MAX_ESTIMATED_ERROR * abs(rounded(total)), _over_square(total, binary_exponent, delta).hi, math.nan
    )


@subroutine
def asymptotic(given_k: Real, given_alpha: Real, given_delta: Real, given_d: Real) -> Real:
    """The eigenvalue by the asymptotic formula alone, and NaN where that does not converge or cancels too much."""
    k, alpha, delta, d = nan_off_domain(abs(given_k), given_alpha, given_delta, given_d)
    far, near = _regimes(k, alpha, delta, d, d)
    positive, gammas = k * delta > 0.0, _eigenvalue_gammas(alpha, d)
    value = _times_minus_square(wide(1.0, 0.0), k).hi  # the local limit
    if any_lane(far):
        far_k, far_delta = select(far, (k, delta), (IDLE_X, 1.0))
        value = select(far, _asymptotic_value(far_k, alpha, far_delta, d, FULL_PRECISION, EIGENVALUE, gammas).hi, value)
    if any_lane(near & positive):
        near_k, near_delta = select(near & positive, (k, delta), (IDLE_X, 1.0))
        value = select(near, _asymptotic_below_switch(near_k, alpha, near_delta, d, gammas), value)
    return select(positive, value, math.nan)
