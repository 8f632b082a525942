"""Applies a stencil by FFT, on a periodic box that is padded so that nothing wraps."""

import contextlib
import math
import threading
from collections.abc import Callable

import numpy as np

from ..compiler.threads import pool
from ..frontend.float_errors import ignoring_float_errors
from ..frontend.imports import imported
from ..operators.transform import scale_columns
from .stencil import Stencil

_BLOCK_BYTES = 2**21

Slices = tuple[slice, ...]
Transfer = Callable[[slice, np.ndarray], None]


def bounding_box(mask: np.ndarray) -> Slices:
    """The least block that holds every True of a mask, which must have one."""
    others = [tuple(other for other in range(mask.ndim) if other != axis) for axis in range(mask.ndim)]
    return tuple(slice(int(hit[0]), int(hit[-1]) + 1) for hit in (np.flatnonzero(mask.any(axis=o)) for o in others))


class PaddedBox:
    """The part of a box that a body can read, and the transform that serves it.

    `window` is the block of the box within `reach` cells of the `inside`, less any rim with no point `present`.
    `core` is the block of the window that holds the inside. `self.reach` is as much of the reach as fits the window.
    """

    def __init__(self, inside: np.ndarray, present: np.ndarray, reach: tuple[int, ...]) -> None:
        axes = []
        for body, solid, cells in zip(bounding_box(inside), bounding_box(present), reach, strict=True):
            start, stop = max(body.start - cells, solid.start), min(body.stop + cells, solid.stop)
            farthest = max(stop - body.start, body.stop - start) - 1
            cells = min(cells, farthest)
            size = imported("scipy.fft").next_fast_len(farthest + cells + 1, real=True)
            axes.append((slice(start, stop), slice(body.start - start, body.stop - start), cells, size))
        self.window, self.core, self.reach, self.shape = zip(*axes, strict=True)

    def symbol(self, weights: np.ndarray) -> np.ndarray:
        """Σ w(s) (cos k·s - 1) in the layout of `rfftn`, for the weights of a `Stencil`.

        With a_i = cos k_i s_i, the product a_0 a_1 ... - 1 is split as (a_0 - 1) a_1 ... + (a_1 ... - 1), so that
        nothing cancels at small k.
        """
        fft = imported("scipy.fft")
        *leading, last = self.shape
        total = np.zeros([size // 2 + 1 for size in self.shape])
        for first, size in enumerate(self.shape):
            term = _cosine_sums_minus_total(weights.sum(axis=tuple(range(first))), size)
            for axis, later in enumerate(self.shape[first + 1 :], start=1):
                term = fft.rfft(term, later, axis=axis).real
            total += term
        mirrored = [np.minimum(np.arange(size), size - np.arange(size)) for size in leading]
        return total[np.ix_(*mirrored, np.arange(last // 2 + 1))]

    def multiply(self, field: np.ndarray, symbol: np.ndarray, part: Slices) -> np.ndarray:
        """That `part` of a field of the window's shape, with each mode scaled."""
        result = np.empty(field[part].shape)

        def load(rows: slice, block: np.ndarray) -> None:
            block[...] = field[rows]

        self.pipe(field.shape, load, symbol, part, result.__setitem__)
        return result

    def pipe(self, shape: tuple[int, ...], load: Transfer, symbol: np.ndarray, part: Slices, store: Transfer) -> None:
        """Scale each mode of a field, in the symbol's precision, a few rows at a time.

        `load(rows, block)` writes those rows of the field into zeros, and `store(rows, block)` takes those rows of the
        result's `part`. Each block stays in the processor's cache through several steps, threads share the masking as
        well as the transforms, and rows of padding are never transformed.
        """
        fft = imported("scipy.fft")
        if len(shape) == 1:
            line = np.zeros(self.shape, symbol.dtype)
            load(slice(0, shape[0]), line[: shape[0]])
            values = fft.irfft(fft.rfft(line) * symbol, len(line))[part]
            store(slice(0, len(values)), values)
            return
        modes = np.empty(symbol.shape, np.result_type(symbol, np.complex64))
        columns, factors, wanted = modes.reshape(len(modes), -1), symbol.reshape(len(symbol), -1), modes[part[0]]
        blocks = math.ceil(modes.nbytes / _BLOCK_BYTES)

        def forward(rows: slice) -> None:
            block = np.zeros((rows.stop - rows.start, *shape[1:-1], self.shape[-1]), symbol.dtype)
            load(rows, block[..., : shape[-1]])
            block = fft.rfft(block)
            modes[rows] = fft.fft(block, self.shape[1], 1, overwrite_x=True) if len(shape) == 3 else block

        def scale(some: slice) -> None:
            columns[shape[0] :, some] = 0
            _in_place(fft.fft, columns[:, some])
            scale_columns(columns, factors, some)
            _in_place(fft.ifft, columns[:, some])

        def back(rows: slice) -> None:
            block = fft.ifft(wanted[rows], axis=1, overwrite_x=True)[:, part[1]] if len(shape) == 3 else wanted[rows]
            store(rows, fft.irfft(block, self.shape[-1])[..., part[-1]])

        for step, count in (forward, shape[0]), (scale, columns.shape[1]), (back, len(wanted)):
            _in_blocks(step, count, blocks)


class MaskedStencil:
    """A stencil on vectors of a mask's points in C order, with zeros at all other points."""

    def __init__(self, mask: np.ndarray, stencil: Stencil) -> None:
        self._mask = mask[bounding_box(mask)]
        self._row_starts = np.cumsum(np.append(0, self._mask.reshape(len(self._mask), -1).sum(axis=1)))
        self.size = int(self._row_starts[-1])
        self.box = PaddedBox(mask, mask, stencil.reach)
        near = stencil.cropped(self.box.reach)
        self.symbol = self.box.symbol(near.weights) - near.beyond

    def multiply(
        self,
        vector: np.ndarray,
        symbol: np.ndarray,
        diagonal: np.ndarray | None = None,
        scales: np.ndarray | None = None,
    ) -> np.ndarray:
        """(scales K scales + diagonal) times the vector, where K has a symbol that is laid out as this one's."""
        mask, starts, result = self._mask, self._row_starts, np.empty(self.size)

        def load(rows: slice, block: np.ndarray) -> None:
            points = slice(starts[rows.start], starts[rows.stop])
            block[mask[rows]] = vector[points] if scales is None else scales[points] * vector[points]

        def store(rows: slice, block: np.ndarray) -> None:
            points = slice(starts[rows.start], starts[rows.stop])
            result[points] = block[mask[rows]] if scales is None else scales[points] * block[mask[rows]]
            if diagonal is not None:
                result[points] += diagonal[points] * vector[points]

        self.box.pipe(mask.shape, load, symbol, tuple(map(slice, mask.shape)), store)
        return result


def _in_place(transform: Callable[..., np.ndarray], columns: np.ndarray) -> None:
    result = transform(columns, axis=0, overwrite_x=True)
    if not np.may_share_memory(result, columns):  # SciPy reuses the memory, but does not promise to
        columns[...] = result


def _in_blocks(step: Callable[[slice], None], count: int, blocks: int) -> None:
    """Run a step over `range(count)`, which threads share in about that many blocks.

    SciPy's own `workers` would leave the masking to one thread, and take up to half as long again. An executor would
    refuse to work once the main thread has ended.
    """
    if blocks == 1:
        step(slice(0, count))
        return
    threads = min(pool.limit(), blocks)
    cuts = np.unique(np.linspace(0, count, math.ceil(blocks / threads) * threads + 1).astype(int)).tolist()
    waiting, errors, helpers = iter(list(map(slice, cuts, cuts[1:]))), [], []

    @ignoring_float_errors
    def work() -> None:
        try:
            for block in waiting:
                step(block)
        except BaseException as error:
            errors.append(error)

    with contextlib.suppress(RuntimeError):  # no thread can start while Python shuts down, and then this one does all
        for _ in range(threads - 1):
            (helper := threading.Thread(target=work)).start()
            helpers.append(helper)
    work()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]


def _cosine_sums_minus_total(weights: np.ndarray, size: int) -> np.ndarray:
    """Σ w_j (cos jθ - 1) along the first axis, at θ = 2πm/size for m = 0 ... size/2.

    As written, it would lose the digits of a fine grid's slow modes. Summed twice by parts it is
    -4 sin²(θ/2) Σ v_j cos jθ, which keeps them. Each mode takes the form that rounds less.
    """
    fft = imported("scipy.fft")
    tails = np.cumsum(np.cumsum(weights[::-1], axis=0), axis=0)[::-1]
    v = np.concatenate([tails[1:], np.zeros_like(tails[:1])])
    v[0] /= 2
    factor = 4 * np.sin(np.pi / size * np.arange(size // 2 + 1)).reshape(-1, *[1] * (weights.ndim - 1)) ** 2
    direct = fft.rfft(weights, size, axis=0).real - weights.sum(axis=0)
    summed_by_parts = -factor * fft.rfft(v, size, axis=0).real
    return np.where(factor * np.abs(v).sum() <= np.abs(weights).sum(), summed_by_parts, direct)
