"""The integral of a profile from the origin, where it may converge very slowly or diverge."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..special.compensated import EPS
from .panels import Annulus
from .protocols import net_mass

_DEPTHS = 48, 128, 256, 512, 640  # halvings of δ, below which `integral_from_origin` tries a power law in turn
_SLOPE_SPAN = 16  # halvings over which that law's exponent is measured
_TAIL_TOLERANCE = 2e-14
_UNDERFLOW_DEPTH = 128  # deeper than this, a profile of 0 is taken to have underflowed


def _power_law_integral(near: float, far: float, t: float, power: float) -> float:
    """∫ f(u) u^(power - 1) du from 0 to t, for the power law f with f(t) = near and f(2^_SLOPE_SPAN t) = far."""
    if near == 0:
        return 0.0
    if not 0 < far / near < math.inf:
        return math.nan
    # Whole powers of two are taken out first, so that an exponent near 0 keeps its relative accuracy.
    doublings = round(math.log2(far / near))
    exponent = ((power * _SLOPE_SPAN + doublings) + math.log2(math.ldexp(far / near, -doublings))) / _SLOPE_SPAN
    if exponent <= (4 * EPS * (1 + abs(power)) if far != near else 0):
        return math.copysign(math.inf, near)
    half = np.float64(t) ** (power / 2)  # the whole power could overflow where the product does not
    return near * half * half / exponent


def integral_from_origin(
    profile: Callable[[np.ndarray], np.ndarray], delta: float, power: float, breakpoints: Sequence[float]
) -> float:
    """∫ profile(δ t) t^(power - 1) dt over 0 < t ≤ 1, for any power; ±inf if it diverges at 0.

    A mass may converge far more slowly than a second moment, so the profile is continued to the origin as a power
    law, from a depth at which two measurements of that law agree.
    """
    verdict = math.nan  # or ±inf, while the deepest law so far diverges
    for depth in _DEPTHS:
        t = 2.0**-depth
        near, middle, far = profile(delta * t * 2.0 ** (_SLOPE_SPAN * np.arange(3)))
        if not np.isfinite([near, middle, far]).all():
            break
        tail = _power_law_integral(near, middle, t, power)
        if math.isinf(tail):
            verdict = tail  # it stands unless a later depth finds that the profile has levelled off
            continue
        if near == 0 and math.isinf(verdict) and depth > _UNDERFLOW_DEPTH:  # the profile has only underflowed
            break
        verdict = math.nan
        check = _power_law_integral(near, near * (far / middle), t, power) if near else 0.0
        outside = Annulus(profile, delta, power, breakpoints, delta * t)
        if abs(tail - check) <= _TAIL_TOLERANCE * (outside.absolute_moment + abs(tail)):
            return net_mass(outside.moment + tail, outside.absolute_moment + abs(tail))
    if math.isnan(verdict):
        raise ValueError(
            "profile must follow a power of r near r = 0 for its mass to be found, or have no mass there; "
            "this one's integral converges or diverges too slowly to tell"
        )
    return verdict
