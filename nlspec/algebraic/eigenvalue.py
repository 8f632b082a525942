"""`nlspec.eigenvalue`: checks, the choice of path, and its form inside `@njit`."""

import math
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import ArrayLike

from ..compiler.jit import FLAGS
from ..compiler.threads import pool
from ..frontend import checks
from ..frontend.broadcasting import broadcast_into
from ..frontend.containers import elementwise
from . import domain, general, scalar, tuned
from .scalar import FULL_PRECISION


def eigenvalue(
    k: ArrayLike,
    alpha: ArrayLike,
    delta: ArrayLike,
    d: ArrayLike,
    *,
    rtol: ArrayLike | None = None,
    out: np.ndarray | None = None,
) -> Any:
    """Eigenvalues of nonlocal diffusion with the kernel r^-alpha on a ball of radius `delta`.

    The kernel is normalised so that the eigenvalue tends to -k² as k·delta → 0. All arguments
    broadcast. Masks, labels and Dask's laziness carry over to the float64 result. An array of k
    with scalar parameters is by far the fastest form. It can be called inside `@njit` code, where
    parameters off their domain give NaN.

    Parameters
    ----------
    k : the wavenumber's length, any real number.
    alpha : the strength of the singularity, from -10 to d + 2.
    delta : the horizon, finite and at least 0.
    d : the dimension, an integer from 1 to 100.
    rtol : the relative error allowed, from 4e-15 to below 1. The default is full precision:
        4 eps for d ≤ 10 and alpha ≥ 0, and 16 eps elsewhere.
    out : a float64 array of the result's shape to write into; it may be `k`.
    """
    if out is None and rtol is None and checks.PLAIN_NUMBERS.issuperset((type(k), type(alpha), type(delta), type(d))):
        try:
            value = scalar.eigenvalue(float(k), float(alpha), float(delta), float(d), FULL_PRECISION)  # type: ignore[arg-type]
        except OverflowError:
            value = math.nan
        if not math.isnan(value):  # otherwise the checks below say why
            return np.float64(value)
    return elementwise(_checked, k, alpha, delta, d, rtol, out=out)


def _checked(k: Any, alpha: Any, delta: Any, d: Any, rtol: Any, out: Any) -> Any:
    k = checks.real_array("k", k)
    alpha, delta, d = domain.checked_parameters(alpha, delta, d)
    rtol = np.array(FULL_PRECISION) if rtol is None else domain.checked_tolerance(rtol)
    shape = checks.common_shape(k=k, alpha=alpha, delta=delta, d=d, rtol=rtol)
    if out is not None:
        checks.output(out, shape)
    elif not shape:
        return np.float64(scalar.eigenvalue(*map(float, (k, alpha, delta, d, rtol))))
    if alpha.ndim or delta.ndim or d.ndim or not k.ndim:
        return general.eigenvalues(k, alpha, delta, d, rtol, out=out)
    parameters = float(alpha), float(delta), int(d)
    k = k if k.shape == shape else np.broadcast_to(k, shape)
    return broadcast_into(lambda k, out: tuned.fill(k, out, *parameters), [k], out)


def _for_compiled_caller(k: Any, alpha: Any, delta: Any, d: Any, rtol: Any, out: Any) -> np.ndarray:
    """Exceptions vanish inside `prange`, so bad parameters give NaN here."""
    with np.errstate(invalid="ignore"):
        valid = scalar.in_domain.py_func(alpha, delta, d)
    if rtol is not None:
        valid = valid & (rtol >= scalar.MIN_RTOL) & (rtol < 1)
    with pool.withheld():
        if np.all(valid):
            return _checked(k, alpha, delta, d, rtol, out)
        rtol = None if rtol is None else np.where(valid, rtol, 0.5)
        alpha, delta, d = (np.where(valid, value, 1.0) for value in (alpha, delta, d))
        result = _checked(k, alpha, delta, d, rtol, out)
    np.copyto(result, math.nan, where=np.logical_not(valid))
    return result


@overload(eigenvalue, jit_options=FLAGS, strict=False)
def _compiled_eigenvalue(k: Any, alpha: Any, delta: Any, d: Any, rtol: Any = None, out: Any = None) -> Any:
    def given(kind: Any) -> bool:
        return not (kind is None or isinstance(kind, types.NoneType | types.Omitted))

    operands = [k, alpha, delta, d] + [rtol] * given(rtol)
    if not all(isinstance(getattr(kind, "dtype", kind), types.Integer | types.Float) for kind in operands):
        raise numba.TypingError(f"nlspec.eigenvalue takes real numbers or arrays of them, got {operands}")
    ndim = max(getattr(kind, "ndim", 0) for kind in operands)

    def into_out(k: Any, alpha: Any, delta: Any, d: Any, rtol: Any = None, out: Any = None) -> Any:
        with numba.objmode():
            _for_compiled_caller(k, alpha, delta, d, rtol, out)
        return out

    result_type = types.Array(types.float64, max(ndim, 1), "C")

    def for_arrays(k: Any, alpha: Any, delta: Any, d: Any, rtol: Any = None, out: Any = None) -> Any:
        # The tables and their cache live in Python.
        with numba.objmode(result=result_type):
            result = np.ascontiguousarray(_for_compiled_caller(k, alpha, delta, d, rtol, None))
        return result

    def for_numbers(k: Any, alpha: Any, delta: Any, d: Any, rtol: Any = None, out: Any = None) -> Any:
        if rtol is None:
            return scalar.eigenvalue(1.0 * k, 1.0 * alpha, 1.0 * delta, 1.0 * d, FULL_PRECISION)
        if rtol == FULL_PRECISION:
            return math.nan
        return scalar.eigenvalue(1.0 * k, 1.0 * alpha, 1.0 * delta, 1.0 * d, 1.0 * rtol)

    return into_out if given(out) else for_arrays if ndim else for_numbers
