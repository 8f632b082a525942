"""Set-up of the tuned path: everything that depends on (α, d) alone, taken from the scalar code.

near field   λ/(-k²) as piecewise polynomials in x
far field    δ² λ = smooth(x) + u^(decay/2) (P(u²) sin θ + u Q(u²) cos θ),   u = far_start/x,  θ = x - π phase

The smooth part A + B x^(α-d) is tabulated with its slope at 64 points of each binade and continued
from the nearest one by a binomial series. That needs no logarithm or exponential, and nothing
cancels at α = d. P and Q economise the one series into which the Bessel and Lommel products collapse.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._jit import compiled
from ..special import piecewise
from ..special.compensated import exact_sum, rounded, wide
from ..special.elementary import log
from ..special.gamma import gamma_product, scaled_ratio
from . import scalar
from .scalar import FULL_PRECISION, SHELL

FIRST_BINADE = 6
LAST_BINADE = 39  # past it the phase reduction loses its range, and the scalar code takes over
STEP_BITS = 6
SMOOTH_TERMS = 8
WAVE_TERMS = 6
SMOOTH_ROWS = 64 << STEP_BITS  # a row's number is the low 6 bits of x's exponent, then its leading bits

_STEPS = 2**STEP_BITS
_FIRST_ROW = ((1023 + FIRST_BINADE) * _STEPS) % SMOOTH_ROWS
_SERIES_TERMS = 48  # from the far field's start the terms still shrink here, and are below 1e-20
_WAVE = piecewise.Interpolation(WAVE_TERMS, 0.0, 1.0)


class Tables(NamedTuple):
    near: np.ndarray
    smooth: np.ndarray  # rows of δ² λ's smooth part and x times its derivative
    far_start: float
    phase: float
    decay: int
    binomial: np.ndarray
    sine_factor: np.ndarray
    cosine_factor: np.ndarray


@compiled
def _sample(alpha: float, d: float, offsets: np.ndarray, high: np.ndarray, low: np.ndarray, smooth: np.ndarray) -> None:
    """Fill `high + low` with λ/(-k²) at the near field's nodes, and `smooth` with its table."""
    s, c = scalar.half_gap(d, 0.0 if alpha == SHELL else alpha), scalar.half_gap(d + 2, alpha)
    gammas = gamma_product(s, d / 2)
    for row in range(high.shape[0]):
        for node in range(high.shape[1]):
            x = exact_sum(row / piecewise.ROWS_PER_UNIT, offsets[node])
            if x.hi < scalar.switch(d):
                ratio = scalar.series_ratio(x, c, d, FULL_PRECISION)[0]
            elif alpha == SHELL:
                ratio = -scalar.far_shell_value(x, d) / (x * x)
            else:
                f, exponent = scaled_ratio(s, -log(x, -1.0), *gammas)
                ratio = scalar.far_value(x, s, c, d, f, exponent, FULL_PRECISION) * math.ldexp(-1.0, exponent) / (x * x)
            high[row, node], low[row, node] = ratio.hi, ratio.lo

    for row in range(0 if alpha == SHELL else len(smooth)):
        x = wide(1 + (row % _STEPS + 0.5) / _STEPS, 0.0)
        ratio, exponent = scaled_ratio(s, -log(x, FIRST_BINADE + row // _STEPS - 1.0), *gammas)
        ratio = ratio * math.ldexp(1.0, exponent)
        smooth[row, 0] = rounded(c * (2 * d) * ratio)
        smooth[row, 1] = rounded(c * (-4 * d) * (s * ratio + 1.0))


def _binomial_series(power: float) -> np.ndarray:
    """((1 - τ)^-power - 1) / (power τ), in τ."""
    coefficients = [1.0]
    for n in range(1, SMOOTH_TERMS):
        coefficients.append(coefficients[-1] * (power + n) / (n + 1))
    return np.array(coefficients)


def _wave(alpha: float, d: int, far_start: float) -> tuple[float, int, np.ndarray]:
    """The phase, the decay, and the coefficients of P and Q."""
    shell = alpha == SHELL
    hankel, terms = 1.0, [1.0]
    for n in range(1, _SERIES_TERMS):  # scaled by far_start^-n
        hankel *= ((d - 2) ** 2 - (2 * n - 1) ** 2) / (8 * n * far_start)
        terms.append(hankel if shell else hankel + ((d + 1) / 2 - alpha - n) * terms[-1] / far_start)
    decay, weight, phase = (d - 1, 1.0, (d - 3) / 4) if shell else (d + 1, d + 2 - alpha, (d - 1) / 4)
    amplitude = d * weight * math.gamma(d / 2) * math.sqrt(2 ** (d + 1) / math.pi) * far_start ** (-decay / 2)
    powers = (-_WAVE.nodes) ** np.arange(_SERIES_TERMS // 2)[:, None]
    values = np.einsum("np,nj->pj", np.reshape(terms, (-1, 2)), powers)
    return phase % 2, decay, amplitude * _WAVE.fit(values)


@functools.lru_cache(maxsize=128)  # about 90 kB each
def tables(alpha: float, d: int) -> Tables:
    """For α < d + 2."""
    far_start = float(max(2**FIRST_BINADE, d + 20))
    high, low = np.empty((2, int(far_start) * piecewise.ROWS_PER_UNIT + 1, piecewise.TERMS))
    smooth = np.zeros((SMOOTH_ROWS, 2))
    used = smooth[_FIRST_ROW:][: (LAST_BINADE + 1 - FIRST_BINADE) * _STEPS]
    used[:, 0] = -2 * d  # the shell's
    _sample(alpha, float(d), piecewise.NODE_OFFSETS, high, low, used)
    phase, decay, factors = _wave(alpha, d, far_start)
    binomial = _binomial_series(0.0 if alpha == SHELL else alpha - d)
    near = piecewise.empty_table(far_start)
    near[: len(high)] = piecewise.fit_rows(high, low)
    return Tables(near, smooth, far_start, phase, decay, binomial, *factors)
