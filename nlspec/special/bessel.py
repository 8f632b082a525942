"""Bessel functions of integer and half-integer order, as Λ_d(x) = Γ(d/2) (2/x)^(d/2-1) J_(d/2-1)(x).

x < max(25, 0.55 d)   compensated Maclaurin series (DLMF 10.2.2)
beyond, odd d         sines and cosines (DLMF 10.16.1), then upward recurrence (DLMF 10.6.1)
beyond, even d        Hankel's expansion of J_0 and J_1 (DLMF 10.17.3), then the same recurrence
"""

import math

from ..compiler.jit import subroutine
from .coefficients import HANKEL_P0, HANKEL_P1, HANKEL_Q0, HANKEL_Q1
from .compensated import EPS, Wide, rounded, wide
from .elementary import cos_sin, estrin
from .series import weighted_series

_HANKEL_START = 25.0  # the first term left out of the tables is 4e-18 here
_RECURRENCE_START = 0.55  # times d: the recurrence is stable while the order is below x


@subroutine
def recurred_pair(x: Wide, d: float) -> tuple[float, float]:
    """Λ_d(x) and Λ_(d+2)(x) for x ≥ max(25, 0.55 d), to a few eps of their envelopes."""
    cosine, sine = cos_sin(x)
    inverse = 1 / x.hi
    square = inverse * inverse
    if int(d) % 2:
        order, lower, upper = 1.0, cosine, sine * inverse
    else:
        plus, minus = sine + cosine, sine - cosine
        amplitude = math.sqrt(inverse / math.pi)
        j0 = estrin(HANKEL_P0, square) * plus - inverse * estrin(HANKEL_Q0, square) * minus
        j1 = estrin(HANKEL_P1, square) * minus + inverse * estrin(HANKEL_Q1, square) * plus
        order, lower, upper = 2.0, amplitude * j0, 2 * inverse * amplitude * j1
    while order < d:
        lower, upper = upper, order * (order + 2) * square * (upper - lower)
        order += 2
    return lower, upper


@subroutine
def bessel_pair(x: Wide, d: float) -> tuple[float, float]:
    """Λ_d(x) and Λ_(d+2)(x) for any finite x ≥ 0."""
    if x.hi >= max(_HANKEL_START, _RECURRENCE_START * d):
        return recurred_pair(x, d)
    z, unweighted = x * x * 0.25, wide(math.inf, 0.0)
    lower, _ = weighted_series(z, 1.0, d / 2, unweighted, EPS / 8)
    upper, _ = weighted_series(z, 1.0, d / 2 + 1, unweighted, EPS / 8)
    return rounded(lower), rounded(upper)
