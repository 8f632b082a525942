"""Which parameters the algebraic kernel takes, for Python and for compiled code."""

import contextlib
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.tracing import traced
from ..frontend.checks import PLAIN_NUMBERS, checked_array, common_shape, real_array, whole

MAX_DIMENSION = 100
MIN_ALPHA = -10
SHELL = -math.inf  # the α that stands for a kernel with all its mass at the horizon
MIN_RTOL = 4e-15
FULL_PRECISION = 0.0  # what compiled code takes for rtol=None

# Each rule below is written with & and |, so that it takes numbers, NumPy arrays and lanes alike.


@traced
def is_dimension(d: Any) -> Any:
    return (d >= 1) & (d <= MAX_DIMENSION) & (d + 2.0**52 - 2.0**52 == d)  # the sum rounds to an integer


@traced
def is_exponent(alpha: Any, d: Any) -> Any:
    return (alpha >= MIN_ALPHA) & (alpha <= d + 2)


@traced
def is_horizon(delta: Any) -> Any:
    return (delta >= 0) & (delta < math.inf)


@traced
def is_tolerance(rtol: Any) -> Any:
    return (rtol >= MIN_RTOL) & (rtol < 1)


@traced
def in_domain(alpha: Any, delta: Any, d: Any) -> Any:
    return is_dimension(d) & is_exponent(alpha, d) & is_horizon(delta)


@traced
def is_local(alpha: Any, delta: Any, d: Any) -> Any:
    """Whether the operator is the classical Laplacian, with the eigenvalue -k²."""
    return (delta == 0) | (alpha == d + 2)


def checked_dimension(d: object) -> int:
    return whole("d", d, 1, MAX_DIMENSION)


def checked_parameters(alpha: ArrayLike, delta: ArrayLike, d: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The three as float64 arrays that broadcast together."""
    if PLAIN_NUMBERS.issuperset(map(type, (alpha, delta, d))):  # this spares a small array most of its overhead
        with contextlib.suppress(OverflowError):
            if in_domain(alpha, delta, d):
                return np.array(alpha, float), np.array(delta, float), np.array(d, float)
    alpha, delta, d = real_array("alpha", alpha), real_array("delta", delta), real_array("d", d)
    common_shape(alpha=alpha, delta=delta, d=d)
    d = checked_array("d", d, f"an integer from 1 to {MAX_DIMENSION}", is_dimension)
    allowed = f"from {MIN_ALPHA} to d + 2" + ("" if d.ndim else f" = {d + 2:g}")
    alpha = checked_array("alpha", alpha, allowed, lambda alpha: is_exponent(alpha, d))
    return alpha, checked_array("delta", delta, "finite and at least 0", is_horizon), d


def checked_tolerance(rtol: ArrayLike | None) -> np.ndarray:
    if rtol is None:
        return np.array(FULL_PRECISION)
    return checked_array("rtol", rtol, f"at least {MIN_RTOL} and below 1 (or None, for full precision)", is_tolerance)
