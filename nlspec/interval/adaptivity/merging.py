"""Merges the layers at a wall or a breakpoint wherever the solution turns out to be smooth there.

On a layer 1e-13 wide, the rounding of the values is all that a derivative shows. One polynomial over many layers has
the same values, and gives the flux through the wall.
"""

import itertools

import numpy as np

from ..approximation.budget import Budget
from ..approximation.fitting import interpolate, last_terms
from ..approximation.series import NODES, ORDERS, Series, polynomials

_PROBES = np.linspace(0, 1, 5)  # where a merged polynomial is compared with each piece that it replaces
_MOST_LAYERS = 48  # twice what a wall starts with; the work grows as the square of this


def merged_layers(u: Series, budget: Budget) -> Series:
    tolerance = budget.merging * u.size
    if not 0 < tolerance < np.inf:
        return u
    ends = np.flatnonzero(np.isin(u.edges, budget.declared)).tolist()
    parts = []
    for start, stop in itertools.pairwise(ends):
        between = _merged_at_start(u.part(start, stop), tolerance)
        parts.append(_mirrored(_merged_at_start(_mirrored(between), tolerance)))
    return Series.joined(*parts)


def _mirrored(u: Series) -> Series:
    return Series(-u.edges[::-1], u.terms[::-1] * (-1.0) ** ORDERS)


def _merged_at_start(u: Series, tolerance: float) -> Series:
    """Of the runs of pieces from the start that one polynomial fits, merge the one that gives the best slope."""
    ends = u.edges[: _MOST_LAYERS + 1] - u.edges[0]
    ends = ends[ends <= (u.edges[-1] - u.edges[0]) / 2]  # the other half belongs to the layers at the other end
    count = len(ends) - 1
    if count < 2:
        return u
    layers = Series(ends, u.terms[:count])
    spans = ends[1:]
    candidates = interpolate(layers(spans[:, None] * NODES))

    probes = ends[:-1, None] + layers.widths[:, None] * _PROBES
    probed = layers.terms @ polynomials(_PROBES).T
    runs, pieces = np.tril_indices(count)
    fitted = np.einsum("pqk,pk->pq", polynomials(probes[pieces] / spans[runs, None]), candidates[runs])
    errors = last_terms(candidates) + np.spacing(layers.sizes)
    np.maximum.at(errors, runs, np.abs(fitted - probed[pieces]).max(axis=1))

    # A polynomial's slope errs by about its own error over its width.
    best = int(np.where(errors <= tolerance, errors / spans, np.inf).argmin())
    if best == 0:
        return u
    run = Series(u.edges[[0, best + 1]], candidates[[best]])
    return Series.joined(run, u.part(best + 1, len(u.terms)))
