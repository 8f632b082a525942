"""The pieces of a body: the sets of points that a stencil's offsets connect, across gaps if they are long enough."""

import copy

import numpy as np

from ...compiler.jit import allocating, inlined


class Pieces:
    """A choice among the pieces of a body. `labels` numbers each inside point's piece, and `chosen` marks pieces."""

    def __init__(self, labels: np.ndarray, chosen: np.ndarray) -> None:
        self.labels, self.chosen = labels, chosen
        # Successive points mostly share a piece, and summing such runs first is both quicker and more accurate.
        self._starts = np.append(0, np.flatnonzero(labels[1:] != labels[:-1]) + 1)
        self._lengths, self._run_labels = np.diff(self._starts, append=len(labels)), labels[self._starts]
        self.sizes = np.bincount(self._run_labels, self._lengths)

    def __bool__(self) -> bool:
        return bool(self.chosen.any())

    def sums(self, vector: np.ndarray) -> np.ndarray:
        """The sum over each piece, chosen or not."""
        return np.bincount(self._run_labels, np.add.reduceat(vector, self._starts, dtype=float))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """At each point, the value of its piece. It may need broadcasting."""
        return values if len(self.sizes) == 1 else np.repeat(values[self._run_labels], self._lengths)

    def means(self, vector: np.ndarray) -> np.ndarray:
        """The mean over each chosen piece, and 0 for the others."""
        return self.sums(vector) / self.sizes * self.chosen

    def centred(self, vector: np.ndarray) -> np.ndarray:
        """The vector less its mean on each chosen piece."""
        return vector - self.spread(self.means(vector)) if self else vector

    def only(self, kept: np.ndarray) -> "Pieces":
        """Those of the chosen pieces that `kept` marks."""
        pieces = copy.copy(self)
        pieces.chosen = self.chosen & kept
        return pieces

    def where_zero(self, values: float | np.ndarray) -> "Pieces":
        """Those of the chosen pieces on which a number or a vector is 0 throughout."""
        return self.only(self.sums(values != 0) == 0 if isinstance(values, np.ndarray) else np.array(values == 0))

    def greatest(self, vector: np.ndarray) -> np.ndarray:
        """For each chosen piece, a point where the vector is greatest."""
        peaks, points = np.full(len(self.sizes), -np.inf), np.zeros(len(self.sizes), int)
        np.maximum.at(peaks, self._run_labels, np.maximum.reduceat(vector, self._starts))
        found = np.flatnonzero(vector == self.spread(peaks))
        points[self.labels[found]] = found
        return points[self.chosen]


def label_pieces(inside: np.ndarray, support: np.ndarray) -> np.ndarray:
    """For each inside point in C order, the number of its piece, counted from 0.

    `support` marks the offsets that have a bond, in the layout of a stencil's weights.
    """
    inside, support = (mask.reshape((1,) * (3 - mask.ndim) + mask.shape) for mask in (inside, support))
    reach = np.array(support.shape) - 1
    mirrored = support[np.ix_(*(np.abs(np.arange(-cells, cells + 1)) for cells in reach))]
    # Each row of `spans` is a run of offsets along the last axis: i, j, the first k and the last.
    ends = np.argwhere(np.diff(mirrored, prepend=False, append=False)) - reach
    spans = np.column_stack([ends[::2], ends[1::2, 2] - 1])
    return _flood(np.array(inside, order="C"), spans, bool(support[0, 0, 1:2].any()))[inside.ravel()]


@inlined
def leader(leaders: np.ndarray, node: int) -> int:
    """The end of the chain from `node`, where an entry points at itself. It is halved on the way."""
    while leaders[node] != node:
        leaders[node] = leaders[leaders[node]]
        node = leaders[node]
    return node


@allocating
def _flood(inside: np.ndarray, spans: np.ndarray, rows_connect: bool) -> np.ndarray:
    """Flood each piece in turn, a run of points at a time, so that a wide stencil is not walked from every point.

    `rows_connect` says that neighbours along the last axis exchange, so a run that is touched is wholly reached.
    """
    nx, ny, nz = inside.shape
    waiting, labels = inside.ravel(), np.zeros(inside.size, np.int64)
    # A point waits until it has its label. From any point, the chain of `skips` leads to the next one that waits.
    skips = np.empty(inside.size + 1, np.int64)
    skips[-1], left = inside.size, 0
    for point in range(inside.size):
        skips[point] = point + 1 - waiting[point]
        left += waiting[point]
    runs, piece = np.empty((left, 2), np.int64), 0  # a stack of the labelled runs whose bonds are yet to be followed
    while left:
        seed = leader(skips, 0)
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
                point = leader(skips, base + low)
                while point <= base + high:
                    while rows_connect and point > base and waiting[point - 1]:
                        point -= 1
                    runs[count, 0] = point
                    while point <= base + (nz - 1 if rows_connect else high) and waiting[point]:
                        waiting[point], skips[point], labels[point] = False, point + 1, piece
                        point, left = point + 1, left - 1
                    runs[count, 1] = point - 1
                    count, point = count + 1, leader(skips, point)
        piece += 1
    return labels
