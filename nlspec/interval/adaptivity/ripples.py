"""Finds the ripples that a solution should have where its mesh is too coarse to show any sign of them.

A short train of waves is orthogonal to every polynomial on a wide piece, so it leaves no trace in the piece's last
terms. The first mesh follows such trains in the data. But they also have echoes, which are copies at a distance.

Let ρ drop by J at the radius r. Integration by parts shows that L u(x) then holds J U(x + r) and -J U(x - r), where U
is the integral of u. To balance that, u needs a ripple of J U over the operator's stiffness at that wavelength. So
this file forms those integrals, from the solution and the held values, and looks whether the mesh can hold them.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from ..approximation.budget import ROUNDING
from ..approximation.series import DEGREE, ORDERS, WALLS, Series, merged
from ..elements.collar import Collar
from ..elements.mesh import Mesh
from ..integrals.scaled import ScaledKernel

_UNSEEN = 30.0  # a misfit that is this many times the estimate from the last terms is one that they do not show
_MOST_CUTS = 16  # after these the ripple shows, and refinement does the rest


def unseen_echoes(kernel: ScaledKernel, mesh: Mesh, u: Series, collar: Collar | None, size: float) -> np.ndarray:
    """Where to cut the mesh, so that it shows the echoes that matter to a solution of this size."""
    if not (len(kernel.kinks) and 0 < size < math.inf):
        return np.empty(0)
    left, right = collar.near if collar else (Series.constant(0.0, WALLS - 1), Series.constant(0.0, WALLS + 1))
    whole = Series.joined(left, u, right)
    cuts = [np.empty(0)]
    for radius in kernel.kinks if collar else kernel.kinks[kernel.kinks < 1]:
        gains = _gains(kernel, mesh, radius) / size
        for offset in -radius, radius:
            cuts.append(_unseen_edges(mesh, _integral(_window(whole, offset)), gains))
    found = np.setdiff1d(merged(mesh.edges, np.concatenate(cuts)), mesh.edges)
    return found[:: len(found) // _MOST_CUTS + 1]


def _gains(kernel: ScaledKernel, mesh: Mesh, radius: float) -> np.ndarray:
    """For each piece, J over the stiffness, both at the finest scale that the piece can show."""
    scales = np.minimum(np.diff(mesh.edges), radius) / (2 * DEGREE)
    scales, which = np.unique(2 ** np.ceil(np.log2(scales)), return_inverse=True)
    within = kernel.density(radius - scales)
    beyond = kernel.density(radius + scales) if radius < kernel.reach else 0.0
    return (np.abs(within - beyond) / [kernel.stiffness(scale) for scale in scales])[which]


def _window(u: Series, offset: float) -> Series:
    """u(z + offset) between the walls."""
    edges = u.edges - offset
    distinct = np.flatnonzero(np.diff(edges) > 0)
    moved = Series(np.append(edges[distinct], edges[-1]), u.terms[distinct])
    return moved.on(merged(WALLS, moved.edges))


def _integral(u: Series) -> Series:
    """From the left wall, without the one term that is beyond the highest degree."""
    terms = legendre.legint(u.terms, lbnd=-1, axis=1)[:, :-1] * u.widths[:, None] / 2
    areas = u.widths * u.terms[:, 0]
    return Series(u.edges, terms + np.outer(np.cumsum(areas) - areas, ORDERS == 0))


def _unseen_edges(mesh: Mesh, echo: Series, gains: np.ndarray) -> np.ndarray:
    """The edges of the parts of an echo that the mesh misses, although its last terms would pass."""
    projected = echo.on(mesh.edges)
    misfit = echo.plus(projected.times(-1))
    pieces = projected.piece_at(misfit.edges[:-1])
    estimates = mesh.error_ratios_by_degree(projected.terms * gains[:, None])[:, -1]
    limits = np.maximum(1, _UNSEEN * estimates) * mesh.tolerances
    beyond_rounding = misfit.sizes - ROUNDING * echo.size  # which the gain of a tiny horizon would magnify
    unseen = beyond_rounding * gains[pieces] > limits[pieces]
    return np.union1d(misfit.edges[:-1][unseen], misfit.edges[1:][unseen])
