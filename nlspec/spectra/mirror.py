"""Fills a box of a lattice from one representative of each set of mirror images.

`_box_loop` is the lattice's `prange` loop: `@loop` hands its range to the one `prange` of `compiler/threads.py`. The
values come from tables of the `@njit` scalar function in `algebraic/scalar.py`, whose `@vectorize` ufunc is in
`ufuncs.py`. Where many points share a |k|, `gather.py` takes over.

Index i of an axis of n points has the mode number min(i, n - i), so i and n - i hold the same value.
The representatives are numbered in C order and handled in batches, in three steps: their |k|, then the
kernel's function of it, then the copies. A value depends on its |k| alone, so any box gives the same bits.
"""

import functools
import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..compiler import lanes
from ..compiler.addresses import call_at
from ..compiler.jit import read_only
from ..compiler.lanes import Doubles, maximum, minimum, select
from ..compiler.stack import scratch
from ..compiler.threads import loop
from ..compiler.tracing import traced
from ..compiler.values import Real
from ..kernels.protocols import CompiledFill, Fill

_PYTHON_BATCH = 2**18  # long enough to hide the cost of calling each step from Python
_COMPILED_BATCH = 2**13  # short enough to stay in one core's cache
_MOST_AXES = 64  # NumPy's own limit
_SHORT_ROW = 512  # values; such a row is prefetched, and the processor itself notices a longer one
_RAMP = np.arange(float(lanes.WIDTH))

# These stand in for a batch where only its type matters.
_ANY_BATCH = np.empty(0)
_ANY_READ_ONLY_BATCH = read_only(_ANY_BATCH)


class _Axis(NamedTuple):
    """One axis of a box. Position p along it holds the lattice's index start + step · p."""

    size: int  # of the whole lattice
    start: int
    step: int
    representatives: int  # the number of positions that are not mirror images
    gap: int  # the first position that is a mirror image
    gap_size: int  # the number of those
    pivot: int  # the image at p repeats the position pivot - p
    stride: int  # from one position to the next, in the output
    unit: float  # the spacing of the wavenumbers, over the box's scale


_COLUMNS = 9  # of the table of axes, one for each field above


def _box_axis(size: int, indices: range, stride: int, unit: float) -> _Axis:
    gap = gap_end = len(indices)
    if indices.step == 1:
        first_image, end = size // 2 + 1, min(indices.stop, size - indices.start + 1)
        if first_image < end:
            gap, gap_end = first_image - indices.start, end - indices.start
    count = len(indices) - (gap_end - gap)
    step = indices.step if count > 1 else 1
    return _Axis(size, indices.start, step, count, gap, gap_end - gap, size - 2 * indices.start, stride, unit)


def _as_table(axes: Sequence[_Axis]) -> np.ndarray:
    """A row for each axis. Traced functions read only arrays of doubles, so the integers travel as their bits."""
    return np.frombuffer(b"".join([struct.pack("8qd", *axis) for axis in axes])).reshape(-1, _COLUMNS)


@traced
def _from_table(axes: Doubles, row: int) -> _Axis:
    *integers, unit = lanes.entries(axes, row * _COLUMNS, _COLUMNS)
    fields = *map(lanes.to_bits, integers), unit
    return _Axis(*fields)


@traced
def _split(axis: _Axis, number: int) -> tuple[int, int]:
    """From a representative's number in C order, its number over the earlier axes, and that along this one."""
    earlier = number // axis.representatives
    return earlier, number - earlier * axis.representatives


def _position(axis: _Axis, number: Real) -> Real:
    return select(number >= axis.gap, number + axis.gap_size, number)


@traced
def _component(axis: _Axis, number: Real) -> Real:
    """The wavenumber, without its sign, of the representative with this number along the axis."""
    index = _position(axis, number) * axis.step + axis.start
    return minimum(index, axis.size - index) * axis.unit


@loop(grain=2**17)
def _wavenumber_loop(start: int, stop: int, first: int, axes: np.ndarray, scale: float, k: np.ndarray) -> int:
    """k[i] = |k| of the representative numbered first + i."""
    last, ramp = _from_table(axes, len(axes) - 1), lanes.load(_RAMP, 0, lanes.WIDTH)
    while start < stop:
        row, column = _split(last, first + start)
        square = 0.0
        for earlier in range(len(axes) - 2, -1, -1):
            axis = _from_table(axes, earlier)
            row, number = _split(axis, row)
            component = _component(axis, number)
            square += component * component
        end = minimum(stop, start + last.representatives - column)
        for i in range(start, end, lanes.WIDTH):
            components = _component(last, ramp + (column + i - start))
            if square:  # or else the root would give the same bits back
                components = lanes.square_root(components * components + square)
            lanes.store(k, i, stop, scale * components)  # the next row overwrites what spills past this one's end
        start = end
    return 0


@traced
def _offset_and_jump(axis: _Axis, number: int) -> tuple[int, int]:
    """How far along the output this axis puts a representative, and how much further its image is, or 0 for none."""
    position = _position(axis, number)
    image = axis.pivot - position
    has_image = (image >= axis.gap) & (image < axis.gap + axis.gap_size)
    return position * axis.stride, (select(has_image, image, position) - position) * axis.stride


class _Run(NamedTuple):
    """Neighbouring positions along an axis, which are filled from neighbouring representatives."""

    position: int  # the first of them
    number: int  # of the representative that fills it
    length: int  # it may be negative if the run is empty


