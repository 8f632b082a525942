"""The symbols of ρ ∝ r^-alpha exp(-r/a), by one series that converges for every k.

With x = k a, q = d - alpha, v = (1 + x²)^(-1/2) and w = (1 - v)/2, a quadratic transformation of Gauss's
hypergeometric function F gives

    g = F(q/2 + 1, q/2 + 3/2; d/2 + 1; -x²) = v^(q+2) F(q + 2, alpha - 1; d/2 + 1; w),
    λ a²/2d = (F(q/2, q/2 + 1/2; d/2; -x²) - 1)/(q (q + 1)) = (v^q F(q, alpha - 1; d/2; w) - 1)/(q (q + 1)).

Since w < 1/2, the terms end up halving. The second form is 0/0 at q = 0 and q = -1. Every term of its F but the first
two has the factor q (q + 1), and taking those two aside leaves a form with no such division:

    λ a²/2d = E(q) - E(q + 1) + v^q (R - 2w/d),   where E(s) = (v^s - 1)/s, which is log(v) at s = 0,
    R = alpha (alpha - 1) w²/(d (d/2 + 1)) · Σ (q + 2)_n (alpha + 1)_n w^n/((d/2 + 2)_n (3)_n).

Its parts cancel by a factor of about d, so all of it runs in Wide numbers.
"""

import functools
import math

import numpy as np

from ..compiler import lanes
from ..compiler.hoisting import embedded, hoistable
from ..compiler.jit import inlined, subroutine
from ..compiler.lanes import any_lane, select
from ..compiler.threads import loop
from ..compiler.tracing import traced
from ..compiler.values import WIDTH, Real
from ..special.compensated import Wide, exact_product, exact_sum, normalized, rounded, scaled, wide
from ..special.elementary import (
    exp_parts,
    log,
    log1p_over,
    power_of_two,
    times_power_of_two,
    wide_square_root,
)
from .protocols import CompiledFill, Fill, Symbol
from .smooth import END, SmoothEvaluator, SmoothTable, table_value

_HUGE = 2.0**120  # an x past which v vanishes against 1, even in Wide numbers
_LOG_OF_ZERO = -1e100  # stands for log(v) at k = inf
_TOLERANCE = 1e-19


@subroutine
def _series(top1: Wide, top2: Wide, bottom1: float, bottom2: float, w: Wide) -> Wide:
    """Σ (top1)_n (top2)_n w^n/((bottom1)_n (bottom2)_n) for 0 ≤ w ≤ 1/2. Here negligible terms never grow again."""
    total = term = wide(1.0, 0.0)
    n, active = 0.0, True
    while any_lane(active):
        ratio = normalized(top1 + n) * normalized(top2 + n) / ((bottom1 + n) * (bottom2 + n))
        # A finished lane adds zeros, so that its sum does not depend on its neighbours.
        term = select(active, term * (w * ratio), 0.0)
        total = total + term
        active = abs(term.hi) > _TOLERANCE * abs(rounded(total))
        n += 1.0
    return normalized(total)


@subroutine
def _variables(k: Real, scale: float) -> tuple[Wide, Wide, Wide]:
    """v, w and log(v), even where k · scale overflows."""
    is_huge = k * scale > _HUGE
    x = select(is_huge, _HUGE, exact_product(k, scale))
    square = x * x
    v = 1.0 / wide_square_root(square + 1.0)
    log_v = scaled(square * log1p_over(square), -0.5)
    if any_lane(is_huge):
        log_x = log(wide(k, 0.0), 0.0) + log(wide(scale, 0.0), 0.0)
        log_v = select(is_huge, select(k < math.inf, -log_x, _LOG_OF_ZERO), log_v)
    return v, scaled(square * v * v / (v + 1.0), 0.5), normalized(log_v)


@traced
def _power_and_slope(s: Wide, log_v: Wide) -> tuple[Wide, Wide]:
    """v^|s| and E(|s|)."""
    s = select(s.hi < 0.0, -s, s)
    mantissa, exponent, expm1_over = exp_parts(s * log_v)
    power = scaled(mantissa, power_of_two(exponent))
    return power, select(exponent == 0.0, expm1_over * log_v, (power - 1.0) / s)


