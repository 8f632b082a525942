"""The pieces and their degrees, and the first mesh, which is chosen from where solutions are singular.

A solution is singular at the corners, and where data kink. Each singularity has a milder echo wherever the kernel jumps
or kinks, as seen from there. Pieces end at those places, and shrink towards them in geometric layers.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .budget import MARGIN, Budget
from .fitting import narrowest_places
from .scaled import ScaledKernel
from .series import DEGREE, NARROWEST, ORDERS, TINY, WALLS, Series, envelope, merged

LAYER_RATIO = 4.0  # between the widths of neighbouring layers
LAYER_DECAY = 3.0  # a layer's terms then fall by this factor with each order, for any singularity at the layers' end
LOWEST_DEGREE = 4

_ECHOES, _DATA_ECHOES = 8, 3  # the generations that are followed from a corner, and from a kink of the data
_MOST_ECHOES = 65536  # no generation is formed that could be larger than this
_MOST_FIRST_EDGES = 120  # this many of the data's kinks are edges from the start, and a first generation of no more
_MOST_EARLY_EDGES = 40  # so are later generations, up to this total
_MOST_ADOPTED = 4000  # the first mesh takes over the data's pieces if it then has no more unknowns than this
_WIDEST = 0.5
_NARROW = 1e-3  # a narrower piece starts with a lower degree
_GEOMETRIC_DECAY = 5.0  # terms that fall by this factor in two orders fall geometrically
_DATA_HEADROOM = 0.01  # terms of the data that are within a hundred tolerances are left for refinement to find


def layers(least: float, most: float) -> np.ndarray:
    """The powers of the ratio from about `least` to below `most`."""
    return LAYER_RATIO ** np.arange(math.ceil(math.log(least, LAYER_RATIO)), math.log(most * 0.999, LAYER_RATIO))


def echoes(points: np.ndarray, kernel: ScaledKernel) -> np.ndarray:
    places = np.add.outer(points, np.append(kernel.kinks, -kernel.kinks)).ravel()
    return places[(places > 0) & (places < 1)]


def generations(points: np.ndarray, kernel: ScaledKernel, count: int) -> list[np.ndarray]:
    """The echoes of the points, then their echoes, and so on, each without those that came before."""
    found: list[np.ndarray] = []
    seen = np.union1d(points, WALLS)
    while len(found) < count and 0 < len(points) * len(kernel.kinks) < _MOST_ECHOES:
        points = np.setdiff1d(merged(seen, echoes(points, kernel)), seen)
        found.append(points)
        seen = np.union1d(seen, points)
    return found


@dataclass(frozen=True, eq=False)
class Mesh:
    """`singular` are sorted lists of the places where a solution may be singular: the corners, and each generation
    of their echoes. At the n-th generation it behaves as the distance to the power n, or a higher one.

    `data_edges` are where the data's pieces end. When no singular place is left, a piece is best cut at those.
    """

    edges: np.ndarray
    degrees: np.ndarray
    budget: Budget
    singular: list[np.ndarray]
    data_edges: np.ndarray

    @property
    def unknowns(self) -> int:
        return int(self.degrees.sum())

    @cached_property
    def singular_places(self) -> np.ndarray:
        return np.unique(np.concatenate(self.singular))

    @cached_property
    def tolerances(self) -> np.ndarray:
        return self.budget.truncation * self.budget.relaxation(self.edges[:-1], self.edges[1:])

    @property
    def is_wall_layer(self) -> np.ndarray:
        return (self.edges[1:] < MARGIN) | (self.edges[:-1] > 1 - MARGIN)

    def generation_at(self, z: float) -> int:
        """That of the singular place which is nearest to z."""
        distances = [np.abs(places - z).min(initial=np.inf) for places in self.singular]
        return int(np.argmax(np.array(distances) < min(distances) + NARROWEST))

    def excess_by_degree(self, terms: np.ndarray) -> np.ndarray:
        """For a function of size 1: each piece's error if it ended at each degree, as a multiple of the tolerance.

        Where terms fall geometrically, the omitted ones add up to about the last that is kept. At a singularity they
        fall as a power, and add up to about half the degree times that.
        """
        last = envelope(terms)
        last_two = last[:, np.maximum(ORDERS - 1, 0)]  # an even or odd function lacks every other term
        two_before = last[:, np.maximum(ORDERS - 3, 0)]
        places = self.singular_places
        before = np.searchsorted(places, self.edges[:-1] - NARROWEST / 2)
        is_regular = before == np.searchsorted(places, self.edges[1:] + NARROWEST / 2)
        is_geometric = is_regular[:, None] & (two_before >= _GEOMETRIC_DECAY * last_two)
        errors = np.where(is_geometric, 2 * np.maximum(last, last_two / LAYER_DECAY), last_two * ORDERS / 2)
        return errors / self.tolerances[:, None]

    def excess(self, terms: np.ndarray) -> np.ndarray:
        """The same at each piece's own degree."""
        return self.excess_by_degree(terms)[np.arange(len(self.degrees)), self.degrees]

    def needed_degrees(self, terms: np.ndarray, headroom: float) -> np.ndarray:
        """The degrees from which a function of size 1 would be within this fraction of the tolerance."""
        highest_failing = ((self.excess_by_degree(terms) * headroom > 1) * ORDERS).max(axis=1)
        return (highest_failing + 1).clip(LOWEST_DEGREE, DEGREE)

    def cut_at(self, places: np.ndarray) -> Mesh:
        """The mesh with these edges too. The parts of a piece keep its degree."""
        edges = merged(self.edges, places)
        pieces = np.searchsorted(self.edges[1:-1], edges[:-1], side="right")
        return replace(self, edges=edges, degrees=self.degrees[pieces])

    def following(self, *data: Series) -> Mesh:
        """The mesh with degrees that are high enough for the data."""
        needed = [self.needed_degrees(f.on(self.edges).terms / max(f.size, TINY), _DATA_HEADROOM) for f in data]
        return replace(self, degrees=np.max([self.degrees, *needed], axis=0))


