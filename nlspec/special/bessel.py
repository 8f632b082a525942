"""Bessel functions of integer and half-integer order, as Λ_d(x) = Γ(d/2) (2/x)^(d/2-1) J_(d/2-1)(x).

Below x = max(25, 0.55 d) they come from the compensated Maclaurin series (DLMF 10.2.2). Beyond, they are
recurred upwards (DLMF 10.6.1) from the two lowest orders: sines and cosines for odd d (DLMF 10.16.1), and
Hankel's expansions of J_0 and J_1 for even d (DLMF 10.17.3).
"""

from ..compiler.jit import subroutine
from ..compiler.lanes import any_lane, library_cos_sin, maximum, polynomial, select
from ..compiler.tracing import traced
from ..compiler.values import Mask, Real
from .coefficients import HANKEL_P0, HANKEL_P1, HANKEL_Q0, HANKEL_Q1, PI
from .compensated import EPS, Wide, exact_product, exact_sum, scaled, wide
from .elementary import REDUCTION_END, cos_sin, nearest_integer, wide_square_root
from .series import UNWEIGHTED, weighted_series

_HANKEL_START = 25.0  # the first term left out of the tables is 4e-18 here
_RECURRENCE_START = 0.55  # times d: the recurrence is stable while the order is below x


@traced
def _huge_cos_sin(x: Wide) -> tuple[Wide, Wide]:
    """Both parts of x count: at x = 1e15 the low one is a tenth of a radian."""
    (cos_hi, sin_hi), (cos_lo, sin_lo) = library_cos_sin(x.hi), library_cos_sin(x.lo)
    return exact_product(cos_hi, cos_lo) - sin_hi * sin_lo, exact_product(sin_hi, cos_lo) + cos_hi * sin_lo


@traced
def _start(x: Wide, d: Real) -> tuple[Wide, Mask, Real]:
    """1/x, whether d is even, and the lowest dimension of its parity."""
    even = nearest_integer(d * 0.5) * 2.0 == d
    return 1.0 / x, even, select(even, 2.0, 1.0)


@traced
def _hankel_pair(cosine: Wide, sine: Wide, inverse: Wide) -> tuple[Wide, Wide]:
    """Λ_2 = J_0 and Λ_4 = 2 J_1/x."""
    square, plus, minus = inverse.hi * inverse.hi, sine + cosine, sine - cosine
    p0, p1 = (exact_sum(1.0, square * polynomial(p[1:], square)) for p in (HANKEL_P0, HANKEL_P1))
    q0, q1 = (inverse.hi * polynomial(q, square) for q in (HANKEL_Q0, HANKEL_Q1))
    amplitude = wide_square_root(inverse / Wide(*PI))
    return amplitude * (p0 * plus - minus * q0), scaled(inverse, 2.0) * amplitude * (p1 * minus + plus * q1)


@traced
def _raised(pair: tuple[Wide, Wide], dimension: Real, d: Real, inverse: Wide) -> tuple[tuple[Wide, Wide], Real]:
    """The pair and its dimension one step on, in the lanes that have not reached d."""
    lower, upper = pair
    higher = inverse * inverse * (dimension * (dimension + 2.0)) * (upper - lower)
    return select(dimension < d, (upper, higher), pair), dimension + 2.0


@subroutine
def recurred_pair(x: Wide, d: Real) -> tuple[Wide, Wide]:
    """Λ_d(x) and Λ_(d+2)(x) for a finite x ≥ max(25, 0.55 d)."""
    cosine, sine = cos_sin(x)
    huge = x.hi > REDUCTION_END
    if any_lane(huge):
        cosine, sine = select(huge, _huge_cos_sin(x), (cosine, sine))
    inverse, even, dimension = _start(x, d)
    pair = cosine, sine * inverse
    if any_lane(even):
        pair = select(even, _hankel_pair(cosine, sine, inverse), pair)
    while any_lane(dimension < d):
        pair, dimension = _raised(pair, dimension, d, inverse)
    return pair


@subroutine
def bessel_pair(x: Wide, d: Real) -> tuple[Wide, Wide]:
    """Λ_d(x) and Λ_(d+2)(x) for any finite x ≥ 0."""
    recurred = x.hi >= maximum(_HANKEL_START, _RECURRENCE_START * d)
    z, c = select(recurred, 0.0, scaled(x * x, 0.25)), wide(UNWEIGHTED, 0.0)
    pair = weighted_series(z, 1.0, d * 0.5, c, EPS / 8)[0], weighted_series(z, 1.0, d * 0.5 + 1.0, c, EPS / 8)[0]
    if any_lane(recurred):
        pair = select(recurred, recurred_pair(x, d), pair)
    return pair
