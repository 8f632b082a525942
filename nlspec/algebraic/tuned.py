"""The tuned path: many k for one (α, δ, d), in SIMD instructions. `tables` explains the formulas."""

import math

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from ..compiler import lanes
from ..compiler.jit import inlined, read_only
from ..compiler.lanes import ROUNDER, Lanes, from_bits, fused, negated, polynomial, select, to_bits
from ..compiler.threads import loop
from ..special import piecewise
from ..special.coefficients import COSINE, PI, SINC
from . import general
from .scalar import FULL_PRECISION
from .tables import FAR_END, FAR_START, SMOOTH_ROWS, SMOOTH_TERMS, STEP_BITS, WAVE_TERMS, tables

_DELTA_RANGE = 1e-140, 1e140  # 1/δ² must be an ordinary number

_STEP_SHIFT = 52 - STEP_BITS
_STEP_MASK = -(1 << _STEP_SHIFT)
_HALF_STEP = 1 << (_STEP_SHIFT - 1)


@inlined
def cosine_and_sine(r: Lanes) -> tuple[Lanes, Lanes]:
    """For |r| ≤ π/2; the absolute errors are 2e-15 and 3e-16."""
    square = r * r
    return polynomial(COSINE, square), r * polynomial(SINC, square)


@inlined
def _wave(k: Lanes, delta: float, x: Lanes, u: Lanes, phase: float, decay: int, p: tuple, q: tuple) -> Lanes:
    shifted = fused(x, 1 / math.pi, -phase) + ROUNDER  # θ = n π + r
    turns = (shifted - ROUNDER) + phase
    r = fused(turns, -PI[0], x) + fused(turns, -PI[1], fused(k, delta, negated(x)))
    cosine, sine = cosine_and_sine(r)
    square = u * u
    wave = fused(polynomial(p, square), sine, polynomial(q, square) * u * cosine)
    wave = from_bits(to_bits(wave) ^ (to_bits(shifted) << 63))  # (-1)^n

    if decay & 1:
        wave = wave * lanes.square_root(u)
    if decay & 2:
        wave = wave * u
    decay >>= 2
    while decay:
        if decay & 1:
            wave = wave * square
        square = square * square
        decay >>= 1
    return wave


@inlined
def _not_positive(value: Lanes) -> Lanes:
    """Rounding could cross zero where the shell's eigenvalue touches it."""
    return select(value > 0.0, 0.0, value)


@loop(grain=16384)
def tuned_loop(
    start: int,
    stop: int,
    wavenumbers: np.ndarray,
    out: np.ndarray,
    delta: float,
    near: np.ndarray,
    smooth: np.ndarray,
    phase: float,
    decay: int,
    binomial: np.ndarray,
    sine_factor: np.ndarray,
    cosine_factor: np.ndarray,
) -> int:
    """Eigenvalues are never positive, so |k| itself marks a value past the tables. Nonzero if there is one."""
    growth = to_fixed_tuple(binomial, SMOOTH_TERMS)
    p, q = to_fixed_tuple(sine_factor, WAVE_TERMS), to_fixed_tuple(cosine_factor, WAVE_TERMS)
    inverse_square = 1 / (delta * delta)
    marked = 0
    for i in range(start, stop, lanes.WIDTH):
        k = lanes.magnitude(lanes.load(wavenumbers, i, stop))
        x = k * delta
        is_far = x >= FAR_START
        value = k
        if lanes.any_lane(is_far):
            inverse = 1.0 / x
            bits = to_bits(x)
            level, slope = lanes.look_up_pair(smooth, (bits >> _STEP_SHIFT - 1) & (2 * SMOOTH_ROWS - 2))
            tau = fused(k, delta, negated(from_bits(bits & _STEP_MASK | _HALF_STEP))) * inverse
            wave = _wave(k, delta, x, FAR_START * inverse, phase, decay, p, q)
            value = _not_positive((level + fused(slope * tau, polynomial(growth, tau), wave)) * inverse_square)
            if lanes.any_lane(x >= FAR_END):
                value = select(x >= FAR_END, k, value)
                marked = 1
        if not lanes.every_lane(is_far):
            near_value = fused(negated(k), k * piecewise.evaluate(near, k, delta), 0.0)
            value = select(is_far, value, _not_positive(near_value))
        lanes.store(out, i, stop, value)
    return marked


def is_tabulated(k_max: float, alpha: float, delta: float, d: int) -> bool:
    """Whether `tuned_loop` alone gives every eigenvalue up to k_max."""
    return alpha < d + 2 and _DELTA_RANGE[0] <= delta <= _DELTA_RANGE[1] and k_max * delta < FAR_END


def fill(k: np.ndarray, out: np.ndarray, alpha: float, delta: float, d: int) -> None:
    """Eigenvalues for a contiguous 1-D float64 `k` into a like `out`, which may be `k`."""
    if delta == 0 or alpha == d + 2:
        with np.errstate(all="ignore"):
            np.subtract(0.0, np.square(k, out=out), out=out)
    elif not is_tabulated(0.0, alpha, delta, d):
        general.eigenvalues(k, alpha, delta, d, FULL_PRECISION, out=out)
    elif tuned_loop(len(k), read_only(k), out, delta, *tables(alpha, d)):
        marked = out > 0
        out[marked] = general.eigenvalues(out[marked], alpha, delta, d, FULL_PRECISION)
