"""Checks of the algebraic kernel's parameters."""

import contextlib
from typing import Any

import numpy as np

from ..frontend.checks import PLAIN_NUMBERS, checked_array, common_shape, real_array, whole
from .scalar import MAX_DIMENSION, MIN_ALPHA, MIN_RTOL, in_domain


def checked_dimension(d: Any) -> int:
    return whole("d", d, 1, MAX_DIMENSION)


def checked_parameters(alpha: Any, delta: Any, d: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if PLAIN_NUMBERS.issuperset(map(type, (alpha, delta, d))):  # spares a small array most of its overhead
        with contextlib.suppress(OverflowError):
            if in_domain.py_func(float(alpha), float(delta), float(d)):
                return np.array(alpha, float), np.array(delta, float), np.array(d, float)
    alpha, delta, d = real_array("alpha", alpha), real_array("delta", delta), real_array("d", d)
    common_shape(alpha=alpha, delta=delta, d=d)
    allowed = f"an integer from 1 to {MAX_DIMENSION}"
    d = checked_array("d", d, allowed, lambda d: (d >= 1) & (d <= MAX_DIMENSION) & (d == np.floor(d)))
    allowed = f"from {MIN_ALPHA} to d + 2" + ("" if d.ndim else f" = {d + 2:g}")
    alpha = checked_array("alpha", alpha, allowed, lambda alpha: (alpha >= MIN_ALPHA) & (alpha <= d + 2))
    delta = checked_array("delta", delta, "finite and at least 0", lambda delta: (delta >= 0) & (delta < np.inf))
    return alpha, delta, d


def checked_tolerance(rtol: Any) -> np.ndarray:
    allowed = f"at least {MIN_RTOL} and below 1 (or None, for full precision)"
    return checked_array("rtol", rtol, allowed, lambda rtol: (rtol >= MIN_RTOL) & (rtol < 1))
