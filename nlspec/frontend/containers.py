"""Carries masks, labels and laziness around a function of plain arrays.

Each adapter unwraps one library's containers, calls `elementwise` again on what was inside, and wraps the
results. So nested containers work too, such as xarray around Dask around masked arrays.
"""

import functools
import inspect
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from . import checks
from .masks import on_visible
from .units import is_instance, without_unit

# A number, an array, or a container from a library that need not be installed, and so has no type to name.
Operand: TypeAlias = Any
# It returns one array, or a tuple of them if there are several outputs.
Compute: TypeAlias = Callable[..., Operand]

_PLAIN = {float, int, np.ndarray, np.float64, list, tuple, type(None)}
_PANDAS_CLASSES = "Series", "DataFrame", "Index"


def elementwise(compute: Compute, *args: Operand, out: np.ndarray | None = None, outputs: int = 1) -> Operand:
    """`compute(*args, out)` on the data inside the arguments, wrapped as they were.

    With several `outputs`, `compute` returns a tuple of float64 arrays of the arguments' common shape. Each
    is wrapped, and `out` must be None.
    """
    if type(out) in _PLAIN and _PLAIN.issuperset(map(type, args)):
        return compute(*args, out)
    # A quantity may hold a container, or be held by one. Warnings name it as the function's own signature does.
    argument_names = compute.__code__.co_varnames[inspect.ismethod(compute) :]
    args = tuple(map(without_unit, argument_names, args))
    for module, names, adapter in (
        ("xarray", ("DataArray", "Dataset", "Variable"), _with_xarray),
        ("dask.array", ("Array",), _with_dask),
        ("pandas", _PANDAS_CLASSES, _with_pandas),
    ):
        if found := [arg for arg in args if is_instance(arg, module, names)]:
            if out is not None:
                raise TypeError(f"out must be None with {module} arguments, got {checks.shown(out)}")
            return adapter(functools.partial(elementwise, compute, outputs=outputs), args, found, outputs)
    if any(map(_has_mask, (*args, out))):
        return on_visible(compute, args, out, outputs)
    if isinstance(out, np.ndarray):  # a subclass may index in its own way, as np.matrix does
        compute(*args, np.asarray(out))
        return out
    return compute(*args, out)


def _has_mask(value: object) -> bool:
    return is_instance(value, "numpy.ma", ("MaskedArray",))


def _wrap_each(wrap: Callable[[Operand], Operand], results: Operand, outputs: int) -> Operand:
    return wrap(results) if outputs == 1 else tuple(map(wrap, results))


def _with_xarray(inner: Compute, args: Sequence[Operand], found: list[Operand], outputs: int) -> Operand:
    xarray = sys.modules["xarray"]
    dims = list(dict.fromkeys(dim for arg in found for dim in arg.dims))

    def converted(arg: Operand) -> Operand:
        """xarray would take a Series or a DataFrame for a dictionary of variables."""
        if not is_instance(arg, "pandas", _PANDAS_CLASSES):
            return arg
        if is_instance(arg, "pandas", ("Index",)):
            return _pandas_data(arg)
        # An axis with no name lines up with the last dimensions, as an array's would.
        by_position = ["dim_0", "dim_1"][: max(0, arg.ndim - len(dims))] + dims[-arg.ndim :]
        names = [axis.name or name for axis, name in zip(arg.axes, by_position, strict=True)]
        labels = {name: axis for name, axis in zip(names, arg.axes, strict=True) if _holds_labels(axis)}
        return xarray.DataArray(_pandas_data(arg), coords=labels, dims=names, name=getattr(found[0], "name", None))

    operands = [converted(arg) for arg in args]
    result = xarray.apply_ufunc(inner, *operands, dask="allowed", output_core_dims=[()] * outputs)
    if any(is_instance(arg, "pandas", _PANDAS_CLASSES) for arg in args):
        return _wrap_each(lambda array: array.transpose(*dims, ...), result, outputs)
    return result


