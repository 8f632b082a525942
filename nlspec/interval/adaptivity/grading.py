"""The first mesh, which is graded towards the places where solutions are singular.

A solution may be singular at the declared points (the walls and the breakpoints), and where data kink. Let the kernel
jump or kink at a radius r, such as its horizon. As x passes the distance r from a singularity, that enters the
integral for L u, so u has a milder singularity there too. We call it an echo. Echoes have echoes in turn, and we count
them in generations, each about one derivative smoother than the last.

Pieces end at those places, and shrink towards the strongest in geometric layers.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from ..approximation.budget import MARGIN, Budget
from ..approximation.fitting import narrowest_places
from ..approximation.series import DEGREE, TINY, WALLS, Series, with_cuts
from ..elements.collar import Collar
from ..elements.mesh import LAYER_DECAY, LAYER_RATIO, LOWEST_DEGREE, Mesh, layers
from ..integrals.scaled import ScaledKernel

_ECHOES, _DATA_ECHOES = 8, 3  # the generations that are followed from a declared point, and from a kink of the data
_MOST_ECHOES = 65536  # no generation is formed that could be larger than this
_MOST_FIRST_EDGES = 120  # this many of the data's kinks are edges from the start, and a first generation of no more
_MOST_EARLY_EDGES = 40  # so are later generations, up to this total
_MOST_ADOPTED = 4000  # the first mesh takes over the data's pieces if it then has no more unknowns than this
_WIDEST = 0.5
_NARROW = 1e-3  # a narrower piece starts with a lower degree
_DATA_HEADROOM = 0.01  # terms of the data that are within a hundred tolerances are left for refinement to find


def echoes(points: np.ndarray, kernel: ScaledKernel) -> np.ndarray:
    places = np.add.outer(points, np.append(kernel.kinks, -kernel.kinks)).ravel()
    return places[(places > 0) & (places < 1)]


def generations(points: np.ndarray, kernel: ScaledKernel, count: int) -> list[np.ndarray]:
    """The echoes of the points, then their echoes, and so on, each without those that came before."""
    found: list[np.ndarray] = []
    seen = np.union1d(points, WALLS)
    while len(found) < count and 0 < len(points) * len(kernel.kinks) < _MOST_ECHOES:
        points = np.setdiff1d(with_cuts(seen, echoes(points, kernel)), seen)
        found.append(points)
        seen = np.union1d(seen, points)
    return found


def first_mesh(
    kernel: ScaledKernel, budget: Budget, collar: Collar | None, shift: Series, *data: Series, widest: float = _WIDEST
) -> Mesh:
    """A mesh for L - shift that follows the data, with no piece wider than `widest`."""
    data = *data, shift
    edges = with_cuts(WALLS, budget.declared)
    breakpoints = edges[1:-1]
    singular = [budget.declared, *generations(budget.declared, kernel, _ECHOES)]
    total = 0
    for generation, places in enumerate(singular[1:]):
        total += len(places)
        if total <= (_MOST_EARLY_EDGES if generation else _MOST_FIRST_EDGES):
            edges = with_cuts(edges, places)

    depths = layers(budget.innermost_layer, _WIDEST)
    edges = with_cuts(edges, np.append(depths, 1 - depths))
    # Where a large shift jumps, it acts as a wall with a boundary layer of the width 1/√shift.
    thinnest = 1 / math.sqrt(shift.size + 1) if len(shift.terms) > 1 else 1.0
    depths = layers(max(thinnest, budget.innermost_layer), MARGIN)
    edges = with_cuts(edges, np.add.outer(breakpoints, np.append(depths, -depths)).ravel())

    kinks = np.concatenate([collar.kinks if collar else [], *(narrowest_places(series.edges) for series in data)])
    # A kink is as strong as the first echo of a jump.
    from_kinks = [np.empty(0), kinks, *generations(kinks, kernel, _DATA_ECHOES)]
    singular = [np.union1d(*both) for both in itertools.zip_longest(singular, from_kinks, fillvalue=np.empty(0))]

    data_edges = np.unique(np.concatenate([WALLS, *(series.edges for series in data)]))
    adopted = with_cuts(edges, data_edges)
    if _first_degrees(adopted, budget).sum() > _MOST_ADOPTED:
        adopted = with_cuts(edges, kinks[:_MOST_FIRST_EDGES])
        if kernel.has_finite_mass:
            # Then u kinks with the data, somewhere in the two narrow pieces at each place found, so those are kept.
            # A wide piece would run straight past the kink, and miss the value that its neighbour must join.
            found = np.flatnonzero(np.isin(data_edges[1:-1], kinks[:_MOST_FIRST_EDGES]))
            adopted = with_cuts(adopted, data_edges[np.append(found, found + 2)])
    edges = _no_wider_than(min(widest, _WIDEST), adopted)
    mesh = Mesh(edges, _first_degrees(edges, budget), budget, singular, data_edges)
    needed = [mesh.needed_degrees(series.on(edges).terms / max(series.size, TINY), _DATA_HEADROOM) for series in data]
    return replace(mesh, degrees=np.max([mesh.degrees, *needed], axis=0))


def _no_wider_than(widest: float, edges: np.ndarray) -> np.ndarray:
    counts = np.ceil(np.diff(edges) / widest).astype(int)
    cuts = [np.linspace(edges[i], edges[i + 1], counts[i] + 1) for i in np.flatnonzero(counts > 1)]
    return np.unique(np.concatenate([edges, *cuts]))


def _first_degrees(edges: np.ndarray, budget: Budget) -> np.ndarray:
    """Enough for a singularity of size 1 at each wall. Each layer nearer to a wall needs one degree less.

    A piece that is narrower than such a layer lies at some weaker singularity, and needs fewer still.
    """
    relaxation = Budget(budget.rtol, WALLS).relaxation(edges[:-1], edges[1:])
    narrowness = np.maximum(1, _NARROW / relaxation / np.diff(edges))
    depth = np.log(relaxation * narrowness**2) / math.log(LAYER_RATIO)
    highest = math.log(1 / budget.rtol, LAYER_DECAY)
    return (highest - depth).astype(int).clip(LOWEST_DEGREE, DEGREE)
