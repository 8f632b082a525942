"""The arrays that operators act on: their checks, precisions and complex parts."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks
from ..frontend.imports import imported
from .grid import Layout

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_Action: TypeAlias = Callable[[np.ndarray], np.ndarray]


def as_field(name: str, value: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """A real or complex array in single or double precision whose last axes are `shape`. It may be the user's."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} must have no masked values, got {np.ma.count_masked(value)}; fill them first")
    array = checks.number_array(name, value)
    if array.shape[max(array.ndim - len(shape), 0) :] != shape:
        raise ValueError(f"{name} must have a shape that ends in {shape}, got {array.shape}")
    single = array.dtype.type in (np.float32, np.complex64)
    return array.astype(
        np.result_type(np.float32 if single else np.float64, 1j if array.dtype.kind == "c" else 1), copy=False
    )


def as_complex(field: np.ndarray) -> np.ndarray:
    """The field as a complex one of the same precision."""
    return field.astype(np.result_type(field, np.complex64), copy=False)


def layout_of(field: np.ndarray) -> Layout:
    """The layout of the field's transform."""
    return "full" if field.dtype.kind == "c" else "half"


def on_real_and_imaginary_parts(function: Callable[..., np.ndarray], *fields: np.ndarray) -> np.ndarray:
    """Apply a linear function that takes only real fields to fields that may be complex."""
    if not any(map(np.iscomplexobj, fields)):
        return function(*fields)
    return function(*(field.real for field in fields)) + 1j * function(*(field.imag for field in fields))


def on_flattened_fields(shape: tuple[int, ...], apply: _Action, adjoint: _Action, dtype: type) -> "LinearOperator":
    """SciPy's form of an operator whose two functions take a batch of fields of that shape.

    SciPy hands over a vector or a column, and from version 1.18 also a batch of vectors.
    """

    def flattened(action: _Action) -> _Action:
        return lambda u: action(np.asarray(u).reshape(-1, *shape)).reshape(u.shape)

    size = math.prod(shape)
    return imported("scipy.sparse.linalg").LinearOperator(
        (size, size), flattened(apply), flattened(adjoint), dtype=dtype
    )
