"""`@njit` with the flags and the disk cache that the whole package uses."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from .cache import disk_cache

# Left unset, both are inherited from whichever caller compiles first, and fastmath erases
# compensation terms.
FLAGS = {"fastmath": False, "error_model": "numpy"}


def _needs_the_compiler(*args: Any) -> Any:
    raise RuntimeError("nlspec generates machine code, and cannot run with NUMBA_DISABLE_JIT set; unset it")


def compiled(function: Callable[..., Any], **options: bool) -> Any:
    """`@njit` with the package's flags and disk cache."""
    if numba.config.DISABLE_JIT:
        return _needs_the_compiler
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **FLAGS, **options)(function)
    dispatcher._cache = disk_cache(function)
    return dispatcher


def subroutine(function: Callable[..., Any]) -> Any:
    """For compiled callers only, which saves compiling a wrapper. Python must not call it."""
    return compiled(function, no_cpython_wrapper=True)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper that dissolves into compiled callers, before LLVM would spend time on it alone.

    It has no disk cache, so Python must call its `py_func`.
    """
    helper = numba.njit(inline="always", **FLAGS)(function)
    helper.py_func = function  # also when the compiler is disabled
    return helper


def read_only(array: np.ndarray) -> np.ndarray:
    """A read-only view. Numba compiles anew for each writability, so inputs always pass as this."""
    view = array.view()
    view.setflags(write=False)
    return view
