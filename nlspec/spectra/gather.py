"""Fills a box of a lattice with equal sides from a table of its distinct |k|.

There |k| = unit · √m, where the integer m is the sum of the squared mode numbers. In three or more dimensions m takes
far fewer values than the box has points: 256³ has 17 million points, and m stays under 50,000. So the kernel is
evaluated once for each m, in order, which is its quickest call, and the box is gathered from that table.
"""

from collections.abc import Sequence

import numpy as np

from ..compiler.jit import compiled
from ..compiler.lanes import square_root
from ..compiler.threads import loop
from ..kernels.protocols import Fill

_SHORTEST_AXIS = 16  # a shorter axis is merged with the one before it, or the loops over it would be all overhead


@compiled
def _wavenumbers(least_square: int, unit: float, k: np.ndarray) -> None:
    for i in range(len(k)):
        k[i] = unit * square_root(float(least_square + i))


# Two threads that touch one fresh page of 2 MiB both wait for it, so the chunks are long.
@loop(grain=2**17, slice_size=2**24, chunks=4)
def _gather_loop(
    start: int, stop: int, planes: np.ndarray, rows: np.ndarray, columns: np.ndarray, table: np.ndarray, out: np.ndarray
) -> int:
    """Write the planes that begin from `start` to `stop`, counted in values and in the order of `planes`.

    `planes` and `rows` list pairs of a position and its share of m, sorted by share. Equal shares mean equal values, so
    only the first is gathered, and its twins are copied. `columns` holds shares in the order of their positions.
    Indices are unsigned, which needs no check for wrap-around and lets copies vectorise.
    """
    width = np.uint64(len(columns))
    area = len(rows) * len(columns)
    first, last = (start + area - 1) // area, (stop + area - 1) // area
    for p in range(first, last):
        plane = planes[p, 0] * np.uint64(area)
        if p > first and planes[p, 1] == planes[p - 1, 1]:
            twin = planes[p - 1, 0] * np.uint64(area)
            for n in range(np.uint64(area)):
                out[plane + n] = out[twin + n]
            continue
        for r in range(len(rows)):
            row = plane + rows[r, 0] * width
            if r > 0 and rows[r, 1] == rows[r - 1, 1]:
                twin = plane + rows[r - 1, 0] * width
                for n in range(width):
                    out[row + n] = out[twin + n]
            else:
                share = planes[p, 1] + rows[r, 1]
                for n in range(width):
                    out[row + n] = table[share + columns[n]]
    return 0


def _shares(size: int, indices: range) -> np.ndarray:
    """Each index's squared mode number, less the least on this axis. A point's shares sum to its place in the table."""
    index = np.arange(indices.start, indices.stop, indices.step)
    modes = np.minimum(index, size - index)
    return (modes - modes.min()) * (modes + modes.min())  # the squares themselves might overflow


def _sorted_with_positions(shares: np.ndarray) -> np.ndarray:
    order = np.argsort(shares, kind="stable")
    return np.column_stack([order, shares[order]]).astype(np.uint64)


class GatheredBox:
    """A box of a lattice, seen as planes, rows and columns. Its |k| is `unit` times the root of an m in `squares`."""

    def __init__(self, shape: Sequence[int], unit: float, box: Sequence[range], squares: range) -> None:
        self._unit, self._squares = unit, squares
        axes = list(map(_shares, shape, box))

        def pop_merged(least: float) -> np.ndarray:
            """Take axes off the end of the list until they have this many positions, and give their shares as one."""
            shares = np.zeros(1, np.int64)
            while axes and len(shares) < least:
                shares = np.add.outer(axes.pop(), shares).ravel()
            return shares

        self._columns = pop_merged(_SHORTEST_AXIS).astype(np.uint64)
        self._rows = _sorted_with_positions(pop_merged(_SHORTEST_AXIS))
        self._planes = _sorted_with_positions(pop_merged(np.inf))

    def fill(self, fill: Fill, out: np.ndarray) -> None:
        """Write fill(|k|) into a C-contiguous `out`."""
        table = np.empty(len(self._squares))
        _wavenumbers(self._squares.start, self._unit, table)
        fill(table, table)
        _gather_loop(out.size, self._planes, self._rows, self._columns, table, out.ravel())
