"""Which parameters the algebraic kernel takes, for Python and for compiled code."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..compiler import lanes
from ..compiler.jit import read_only
from ..compiler.threads import loop
from ..compiler.tracing import traced
from ..compiler.values import Mask, Real
from ..frontend.broadcasting import collapsed
from ..frontend.checks import checked_array, common_shape, real_array, whole

MAX_DIMENSION = 100
MIN_ALPHA = -10
SHELL = -math.inf  # the α that stands for a kernel with all its mass at the horizon
MIN_RTOL = 4e-15
FULL_PRECISION = 0.0  # what compiled code takes for rtol=None

_LARGE = 4096  # parameters from which the compiled check pays


class Parameters(NamedTuple):
    """The kernel's exponent, its horizon and the dimension, as real arrays that broadcast together."""

    alpha: np.ndarray
    delta: np.ndarray
    d: np.ndarray

    def collapsed(self) -> "Parameters":
        """The same values, with the length 1 on each axis along which one does not change."""
        return Parameters(*map(collapsed, self))


# Each rule below is written with & and |, so that it takes numbers, NumPy arrays and lanes alike.


@traced
def is_dimension(d: Real) -> Mask:
    return (d >= 1) & (d <= MAX_DIMENSION) & (d + 2.0**52 - 2.0**52 == d)  # the sum rounds to an integer


@traced
def is_exponent(alpha: Real, d: Real) -> Mask:
    return (alpha >= MIN_ALPHA) & (alpha <= d + 2)


@traced
def is_horizon(delta: Real) -> Mask:
    return (delta >= 0) & (delta < math.inf)


@traced
def is_tolerance(rtol: Real) -> Mask:
    return (rtol >= MIN_RTOL) & (rtol < 1)


@traced
def in_domain(alpha: Real, delta: Real, d: Real) -> Mask:
    return is_dimension(d) & is_exponent(alpha, d) & is_horizon(delta)


@traced
def is_local(alpha: Real, delta: Real, d: Real) -> Mask:
    """Whether the operator is the classical Laplacian, with the eigenvalue -k²."""
    return (delta == 0) | (alpha == d + 2)


@loop(grain=2**18)
def _find_invalid(start: int, stop: int, parameters: tuple[np.ndarray, ...]) -> int:
    """Nonzero if a parameter is off the domain. NumPy's several passes would take as long as the eigenvalues do."""
    found = False
    for i in range(start, stop, lanes.WIDTH):
        found |= lanes.any_lane(lanes.within(i, stop) & ~in_domain(*lanes.load_each(parameters, i, stop)))
    return found


def checked_dimension(d: object) -> int:
    return whole("d", d, 1, MAX_DIMENSION)


def checked_parameters(alpha: ArrayLike, delta: ArrayLike, d: ArrayLike) -> Parameters:
    """The three as float64 arrays that broadcast together."""
    alpha, delta, d = real_array("alpha", alpha), real_array("delta", delta), real_array("d", d)
    # For single values, Python's own numbers spare a small call most of its overhead.
    if alpha.size == delta.size == d.size == 1 and in_domain(float(alpha.item()), float(delta.item()), float(d.item())):
        return Parameters(alpha.astype(float), delta.astype(float), d.astype(float))
    shape = common_shape(alpha=alpha, delta=delta, d=d)
    if math.prod(shape) >= _LARGE and all(part.size == 1 or part.shape == shape for part in (alpha, delta, d)):
        alpha, delta, d = (np.require(part, np.float64, ["C", "A"]) for part in (alpha, delta, d))
        if not _find_invalid(math.prod(shape), tuple(read_only(part.reshape(-1)) for part in (alpha, delta, d))):
            return Parameters(alpha, delta, d)
    d = checked_array("d", d, f"an integer from 1 to {MAX_DIMENSION}", is_dimension)
    allowed = f"from {MIN_ALPHA} to d + 2" + ("" if d.ndim else f" = {d + 2:g}")
    alpha = checked_array("alpha", alpha, allowed, lambda alpha: is_exponent(alpha, d))
    return Parameters(alpha, checked_array("delta", delta, "finite and at least 0", is_horizon), d)


def checked_tolerance(rtol: ArrayLike | None) -> np.ndarray:
    if rtol is None:
        return np.array(FULL_PRECISION)
    return checked_array("rtol", rtol, f"at least {MIN_RTOL} and below 1 (or None, for full precision)", is_tolerance)
