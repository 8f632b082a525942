"""Finds the ripples that a solution should have where its mesh is too coarse to show any sign of them.

A short train of waves is orthogonal to every polynomial on a wide piece, so it leaves no trace in the piece's last
terms. Each cause of a ripple is therefore compared point by point with its projection on the mesh. There are two.

- A train in the data. The first mesh follows it, unless the data have too many pieces, as a long table has.
- An echo, which is a copy of a train at a distance. Let ρ drop by J at the radius r. By parts, L u(x) then holds
  J U(x + r) - J U(x - r), where U is the integral of u and of the held values. That acts on u as a source would.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..approximation.budget import ROUNDING
from ..approximation.series import DEGREE, ORDERS, WALLS, Series, with_cuts
from ..elements.collar import Collar
from ..elements.mesh import Mesh
from ..integrals.scaled import ScaledKernel

_UNSEEN = 30.0  # a misfit that is this many times the estimate from the last terms is one that they do not show
_MOST_CUTS = 16  # after these the ripple shows, and refinement does the rest


class Cause(NamedTuple):
    series: Series
    gains: np.ndarray  # for each piece of the mesh, the ripple in u that comes of a fine wave of size 1 in the series


def fine_rates(kernel: ScaledKernel, mesh: Mesh, widest: float = 1.0) -> np.ndarray:
    """For each piece, roughly the least factor by which L magnifies a wave that is too fine for it, or for `widest`."""
    scales, which = np.unique(_finest_scales(mesh, widest), return_inverse=True)
    return np.array([kernel.stiffness(scale) for scale in scales])[which]


def _finest_scales(mesh: Mesh, widest: float) -> np.ndarray:
    """They are rounded up to powers of 2, so that few differ."""
    return 2 ** np.ceil(np.log2(np.minimum(np.diff(mesh.edges), widest) / (2 * DEGREE)))


def echo_causes(kernel: ScaledKernel, mesh: Mesh, u: Series, collar: Collar | None) -> Iterator[Cause]:
    """U(x ± r) for each radius r at which ρ kinks. The drop J is that across the finest wave that a piece can hold."""
    left, right = collar.near if collar else (Series.constant(0.0, WALLS - 1), Series.constant(0.0, WALLS + 1))
    whole = Series.joined(left, u, right)
    for radius in kernel.kinks if collar else kernel.kinks[kernel.kinks < 1]:
        scales = _finest_scales(mesh, radius)
        drops = kernel.density(radius - scales) - (kernel.density(radius + scales) if radius < kernel.reach else 0.0)
        gains = np.abs(drops) / fine_rates(kernel, mesh, radius)
        for offset in -radius, radius:
            yield Cause(_integral(_window(whole, offset)), gains)


def revealing_cuts(mesh: Mesh, causes: Iterable[Cause], size: float) -> np.ndarray:
    """Where to cut the mesh, so that it shows the ripples that matter to a solution of this size."""
    if not 0 < size < math.inf:
        return np.empty(0)
    cuts = np.concatenate([_unseen_edges(mesh, series, gains / size) for series, gains in causes])
    found = np.setdiff1d(with_cuts(mesh.edges, cuts), mesh.edges)
    return found[:: len(found) // _MOST_CUTS + 1]


def _window(u: Series, offset: float) -> Series:
    """u(z + offset) between the walls."""
    edges = u.edges - offset
    distinct = np.flatnonzero(np.diff(edges) > 0)
    moved = Series(np.append(edges[distinct], edges[-1]), u.terms[distinct])
    return moved.on(with_cuts(WALLS, moved.edges))


def _integral(u: Series) -> Series:
    """From the left wall, without the one term that is beyond the highest degree."""
    terms = legendre.legint(u.terms, lbnd=-1, axis=1)[:, :-1] * u.widths[:, None] / 2
    areas = u.widths * u.terms[:, 0]
    return Series(u.edges, terms + np.outer(np.cumsum(areas) - areas, ORDERS == 0))


def _unseen_edges(mesh: Mesh, cause: Series, gains: np.ndarray) -> np.ndarray:
    """The edges of the parts of a cause that the mesh misses, although its last terms would pass."""
    projected = cause.on(mesh.edges)
    misfit = cause.plus(projected.times(-1))
    pieces = projected.piece_at(misfit.edges[:-1])
    estimates = mesh.error_ratios_by_degree(projected.terms * gains[:, None])[:, -1]
    limits = np.maximum(1, _UNSEEN * estimates) * mesh.tolerances
    beyond_rounding = misfit.sizes - ROUNDING * cause.size  # which the gain of a tiny horizon would magnify
    unseen = beyond_rounding * gains[pieces] > limits[pieces]
    return np.union1d(misfit.edges[:-1][unseen], misfit.edges[1:][unseen])
