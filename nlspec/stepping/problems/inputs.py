"""Checks the fields and the functions that a user hands in, on any domain."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...frontend import checks
from ...operators.fields import as_complex, as_field

Nonlinear: TypeAlias = Callable[[float, np.ndarray], ArrayLike] | None
Term: TypeAlias = Callable[[float, np.ndarray], np.ndarray]
# Given an argument's name and a masked or labelled field, it returns a plain array or raises.
Reader: TypeAlias = Callable[[str, Any], np.ndarray]
# Where a system's components lie in u, and then a vector's. They are counted from the end, since batches come first.
Axes: TypeAlias = tuple[int, ...]


def _plain(name: str, value: Any, read: Reader) -> Any:
    """The value with `read` applied to each masked or labelled array in it, since NumPy would drop both silently."""
    if isinstance(value, list | tuple):
        return [_plain(name, part, read) for part in value]
    return read(name, value) if np.ma.is_masked(value) or hasattr(value, "dims") else value


def initial_fields(u0: ArrayLike, v0: Sequence[ArrayLike], shape: tuple[int, ...], read: Reader) -> np.ndarray:
    """u0 and any v0 in one new array. A number as v0 stands for a uniform velocity, in the precision of u0."""
    fields = [as_field("u0", _plain("u0", u0, read), shape)]
    for value in v0:
        u, v = fields[0], as_field("v0", _plain("v0", value, read), ())
        if not v.ndim:
            v = np.full(u.shape, v, as_complex(u).dtype if np.iscomplexobj(v) else u.dtype)
        if v.shape != u.shape:
            raise ValueError(f"v0 must be a number or have the shape of u0, {u.shape}, got {v.shape}")
        fields.append(v)
    return np.stack(fields)


def _stacked(name: str, value: Any, u: np.ndarray, component_axes: Axes) -> Any:
    """The value with a list's parts laid along the first of these axes, and those of inner lists along the next."""
    if not (component_axes and isinstance(value, list)):
        return value
    axis, inner_axes = component_axes[0], component_axes[1:]
    if len(value) != u.shape[axis]:
        raise ValueError(
            f"{name} must return {u.shape[axis]} components, got {len(value)}; they lie along axis {u.ndim + axis} of u"
        )
    one = np.moveaxis(u, axis, 0)[0]
    parts = [_stacked(name, part, one, inner_axes) for part in value]
    try:
        return np.stack(np.broadcast_arrays(*parts, one)[:-1], axis)
    except ValueError:
        shapes = [checks.number_array(name, part).shape for part in parts]
        raise ValueError(f"{name} must return components of the shape {one.shape}, got {shapes}") from None


def like_u(name: str, value: Any, u: np.ndarray, component_axes: Axes, read: Reader) -> np.ndarray:
    """The result of a user's function, in the shape and type of u. It may be a list of the components."""
    shape, dtype = u.shape, u.dtype
    if type(value) is np.ndarray and value.shape == shape and value.dtype == dtype:
        return value  # on a small grid, the checks below would cost as much as a transform
    array = checks.number_array(name, _stacked(name, _plain(name, value, read), u, component_axes))
    if array.dtype.kind == "c" and dtype.kind != "c":
        raise TypeError(f"{name} must be real while u0 is, got {array.dtype}; pass a complex u0")
    if array.ndim and array.shape != shape[max(len(shape) - array.ndim, 0) :]:
        raise ValueError(f"{name} must have the shape of u, {shape}, got {array.shape}")
    return np.broadcast_to(array.astype(dtype, copy=False), shape)


def _unfit_signature(function: object) -> inspect.Signature | None:
    """The signature of a plain function that does not take (t, u)."""
    if not inspect.isfunction(function):
        return None
    signature = inspect.signature(function, follow_wrapped=False)
    try:
        signature.bind("t", "u")
    except TypeError:
        return signature
    return None


def checked_terms(
    nonlinear: Nonlinear, noise: Nonlinear, u0: np.ndarray, component_axes: Axes, read: Reader
) -> tuple[Term, Term | None]:
    """N, and the noise if there is any, as functions that return an array of the shape and type of u."""
    if nonlinear is not None and not callable(nonlinear):
        raise TypeError(f"nonlinear must be a function of (t, u), or None, got {checks.shown(nonlinear)}")
    if signature := _unfit_signature(nonlinear):
        raise TypeError(
            f"nonlinear must be a function of (t, u), got one of {signature}. Bind any parameters with a lambda. "
            "For a force F(t, u, v) that depends on the velocity, such as damping, step the system w = (u, v): "
            "evolve([0 * L, 0 * L], lambda t, w: (w[1], L(w[0]) + F(t, w[0], w[1])), [u0, v0], times)"
        )
    if noise is not None and (not callable(noise) or _unfit_signature(noise)):
        raise TypeError(
            f"noise must be a function of (t, u) that draws new numbers at each call, got {checks.shown(noise)}; "
            "for example lambda t, u: sigma * rng.normal(size=u.shape)"
        )

    def checked(name: str, function: Nonlinear) -> Term:
        return lambda t, u: like_u(name, 0.0 if function is None else function(t, u), u0, component_axes, read)

    return checked("nonlinear(t, u)", nonlinear), None if noise is None else checked("noise(t, u)", noise)
