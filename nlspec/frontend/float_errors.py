"""Keeps the caller's settings for floating-point errors away from our own arithmetic."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def ignoring_float_errors(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Shield a function from the caller's `np.errstate`: the tails of ordinary fields and spectra underflow.

    `np.errstate` is a decorator too, but before NumPy 2 that form is neither re-entrant nor thread-safe.
    """

    @functools.wraps(function)
    def shielded(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return shielded
