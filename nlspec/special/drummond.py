"""Drummond's transformation of T = Σ (a)_n (b)_n / (-z)^n, by the paper's Theorem 2.

The theorem gives a four-term recurrence for the numerators and the denominators D of the approximants. Here
it runs on the ratio D^(k-1)/D^(k) and on the increment T^(k) - T^(k-1). Neither can overflow, and rounding
errors shrink with the increments. The same code serves plain doubles (the eigenvalue's small oscillating
term) and real or complex Wide numbers (the public functions), single or in lanes.
"""

import math

import numpy as np

from ..compiler.jit import allocating, compiled, subroutine
from ..compiler.lanes import any_lane, ceiling, maximum, select
from ..compiler.tracing import traced
from ..compiler.values import Mask, Real
from .compensated import EPS, Number, Wide, magnitude, normalized, reciprocal, rounded, wide
from .series import MAX_ESTIMATED_ERROR

# This is a few milliseconds of work, within which a = b = 1 converges down to z = 0.03.
MAX_STEPS = 40_000
# Convergence is slow: the increments left out can sum to hundreds of times the last one. So this is far below eps.
_PUBLIC_TOLERANCE = 1e-4 * EPS

_Sum = tuple[Number, Number, Real]  # a partial sum less its first term 1, the next term, and the largest term so far
_Recurrence = tuple[Number, Number, Number, Number]  # the last two ratios, then the last two increments, newest first
_INCREMENT = 2  # the place of the newest increment


@traced
def _begin_sum(a: Number, b: Number, z: Number) -> _Sum:
    return z * 0.0, a * b * -reciprocal(z), 1.0


@traced
def _add_term(state: _Sum, a: Number, b: Number, z: Number, n: float) -> _Sum:
    tail, term, largest = state
    following = normalized(term * (normalized(a + n) * normalized(b + n) * -reciprocal(z)))
    return normalized(tail + term), following, maximum(magnitude(term), largest)


@traced
def _first_step(a: Number, b: Number, z: Number, term: Number) -> _Recurrence:
    """The state at k = 1. `a` and `b` are shifted by the number of terms already summed."""
    product = normalized(a + 1.0) * normalized(b + 1.0)
    inverse = reciprocal(normalized(z + product))
    return -product * inverse, z * 0.0, z * inverse * term, z * 0.0


@traced
def _next_step(state: _Recurrence, a: Number, b: Number, z: Number, k: float) -> _Recurrence:
    """The state at k + 1 from that at k. The four coefficients are those of the theorem."""
    ratio, older_ratio, increment, older_increment = state
    leading = normalized(a + (k + 1.0)) * normalized(b + (k + 1.0))
    second = z + (a + b + (2.0 * k + 1.0)) * k + leading
    third = (a + b + 3.0 * k) * k
    fourth = older_ratio * (k * (k - 1.0))
    inverse = -reciprocal(normalized(second + ratio * (third + fourth)))
    change = normalized(third * increment + fourth * (increment + older_increment))
    return normalized(leading * inverse), ratio, normalized(inverse * ratio * change), increment


@traced
def _alternating_from(a: Number, b: Number) -> Real:
    """Until (a + n)(b + n) is past its zeros the terms do not alternate, and the recurrence is unstable."""
    return ceiling(maximum(maximum(-rounded(a).real, -rounded(b).real), 0.0))


@traced
def _is_small(increment: Number, size: Real, k: float, tolerance: Real) -> Mask:
    # Late increments vary slowly, and could pass for converged while they merely cross zero. So the test grows
    # stricter from about the hundredth step on.
    return magnitude(increment) * (1.0 + 1e-4 * k * k) <= tolerance * size


@subroutine
def resummed_tail(a: Number, b: Number, z: Number, tolerance: Real) -> tuple[Number, Real]:
    """T - 1, stopped by two successive increments below `tolerance` of T, and the largest number added up."""
    start, direct, n = _alternating_from(a, b), _begin_sum(a, b, z), 1.0
    while any_lane(n <= start):
        direct = select(n <= start, _add_term(direct, a, b, z, n), direct)
        n += 1.0
    tail, term, largest = direct

    shifted_a, shifted_b = a + start, b + start
    state = _first_step(shifted_a, shifted_b, z, term)
    active, was_small, k = magnitude(term) != 0.0, False, 1.0
    while k < MAX_STEPS and any_lane(active):
        increment = state[_INCREMENT]
        tail = select(active, tail + increment, tail)
        size = magnitude(tail + 1.0)
        largest = maximum(size, largest)
        small = _is_small(increment, size, k, tolerance)
        active, was_small = active & ~(small & was_small) & (size < math.inf), small
        state = _next_step(state, shifted_a, shifted_b, z, k)
        k += 1.0
    return select(active, tail * math.nan, tail), largest


