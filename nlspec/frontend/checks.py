"""Argument checks. Each error names the argument, its value and what is allowed."""

import math
import numbers
import reprlib
from collections.abc import Callable, Collection

import numpy as np
from numpy.typing import DTypeLike

from .units import without_unit

PLAIN_NUMBERS = frozenset({float, int, np.float64, np.int64})


def shown(value: object) -> str:
    """The value as an error message shows it, however large it is."""
    if isinstance(value, np.ndarray) and not value.ndim and np.ma.is_masked(value):
        return "a masked value"
    if isinstance(value, np.ndarray) and value.ndim:
        return f"an array of {value.dtype} with shape {value.shape}"
    return reprlib.repr(value.item() if isinstance(value, np.generic | np.ndarray) else value)


def _array(name: str, value: object, kinds: str, allowed: str) -> np.ndarray:
    value = without_unit(name, value)
    try:
        array = np.asarray(value)
        if array.dtype == object and all(isinstance(item, numbers.Real) for item in array.flat):
            array = array.astype(np.float64)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a double or a regular array of them, got {shown(value)}") from error
    except (TypeError, RuntimeError) as error:
        raise TypeError(
            f"{name} must be an array that NumPy can read, got a {type(value).__name__} that it cannot; for a tracer, "
            "or a tensor with a gradient or on a device, call nlspec.array_api.eigenvalue"
        ) from error
    if array.dtype.kind not in kinds:
        raise TypeError(f"{name} must be {allowed}, got {shown(value)}")
    return array


def real_array(name: str, value: object) -> np.ndarray:
    """`value` as an array, in its own dtype where it has one."""
    return _array(name, value, "biuf", "real")


def number_array(name: str, value: object) -> np.ndarray:
    return _array(name, value, "biufc", "real or complex")


def checked_array(name: str, value: object, allowed: str, test: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """`value` in float64, where every element passes `test`."""
    given = real_array(name, value)
    array = given.astype(np.float64, copy=False)
    passed = np.asarray(test(array))
    if not passed.all():
        index = np.unravel_index(passed.argmin(), passed.shape)
        place = f" at index {tuple(map(int, index))}" if array.ndim else ""
        raise ValueError(f"{name} must be {allowed}, got {shown(np.broadcast_to(given, passed.shape)[index])}{place}")
    return array


def checked_number(name: str, value: object, allowed: str, test: Callable[[float], bool]) -> float:
    array = real_array(name, value)
    if array.ndim or np.ma.is_masked(value):
        raise TypeError(f"{name} must be a single number, got {shown(value)}")
    if not test(float(array)):
        raise ValueError(f"{name} must be {allowed}, got {shown(value)}")
    return float(array)


def finite(name: str, value: object) -> float:
    return checked_number(name, value, "finite", math.isfinite)


def positive(name: str, value: object) -> float:
    return checked_number(name, value, "positive and finite", lambda x: 0 < x < math.inf)


def whole(name: str, value: object, low: int, high: int) -> int:
    return int(
        checked_number(name, value, f"an integer from {low} to {high}", lambda n: low <= n <= high and n % 1 == 0)
    )


def boolean(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {shown(value)}")
    return bool(value)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {shown(value)}")
    return value


def common_shape(**arrays: np.ndarray) -> tuple[int, ...]:
    try:
        return np.broadcast(*arrays.values()).shape
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
        raise ValueError(f"the arguments must broadcast together, got the shapes {shapes}") from None


def output(out: object, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> None:
    if not isinstance(out, np.ndarray) or out.dtype.type != np.dtype(dtype).type:
        raise TypeError(f"out must be a NumPy array of {np.dtype(dtype)}, got {shown(out)}")
    if out.shape != shape:
        raise ValueError(f"out must have the shape {shape}, got {out.shape}")
    if not out.flags.writeable:
        raise ValueError("out must be writable, got a read-only array")
    if out.size and any(stride == 0 and n > 1 for stride, n in zip(out.strides, shape, strict=True)):
        raise ValueError(f"out must not repeat its elements, got the strides {out.strides}")