@inlined
def _eigenvalue(k: Real, scale: float, alpha: float, given_d: float, lift: float) -> Real:
    """λ for the exponent alpha + lift in d + lift dimensions, at k > 0. `lift` is 2 for the transverse one, else 0."""
    q, next_q, lifted_alpha = exact_sum(given_d, -alpha), exact_sum(given_d + 1, -alpha), exact_sum(alpha, lift)
    d, log_scale = given_d + lift, log(wide(scale, 0.0), 0.0)
    leading = lifted_alpha * normalized(lifted_alpha - 1.0) / (d * (d / 2 + 1))
    v, w, log_v = _variables(k, scale)
    rest = w * (w * leading * _series(q + 2.0, lifted_alpha + 1.0, d / 2 + 2, 3.0, w) - wide(2.0, 0.0) / d)
    power, slope = _power_and_slope(q, log_v)
    next_slope = _power_and_slope(next_q, log_v)[1]
    # For q < 0 the factor v^q may overflow. It is taken out of every part, by E(s) = v^s E(-s).
    is_growing = q.hi < 0
    next_factor = select(next_q.hi < 0, v, select(is_growing, power, 1.0))
    total = normalized(slope - next_slope * next_factor + select(is_growing, rest, rest * power))
    mantissa, exponent, _ = exp_parts(select(is_growing, q * log_v, 0.0) - log_scale * 2.0)
    value = times_power_of_two(rounded(total * mantissa * (2 * d)), exponent)
    return select((k == math.inf) & (q.hi <= 0), -math.inf, value)


@loop(grain=8192)
def _eigenvalue_loop(
    start: int, stop: int, wavenumbers: np.ndarray, out: np.ndarray, scale: float, alpha: float, d: float, lift: float
) -> int:
    for i in range(start, stop, WIDTH):
        lanes.store(out, i, stop, _eigenvalue(lanes.load(wavenumbers, i, stop), scale, alpha, d, lift))
    return 0


@hoistable
def _one_eigenvalue(k: float, scale: float, alpha: float, d: float, lift: float) -> float:
    return _eigenvalue(k, scale, alpha, d, lift)


@embedded
def _tempered_value(
    given_k: float, k_max: float, rows: np.ndarray, scale: float, alpha: float, d: float, lift: float
) -> float:
    k = abs(given_k)
    value = table_value(k, rows, scale)
    return _one_eigenvalue(k, scale, alpha, d, lift) if k * scale >= END else value


@loop(grain=16384)
def _gradient_loop(
    start: int, stop: int, wavenumbers: np.ndarray, out: np.ndarray, scale: float, alpha: float, d: float
) -> int:
    order = exact_sum(d + 2, -alpha)
    for i in range(start, stop, WIDTH):
        k = abs(lanes.load(wavenumbers, i, stop))
        _, w, log_v = _variables(k, scale)
        mantissa, exponent, _ = exp_parts(order * log_v)
        total = _series(order, exact_sum(alpha, -1.0), d / 2 + 1, 1.0, w)
        lanes.store(out, i, stop, times_power_of_two(rounded(total * mantissa), exponent))
    return 0


@functools.lru_cache(maxsize=32)
def _table(alpha: float, d: int, lift: int) -> SmoothTable:
    parameters = alpha, float(d), float(lift)

    def formula(k: np.ndarray, scale: float) -> np.ndarray:
        out = np.empty_like(k)
        CompiledFill(_eigenvalue_loop, (scale, *parameters))(k, out)
        return out

    return SmoothTable(formula, (_tempered_value, parameters))


def tempered_fill(symbol: Symbol, alpha: float, scale: float, d: int) -> Fill:
    """The Fill of a symbol, for alpha < d + 2."""
    if symbol == "gradient":
        return CompiledFill(_gradient_loop, (scale, alpha, float(d)))
    return SmoothEvaluator(_table(alpha, d, 2 if symbol == "transverse" else 0), scale)
