"""The pieces of a body: the sets of points that a stencil's offsets connect, across gaps if they are long enough."""

import numpy as np

from ..compiler.jit import compiled, inlined


class LoosePieces:
    """The pieces that nothing holds. L sends a constant on any one of them to zero.

    Its methods take vectors of the inside points in C order.
    """

    def __init__(self, inside: np.ndarray, support: np.ndarray, anchored: np.ndarray) -> None:
        """`support` marks a `Stencil`'s nonzero weights, and `anchored` the inside points that reach a held one."""
        self._labels = label_pieces(inside, support)
        self._sizes = np.bincount(self._labels)
        self._loose = np.bincount(self._labels, anchored) == 0

    def __bool__(self) -> bool:
        return bool(self._loose.any())

    def means(self, vector: np.ndarray) -> np.ndarray:
        """At each point, the vector's mean over its piece, or 0 if that is held. It may need broadcasting."""
        if len(self._sizes) == 1:
            return vector.mean(keepdims=True) * self._loose
        return (np.bincount(self._labels, vector) * self._loose / self._sizes)[self._labels]

    def size_at(self, point: int) -> int:
        """How many points are in this one's piece."""
        return int(self._sizes[self._labels[point]])


def label_pieces(inside: np.ndarray, support: np.ndarray) -> np.ndarray:
    """For each inside point in C order, the number of its piece, counted from 0."""
    inside, support = (mask.reshape((1,) * (3 - mask.ndim) + mask.shape) for mask in (inside, support))
    reach = np.array(support.shape) - 1
    mirrored = support[np.ix_(*(np.abs(np.arange(-cells, cells + 1)) for cells in reach))]
    # Each row of `spans` is a run of offsets along the last axis: i, j, the first k and the last.
    ends = np.argwhere(np.diff(mirrored, prepend=False, append=False)) - reach
    spans = np.column_stack([ends[::2], ends[1::2, 2] - 1])
    return _flood(np.array(inside, order="C"), spans, bool(support[0, 0, 1:2].any()))[inside.ravel()]


@compiled
def _flood(inside: np.ndarray, spans: np.ndarray, rows_connect: bool) -> np.ndarray:
    """Flood each piece in turn, a run of points at a time, so that a wide stencil is not walked from every point.

    `rows_connect` says that neighbours along the last axis exchange, so a run that is touched is wholly reached.
    """
    nx, ny, nz = inside.shape
    waiting, labels = inside.ravel(), np.zeros(inside.size, np.int64)
    skips = np.empty(inside.size + 1, np.int64)  # towards the next waiting point
    skips[-1], left = inside.size, 0
    for point in range(inside.size):
        skips[point] = point + 1 - waiting[point]
        left += waiting[point]
    runs, piece = np.empty((left, 2), np.int64), 0
    while left:
        seed = _next_waiting(skips, 0)
        waiting[seed], skips[seed], labels[seed] = False, seed + 1, piece
        runs[0, 0], runs[0, 1], count, left = seed, seed, 1, left - 1
        while count and left:
            count -= 1
            row, first, last = runs[count, 0] // nz, runs[count, 0] % nz, runs[count, 1] % nz
            for span in range(len(spans)):
                i, j = row // ny + spans[span, 0], row % ny + spans[span, 1]
                low, high = max(first + spans[span, 2], 0), min(last + spans[span, 3], nz - 1)
                if not (0 <= i < nx and 0 <= j < ny and low <= high):
                    continue
                base = (i * ny + j) * nz
                point = _next_waiting(skips, base + low)
                while point <= base + high:
                    while rows_connect and point > base and waiting[point - 1]:
                        point -= 1
                    runs[count, 0] = point
                    while point <= base + (nz - 1 if rows_connect else high) and waiting[point]:
                        waiting[point], skips[point], labels[point] = False, point + 1, piece
                        point, left = point + 1, left - 1
                    runs[count, 1] = point - 1
                    count, point = count + 1, _next_waiting(skips, point)
        piece += 1
    return labels


@inlined
def _next_waiting(skips: np.ndarray, point: int) -> int:
    """The first waiting point from this one on. The chain of skips is halved on the way."""
    while skips[point] != point:
        skips[point] = skips[skips[point]]
        point = skips[point]
    return point