@traced
def _runs(axis: _Axis, start: int, stop: int) -> tuple[_Run, _Run, _Run]:
    """What the representatives from `start` to `stop` fill before the gap, in it (in reverse), and after it."""
    gap_end, early_stop, late_start = axis.gap + axis.gap_size, minimum(stop, axis.gap), maximum(start, axis.gap)
    image = maximum(axis.gap, axis.pivot - early_stop + 1)
    return (
        _Run(start, start, early_stop - start),
        _Run(image, axis.pivot - image, minimum(gap_end, axis.pivot - start + 1) - image),
        _Run(late_start + axis.gap_size, late_start, stop - late_start),
    )


@loop(grain=2**16)
def _scatter_loop(start: int, stop: int, first: int, axes: np.ndarray, values: np.ndarray, out: np.ndarray) -> int:
    """Copy values[i] to the place in `out` of the representative numbered first + i, and to its mirror images."""
    last, jumps = _from_table(axes, len(axes) - 1), scratch(_MOST_AXES, np.int64)
    row_length = last.representatives + last.gap_size
    while start < stop:
        row, column = _split(last, first + start)
        target = mirrored_axes = 0  # where the row starts in `out`
        for earlier in range(len(axes) - 2, -1, -1):
            axis = _from_table(axes, earlier)
            row, number = _split(axis, row)
            offset, jump = _offset_and_jump(axis, number)
            target += offset
            jumps[mirrored_axes] = jump
            mirrored_axes += jump != 0

        end = minimum(last.representatives, column + stop - start)
        source = start - column  # where the row's column 0 would be in `values`
        early, images, late = _runs(last, column, end)
        for choice in range(1 << mirrored_axes):  # its bits say along which axes the row is mirrored
            offset = target
            for bit in range(mirrored_axes):
                offset += jumps[bit] * (choice >> bit & 1)
            upcoming = offset + (2 - 4 * (choice & 1)) * row_length  # mirrored rows are written in descending order
            for n in range(0, row_length * (row_length <= _SHORT_ROW), lanes.LINE):
                lanes.prefetch_line(out, upcoming + n)
            # Unsigned indices need no check for wrap-around, which lets the copies vectorise.
            for n in range(early.length):
                out[np.uint64(offset + early.position + n)] = values[np.uint64(source + early.number + n)]
            for n in range(images.length):
                out[np.uint64(offset + images.position + n)] = values[np.uint64(source + images.number - n)]
            for n in range(late.length):
                out[np.uint64(offset + late.position + n)] = values[np.uint64(source + late.number + n)]
        start = source + end
    return 0


# Long chunks keep the threads off each other's fresh pages of 2 MiB, which both would wait for.
@loop(grain=2**15, slice_size=2**22, chunks=4)
def _box_loop(
    start: int, stop: int, steps: tuple[int, ...], axes: np.ndarray, scale: float, out: np.ndarray, args: tuple
) -> int:
    """All three steps, given by their addresses, with `args` for the kernel's.

    While one thread waits for memory another computes, which saves a quarter of the time.
    """
    wavenumbers, evaluate, scatter = steps
    batch = scratch(_COMPILED_BATCH, np.float64)
    while start < stop:
        count = minimum(_COMPILED_BATCH, stop - start)
        call_at(wavenumbers, (0, count, start, axes, scale, batch))
        call_at(evaluate, (0, count, batch, batch, *args))
        call_at(scatter, (0, count, start, axes, batch, out))
        start += count
    return 0


class MirroredBox:
    """A box of a lattice, as the loops need it. Its k is `units` times the mode numbers at the indices in `box`.

    Equal units are taken out of the root, so that |k| has the bits that `gather.py` gives it.
    """

    def __init__(self, shape: Sequence[int], units: Sequence[float], box: Sequence[range]) -> None:
        lengths = tuple(map(len, box))
        kept = [axis for axis, size in enumerate(shape) if size > 1] or [0]  # the others add 0 to |k|²
        self.common_unit = units[kept[0]] if len({units[n] for n in kept}) == 1 else None
        scale = self.common_unit or 1.0
        axes = [_box_axis(shape[n], box[n], math.prod(lengths[n + 1 :]), units[n] / scale) for n in kept]
        self._axes, self._scale = _as_table(axes), scale
        self.representatives = math.prod(axis.representatives for axis in axes)

    def fill(self, fill: Fill, out: np.ndarray) -> None:
        """Write fill(|k|) into a C-contiguous `out`."""
        axes, total, flat = self._axes, self.representatives, out.ravel()
        if not out.size:
            return
        if isinstance(fill, CompiledFill):
            wavenumbers, scatter = _outer_steps(out.dtype)
            # A read-only array is laid out as any other, so the loop that was compiled for a read-only k serves here.
            evaluate = fill.loop.address(0, 0, _ANY_READ_ONLY_BATCH, _ANY_BATCH, *fill.args)
            _box_loop(total, (wavenumbers, evaluate, scatter), axes, self._scale, flat, tuple(fill.args))
            return
        buffer = np.empty(min(total, _PYTHON_BATCH, max(2**15, out.size // 32)))  # small beside the output
        for first in range(0, total, len(buffer)):
            batch = buffer[: total - first]
            _wavenumber_loop(len(batch), first, axes, self._scale, batch)
            fill(batch, batch)
            _scatter_loop(len(batch), first, axes, batch, flat)


@functools.cache
def _outer_steps(dtype: np.dtype) -> tuple[int, int]:
    """The addresses of the first step and the last."""
    axes = _as_table([_box_axis(1, range(1), 1, 1.0)])
    return (
        _wavenumber_loop.address(0, 0, 0, axes, 1.0, _ANY_BATCH),
        _scatter_loop.address(0, 0, 0, axes, _ANY_BATCH, np.empty(0, dtype)),
    )
