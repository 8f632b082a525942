"""Set-up of the tuned path: everything that depends on (α, d) alone, taken from the scalar code.

x < switch      λ/(-k²) as piecewise polynomials that interpolate the Maclaurin series
x < FAR_START   the same table, as Taylor polynomials about values of the asymptotic formula
beyond          δ² λ = smooth(x) + u^(decay/2) (P(u²) sin θ + u Q(u²) cos θ),  u = FAR_START/x,  θ = x - π phase

The smooth part A + B x^(α-d) is tabulated with its slope at 64 points of each binade and continued
from the nearest one by a binomial series. That needs no logarithm or exponential, and nothing
cancels at α = d. P and Q are the one series into which the Bessel and Lommel products collapse.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import compiled, inlined
from ..special import piecewise
from ..special.bessel import recurred_pair
from ..special.compensated import Wide, exact_sum, normalized, rounded, wide
from ..special.elementary import log
from ..special.gamma import gamma_product, scaled_ratio
from . import scalar
from .scalar import FULL_PRECISION, SHELL

FAR_START = 1000.0  # a look-up costs half a far value; a longer table would outgrow the cache and the set-up
_FIRST_BINADE, _LAST_BINADE = 9, 39
FAR_END = 2.0 ** (_LAST_BINADE + 1)  # the phase reduction would soon lose its range
STEP_BITS = 6
SMOOTH_ROWS = 64 << STEP_BITS  # a row's number is the low 6 bits of x's exponent, then its leading bits
SMOOTH_TERMS = 8  # the first term left out is below 1e-18 of the result, here and in the wave
WAVE_TERMS = 4

_STEPS = 2**STEP_BITS
_FIRST_ROW = ((1023 + _FIRST_BINADE) * _STEPS) % SMOOTH_ROWS
_ROW_WIDTH = 1 / piecewise.ROWS_PER_UNIT
_TAYLOR_STEPS = _ROW_WIDTH / np.arange(1, piecewise.TERMS)


class Tables(NamedTuple):
    near: np.ndarray
    smooth: np.ndarray  # rows of δ² λ's smooth part and x times its derivative
    phase: float
    decay: int
    binomial: np.ndarray
    sine_factor: np.ndarray
    cosine_factor: np.ndarray


@compiled
def _sample_series(alpha: float, d: float, offsets: np.ndarray, high: np.ndarray, low: np.ndarray) -> None:
    """Fill `high + low` with λ/(-k²) at the nodes of the first rows."""
    c = scalar.half_gap(d + 2, alpha)
    for row in range(high.shape[0]):
        for node in range(high.shape[1]):
            ratio = scalar.series_ratio(exact_sum(row * _ROW_WIDTH, offsets[node]), c, d, FULL_PRECISION)[0]
            high[row, node], low[row, node] = ratio.hi, ratio.lo


@inlined
def _expand(x: float, ratio: float, c: float, d: float, near: np.ndarray, row: int) -> None:
    """The Taylor coefficients at x of F = λ/(-k²) from its value. With S the shell's F,

    x F' = 2c (S - F),   x² S = 2d (1 - Λ_d),   d Λ_d' = -x Λ_(d+2),   x Λ_(d+2)' = d (Λ_d - Λ_(d+2)).
    """
    lower, upper = recurred_pair(wide(x, 0.0), d)
    inverse = 1 / x
    shell = 2 * d * (1 - lower) * inverse * inverse
    older_upper = older_shell = 0.0
    near[row, 0] = ratio
    for n in range(piecewise.TERMS - 1):
        step, width = _TAYLOR_STEPS[n], _ROW_WIDTH * inverse
        ratio = (2 * c * (shell - ratio) - n * ratio) * (step * inverse)
        lower, upper, older_upper = (
            (x * upper + _ROW_WIDTH * older_upper) * (step / -d),
            (d * (lower - upper) - n * upper) * (step * inverse),
            upper,
        )
        shell, older_shell = -2 * d * inverse * inverse * lower - width * (2 * shell + width * older_shell), shell
        near[row, n + 1] = shell if c == math.inf else ratio


@inlined
def _ratio_at(log_x_over_two: Wide, s: Wide, slope: Wide, factor: Wide) -> Wide:
    ratio, exponent = scaled_ratio(s, -log_x_over_two, slope, factor)
    return ratio * math.ldexp(1.0, exponent)


@compiled
def _fill_asymptotic(alpha: float, d: float, first_row: int, near: np.ndarray, smooth: np.ndarray) -> None:
    """The near table from `first_row`, and the rows of the smooth table that the far field uses."""
    s, c = scalar.half_gap(d, 0.0 if alpha == SHELL else alpha), scalar.half_gap(d + 2, alpha)
    slope, factor = gamma_product(s, d / 2)
    for row in range(first_row, len(near)):
        x = wide(row * _ROW_WIDTH, 0.0)
        if alpha == SHELL:
            value = scalar.far_shell_value(x, d)
        else:
            value = scalar.far_value(x, s, c, d, _ratio_at(log(x, -1.0), s, slope, factor), 0, FULL_PRECISION)
        _expand(x.hi, -rounded(value / (x.hi * x.hi)), c.hi, d, near, row)
    if alpha == SHELL:
        return

    # Doubling x takes the gamma ratio f to f + (1 + s f) change, with change = (2^-2s - 1)/s.
    change = _ratio_at(log(wide(1.0, 0.0), 1.0), s, wide(0.0, 0.0), wide(1.0, 0.0))
    for step in range(_STEPS):
        ratio = _ratio_at(log(wide(1 + (step + 0.5) / _STEPS, 0.0), _FIRST_BINADE - 1.0), s, slope, factor)
        for binade in range(_LAST_BINADE + 1 - _FIRST_BINADE):
            power, row = normalized(s * ratio + 1.0), _FIRST_ROW + binade * _STEPS + step
            smooth[row, 0], smooth[row, 1] = rounded(c * (2 * d) * ratio), rounded(c * (-4 * d) * power)
            ratio = normalized(ratio + power * change)


def _binomial_series(power: float) -> np.ndarray:
    """((1 - τ)^-power - 1) / (power τ), in τ."""
    coefficients = [1.0]
    for n in range(1, SMOOTH_TERMS):
        coefficients.append(coefficients[-1] * (power + n) / (n + 1))
    return np.array(coefficients)


def _wave(alpha: float, d: int) -> tuple[float, int, np.ndarray, np.ndarray]:
    """The phase, the decay, and the coefficients of P and Q, from Hankel's (DLMF 10.17.1)."""
    shell = alpha == SHELL
    hankel, terms = 1.0, [1.0]
    for n in range(1, 2 * WAVE_TERMS):  # scaled by FAR_START^-n
        hankel *= ((d - 2) ** 2 - (2 * n - 1) ** 2) / (8 * n * FAR_START)
        terms.append(hankel if shell else hankel + ((d + 1) / 2 - alpha - n) * terms[-1] / FAR_START)
    decay, weight, phase = (d - 1, 1.0, (d - 3) / 4) if shell else (d + 1, d + 2 - alpha, (d - 1) / 4)
    amplitude = d * weight * math.gamma(d / 2) * math.sqrt(2 ** (d + 1) / math.pi) * FAR_START ** (-decay / 2)
    signed = [amplitude * term * (-1) ** (n // 2) for n, term in enumerate(terms)]
    return phase % 2, decay, np.array(signed[::2]), np.array(signed[1::2])


@functools.lru_cache(maxsize=64)  # 256 KiB each
def tables(alpha: float, d: int) -> Tables:
    """For α < d + 2."""
    series_rows = math.ceil(scalar.switch.py_func(d) * piecewise.ROWS_PER_UNIT)
    high, low = np.empty((2, series_rows, piecewise.TERMS))
    _sample_series(alpha, float(d), piecewise.NODE_OFFSETS, high, low)
    near, smooth = piecewise.empty_table(FAR_START), np.zeros((SMOOTH_ROWS, 2))
    near[:series_rows] = piecewise.fit_rows(high, low)
    smooth[:, 0] = -2 * d  # the shell's
    _fill_asymptotic(alpha, float(d), series_rows, near, smooth)
    phase, decay, p, q = _wave(alpha, d)
    return Tables(near, smooth, phase, decay, _binomial_series(0.0 if alpha == SHELL else alpha - d), p, q)
