"""The compensated Maclaurin sum behind every value at small arguments.

To read the code: `@subroutine` is `@njit` for compiled callers. A `@traced` function is plain Python that is run while
its caller is compiled, and emits the arithmetic that it does. A `Real` is one double or 16 of them in SIMD lanes, and a
`Wide` is a pair hi + lo of those. Lanes cannot branch apart, so `select(mask, a, b)` stands for `a if mask else b`, and
a loop runs while `any_lane` still needs it. "Writing compiled code" in docs/contributing.md has the rest.
"""

import math

from ..compiler.jit import subroutine
from ..compiler.lanes import any_lane, maximum, select
from ..compiler.tracing import traced
from ..compiler.values import Mask, Real
from .compensated import EPS, Number, Wide, normalized, rounded, wide

# A building block returns NaN when its estimate of its own relative error is larger than this.
MAX_ESTIMATED_ERROR = 1e-12

UNWEIGHTED = 2.0**200  # a c so large that every weight c/(c + n) is 1

# The terms peak near n = √z. By z = 40 000 they have cancelled all 32 digits, in under 600 terms.
_MAX_TERMS = 600

# Terms below this share of the sum are added in plain doubles, whose rounding then costs a fiftieth of an eps.
_PLAIN_SHARE = 2.0**-7

_Series = tuple[Wide, Real, Real, Wide]  # z, p, q and c
_Head = tuple[Wide, Wide, Real, Real]  # the sum, its last term, that term's n, and the largest term


@traced
def _next_is_large(series: _Series, head: _Head) -> Mask:
    """Whether the next term needs Wide arithmetic. A small term bounds the rest only once the terms decrease."""
    (z, p, q, _), (total, term, n, _) = series, head
    divisor = (p + n) * (q + n)
    return (z.hi >= divisor) | (abs(term.hi) * z.hi > _PLAIN_SHARE * divisor * abs(rounded(total)))


@traced
def term_ratio(z: Number, p: Real, q: Real, c: Number, n: Real) -> Number:
    """The term n + 1 over the term n."""
    return -z * (c + n) / ((c + (n + 1.0)) * ((p + n) * (q + n)))


@traced
def _add_wide_term(series: _Series, head: _Head, n: float) -> _Head:
    total, term, _, largest = head
    term = term * term_ratio(*series, n)
    return total + term, term, n + 1.0, maximum(abs(term.hi), largest)


@subroutine
def weighted_series(z: Wide, p: Real, q: Real, c: Wide, tolerance: Real) -> tuple[Wide, Real]:
    """Σ (-z)^n / ((p)_n (q)_n) · c/(c + n) to the relative `tolerance`, and an estimate of its rounding error.

    p and q are positive multiples of 1/2, so that (p + n)(q + n) is exact. Each lane stops by its own test.
    """
    series, head, step = (z, p, q, c), (wide(1.0, 0.0), wide(1.0, 0.0), 0.0, 1.0), 0.0
    active = _next_is_large(series, head)
    while step < _MAX_TERMS and any_lane(active):
        head = select(active, _add_wide_term(series, head, step), head)
        active = active & _next_is_large(series, head)
        step += 1.0
    head_sum, last_term, n, largest = head
    total = select(active, math.nan, head_sum)
    error = n * largest * (EPS * EPS)  # each of the n additions errs by eps² of the largest term

    # From here on the terms decrease, so this loop ends.
    term, tail, negligible = rounded(last_term), 0.0, tolerance * abs(rounded(total))
    while any_lane(abs(term) > negligible):
        term = select(abs(term) > negligible, term * term_ratio(z.hi, p, q, c.hi, n), 0.0)
        tail, n = tail + term, n + 1.0
    return normalized(total + tail), error
