"""What `nlspec.eigenvalue` and its ufunc become inside a user's `@njit` function.

Numbers stay in compiled code. Arrays go back to Python, where the tables are kept. Exceptions vanish inside
`prange`, so parameters off their domain always give NaN. Arrays whose shapes clash raise, or in `prange` give NaN.
"""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import overload, register_jitable

from ..compiler.jit import FLAGS
from ..compiler.threads import pool
from ..frontend import checks
from . import dispatch, scalar
from .domain import FULL_PRECISION, Parameters, is_tolerance
from .eigenvalue import eigenvalue

_Arg = Any  # Numba's type of an argument while a call is compiled, and its value when the call runs
_EMBEDDED = {**FLAGS, "forceinline": True}  # as `@embedded` does, so that work can leave the user's loop


# Python's own test, which any thread may call. Inside `prange` no thread holds the GIL, not even the calling one.
_holds_the_gil = types.ExternalFunction("PyGILState_Check", types.int32())


def _refused(error: Exception, arrays: Iterable[np.ndarray], out: np.ndarray | None) -> np.ndarray:
    """NaN and a warning in place of the error, which in `prange` would silently end the thread's other iterations."""
    if out is None:
        lengths = itertools.zip_longest(*(array.shape[::-1] for array in arrays), fillvalue=1)
        out = np.empty([max(along_axis) for along_axis in lengths][::-1])
    if out.flags.writeable and out.dtype.kind in "fc":
        out[...] = math.nan
    warning = RuntimeWarning(f"nlspec.eigenvalue computed nothing, and cannot raise in prange or nogil code: {error}")
    try:
        warnings.warn(warning, stacklevel=1)
    except RuntimeWarning:  # the user has made warnings errors, and this one would vanish too
        warnings.showwarning(warning, RuntimeWarning, __file__, 0)
    return out


def _in_python(*args: _Arg) -> np.ndarray:
    *given, rtol, out, may_raise = args
    arrays = dict(zip(("k", "alpha", "delta", "d"), map(np.asarray, given), strict=True))
    tolerance = np.asarray(FULL_PRECISION if rtol is None else rtol)
    try:
        shape = checks.common_shape(**arrays, rtol=tolerance, out=np.asarray(out))
        if out is None:
            out = np.empty(shape)
        checks.output(out, shape, out.dtype if out.dtype.kind == "f" else np.float64)
    except (TypeError, ValueError) as error:
        if may_raise:
            raise
        return _refused(error, [*arrays.values(), tolerance], out)
    k, *parameters = arrays.values()
    with pool.withheld():  # the caller may be inside a `prange`
        dispatch.evaluate(k, Parameters(*parameters).collapsed(), out, tolerance)
    if rtol is not None:
        np.copyto(out, math.nan, where=~is_tolerance(tolerance))
    return out


def _is_given(kind: _Arg) -> bool:
    return not (kind is None or isinstance(kind, types.NoneType | types.Omitted))


@overload(eigenvalue, jit_options=_EMBEDDED, strict=False)
def _eigenvalue(k: _Arg, alpha: _Arg, delta: _Arg, d: _Arg, rtol: _Arg = None, out: _Arg = None) -> Callable[..., _Arg]:
    operands = [k, alpha, delta, d] + [rtol] * _is_given(rtol)
    if not all(
        isinstance(getattr(kind, "dtype", kind), types.Boolean | types.Integer | types.Float) for kind in operands
    ):
        raise numba.TypingError(f"nlspec.eigenvalue takes real numbers or arrays of them, got {operands}")
    ndim = max(getattr(kind, "ndim", 0) for kind in operands)
    result_type = types.Array(types.float64, max(ndim, 1), "C")

    def into_out(k: _Arg, alpha: _Arg, delta: _Arg, d: _Arg, rtol: _Arg = None, out: _Arg = None) -> np.ndarray:
        may_raise = _holds_the_gil()
        with numba.objmode():
            _in_python(k, alpha, delta, d, rtol, out, may_raise)
        return out

    def for_arrays(k: _Arg, alpha: _Arg, delta: _Arg, d: _Arg, rtol: _Arg = None, out: _Arg = None) -> np.ndarray:
        may_raise = _holds_the_gil()
        with numba.objmode(result=result_type):
            result = _in_python(k, alpha, delta, d, rtol, None, may_raise)
        return result

    def for_numbers(k: _Arg, alpha: _Arg, delta: _Arg, d: _Arg, rtol: _Arg = None, out: _Arg = None) -> float:
        if rtol is None:
            return scalar.eigenvalue_in_loop(1.0 * k, 1.0 * alpha, 1.0 * delta, 1.0 * d, FULL_PRECISION, False)
        if not is_tolerance(rtol):
            return math.nan
        return scalar.eigenvalue_in_loop(1.0 * k, 1.0 * alpha, 1.0 * delta, 1.0 * d, 1.0 * rtol, False)

    return into_out if _is_given(out) else for_arrays if ndim else for_numbers


@register_jitable(**_EMBEDDED)
def eigenvalue_ufunc(k: _Arg, alpha: _Arg, delta: _Arg, d: _Arg, out: _Arg = None) -> _Arg:
    """A ufunc takes `out` by position."""
    return eigenvalue(k, alpha, delta, d, out=out)
