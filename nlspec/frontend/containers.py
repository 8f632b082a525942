"""Carries masks, labels and laziness around a function of plain arrays."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from . import checks

_PLAIN = {float, int, np.ndarray, np.float64, list, tuple, type(None)}


def _instances(module: str, names: tuple[str, ...], args: tuple[Any, ...]) -> list[Any]:
    # A library that nobody imported cannot have made an argument.
    classes = tuple(getattr(sys.modules.get(module), name, ()) for name in names)
    return [arg for arg in args if isinstance(arg, classes)]


def elementwise(compute: Callable[..., Any], *args: Any, out: Any = None) -> Any:
    """`compute(*args, out)` on the data inside the arguments, wrapped as they were."""
    if type(out) in _PLAIN and _PLAIN.issuperset(map(type, args)):
        return compute(*args, out)
    for module, names, adapter in (
        ("xarray", ("DataArray", "Dataset", "Variable"), _with_xarray),
        ("dask.array", ("Array",), _with_dask),
        ("pandas", ("Series", "DataFrame", "Index"), _with_pandas),
    ):
        if found := _instances(module, names, args):
            if out is not None:
                raise TypeError(f"out must be None with {module} arguments, got {checks.shown(out)}")
            return adapter(functools.partial(elementwise, compute), args, found)
    if _instances("numpy.ma", ("MaskedArray",), (*args, out)):
        return _with_mask(compute, args, out)
    return compute(*args, out)


def _with_xarray(inner: Callable[..., Any], args: tuple[Any, ...], found: list[Any]) -> Any:
    return sys.modules["xarray"].apply_ufunc(inner, *args, dask="allowed")


def _on_blocks(inner: Callable[..., Any], args: list[Any], places: list[int], *blocks: Any) -> Any:
    filled = dict(zip(places, blocks, strict=True))
    return np.asanyarray(inner(*(filled.get(place, arg) for place, arg in enumerate(args))))


def _with_dask(inner: Callable[..., Any], args: tuple[Any, ...], found: list[Any]) -> Any:
    dask = sys.modules["dask.array"]
    lazy = [isinstance(arg, dask.Array) for arg in args]
    # A run on no elements checks now all that is known now.
    nothing = (0,) + (1,) * max(np.ndim(arg) for arg in args)
    inner(*(np.empty(nothing, arg.dtype) if is_lazy else arg for arg, is_lazy in zip(args, lazy, strict=True)))

    places = [place for place, arg in enumerate(args) if lazy[place] or np.ndim(arg)]
    arrays = [args[place] for place in places]
    if len(arrays) > 1:
        arrays = dask.broadcast_arrays(*arrays)
    scalars = [None if place in places else arg for place, arg in enumerate(args)]
    meta = np.empty((0,) * arrays[0].ndim)
    return dask.map_blocks(functools.partial(_on_blocks, inner, scalars, places), *arrays, meta=meta)


def _with_pandas(inner: Callable[..., Any], args: tuple[Any, ...], found: list[Any]) -> Any:
    pandas = sys.modules["pandas"]
    model = next((arg for arg in found if not isinstance(arg, pandas.Index)), found[0])
    for other in found:
        if not isinstance(other, pandas.Index) and not (
            other.ndim == model.ndim and all(map(pandas.Index.equals, other.axes, model.axes))
        ):
            raise ValueError("pandas arguments must have the same labels; align them first")

    def data(arg: Any) -> Any:
        if not any(arg is other for other in found):
            return arg
        dtypes = arg.dtypes if arg.ndim == 2 else [arg.dtype]
        real = all(dtype.kind in "biuf" for dtype in dtypes)
        return arg.to_numpy(np.float64, na_value=np.nan) if real else arg.to_numpy()

    values = inner(*map(data, args))
    if isinstance(model, pandas.Index):
        return pandas.Index(values, name=model.name)
    if model.ndim == 1:
        return pandas.Series(values, model.index, name=model.name)
    return pandas.DataFrame(values, model.index, model.columns)


def _with_mask(compute: Callable[..., Any], args: tuple[Any, ...], out: Any) -> Any:
    """What lies under a mask is neither checked nor computed."""
    shape = np.broadcast_shapes(*(np.shape(arg) for arg in args))
    if out is not None:
        checks.output(out, shape)
        if not np.ma.isMaskedArray(out):
            raise TypeError(f"out must be a masked array when an argument is one, got {checks.shown(out)}")
    mask = functools.reduce(np.logical_or, map(np.ma.getmask, args), np.zeros(shape, bool))
    if not shape and out is None:
        return np.ma.masked if mask else compute(*args, None)

    def visible(arg: Any) -> Any:
        if np.ndim(arg) == 0 and not np.ma.is_masked(arg):
            return arg
        return np.broadcast_to(np.asarray(arg), shape)[~mask]

    values = compute(*map(visible, args), None)
    if out is None:
        out = np.ma.zeros(shape)
    out.data[~mask] = values
    out.mask = mask
    return out
