"""The user's arrays as a body takes them: its masks, and fields that may carry labels or masked values."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...frontend import checks
from ...frontend.units import without_unit


@dataclass(frozen=True)
class Labels:
    """The names and coordinates of the axes of an xarray mask. A plain mask has none."""

    dims: tuple[Any, ...] = ()
    coords: dict[Any, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, value: Any) -> "Labels":
        dims = getattr(value, "dims", None)
        if not isinstance(dims, tuple):
            return cls()
        indexes = getattr(value, "indexes", {})
        return cls(dims, {dim: np.array(indexes[dim]) for dim in dims if dim in indexes})

    def aligned(self, name: str, value: Any, shape: tuple[int, ...]) -> ArrayLike:
        """The value with the mask's axes last and in the mask's order. One that names none of them goes by position."""
        theirs = Labels.of(value)
        if not set(theirs.dims) & set(self.dims):
            return value
        value = without_unit(name, value)
        batch = [dim for dim in theirs.dims if dim not in self.dims]
        missing = {dim: size for dim, size in zip(self.dims, shape, strict=True) if dim not in theirs.dims}
        if batch and missing:  # an axis under another name must not pass for a batch
            raise ValueError(f"{name} must have the dimensions of inside, {self.dims}, got {theirs.dims}; rename them")
        for dim in self.coords.keys() & theirs.coords.keys():
            value = value.isel({dim: _matching(name, "inside", dim, self.coords[dim], theirs.coords[dim])})
        order = [theirs.dims.index(dim) for dim in (*batch, *self.dims) if dim not in missing]
        array = np.asarray(value).transpose(order)
        if not missing:
            return array
        sizes = [missing.get(dim) or value.sizes[dim] for dim in self.dims]
        return np.broadcast_to(np.expand_dims(array, tuple(map(self.dims.index, missing))), sizes)

    def paired(self, f: Any, g: Any, shape: tuple[int, ...]) -> tuple[ArrayLike, ArrayLike]:
        """f and g with the same batch axes, f's first, if their batches share a name. If not, those go by position."""
        of_f, of_g = Labels.of(f), Labels.of(g)
        shared = (set(of_f.dims) & set(of_g.dims)) - set(self.dims)
        if not (shared and set(self.dims) & set(of_f.dims) and set(self.dims) & set(of_g.dims)):
            return f, g
        for dim in shared & of_f.coords.keys() & of_g.coords.keys():
            g = g.isel({dim: _matching("g", "f", dim, of_f.coords[dim], of_g.coords[dim])})
        batch = [dim for dim in dict.fromkeys(of_f.dims + of_g.dims) if dim not in self.dims]

        def spread(name: str, value: Any) -> np.ndarray:
            array = np.asarray(
                self.aligned(name, value.transpose(*(dim for dim in batch if dim in value.dims), ...), shape)
            )
            return np.expand_dims(array, [axis for axis, dim in enumerate(batch) if dim not in value.dims])

        return spread("f", f), spread("g", g)


def _matching(name: str, owner: str, dim: Any, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray | slice:
    """Where each of our coordinates is among theirs. Numbers may differ by rounding, as single precision makes them."""
    if np.array_equal(ours, theirs):
        return slice(None)
    if ours.shape == theirs.shape:
        order = np.argsort(theirs)[np.argsort(np.argsort(ours))]
        if {ours.dtype.kind, theirs.dtype.kind} <= set("iuf"):
            if np.allclose(theirs[order], ours, rtol=0, atol=0.01 * np.ptp(ours) / len(ours)):
                return order
        elif np.array_equal(theirs[order], ours):
            return order
    raise ValueError(
        f"{name} must have the coordinates of {owner} along {dim!r}, {len(ours)} from {ours[0]} to {ours[-1]}, "
        f"got {checks.shown(theirs.tolist())}; interpolate it, or pass its .values to go by position"
    )


def index_of(mask: np.ndarray, rank: int = 0) -> tuple[int, ...]:
    """Where a mask has its True of that rank, in C order."""
    return tuple(map(int, np.unravel_index(np.flatnonzero(mask)[rank], mask.shape)))


def number_or_field(name: str, value: ArrayLike, labels: Labels, shape: tuple[int, ...]) -> float | np.ndarray:
    """A finite number, or a copy in doubles of one real field, which keeps its mask."""
    value = labels.aligned(name, value, shape)
    array = checks.real_array(name, value)
    if not array.ndim:
        return checks.finite(name, value)
    if array.shape != shape:
        raise ValueError(f"{name} must be a number or a field of the shape {shape}, got the shape {array.shape}")
    array = array.astype(float, order="C")
    return np.ma.array(array, mask=np.ma.getmask(value), copy=True) if np.ma.is_masked(value) else array


def _checked_mask(name: str, value: ArrayLike, allowed: str) -> np.ndarray:
    """A read-only copy, so that later changes to the user's array do not reach the body. A masked entry is False."""
    mask = checks.number_array(name, value)
    if mask.dtype != bool or not mask.ndim:
        raise TypeError(f"{name} must be {allowed}, got {checks.shown(value)}; make one by comparing, as in r < 1")
    return _frozen(mask & ~np.ma.getmask(value))


def _frozen(array: np.ndarray) -> np.ndarray:
    array = np.ascontiguousarray(array)
    array.setflags(write=False)
    return array


def checked_masks(inside: ArrayLike, collar: ArrayLike | None, labels: Labels) -> tuple[np.ndarray, np.ndarray]:
    """The inside points and the held ones."""
    inside = _checked_mask("inside", inside, "a boolean array")
    if inside.ndim > 3:
        raise ValueError(f"inside must have 1 to 3 axes, got the shape {inside.shape}")
    if not inside.any():
        raise ValueError(f"inside must be True at one point or more, got none in the shape {inside.shape}")
    if collar is None:
        return inside, _frozen(~inside)
    if collar is False or collar is np.False_:
        return inside, _frozen(np.zeros_like(inside))
    allowed = "a boolean array, None (all held) or False (insulated)"
    held = _checked_mask("collar", labels.aligned("collar", collar, inside.shape), allowed)
    if held.shape != inside.shape:
        raise ValueError(f"collar must have the shape of inside, {inside.shape}, got {held.shape}")
    if (both := held & inside).any():
        raise ValueError(
            f"collar must not overlap inside, got {np.count_nonzero(both)} points in both, the first at index "
            f"{index_of(both)}; pass collar & ~inside"
        )
    return inside, held
