"""NumPy's conventions for calling a ufunc, around a faster way to compute its values."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks


def _loop_dtype(
    ufunc: np.ufunc, args: tuple[Any, ...], inputs: list[np.ndarray], out: np.ndarray | None, options: dict[str, Any]
) -> np.dtype:
    """The dtype that the ufunc computes in. A call on no values lets NumPy itself refuse what it cannot cast."""
    if not options and all(array.dtype.kind in "biuf" for array in inputs) and (out is None or out.dtype.kind == "f"):
        return np.dtype(np.float64)
    if "dtype" not in options and "signature" not in options:
        is_complex = ufunc.ntypes > 1 and any(array.dtype.kind == "c" for array in inputs)
        options = {**options, "signature": ufunc.types[is_complex]}  # this lets a long double in
    # Python's numbers have no dtype, so NumPy lets them pass under any rule of casting.
    probes = [
        type(arg)(1) if type(arg) in (int, float, complex) else np.empty(0, array.dtype)
        for arg, array in zip(args, inputs, strict=True)
    ]
    with np.errstate(all="ignore"):
        dtype = ufunc(*probes, **options).dtype
    if out is not None and not np.can_cast(dtype, out.dtype, options.get("casting", "same_kind")):
        raise TypeError(f"out must have a dtype that {dtype} can be cast to, got {out.dtype}")
    return dtype


def _new_result(inputs: list[np.ndarray], dtype: np.dtype, order: Any) -> np.ndarray:
    """An empty array in the memory order that NumPy's own ufuncs would choose."""
    flags: Any = [["readonly"]] * len(inputs) + [["writeonly", "allocate", "no_subtype"]]
    dtypes = [None] * len(inputs) + [dtype]
    return np.nditer([*inputs, None], ["refs_ok", "zerosize_ok"], flags, dtypes, order=order).operands[-1]


def _wrapped(values: np.ndarray, ufunc: np.ufunc, args: tuple[Any, ...], as_array: bool) -> Any:
    """The values in the class of the arguments, such as a masked array with all their masks."""
    subclassed = [arg for arg in args if isinstance(arg, np.ndarray) and type(arg) is not np.ndarray]
    if not subclassed:
        return values if as_array else values[()]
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
        if out is ...:
            raise TypeError("out=... must be passed by keyword, got it by position")
    as_array = out is ...  # NumPy's way to ask for an array even if it has no axes
    if as_array:
        out = None
    if isinstance(out, tuple) and len(out) == 1:
        (out,) = out
    if not (out is None or isinstance(out, np.ndarray)):
        raise TypeError(f"out must be a NumPy array, got {checks.shown(out)}")
    inputs, chosen = [np.asarray(arg) for arg in args], np.asarray(where)
    if chosen.dtype != bool:
        chosen = chosen.astype(bool, casting="safe" if isinstance(where, np.ndarray) else "unsafe")
    dtype = _loop_dtype(ufunc, args, inputs, out, options)
    if out is not None:
        checks.output(out, np.broadcast(*inputs, chosen, out).shape, out.dtype)

    direct = where is True and type(out) is np.ndarray and out.dtype == dtype
    if out is None:
        values = _new_result(inputs if where is True else [*inputs, chosen], dtype, options.get("order") or "K")
    else:
        values = out if direct else np.empty_like(out, dtype, subok=False)
    if values.ndim:
        evaluate(*inputs, values)
    else:
        with np.errstate(all="ignore"):  # NaN is the answer off the domain, not an accident
            ufunc(*inputs, out=values, signature=(dtype,) * ufunc.nargs, casting="unsafe")
    if out is None:
        return _wrapped(values, ufunc, args if options.get("subok", True) else (), as_array)
    if not direct:
        with np.errstate(all="ignore"):
            np.copyto(np.asarray(out), values, casting="unsafe", where=chosen)
        if type(out) is not np.ndarray and np.ma.isMaskedArray(out):
            masks = np.broadcast_arrays(*map(np.ma.getmaskarray, args), chosen)[:-1]
            out.mask = np.where(chosen, np.logical_or.reduce(masks), np.ma.getmaskarray(out))
    return out
