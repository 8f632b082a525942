"""NumPy's conventions for calling a ufunc, around a faster way to compute its values."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .broadcasting import new_result


def _loop_dtype(ufunc: np.ufunc, inputs: list[np.ndarray], out: np.ndarray | None, options: dict[str, Any]) -> np.dtype:
    """The dtype that the ufunc computes in. A call on no values lets NumPy itself refuse what it cannot cast."""
    if not options and all(array.dtype.kind in "biuf" for array in inputs) and (out is None or out.dtype.kind == "f"):
        return np.dtype(np.float64)
    if "dtype" not in options and "signature" not in options:
        is_complex = ufunc.ntypes > 1 and any(array.dtype.kind == "c" for array in inputs)
        options = {**options, "signature": ufunc.types[is_complex]}  # this lets a long double in
    dtype = ufunc(*(np.empty(0, array.dtype) for array in inputs), **options).dtype
    if out is not None and not np.can_cast(dtype, out.dtype, options.get("casting", "same_kind")):
        raise TypeError(f"out must have a dtype that {dtype} can be cast to, got {out.dtype}")
    return dtype


def _wrapped(values: np.ndarray, ufunc: np.ufunc, args: tuple[Any, ...]) -> Any:
    """The values in the class of the arguments, such as a masked array with all their masks."""
    subclassed = [arg for arg in args if isinstance(arg, np.ndarray) and type(arg) is not np.ndarray]
    if not subclassed:
        return values[()]
    return max(subclassed, key=lambda arg: arg.__array_priority__).__array_wrap__(values, (ufunc, args, 0))


def call(
    evaluate: Callable[..., object],
    ufunc: np.ufunc,
    *args: Any,
    out: Any = None,
    where: ArrayLike = True,
    **options: Any,
) -> Any:
    """`ufunc(*args, out=out, where=where, **options)`, with the values from `evaluate(*inputs, result)`.

    `evaluate` gets arrays that broadcast to the shape of `result`, which they may overlap.
    """
    if not ufunc.nin <= len(args) <= ufunc.nin + (out is None):
        raise TypeError(f"{ufunc.__name__} takes {ufunc.nin} arguments and one out, got {len(args)} by position")
    if len(args) > ufunc.nin:
        args, out = args[:-1], args[-1]
    if isinstance(out, tuple) and len(out) == 1:
        (out,) = out
    if not (out is None or isinstance(out, np.ndarray)):
        raise TypeError(f"out must be a NumPy array, got {checks.shown(out)}")
    inputs, chosen = [np.asarray(arg) for arg in args], np.asarray(where)
    if chosen.dtype != bool:
        chosen = chosen.astype(bool, casting="safe" if isinstance(where, np.ndarray) else "unsafe")
    dtype, shape = _loop_dtype(ufunc, inputs, out, options), np.broadcast(*inputs, chosen, np.asarray(out)).shape
    if out is not None:
        checks.output(out, shape, out.dtype)

    direct = where is True and type(out) is np.ndarray and out.dtype == dtype
    values = np.asarray(out) if direct else new_result(inputs[0], shape, dtype)
    if values.ndim:
        evaluate(*inputs, values)
    else:
        with np.errstate(all="ignore"):  # NaN is the answer off the domain, not an accident
            ufunc(*inputs, out=values, signature=(dtype,) * ufunc.nargs, casting="unsafe")
    if out is None:
        values = np.asarray(values, order=options.get("order"))
        return _wrapped(values, ufunc, args if options.get("subok", True) else ())
    if not direct:
        with np.errstate(all="ignore"):
            np.copyto(np.asarray(out), values, casting="unsafe", where=chosen)
        if type(out) is not np.ndarray and np.ma.isMaskedArray(out):
            masks = np.broadcast_arrays(*map(np.ma.getmaskarray, args), chosen)[:-1]
            out.mask = np.where(chosen, np.logical_or.reduce(masks), np.ma.getmaskarray(out))
    return out