def first_mesh(
    kernel: ScaledKernel,
    budget: Budget,
    *data: Series,
    held_kinks: ArrayLike = (),
    widest: float = _WIDEST,
    thinnest: float = 1.0,
) -> Mesh:
    """Layers shrink at the walls as far as the budget needs, and at the breakpoints to `thinnest`."""
    edges = merged(WALLS, budget.corners)
    breakpoints = edges[1:-1]
    singular = [budget.corners, *generations(budget.corners, kernel, _ECHOES)]
    total = 0
    for generation, places in enumerate(singular[1:]):
        total += len(places)
        if total <= (_MOST_EARLY_EDGES if generation else _MOST_FIRST_EDGES):
            edges = merged(edges, places)

    depths = layers(budget.innermost_layer, _WIDEST)
    edges = merged(edges, np.append(depths, 1 - depths))
    depths = layers(max(thinnest, budget.innermost_layer), MARGIN)
    edges = merged(edges, np.add.outer(breakpoints, np.append(depths, -depths)).ravel())

    kinks = np.concatenate([np.asarray(held_kinks, float), *(narrowest_places(series.edges) for series in data)])
    # A kink is as strong as the first echo of a jump.
    from_kinks = [np.empty(0), kinks, *generations(kinks, kernel, _DATA_ECHOES)]
    singular = [np.union1d(*both) for both in itertools.zip_longest(singular, from_kinks, fillvalue=np.empty(0))]

    data_edges = np.unique(np.concatenate([WALLS, *(series.edges for series in data)]))
    adopted = merged(edges, data_edges)
    if _first_degrees(adopted, budget).sum() > _MOST_ADOPTED:
        adopted = merged(edges, kinks[:_MOST_FIRST_EDGES])
    edges = _no_wider_than(min(widest, _WIDEST), adopted)
    return Mesh(edges, _first_degrees(edges, budget), budget, singular, data_edges).following(*data)


def _no_wider_than(widest: float, edges: np.ndarray) -> np.ndarray:
    counts = np.ceil(np.diff(edges) / widest).astype(int)
    cuts = [np.linspace(edges[i], edges[i + 1], counts[i] + 1) for i in np.flatnonzero(counts > 1)]
    return np.unique(np.concatenate([edges, *cuts]))


def _first_degrees(edges: np.ndarray, budget: Budget) -> np.ndarray:
    """Enough for a singularity of size 1 at each wall. Each layer nearer to a wall needs one degree less.

    A piece that is narrower than such a layer lies at some weaker singularity, and needs fewer still.
    """
    relaxation = replace(budget, corners=WALLS).relaxation(edges[:-1], edges[1:])
    narrowness = np.maximum(1, _NARROW / relaxation / np.diff(edges))
    depth = np.log(relaxation * narrowness**2) / math.log(LAYER_RATIO)
    highest = math.log(1 / budget.rtol, LAYER_DECAY)
    return (highest - depth).astype(int).clip(LOWEST_DEGREE, DEGREE)