def _holds_labels(axis: Operand) -> bool:
    """False for the index that pandas makes up when it is given none."""
    return not (is_instance(axis, "pandas", ("RangeIndex",)) and (axis.start, axis.step) == (0, 1))


def _on_blocks(inner: Compute, args: list[Operand], places: list[int], outputs: int, *blocks: np.ndarray) -> np.ndarray:
    """`inner` with the blocks in their places among the arguments. Several outputs share a new first axis."""
    filled = dict(zip(places, blocks, strict=True))
    results = inner(*(filled.get(place, arg) for place, arg in enumerate(args)))
    if outputs == 1:
        return np.asanyarray(results)
    return np.ma.stack(results) if _has_mask(results[0]) else np.stack(results)


def _with_dask(inner: Compute, args: Sequence[Operand], found: list[Operand], outputs: int) -> Operand:
    dask = sys.modules["dask.array"]
    for arg in args:
        if is_instance(arg, "pandas", _PANDAS_CLASSES):
            raise TypeError(
                f"an argument beside a Dask array must not be a pandas object, whose labels cannot stay lazy, got a "
                f"{type(arg).__name__}; pass its to_numpy(), or use xarray"
            )
    lazy = [isinstance(arg, dask.Array) for arg in args]
    ndim = max(np.ndim(arg) for arg in args)
    # A run on no elements raises now the errors in the arguments that are not lazy.
    nothing = (0,) + (1,) * ndim
    inner(*(np.empty(nothing, arg.dtype) if is_lazy else arg for arg, is_lazy in zip(args, lazy, strict=True)))

    places = [place for place, arg in enumerate(args) if lazy[place] or np.ndim(arg)]
    arrays = [args[place] if lazy[place] else dask.from_array(np.asanyarray(args[place])) for place in places]
    # This raises now if the shapes do not broadcast. A size that Dask does not know yet counts as 1.
    np.broadcast_shapes(*([1 if math.isnan(size) else size for size in array.shape] for array in arrays))
    scalars = [None if place in places else arg for place, arg in enumerate(args)]

    # The blocks broadcast against each other inside `inner`. Dask's own broadcasting would drop their masks.
    axes = tuple(range(ndim))
    indexed = [item for array in arrays for item in (array, axes[ndim - array.ndim :])]
    new_axes = {ndim: outputs} if outputs > 1 else {}
    result = dask.blockwise(
        functools.partial(_on_blocks, inner, scalars, places, outputs),
        (*new_axes, *axes),
        *indexed,
        new_axes=new_axes,
        meta=np.empty((0,) * (len(new_axes) + ndim)),
        token="nlspec",
    )
    return result if outputs == 1 else tuple(result[n] for n in range(outputs))


def _pandas_data(container: Operand) -> np.ndarray:
    """Missing numbers become NaN. Other data stay as they are, for the checks to refuse."""
    dtypes = container.dtypes if container.ndim == 2 else [container.dtype]
    real = all(dtype.kind in "biuf" for dtype in dtypes)
    return container.to_numpy(np.float64, na_value=np.nan) if real else container.to_numpy()


def _with_pandas(inner: Compute, args: Sequence[Operand], found: list[Operand], outputs: int) -> Operand:
    pandas = sys.modules["pandas"]
    labelled = [arg for arg in found if not isinstance(arg, pandas.Index)]
    model = (labelled or found)[0]
    for other in labelled:
        if other.ndim != model.ndim or not all(map(pandas.Index.equals, other.axes, model.axes)):
            raise ValueError("pandas arguments must have the same labels; align them first")

    def wrap(values: np.ndarray) -> Operand:
        if not labelled:
            return pandas.Index(values, name=model.name)
        if model.ndim == 1:
            return pandas.Series(values, model.index, name=model.name)
        return pandas.DataFrame(values, model.index, model.columns)

    data = (_pandas_data(arg) if is_instance(arg, "pandas", _PANDAS_CLASSES) else arg for arg in args)
    return _wrap_each(wrap, inner(*data), outputs)
