"""Feeds arrays of any layout, dtype and shape to loops that take contiguous 1-D arrays."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike

from ..compiler.jit import read_only
from ..compiler.threads import Loop

_CHUNK = 2**17  # enough to share among threads, and small enough to stay in the processor's cache


def is_plain(array: np.ndarray) -> bool:
    """Whether compiled code can take the array's memory as it is."""
    flags = array.flags
    return array.dtype == np.float64 and flags.c_contiguous and flags.aligned


def collapsed(array: np.ndarray) -> np.ndarray:
    """A view in which each axis along which the values do not change has length 1."""
    for axis, length in enumerate(array.shape if array.size > 1 else ()):
        first = array[(slice(None),) * axis + (slice(1),)]
        line = array[(0,) * axis + (slice(None),) + (0,) * (array.ndim - axis - 1)]
        # Three probes spare an array that varies the pass over all its values.
        if not array.strides[axis] or (line[0] == line[-1] == line[length // 3] and (array == first).all()):
            array = first
    return array


def new_result(model: np.ndarray, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> np.ndarray:
    """An empty array, with the memory order of `model` if it has this shape."""
    return (
        np.empty_like(model, dtype, subok=False)
        if model.shape == shape and all(model.strides)
        else np.empty(shape, dtype)
    )


def broadcast_into(
    fill: Callable[..., object],
    operands: Sequence[np.ndarray],
    out: np.ndarray | None,
    size: int = _CHUNK,
    order: Literal["K", "C"] = "K",
) -> np.ndarray:
    """Call `fill(*operand_chunks, out_chunk)` over the broadcast operands, in float64. It must work in place.

    An operand with a single value keeps the length 1 in every call. Arrays that need copying go by `in_chunks`.
    """
    if out is None:
        out = new_result(operands[0], np.broadcast(*operands).shape)
    arrays = [operand if operand.size != 1 else np.array([float(operand.item())]) for operand in operands]
    if is_plain(out) and all(array.size == 1 or _lines_up(array, out) for array in arrays):
        fill(*[np.asarray(array).ravel() for array in (*arrays, out)])
        return out

    def fill_chunk(*chunks: np.ndarray) -> None:
        varying = iter(chunks)
        fill(*(array if array.size == 1 else next(varying) for array in arrays), chunks[-1])

    in_chunks(fill_chunk, [array for array in arrays if array.size != 1], out, np.float64, size, order)
    return out


def broadcast_loop(body: Loop, operands: Sequence[np.ndarray], out: np.ndarray) -> None:
    """`broadcast_into` for a compiled `body(start, stop, operand_chunks, out_chunk)`."""
    broadcast_into(lambda *chunks: body(len(chunks[-1]), tuple(map(read_only, chunks[:-1])), chunks[-1]), operands, out)


def _lines_up(operand: np.ndarray, out: np.ndarray) -> bool:
    """Whether each value is read from the very place that is written, or from memory that is not written at all."""
    return (
        operand.shape == out.shape and is_plain(operand) and (operand is out or not np.may_share_memory(operand, out))
    )


def in_chunks(
    fill: Callable[..., object],
    operands: Sequence[np.ndarray],
    out: np.ndarray,
    dtype: DTypeLike,
    size: int,
    order: Literal["K", "C"] = "K",
) -> None:
    """Call `fill(*operand_chunks, out_chunk)` on contiguous chunks of `dtype` that hold at most `size` values.

    They follow the order of memory, or with "C" that of the indices.
    """
    # The flag "contig" is left out: NumPy 1.26 leaves such a buffer unfilled when it also casts a broadcast operand.
    layout = ["aligned", "nbo", "overlap_assume_elementwise"]
    flags: Any = [["readonly", *layout]] * len(operands) + [["writeonly", *layout]]
    with (
        np.errstate(all="ignore"),
        np.nditer(
            [*operands, out],
            flags=["external_loop", "buffered", "zerosize_ok", "copy_if_overlap"],
            op_flags=flags,
            op_dtypes=[dtype] * len(flags),
            casting="same_kind",
            buffersize=size,
            order=order,
        ) as chunks,
    ):
        for chunk in chunks:
            *inputs, target = map(np.asarray, chunk if operands else (chunk,))
            result = target if target.flags.c_contiguous else np.empty(len(target), dtype)
            fill(*map(np.ascontiguousarray, inputs), result)
            if result is not target:
                target[:] = result
