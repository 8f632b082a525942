"""Applies a stencil by FFT, on a periodic box that is padded so that nothing wraps."""

import numpy as np

from ...compiler.threads import pool
from ...frontend.imports import imported
from ...operators.forks import delaying_forks

_THREADED_MODES = 2**16  # a smaller transform does not repay waking SciPy's threads


def bounding_box(mask: np.ndarray) -> tuple[slice, ...]:
    """The least block that holds every True of a mask, which must have one."""
    others = [tuple(other for other in range(mask.ndim) if other != axis) for axis in range(mask.ndim)]
    return tuple(slice(int(hit[0]), int(hit[-1]) + 1) for hit in (np.flatnonzero(mask.any(axis=o)) for o in others))


class PaddedBox:
    """The part of a box that a body can read, and the transform that serves it.

    `window` is the block of the box within `reach` cells of the `inside`, less any rim with no point `present`.
    `self.reach` is as much of the reach as fits the window. `shape` is the periodic box, which is so long that no
    offset leads from an inside point round to a point of the window.
    """

    def __init__(self, inside: np.ndarray, present: np.ndarray, reach: tuple[int, ...]) -> None:
        axes = []
        for body, solid, cells in zip(bounding_box(inside), bounding_box(present), reach, strict=True):
            start, stop = max(body.start - cells, solid.start), min(body.stop + cells, solid.stop)
            farthest = max(stop - body.start, body.stop - start) - 1  # from an inside point to one of the window
            cells = min(cells, farthest)
            size = imported("scipy.fft").next_fast_len(farthest + cells + 1, real=True)
            axes.append((slice(start, stop), cells, size))
        self.window, self.reach, self.shape = zip(*axes, strict=True)

    @delaying_forks()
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

    @delaying_forks()
    def multiply(self, field: np.ndarray, symbol: np.ndarray) -> np.ndarray:
        """A field of the window's shape with each mode scaled. Only at the inside points has nothing wrapped.

        The axes are padded and cropped one at a time, so that lines of mere padding are never transformed.
        """
        fft, leading_axes = imported("scipy.fft"), range(field.ndim - 1)
        workers = pool.limit() if symbol.size >= _THREADED_MODES else 1
        modes = fft.rfft(field, self.shape[-1], workers=workers)
        for axis in leading_axes:
            modes = fft.fft(modes, self.shape[axis], axis, overwrite_x=True, workers=workers)
        modes *= symbol
        for axis in reversed(leading_axes):
            modes = fft.ifft(modes, axis=axis, overwrite_x=True, workers=workers)
            modes = modes[(slice(None),) * axis + (slice(field.shape[axis]),)]
        return fft.irfft(modes, self.shape[-1], workers=workers)[..., : field.shape[-1]]


def _cosine_sums_minus_total(weights: np.ndarray, size: int) -> np.ndarray:
    """Σ w_j (cos jθ - 1) along the first axis, at θ = 2πm/size for m = 0 ... size/2.

    At small θ the cosines are nearly 1, so this loses the digits of a fine grid's slow modes. With v_j for the weights
    past j summed twice from the far end, summing by parts gives -4 sin²(θ/2) Σ v_j cos jθ, which keeps them. Each mode
    takes the form that rounds less.
    """
    fft = imported("scipy.fft")
    tails = np.cumsum(np.cumsum(weights[::-1], axis=0), axis=0)[::-1]
    v = np.concatenate([tails[1:], np.zeros_like(tails[:1])])
    v[0] /= 2
    factor = 4 * np.sin(np.pi / size * np.arange(size // 2 + 1)).reshape(-1, *[1] * (weights.ndim - 1)) ** 2
    direct = fft.rfft(weights, size, axis=0).real - weights.sum(axis=0)
    summed_by_parts = -factor * fft.rfft(v, size, axis=0).real
    return np.where(factor * np.abs(v).sum() <= np.abs(weights).sum(), summed_by_parts, direct)
