"""Fills a box of a lattice from one representative of each set of mirror images.

Index i of an axis of n points has the mode number min(i, n - i), so i and n - i hold the same value.
The representatives are numbered in C order and handled in batches, in three steps: their |k|, then the
kernel's function of it, then the copies. A value depends on its |k| alone, so any box gives the same bits.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..compiler import lanes
from ..compiler.addresses import call_at
from ..compiler.jit import read_only
from ..compiler.lanes import maximum, minimum
from ..compiler.stack import scratch
from ..compiler.threads import loop
from ..kernels.base import CompiledFill, Fill

_PYTHON_BATCH = 2**18  # long enough to hide the cost of calling each step from Python
_COMPILED_BATCH = 2**13  # short enough to stay in one core's cache
_MOST_AXES = 64  # NumPy's own limit
_RAMP = np.arange(float(lanes.WIDTH))

# These stand in for a batch where only its type matters.
_ANY_BATCH = np.empty(0)
_ANY_READ_ONLY_BATCH = read_only(_ANY_BATCH)

# The columns of the table `axes`, which has a row for each axis. The axis has SIZE points, and position p of
# the box holds its index START + STEP · p, STRIDE values apart in the output. The GAP_SIZE positions from GAP
# on are mirror images: p repeats PIVOT - p. The COUNT other positions are the representatives.
_SIZE, _START, _STEP, _COUNT, _GAP, _GAP_SIZE, _PIVOT, _STRIDE = range(8)


def _axis_row(size: int, indices: range, stride: int) -> list[int]:
    gap = gap_end = len(indices)
    if indices.step == 1:
        first_image, end = size // 2 + 1, min(indices.stop, size - indices.start + 1)
        if first_image < end:
            gap, gap_end = first_image - indices.start, end - indices.start
    count = len(indices) - (gap_end - gap)
    step = indices.step if count > 1 else 1
    return [size, indices.start, step, count, gap, gap_end - gap, size - 2 * indices.start, stride]


@loop(grain=2**17)
def _wavenumber_loop(start: int, stop: int, first: int, axes: np.ndarray, units: np.ndarray, k: np.ndarray) -> int:
    """k[i] = |k| of the representative numbered first + i."""
    last = len(axes) - 1
    size, origin, step, columns = axes[last, _SIZE], axes[last, _START], axes[last, _STEP], axes[last, _COUNT]
    gap, gap_size, unit = axes[last, _GAP], axes[last, _GAP_SIZE], units[last]
    ramp = lanes.load(_RAMP, 0, lanes.WIDTH)
    while start < stop:
        row, column = divmod(first + start, columns)
        square = 0.0
        for axis in range(last - 1, -1, -1):
            row, number = divmod(row, axes[axis, _COUNT])
            position = number + axes[axis, _GAP_SIZE] * (number >= axes[axis, _GAP])
            index = axes[axis, _START] + axes[axis, _STEP] * position
            component = minimum(index, axes[axis, _SIZE] - index) * units[axis]
            square += component * component
        end = minimum(stop, start + columns - column)
        for i in range(start, end, lanes.WIDTH):
            numbers = ramp + (column + i - start)
            indices = lanes.select(numbers >= gap, numbers + gap_size, numbers) * step + origin
            components = lanes.select(indices > size / 2, size - indices, indices) * unit
            if square:  # or else the root would give the same bits back
                components = lanes.square_root(components * components + square)
            lanes.store(k, i, stop, components)  # what spills past the row's end is overwritten by the next row
        start = end
    return 0


@loop(grain=2**16)
def _scatter_loop(start: int, stop: int, first: int, axes: np.ndarray, values: np.ndarray, out: np.ndarray) -> int:
    """Copy values[i] to the place in `out` of the representative numbered first + i, and to its mirror images."""
    last = len(axes) - 1
    columns, gap, gap_size, pivot = axes[last, _COUNT], axes[last, _GAP], axes[last, _GAP_SIZE], axes[last, _PIVOT]
    jumps = scratch(_MOST_AXES, np.int64)
    while start < stop:
        row, column = divmod(first + start, columns)
        target = mirrored_axes = 0  # where the row starts in `out`
        for axis in range(last - 1, -1, -1):
            row, number = divmod(row, axes[axis, _COUNT])
            position = number + axes[axis, _GAP_SIZE] * (number >= axes[axis, _GAP])
            image = axes[axis, _PIVOT] - position
            target += position * axes[axis, _STRIDE]
            if 0 <= image - axes[axis, _GAP] < axes[axis, _GAP_SIZE]:
                jumps[mirrored_axes] = (image - position) * axes[axis, _STRIDE]
                mirrored_axes += 1

        end = minimum(columns, column + stop - start)
        source = start - column  # where the row's column 0 would be in `values`
        image_start, image_end = (
            maximum(gap, pivot - minimum(end, gap) + 1),
            minimum(gap + gap_size, pivot - column + 1),
        )
        for choice in range(1 << mirrored_axes):  # its bits say along which axes the row is mirrored
            offset = target
            for bit in range(mirrored_axes):
                offset += jumps[bit] * (choice >> bit & 1)
            # Unsigned indices need no check for wrap-around, which lets the copies vectorise.
            for n in range(column, minimum(end, gap)):
                out[np.uint64(offset + n)] = values[np.uint64(source + n)]
            for n in range(image_start, image_end):
                out[np.uint64(offset + n)] = values[np.uint64(source + pivot - n)]
            for n in range(maximum(column, gap), end):
                out[np.uint64(offset + gap_size + n)] = values[np.uint64(source + n)]
        start = source + end
    return 0


# Long chunks keep the threads off each other's fresh pages of 2 MiB, which both would wait for.
@loop(grain=2**15, slice_size=2**22, chunks=4)
def _box_loop(
    start: int,
    stop: int,
    steps: tuple[int, int, int],
    axes: np.ndarray,
    units: np.ndarray,
    out: np.ndarray,
    args: tuple,
) -> int:
    """All three steps, given by their addresses, with `args` for the kernel's.

    While one thread waits for memory another computes, which saves a quarter of the time.
    """
    wavenumbers, evaluate, scatter = steps
    batch = scratch(_COMPILED_BATCH, np.float64)
    while start < stop:
        count = minimum(_COMPILED_BATCH, stop - start)
        call_at(wavenumbers, (0, count, start, axes, units, batch))
        call_at(evaluate, (0, count, batch, batch, *args))
        call_at(scatter, (0, count, start, axes, batch, out))
        start += count
    return 0


def fill_box(fill: Fill, shape: Sequence[int], units: Sequence[float], box: Sequence[range], out: np.ndarray) -> None:
    """Write fill(|k|) into a C-contiguous `out`, with k = units · mode numbers at the indices in `box`."""
    if not out.size:
        return
    kept = [axis for axis, size in enumerate(shape) if size > 1] or [0]  # the others add 0 to |k|²
    rows = [_axis_row(shape[axis], box[axis], math.prod(out.shape[axis + 1 :])) for axis in kept]
    axes, kept_units, flat = np.array(rows, np.int64), np.array([units[axis] for axis in kept]), out.reshape(-1)
    total = math.prod(row[_COUNT] for row in rows)
    if isinstance(fill, CompiledFill):
        # A read-only array is laid out as any other, so the loop that was compiled for a read-only k serves here.
        steps = (
            _wavenumber_loop.address(0, 0, 0, axes, kept_units, _ANY_BATCH),
            fill.loop.address(0, 0, _ANY_READ_ONLY_BATCH, _ANY_BATCH, *fill.args),
            _scatter_loop.address(0, 0, 0, axes, _ANY_BATCH, flat),
        )
        _box_loop(total, steps, axes, kept_units, flat, tuple(fill.args))
        return
    buffer = np.empty(min(total, _PYTHON_BATCH, max(2**15, out.size // 32)))  # small beside the output
    for first in range(0, total, len(buffer)):
        batch = buffer[: total - first]
        _wavenumber_loop(len(batch), first, axes, kept_units, batch)
        fill(batch, batch)
        _scatter_loop(len(batch), first, axes, batch, flat)
