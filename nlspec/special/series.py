"""The compensated Maclaurin sum behind every value at small arguments."""

import math

from ..compiler.jit import subroutine
from ..compiler.lanes import any_lane, maximum, select
from ..compiler.tracing import traced
from ..compiler.values import Mask, Real
from .compensated import EPS, Wide, normalized, rounded, wide

# A building block returns NaN when its estimate of its own relative error is larger than this.
MAX_ESTIMATED_ERROR = 1e-12

UNWEIGHTED = 2.0**200  # a c so large that every weight c/(c + n) is 1

# The terms peak near n = √z. By z = 40 000 they have cancelled all 32 digits, in under 600 terms.
_MAX_TERMS = 600

_State = tuple[Wide, Wide, Wide, Real, Mask]  # the sum, its last term, c + n, the largest term, the lanes still summing


@traced
def _add_term(state: _State, n: float, z: Wide, p: Real, q: Real, c: Wide, tolerance: Real) -> _State:
    total, term, previous_shift, largest, active = state
    divisor, shift = (p - 1.0 + n) * (q - 1.0 + n), c + n
    # A finished lane adds zeros from here on, so its sum does not depend on its neighbours.
    term = select(active, term * (-z * previous_shift / (shift * divisor)), 0.0)
    total, size = total + term, abs(term.hi)
    # The last term bounds the rest only once the terms decrease.
    converged = (z.hi < divisor) & (size <= tolerance * abs(rounded(total)))
    return total, term, shift, maximum(size, largest), active & ~converged


@subroutine
def weighted_series(z: Wide, p: Real, q: Real, c: Wide, tolerance: Real) -> tuple[Wide, Real]:
    """Σ (-z)^n / ((p)_n (q)_n) · c/(c + n) to the relative `tolerance`, and an estimate of its rounding error.

    p and q are positive multiples of 1/2, so that (p + n)(q + n) is exact.
    """
    state: _State = wide(1.0, 0.0), wide(1.0, 0.0), c, 1.0, True
    count, n = 0.0, 0.0
    while n < _MAX_TERMS and any_lane(state[-1]):
        n += 1.0
        count = select(state[-1], n, count)
        state = _add_term(state, n, z, p, q, c, tolerance)
    total, _, _, largest, unfinished = state
    return select(unfinished, math.nan, normalized(total)), largest * count * EPS**2