@traced
def _terminates(a: Wide) -> Mask:
    return (magnitude(a.lo) == 0.0) & (a.hi.imag == 0.0) & (a.hi.real <= 0.0) & (a.hi.real == ceiling(a.hi.real))


@traced
def _has_sum(a: Wide, b: Wide, z: Wide) -> tuple[Mask, Mask]:
    """Whether the sum exists within the reach of the recurrence, and whether it is a polynomial."""
    polynomial, on_cut = _terminates(a) | _terminates(b), (z.hi.imag == 0.0) & (z.hi.real < 0.0)
    in_reach = (magnitude(a) <= MAX_STEPS) & (magnitude(b) <= MAX_STEPS) & (magnitude(z.hi) > 0.0)
    return in_reach & (polynomial | ~on_cut), polynomial


@subroutine
def sum_or_nan(a: Wide, b: Wide, z: Wide) -> Number:
    """T, rounded to a plain number. It is NaN where it does not exist, does not converge or cancels too much."""
    exists, polynomial = _has_sum(a, b, z)
    summed = exists & (magnitude(z.hi) <= 1e100)  # beyond, the second term is below 1e-91 and T is 1
    arguments = select(summed, (a, b, z), (0.0, 0.0, 1.0))
    tail, largest = resummed_tail(arguments[0], arguments[1], arguments[2], _PUBLIC_TOLERANCE)
    value = rounded(normalized(tail + 1.0))
    allowed = MAX_ESTIMATED_ERROR * (magnitude(value) + select(polynomial, 1e-6, 0.0))  # a polynomial may be 0
    trusted = exists & (largest * (MAX_STEPS * EPS**2) <= allowed) & (allowed < math.inf)
    return select(trusted, value, value * math.nan)


@compiled
def drummond(a: Number, b: Number, z: Number) -> Number:
    """`sum_or_nan` for plain numbers."""
    return sum_or_nan(wide(a, 0.0), wide(b, 0.0), wide(z, 0.0))


@subroutine
def _approximants(a: Number, b: Number, z: Number, start: int, out: np.ndarray) -> int:
    """Fill `out`, and return its length or else the first order at which the series has terminated."""
    direct = _begin_sum(a, b, z)
    for n in range(1, start + 1):
        direct = _add_term(direct, a, b, z, float(n))
    tail, term, _ = direct
    total = tail + 1.0
    out[0] = rounded(total)
    if magnitude(term) == 0:
        return 0
    a, b = a + start, b + start
    state = _first_step(a, b, z, term)
    for k in range(1, len(out)):
        if magnitude(a + k) == 0 or magnitude(b + k) == 0:
            return k
        total = total + state[_INCREMENT]
        out[k] = rounded(total)
        state = _next_step(state, a, b, z, float(k))
    return len(out)


@allocating
def fill_approximants(a: np.ndarray, b: np.ndarray, z: np.ndarray, start: int, out: np.ndarray) -> None:
    """out[i, k] = T_start^(k) for the parameters a[i], b[i], z[i]."""
    plain = np.empty(out.shape[1], out.dtype)
    for i in range(len(out)):
        parameters = wide(a[i], 0.0), wide(b[i], 0.0), wide(z[i], 0.0)
        end = _approximants(*parameters, start, out[i])
        # For negative a and b the recurrence can be unstable. A second run in plain doubles shows how much:
        # the error of the Wide run is about eps times the error of that one.
        _approximants(a[i], b[i], z[i], start, plain)
        for k in range(end):
            if not magnitude(plain[k] - out[i, k]) * EPS <= MAX_ESTIMATED_ERROR * magnitude(out[i, k]):
                out[i, k] = math.nan
        if end < len(plain):
            out[i, end:] = sum_or_nan(*parameters)
