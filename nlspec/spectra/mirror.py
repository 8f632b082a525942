"""Fills a box of a lattice from one representative of each set of mirror images.

Index i of an axis of n points has the mode number min(i, n - i), so i and n - i hold the same value.
The representatives are numbered in C order and handled in batches: their |k|, then the kernel's
function of it, then the copies. A value depends on its |k| alone, so any box gives the same bits.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..compiler import lanes
from ..compiler.jit import inlined
from ..compiler.threads import Loop, loop
from ..kernels.base import CompiledFill, Fill

_BATCH = 2**18
_THREAD_BATCH = 2**13  # stays in one core's cache
_RAMP = np.arange(float(lanes.WIDTH))

# One row for each axis. Positions from GAP to GAP + GAP_SIZE are images of PIVOT minus themselves;
# the COUNT others are the representatives.
_SIZE, _START, _STEP, _COUNT, _GAP, _GAP_SIZE, _PIVOT, _STRIDE = range(8)


def _describe(size: int, indices: range, stride: int) -> list[int]:
    gap = gap_end = len(indices)
    if indices.step == 1:
        first_image, end = size // 2 + 1, min(indices.stop, size - indices.start + 1)
        if first_image < end:
            gap, gap_end = first_image - indices.start, end - indices.start
    count = len(indices) - (gap_end - gap)
    step = indices.step if count > 1 else 1
    return [size, indices.start, step, count, gap, gap_end - gap, size - 2 * indices.start, stride]


@inlined
def _position(axes: np.ndarray, axis: int, number: int) -> int:
    return number if number < axes[axis, _GAP] else number + axes[axis, _GAP_SIZE]


@loop(grain=8192)
def _wavenumber_loop(start: int, stop: int, first: int, axes: np.ndarray, units: np.ndarray, k: np.ndarray) -> int:
    last = len(axes) - 1
    size, origin, step = axes[last, _SIZE], axes[last, _START], axes[last, _STEP]
    gap, gap_size, unit = axes[last, _GAP], axes[last, _GAP_SIZE], units[last]
    ramp = lanes.load(_RAMP, 0, lanes.WIDTH)
    while start < stop:
        row, column = divmod(first + start, axes[last, _COUNT])
        square = 0.0
        for axis in range(last - 1, -1, -1):
            row, number = divmod(row, axes[axis, _COUNT])
            index = axes[axis, _START] + axes[axis, _STEP] * _position(axes, axis, number)
            component = min(index, axes[axis, _SIZE] - index) * units[axis]
            square += component * component
        end = min(stop, start + axes[last, _COUNT] - column)
        for i in range(start, end, lanes.WIDTH):
            numbers = ramp + (column + i - start)
            indices = lanes.select(numbers >= gap, numbers + gap_size, numbers) * step + origin
            components = lanes.select(indices > size / 2, size - indices, indices) * unit
            # What spills past the row's end is overwritten by the next row.
            lanes.store(k, i, stop, lanes.square_root(components * components + square))
        start = end
    return 0


@inlined
def _copy(values: np.ndarray, source: int, direction: int, out: np.ndarray, target: int, count: int) -> None:
    for n in range(count):  # unsigned indices need no wrap-around, and so vectorise
        out[np.uint64(target + n)] = values[np.uint64(source + direction * n)]


@loop(grain=8192)
def _scatter_loop(
    start: int, stop: int, first: int, axes: np.ndarray, most_images: int, values: np.ndarray, out: np.ndarray
) -> int:
    last = len(axes) - 1
    gap, gap_size, pivot = axes[last, _GAP], axes[last, _GAP_SIZE], axes[last, _PIVOT]
    rows = np.empty(most_images, np.int64)
    while start < stop:
        row, column = divmod(first + start, axes[last, _COUNT])
        rows[0], images = 0, 1
        for axis in range(last - 1, -1, -1):
            row, number = divmod(row, axes[axis, _COUNT])
            position = _position(axes, axis, number)
            image = axes[axis, _PIVOT] - position
            mirrored = 0 <= image - axes[axis, _GAP] < axes[axis, _GAP_SIZE]
            for n in range(images):
                if mirrored:
                    rows[images + n] = rows[n] + image * axes[axis, _STRIDE]
                rows[n] += position * axes[axis, _STRIDE]
            images <<= mirrored

        end = min(axes[last, _COUNT], column + stop - start)
        source = start - column  # of this row's number 0
        past_gap = max(column, gap)
        image_start, image_end = max(gap, pivot - min(end, gap) + 1), min(gap + gap_size, pivot - column + 1)
        for n in range(images):
            _copy(values, start, 1, out, rows[n] + column, min(end, gap) - column)
            _copy(values, source + pivot - image_start, -1, out, rows[n] + image_start, image_end - image_start)
            _copy(values, source + past_gap, 1, out, rows[n] + past_gap + gap_size, end - past_gap)
        start = source + end
    return 0


@functools.cache
def _whole_loop(evaluator: Loop) -> Loop:
    """All three steps in one thread. While one thread waits for memory another computes, which saves a quarter."""
    wavenumbers, evaluate, scatter = _wavenumber_loop.serial, evaluator.serial, _scatter_loop.serial

    def body(start: int, stop: int, axes: Any, units: Any, most_images: int, out: Any, *args: Any) -> int:
        batch = np.empty(min(_THREAD_BATCH, stop - start))
        for first in range(start, stop, _THREAD_BATCH):
            count = min(_THREAD_BATCH, stop - first)
            wavenumbers(0, count, first, axes, units, batch)
            evaluate(0, count, batch, batch, *args)
            scatter(0, count, first, axes, most_images, batch, out)
        return 0

    body.__qualname__ = f"_whole_loop.{evaluate.__name__}"
    return Loop(body, _THREAD_BATCH)


def fill_box(fill: Fill, shape: Sequence[int], units: Sequence[float], box: Sequence[range], out: np.ndarray) -> None:
    """Write fill(|k|) into a C-contiguous `out`, with k = units · mode numbers at the indices in `box`."""
    if not out.size:
        return
    kept = [axis for axis, size in enumerate(shape) if size > 1] or [0]  # the others add 0 to |k|²
    axes = np.array([_describe(shape[axis], box[axis], math.prod(out.shape[axis + 1 :])) for axis in kept])
    kept_units = np.array([units[axis] for axis in kept])
    most_images = 1 << int(np.count_nonzero(axes[:-1, _GAP_SIZE]))
    total = int(axes[:, _COUNT].prod())
    if isinstance(fill, CompiledFill):
        _whole_loop(fill.loop)(total, axes, kept_units, most_images, out.reshape(-1), *fill.args)
        return
    buffer = np.empty(min(total, _BATCH, max(2**15, out.size // 32)))
    for first in range(0, total, len(buffer)):
        batch = buffer[: total - first]
        _wavenumber_loop(len(batch), first, axes, kept_units, batch)
        fill(batch, batch)
        _scatter_loop(len(batch), first, axes, most_images, batch, out.reshape(-1))
