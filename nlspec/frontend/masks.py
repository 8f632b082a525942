"""Runs a function of plain arrays on the visible values of masked ones."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..compiler.jit import compiled, read_only
from . import checks
from .broadcasting import is_plain

# NumPy's own indexing by a mask branches on each value, and so takes longer than the eigenvalues. These do not.


@compiled
def _gather(values: np.ndarray, mask: np.ndarray, visible: np.ndarray) -> None:
    """Copy the visible values to the start of an array as long as the mask."""
    count = np.uint64(0)
    for i in range(len(mask)):
        visible[count] = values[i]
        count += np.uint64(not mask[i])


@compiled
def _spread(room: np.ndarray, mask: np.ndarray, count: int) -> None:
    """The reverse, in place, with zeros under the mask. It goes from the end, so no value is lost before it moves."""
    for place in range(len(mask) - 1, -1, -1):
        i = np.uint64(place)
        count -= not mask[i]
        room[i] = room[np.uint64(count)]
    for place in range(len(mask)):
        room[place] = 0.0 if mask[place] else room[place]


@compiled
def _copy_visible(values: np.ndarray, mask: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(mask)):
        if not mask[i]:
            out[i] = values[i]


def on_visible(compute: Callable[..., Any], args: Sequence[Any], out: Any, outputs: int) -> Any:
    """`compute(*args, out)` with the union of the masks. What lies under it is neither checked nor computed."""
    shape = np.broadcast_shapes(*(np.shape(arg) for arg in args))
    if out is not None:
        checks.output(out, shape)
        if not np.ma.isMaskedArray(out):
            raise TypeError(f"out must be a masked array when an argument is one, got {checks.shown(out)}")
    masks = [mask for mask in map(np.ma.getmask, args) if mask.ndim or mask]
    mask = np.broadcast_to(functools.reduce(np.logical_or, masks) if masks else False, shape).copy()
    if not shape and out is None:
        if mask:
            return np.ma.masked if outputs == 1 else (np.ma.masked,) * outputs
        return compute(*args, None)

    count = mask.size - np.count_nonzero(mask)

    def visible(arg: Any, room: np.ndarray) -> Any:
        if np.ndim(arg) == 0 and not np.ma.is_masked(arg):
            return arg
        data = np.broadcast_to(np.asarray(arg), shape)
        if data.dtype != np.float64 or not data.flags.aligned:
            return data[~mask]
        _gather(read_only(data.ravel()), mask.ravel(), room.ravel())
        return room.ravel()[:count]

    def wrap(values: np.ndarray, room: np.ndarray) -> Any:
        room.ravel()[:count] = values  # free if they are there already
        _spread(room.ravel(), mask.ravel(), count)
        if out is None:
            return np.ma.MaskedArray(room, mask.copy())
        if is_plain(out):  # what lies under its mask is the user's
            _copy_visible(room.ravel(), mask.ravel(), np.asarray(out).ravel())
        else:
            np.copyto(np.asarray(out), room, where=~mask)
        if np.ndim(out.mask) and not out.hardmask:
            out.mask[...] = mask  # the assignment below takes longer than the eigenvalues
        else:
            out.mask = mask
        return out

    # Fresh memory is slow to touch, so one array holds the first argument, then its results, then those in place.
    room = np.empty(shape)
    first, rest = visible(args[0], room), [visible(arg, np.empty(shape)) for arg in args[1:]]
    if outputs > 1:
        return tuple(wrap(values, np.empty(shape)) for values in compute(first, *rest, None))
    return wrap(compute(first, *rest, first if getattr(first, "base", None) is room else None), room)
