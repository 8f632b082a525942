"""Nodes and the bonds between them: how they are joined into groups, and the bonds between those groups."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...compiler.jit import compiled
from ...frontend.imports import imported
from ..geometry.pieces import leader

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BONDS_PER_CALL = 2**26  # Ctrl-C is seen between calls
_ENTRIES_PER_CALL = 2**20  # a call's room for the entries of a matrix, whose number is not known beforehand


class Graph(NamedTuple):
    """One form for a stencil, whose bonds are too many to list, and for a sparse matrix.

    Node i sits at p = places[i]. For each b from starts[i] to stops[i], it has a bond of the weight
    roots[p] weights[b] roots[q] to q = p + offsets[b]. The node there is numbers[q], or -1 for none.
    """

    starts: np.ndarray
    stops: np.ndarray
    offsets: np.ndarray
    weights: np.ndarray
    places: np.ndarray
    numbers: np.ndarray
    roots: np.ndarray

    @classmethod
    def of(cls, links: csr_array) -> Graph:
        size, ends, columns = links.shape[0], links.indptr.astype(np.int64), links.indices.astype(np.int64)
        return cls(ends[:-1], ends[1:], columns, links.data, np.zeros(size, np.int64), np.arange(size), np.ones(size))

    def groups(self, blocks: np.ndarray, needs: np.ndarray) -> np.ndarray:
        """Number the groups that strong bonds form within each block, and give each node its group's number.

        `needs` is the weight that a bond must exceed to count as strong for each node, and a group has the greatest of
        its nodes'. Two groups join if a bond is strong for either. So a poor conductor joins a good one beside it, but
        does not join two good ones to each other.
        """
        size = len(self.places)
        leaders, needs = np.arange(size), needs.copy()
        step = max(_BONDS_PER_CALL * size // max(int((self.stops - self.starts).sum()), 1), 1)
        for first in range(0, size, step):
            _join(first, min(first + step, size), self, blocks, needs, leaders)
        while not np.array_equal(higher := leaders[leaders], leaders):
            leaders = higher
        return (np.cumsum(leaders == np.arange(size)) - 1)[leaders]

    def links(self, groups: np.ndarray) -> csr_array:
        """The total weight of the bonds between each two groups, as a matrix with no diagonal."""
        csr_array = imported("scipy.sparse").csr_array
        ends = np.append(0, np.cumsum(np.bincount(groups)))
        count, members = len(ends) - 1, np.argsort(groups, kind="stable")
        grouped = self._replace(numbers=np.append(groups, -1)[self.numbers])
        lengths, slots, first, data, indices = np.zeros(count + 1, np.int64), np.empty(count, np.int64), 0, [], []
        while first < count:
            columns, totals = np.empty(count + _ENTRIES_PER_CALL, np.int32), np.empty(count + _ENTRIES_PER_CALL)
            slots[:] = -1
            first, used = _add_links(
                first, _BONDS_PER_CALL, grouped, members, ends, slots, columns, totals, lengths[1:]
            )
            data.append(totals[:used].copy())
            indices.append(columns[:used].copy())
        rows = np.cumsum(lengths, dtype=np.int32 if lengths.sum() + count < 2**31 else np.int64)
        links = csr_array((np.concatenate(data), np.concatenate(indices), rows), shape=(count, count))
        links.sort_indices()  # or SciPy would do it later, under the feet of a graph that shares the weights
        return links


@compiled
def _join(first: int, last: int, graph: Graph, blocks: np.ndarray, needs: np.ndarray, leaders: np.ndarray) -> None:
    """Union-find over these nodes' bonds. Each node's entry in `leaders` leads to the first node of its group."""
    starts, stops, offsets, weights, places, numbers, roots = graph
    for node in range(first, last):
        for bond in range(starts[node], stops[node]):
            place = places[node] + offsets[bond]
            other = numbers[place]
            if other > node and blocks[other] == blocks[node]:
                a, b = leader(leaders, node), leader(leaders, other)
                if a != b and roots[places[node]] * weights[bond] * roots[place] > min(needs[a], needs[b]):
                    leaders[max(a, b)], needs[min(a, b)] = min(a, b), max(needs[a], needs[b])


@compiled
def _add_links(
    group: int,
    most_bonds: int,
    graph: Graph,
    members: np.ndarray,
    ends: np.ndarray,
    slots: np.ndarray,
    columns: np.ndarray,
    totals: np.ndarray,
    lengths: np.ndarray,
) -> tuple[int, int]:
    """Write the rows of one call's share of the groups. Return the next group, and how many entries were written.

    The graph's `numbers` are those of the groups, and group g has the nodes members[ends[g]:ends[g + 1]]. `slots` has
    the latest entry of each column, which belongs to an earlier row if it lies before this row's first.
    """
    starts, stops, offsets, weights, places, groups, roots = graph
    used = work = 0
    while group < len(lengths) and used + len(lengths) <= len(totals) and work < most_bonds:
        row = used
        for member in range(ends[group], ends[group + 1]):
            node = members[member]
            work += stops[node] - starts[node]
            for bond in range(starts[node], stops[node]):
                place = places[node] + offsets[bond]
                other, weight = groups[place], roots[places[node]] * roots[place] * weights[bond]
                if other >= 0 and other != group and weight != 0:
                    if slots[other] < row:
                        slots[other], columns[used], totals[used] = used, other, 0.0
                        used += 1
                    totals[slots[other]] += weight
        lengths[group] = used - row
        group += 1
    return group, used
