"""The pieces and their degrees, and the error of a function on them, as its last terms show it.

Towards a singularity, pieces shrink geometrically. Those are called layers.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..approximation.budget import MARGIN, Budget
from ..approximation.series import DEGREE, NARROWEST, ORDERS, envelope, with_cuts

LAYER_RATIO = 4.0  # between the widths of neighbouring layers
# A layer then lies a third of its width from the singularity. Bernstein's ellipse through that point has this
# parameter, so the layer's terms fall by this factor with each order.
LAYER_DECAY = 3.0
LOWEST_DEGREE = 4

_GEOMETRIC_DECAY = 5.0  # terms that fall by this factor in two orders fall geometrically


def layers(least: float, most: float) -> np.ndarray:
    """The powers of the ratio from about `least` to below `most`."""
    return LAYER_RATIO ** np.arange(math.ceil(math.log(least, LAYER_RATIO)), math.log(most * 0.999, LAYER_RATIO))


@dataclass(frozen=True, eq=False)
class Mesh:
    """Piece i lies between `edges[i]` and `edges[i + 1]`.

    singular    sorted places where a solution may be singular, by generation. Generation 0 is the walls and the
                breakpoints, and each later one lies a horizon, or another kink of the kernel, from the one before.
                At generation n, a solution behaves as the distance to the power n, or a higher one.
    data_edges  where the data's pieces end. When no singular place is left in a piece, it is best cut at those.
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

    def error_ratios_by_degree(self, terms: np.ndarray) -> np.ndarray:
        """For a function of size 1: the error over the tolerance, for each piece and each degree that it could have.

        Where terms fall geometrically, the omitted ones add up to about the last that is kept. At a singularity they
        fall as a power, and add up to about half the degree times that.
        """
        last = envelope(terms)
        last_two = last[:, np.maximum(ORDERS - 1, 0)]  # an even or odd function lacks every other term
        two_before = last[:, np.maximum(ORDERS - 3, 0)]
        # A piece is regular if no singular place lies on it, or at either end.
        places = self.singular_places
        before = np.searchsorted(places, self.edges[:-1] - NARROWEST / 2)
        is_regular = before == np.searchsorted(places, self.edges[1:] + NARROWEST / 2)
        is_geometric = is_regular[:, None] & (two_before >= _GEOMETRIC_DECAY * last_two)
        errors = np.where(is_geometric, 2 * np.maximum(last, last_two / LAYER_DECAY), last_two * ORDERS / 2)
        return errors / self.tolerances[:, None]

    def error_ratios(self, terms: np.ndarray) -> np.ndarray:
        """The same at each piece's own degree."""
        return self.error_ratios_by_degree(terms)[np.arange(len(self.degrees)), self.degrees]

    def needed_degrees(self, terms: np.ndarray, headroom: float) -> np.ndarray:
        """The degrees from which on the error ratios, times `headroom`, would be at most 1."""
        highest_failing = ((self.error_ratios_by_degree(terms) * headroom > 1) * ORDERS).max(axis=1)
        return (highest_failing + 1).clip(LOWEST_DEGREE, DEGREE)

    def cut_at(self, places: np.ndarray) -> Mesh:
        """The mesh with these edges too. The parts of a piece keep its degree."""
        edges = with_cuts(self.edges, places)
        pieces = np.searchsorted(self.edges[1:-1], edges[:-1], side="right")
        return replace(self, edges=edges, degrees=self.degrees[pieces])
