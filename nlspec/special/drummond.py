"""Drummond's transformation of Σ (a)_n (b)_n / (-z)^n, by the paper's Theorem 2.

The four-term recurrence runs on the ratio D^(k-1)/D^(k) and on the increment T^(k) - T^(k-1). Neither
can overflow, and rounding errors shrink with the increments. The same code serves plain doubles
(the eigenvalue's small oscillating term) and real or complex Wide numbers (the public functions).
"""

import math
from typing import Any

import numpy as np

from ..compiler.jit import compiled, inlined, subroutine
from .compensated import EPS, normalized, reciprocal, rounded, wide
from .series import DOUBT

# A few milliseconds of work; a = b = 1 converges within it down to z = 0.03.
MAX_STEPS = 40_000
# Convergence is only root-exponential, so what follows the stop can be hundreds of increments.
_PUBLIC_TOLERANCE = 1e-4 * EPS


@inlined
def _partial_sum(a: Any, b: Any, z: Any, start: int) -> tuple[Any, Any, float]:
    """s_start, the term after it, and the largest term summed."""
    inverse = -reciprocal(z)
    total = z * 0.0 + 1.0
    term = a * b * inverse
    largest = 1.0
    for n in range(1, start + 1):
        total = total + term
        largest = max(largest, abs(rounded(term)))
        term = normalized(term * (normalized(a + n) * normalized(b + n) * inverse))
    return normalized(total), term, largest


@inlined
def _first_step(a: Any, b: Any, z: Any, term: Any) -> tuple[Any, ...]:
    """The state at k = 1: two ratios and two increments, newest first. `a` and `b` include the start."""
    product = normalized(a + 1.0) * normalized(b + 1.0)
    inverse = reciprocal(normalized(z + product))
    return -product * inverse, z * 0.0, z * inverse * term, z * 0.0


@inlined
def _next_step(a: Any, b: Any, z: Any, k: float, state: tuple[Any, ...]) -> tuple[Any, ...]:
    """The state at k + 1 from that at k."""
    ratio, older_ratio, increment, older_increment = state
    leading = normalized(a + (k + 1)) * normalized(b + (k + 1))
    second = z + (a + b + (2 * k + 1)) * k + leading
    third = (a + b + 3 * k) * k
    fourth = older_ratio * (k * (k - 1))
    inverse = -reciprocal(normalized(second + ratio * (third + fourth)))
    change = normalized(third * increment + fourth * (increment + older_increment))
    return normalized(leading * inverse), ratio, normalized(inverse * ratio * change), increment


@subroutine
def resummed(a: Any, b: Any, z: Any, tolerance: float) -> tuple[Any, float]:
    """The sum, stopped by two successive increments below `tolerance` of it, and its largest part."""
    # Until (a + n)(b + n) is past its zeros the terms do not alternate, so they are summed as they are.
    start = math.ceil(max(0.0, -rounded(a).real, -rounded(b).real))
    total, term, largest = _partial_sum(a, b, z, start)
    if rounded(term) == 0:
        return total, largest
    a, b = a + start, b + start
    state = _first_step(a, b, z, term)
    was_small = False
    for k in range(1, MAX_STEPS):
        total = total + state[2]
        size = abs(rounded(total))
        largest = max(largest, size)
        # Late increments vary slowly, and could pass for converged while merely crossing zero.
        small = abs(rounded(state[2])) * (1 + 1e-4 * k * k) <= tolerance * size
        if (small and was_small) or not size < math.inf:
            return total, largest
        was_small = small
        state = _next_step(a, b, z, float(k), state)
    return total * math.nan, largest


@inlined
def _terminates(a: Any) -> bool:
    return bool(a.lo == 0 and a.hi.imag == 0 and a.hi.real <= 0 and a.hi.real == np.floor(a.hi.real))


@subroutine
def checked_sum(a: Any, b: Any, z: Any) -> Any:
    """The sum for Wide arguments, rounded; NaN unless it can be vouched for."""
    undefined = z.hi * math.nan
    if not (abs(a.hi) <= MAX_STEPS and abs(b.hi) <= MAX_STEPS and abs(z.hi) > 0):
        return undefined
    finite = _terminates(a) or _terminates(b)
    if z.hi.imag == 0 and z.hi.real < 0 and not finite:
        return undefined
    if abs(z.hi) > 1e100:  # the first term is below 1e-91
        return z.hi**0
    total, largest = resummed(a, b, z, _PUBLIC_TOLERANCE)
    value = rounded(total)
    size = abs(value) + 1e-6 * finite  # a polynomial's zero is an answer, not a loss
    return value if largest * MAX_STEPS * EPS**2 <= DOUBT * size < math.inf else undefined


@compiled
def drummond(a: Any, b: Any, z: Any) -> Any:
    return checked_sum(wide(a, 0.0), wide(b, 0.0), wide(z, 0.0))


@subroutine
def _approximants(a: Any, b: Any, z: Any, start: int, out: np.ndarray) -> int:
    """Fill `out`, or return the first order at which the series has terminated."""
    total, term, _ = _partial_sum(a, b, z, start)
    out[0] = rounded(total)
    if rounded(term) == 0:
        return 0
    a, b = a + start, b + start
    state = _first_step(a, b, z, term)
    for k in range(1, len(out)):
        if rounded(a + k) == 0 or rounded(b + k) == 0:
            return k
        total = total + state[2]
        out[k] = rounded(total)
        state = _next_step(a, b, z, float(k), state)
    return len(out)


@compiled
def fill_approximants(a: np.ndarray, b: np.ndarray, z: np.ndarray, start: int, out: np.ndarray) -> None:
    """out[i, k] = T_start^(k) for the parameters a[i], b[i], z[i]."""
    plain = np.empty(out.shape[1], out.dtype)
    for i in range(len(out)):
        parameters = wide(a[i], 0.0), wide(b[i], 0.0), wide(z[i], 0.0)
        end = _approximants(*parameters, start, out[i])
        # Through negative a and b the recurrence can be unstable. It errs eps times what plain doubles do.
        _approximants(a[i], b[i], z[i], start, plain)
        for k in range(end):
            if not abs(plain[k] - out[i, k]) * EPS <= DOUBT * abs(out[i, k]):
                out[i, k] = math.nan
        if end < len(plain):
            out[i, end:] = checked_sum(*parameters)
