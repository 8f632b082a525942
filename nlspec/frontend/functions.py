"""Samples a user's function of one variable, which may take an array or only one float."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from . import checks
from .units import without_unit


def sample(
    name: str, function: Callable[..., Any], points: np.ndarray, variable: str = "x", *, may_fail_at: float = math.nan
) -> np.ndarray:
    """The function's values in the shape of `points`, as float64 or complex128. A masked value becomes NaN.

    Errors call the function `name` and its argument `variable`. At the point `may_fail_at`, such as a known
    singularity, an arithmetic error gives NaN. Whether the values are finite is for the caller to check.
    """
    flat = points.ravel()
    values = _on_whole_array(function, flat)
    if values is None:
        values = [_on_one_float(name, function, variable, point, may_fail_at) for point in flat.tolist()]
    array = _as_numbers(name, values)
    if array.shape != flat.shape:
        raise ValueError(f"{name} must return one number for each {variable}, got the shape {array.shape[1:]}")
    return array.reshape(points.shape)


def _on_whole_array(function: Callable[..., Any], points: np.ndarray) -> Any:
    """The values, or None if the function takes only one float."""
    try:
        values = function(points.copy())
    except Exception as error:
        # A refusal of arrays recurs. An error that does not came from elsewhere, such as a time limit.
        try:
            function(points.copy())
        except type(error):
            return None
        except (TypeError, ValueError):  # the usual refusals, which the first error forestalled
            raise error from None
        raise
    return values if np.shape(values) == points.shape else None


def _on_one_float(name: str, function: Callable[..., Any], variable: str, point: float, may_fail_at: float) -> Any:
    try:
        value = function(point)
    except (ArithmeticError, ValueError) as error:
        if point == may_fail_at:
            return math.nan
        raise ValueError(f"{name} must be defined at {variable} = {point}, but it raised {error!r}") from error
    return math.nan if np.ma.is_masked(value) else value


def _as_numbers(name: str, values: Any) -> np.ndarray:
    values = without_unit(f"the values of {name}", values)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must return one number at each point, got {checks.shown(values)}") from error
    if array.dtype == object and all(isinstance(value, numbers.Complex) for value in array.flat):  # as mpmath's are
        array = array.astype(np.complex128)
        array = array if array.imag.any() else array.real
    array = checks.number_array(f"the values of {name}", array)
    array = array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)
    if np.ma.is_masked(values):
        array[np.ma.getmaskarray(values)] = math.nan
    return array
