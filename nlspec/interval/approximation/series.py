"""Functions as Legendre series on pieces, which is the one form that data and solutions take inside this package."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.polynomial import legendre

DEGREE = 20
ORDERS = np.arange(DEGREE + 1)
NARROWEST = 2.0**-46  # no piece is split below this width, which is 64 doubles wide at the right wall
TINY = np.finfo(float).tiny
WALLS = np.array([0.0, 1.0])


@functools.cache
def gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def polynomials(t: np.ndarray) -> np.ndarray:
    """Legendre's polynomials for [0, 1], along a new last axis."""
    return legendre.legvander(2 * t - 1, DEGREE)


NODES, WEIGHTS = gauss(DEGREE + 1)  # a piece's values at these nodes determine its terms
_AT_NODES = polynomials(NODES)


def nodes_between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A row of nodes for each piece. On the narrowest, those that would round to an end are moved inside."""
    z = low[:, None] + (high - low)[:, None] * NODES
    return z.clip(np.nextafter(low, np.inf)[:, None], np.nextafter(high, -np.inf)[:, None])


def distance(z: np.ndarray, points: np.ndarray) -> np.ndarray:
    """From each z to the nearest of these sorted points."""
    above = np.minimum(np.searchsorted(points, z), len(points) - 1)
    below = np.maximum(above - 1, 0)
    return np.minimum(np.abs(points[above] - z), np.abs(z - points[below]))


def with_cuts(edges: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """The edges, with those cuts that lie between them and leave no piece that rounding alone has made."""
    sliver = NARROWEST / 4
    cuts = np.sort(cuts[(cuts > edges[0]) & (cuts < edges[-1])])
    cuts = cuts[distance(cuts, edges) > sliver]
    cuts = cuts[np.diff(cuts, prepend=-np.inf) > sliver]
    return np.sort(np.concatenate([edges, cuts]))


def envelope(terms: np.ndarray) -> np.ndarray:
    """For each term along the last axis, the largest absolute value of it and of those that follow."""
    return np.maximum.accumulate(np.abs(terms)[..., ::-1], axis=-1)[..., ::-1]


@dataclass(frozen=True, eq=False)
class Series:
    """`terms[i]` are the Legendre coefficients between `edges[i]` and `edges[i + 1]`."""

    edges: np.ndarray
    terms: np.ndarray

    @classmethod
    def constant(cls, value: complex, edges: np.ndarray = WALLS) -> Series:
        return cls(edges, np.tile(value * (ORDERS == 0), (len(edges) - 1, 1)))

    @classmethod
    def joined(cls, *parts: Series) -> Series:
        """Series that each start where the one before ends, as one."""
        edges = np.concatenate([part.edges[:-1] for part in parts] + [parts[-1].edges[-1:]])
        return cls(edges, np.concatenate([part.terms for part in parts]))

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self.edges)

    @property
    def mean(self) -> complex:
        """Of a series between the walls, whose widths add up to 1."""
        return self.widths @ self.terms[:, 0]

    @property
    def nodes(self) -> np.ndarray:
        return nodes_between(self.edges[:-1], self.edges[1:])

    @property
    def at_nodes(self) -> np.ndarray:
        return self.terms @ _AT_NODES.T

    @property
    def sizes(self) -> np.ndarray:
        """The largest absolute value on each piece, as far as samples show."""
        return np.abs(self.at_nodes).max(axis=1)

    @property
    def size(self) -> float:
        return self.sizes.max()

    @property
    def least(self) -> float:
        """The least real part, as far as samples show."""
        return self.at_nodes.real.min()

    @property
    def degrees(self) -> np.ndarray:
        return ((self.terms != 0) * ORDERS).max(axis=1)

    @property
    def is_constant(self) -> bool:
        return len(self.terms) == 1 and not self.terms[0, 1:].any()

    def times(self, factor: float) -> Series:
        return Series(self.edges, self.terms * factor)

    def plus(self, other: Series) -> Series:
        edges = np.union1d(self.edges, other.edges)
        return Series(edges, self.on(edges).terms + other.on(edges).terms)

    def product(self, other: Series) -> Series:
        """A product has twice the degree, so the pieces are halved, which makes the terms beyond `DEGREE` small."""
        edges = np.union1d(self.edges, other.edges)
        if not self.is_constant:
            edges = with_cuts(edges, (edges[:-1] + edges[1:]) / 2)
        values = self.on(edges).at_nodes * other.on(edges).at_nodes
        return Series(edges, (values * WEIGHTS) @ _AT_NODES * (2 * ORDERS + 1))

    def part(self, start: int, stop: int) -> Series:
        """The pieces from `start` to before `stop`."""
        return Series(self.edges[start : stop + 1], self.terms[start:stop])

    def piece_at(self, z: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges[1:-1], z, side="right")

    def values(self, start: np.ndarray, offsets: np.ndarray, pieces: np.ndarray) -> np.ndarray:
        """Row i is the polynomial of `pieces[i]` at start[i] + offsets[i]. That sum would round, so is not formed."""
        t = ((start - self.edges[pieces])[:, None] + offsets) / self.widths[pieces, None]
        return legendre.legval(2 * t - 1, self.terms[pieces].T[:, :, None], tensor=False)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        flat = z.ravel()
        return self.values(flat, np.zeros((len(flat), 1)), self.piece_at(flat)).reshape(z.shape)

    def on(self, edges: np.ndarray) -> Series:
        """The projection on other pieces, which lie within these."""
        if np.array_equal(edges, self.edges):
            return Series(edges, self.terms.copy())
        if self.is_constant:
            return Series.constant(self.terms[0, 0], edges)

        # The integrals are summed over segments, each of which lies within one old piece and one new one.
        cuts = np.union1d(edges, self.edges[(self.edges > edges[0]) & (self.edges < edges[-1])])
        starts = cuts[:-1]
        widths = np.diff(cuts)[:, None]
        values = self.values(starts, widths * NODES, self.piece_at(starts))
        result = Series(edges, np.zeros((len(edges) - 1, DEGREE + 1), self.terms.dtype))
        targets = result.piece_at(starts)
        target_widths = result.widths[targets, None]

        # A constant is orthogonal to the higher polynomials only to rounding, which would swamp a narrow piece's
        # higher terms. So one value of each piece is taken out first.
        result.terms[targets, 0] = values[:, DEGREE // 2]
        weighted = (values - result.terms[targets, :1]) * WEIGHTS * (widths / target_widths)
        tests = polynomials(((starts - edges[targets])[:, None] + widths * NODES) / target_widths)
        np.add.at(result.terms, targets, np.einsum("pq,pqk->pk", weighted, tests) * (2 * ORDERS + 1))
        return result


ZERO = Series.constant(0.0)
Sides: TypeAlias = tuple[Series, Series]  # the held values to the left of the interval, and to its right
