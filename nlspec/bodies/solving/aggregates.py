"""A preconditioner that follows the bonds, for mazes, weak links and strong contrasts, which the periodic one misses.

The errors that are slow to go are nearly constant on each group of strongly bonded points. So neighbouring points are
joined into groups, and those into larger ones, until few enough are left for a sparse LU. The approximate inverse is
the sum of that LU's solution and of the inverse diagonals of the finer levels: additive multigrid by aggregation.

A level is kept as its links, which are the weights between its nodes, and its leaks, which are their weights to held
points plus the shift. Both are sums of positive terms, so even the weakest keeps its digits.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from ...frontend.imports import imported
from ...special.compensated import EPS
from ..applying.direct import Direct
from ..applying.graph import Graph
from ..geometry.domain import Domain
from ..geometry.pieces import Pieces
from .factors import factorised
from .krylov import Operator

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_FACTORED_NODES = {1: 10**6, 2: 10**5, 3: 6000}  # by dimension, the most linked nodes whose LU is still cheap
_LEAST_SIDE = 3  # of the blocks within which points are joined, in cells
_STRONG = 0.1  # a bond joins a node to a group if it has this fraction of the weight of the node's strongest
# The LU's diagonal is raised by this fraction, so that its rounding leaves every pivot positive. What that hides is
# left to a further level, whose groups are joined by every bond that the LU can see well.
_RAISED, _VISIBLE = 64 * EPS, 1e-6
_HARMLESS_DRAIN = 0.1  # a preconditioner may be wrong by this fraction, and needs no further level then
_NEGLIGIBLE_LEAK = 1e-6  # a piece hardly leaks if its total shift is this fraction of the weight of one point's bonds


class Aggregates:
    """The levels of a body, which do not depend on the shift. Unless it is to `coarsen`, the LU is of all its points.

    A node's degree is the weight of all its bonds.
    """

    def __init__(self, domain: Domain, direct: Direct, coarsen: bool) -> None:
        self._degrees, self._leaks = direct.totals()
        graph = direct.graph()
        self._groups: list[np.ndarray] = []
        self._links: list[csr_array] = []
        if not coarsen:
            self._links.append(graph.links(np.arange(domain.size)))
            return
        weights = np.abs(domain.stencil.weights)
        # A block is about as wide as a typical bond is long, or else the first level would have too many links.
        lengths = [np.sqrt((weights * s * s).sum() / (weights.sum() or 1)) for s in np.indices(weights.shape)]
        sides = np.maximum(2 * np.array(lengths), _LEAST_SIDE).astype(int)
        cells = np.array(np.nonzero(domain.inside)) // sides[:, None]
        # A point's strongest bond is taken to have the same share of its degree as in the stencil.
        needs = self._degrees * (_STRONG * graph.weights.max(initial=0) / (weights.sum() or 1))
        while True:
            groups = graph.groups(np.ravel_multi_index(tuple(cells), tuple(cells.max(axis=1) + 1)), needs)
            links = graph.links(groups)
            self._groups.append(groups)
            self._links.append(links)
            if np.count_nonzero(np.diff(links.indptr)) <= _FACTORED_NODES[domain.inside.ndim]:
                return
            members = np.empty(links.shape[0], int)
            members[groups] = np.arange(len(groups))
            graph, cells, needs = Graph.of(links), cells[:, members] // 2, _STRONG * _strongest(links)

    def inverse(self, shift: float | np.ndarray, norm: float, floating: Pieces) -> Operator:
        """`norm` times a positive approximation to the inverse of |shift| - L, but for constants on `floating`."""
        added = np.abs(shift) + np.zeros(len(self._leaks))
        if floating:  # the matrix of a piece that hardly leaks is singular, so its best-joined point is given a leak
            points = floating.greatest(self._degrees)
            points = points[floating.sums(added)[floating.labels[points]] <= _NEGLIGIBLE_LEAK * self._degrees[points]]
            added[points] += np.where(self._degrees[points] > 0, self._degrees[points], norm)
        leaks, diagonal, steps = self._leaks + added, self._degrees + added, []
        for groups, links in zip(self._groups, self._links, strict=False):
            steps.append((functools.partial(np.multiply, norm / diagonal), groups))
            leaks = np.bincount(groups, leaks)
            diagonal = leaks + links.sum(axis=1)
        inverse = _coarsest_inverse(self._links[-1] / norm, leaks / norm)
        for fine, groups in reversed(steps):
            inverse = functools.partial(_two_levels, fine, groups, inverse)
        return inverse


def _strongest(links: csr_array) -> np.ndarray:
    return links.max(axis=1).toarray().ravel()


def _two_levels(fine: Operator, groups: np.ndarray, coarse: Operator, residual: np.ndarray) -> np.ndarray:
    result = fine(residual)
    result += coarse(np.bincount(groups, residual)).take(groups)
    return result


def _coarsest_inverse(links: csr_array, leaks: np.ndarray) -> Operator:
    degrees = links.sum(axis=1)
    diagonal = imported("scipy.sparse").diags_array(leaks + degrees * (1 + _RAISED), format="csr")
    solve = factorised(diagonal - links)
    # Raising the diagonal adds false leaks. Solving for them gives the fraction of a constant that they drain.
    if solve(_RAISED * degrees).max() < _HARMLESS_DRAIN:
        return solve
    graph = Graph.of(links)
    groups = graph.groups(np.zeros(len(leaks), np.int64), _VISIBLE * _strongest(links))
    return functools.partial(
        _two_levels, solve, groups, _coarsest_inverse(graph.links(groups), np.bincount(groups, leaks))
    )
