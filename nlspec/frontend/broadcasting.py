"""Feeds any NumPy layout or dtype to loops that take contiguous 1-D float64 arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

_BUFFER = 2**16  # enough to share among threads, small enough to stay in cache


def _is_plain(array: np.ndarray) -> bool:
    return array.dtype == np.float64 and array.flags.c_contiguous and array.flags.aligned


def broadcast_into(fill: Callable[..., Any], operands: Sequence[Any], out: np.ndarray | None) -> np.ndarray:
    """Call `fill(*operand_chunks, out_chunk)` over the broadcast operands. It must work in place."""
    first = operands[0]
    if len(operands) == 1 and _is_plain(first):
        if out is None:
            out = np.empty(first.shape)
        if _is_plain(out) and (out is first or not np.may_share_memory(first, out)):
            fill(np.asarray(first).reshape(-1), np.asarray(out).reshape(-1))
            return out

    # Not "contig": NumPy 1.26 leaves such a buffer unfilled when it also casts a broadcast operand.
    layout = ["aligned", "nbo", "overlap_assume_elementwise"]
    flags: Any = [["readonly", *layout]] * len(operands) + [["writeonly", "allocate", "no_subtype", *layout]]
    with (
        np.errstate(all="ignore"),  # a long double may overflow in the cast
        np.nditer(
            [*operands, out],
            flags=["external_loop", "buffered", "zerosize_ok", "copy_if_overlap"],
            op_flags=flags,
            op_dtypes=[np.float64] * len(flags),
            casting="same_kind",
            buffersize=_BUFFER,
        ) as chunks,
    ):
        for *inputs, target in chunks:
            result = target if target.flags.c_contiguous else np.empty(len(target))
            fill(*map(np.ascontiguousarray, inputs), result)
            if result is not target:
                target[:] = result
        return chunks.operands[-1] if out is None else out
