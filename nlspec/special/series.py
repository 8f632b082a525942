"""The compensated Maclaurin sum behind every near-field value."""

import math

from ..compiler.jit import subroutine
from .compensated import EPS, Wide, normalized, rounded, wide

# A building block that cannot vouch for this relative accuracy returns NaN.
DOUBT = 1e-12

# The terms peak near n = √z. By z = 40 000 they have cancelled all 32 digits, in under 600 terms.
_MAX_TERMS = 600


@subroutine
def weighted_series(z: Wide, p: float, q: float, c: Wide, tolerance: float) -> tuple[Wide, float]:
    """Σ (-z)^n / ((p)_n (q)_n) · c/(c + n), and an estimate of its rounding error.

    p and q are positive multiples of 1/2, so that (p + n)(q + n) is exact. With c = inf every weight is 1.
    """
    weighted = c.hi < math.inf
    total = wide(1.0, 0.0)
    power = c if weighted else total
    largest = n = 1.0
    while n < _MAX_TERMS:
        divisor = (p - 1 + n) * (q - 1 + n)
        power = power * (-z / divisor)
        term = power / (c + n) if weighted else power
        total = total + term
        size = abs(term.hi)
        largest = size if size > largest else largest
        # The last term bounds the rest only once the terms decrease.
        if z.hi < divisor and size <= tolerance * abs(rounded(total)):
            return normalized(total), largest * n * EPS**2
        n += 1
    return wide(math.nan, math.nan), math.nan
