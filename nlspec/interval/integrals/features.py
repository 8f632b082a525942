"""Finds the features of a kernel: the radii at which an integral against its density must be cut.

Every integral is cut anyway on a geometric grid, between whose radii Gauss's rule integrates any power of r. The
features are the further cuts that a profile needs. They must be few, because two pieces with a feature among their
distances take a much dearer rule than other pairs. So the search starts from that grid, and not from the 128 equal
panels of `Measure.rule`, whose nodes serve only to check it.
"""

import math

import numpy as np

from ...kernels.protocols import Measure
from ..approximation.fitting import bisect, interpolate, last_terms, misfits, narrowest_places
from ..approximation.series import NODES, TINY, distance

CORE = 2.0**-90  # closer than this, the kernel acts as the local limit on every piece
GRID_RATIO = 3.0  # Gauss's rule integrates a power to rounding between radii that differ by this factor

_PROFILE_TOLERANCE = 1e-11  # for a panel's last terms; the rules have twice its degree, so their error is far smaller
_PROFILE_ROUNDING = 1e-14  # the rounding of a radius leaves this, times the radius over the panel's width
_MOST_FAILING = 4096  # when more panels than this fail at once, the cause is noise, and halving stops
_SAME_KINK = 1e-3  # a kink that is found within this relative distance of a declared one is that one
_VICINITY = 0.05  # the relative distance within which the density shows whether it has died away at a radius
_DIED_AWAY = 1e-16  # of the largest value of ρ s³ at smaller radii


def kinks_and_features(term: Measure, length: float, reach: float, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where one term's density jumps or kinks, and all its features. These, `reach` and `grid` are in lengths.

    The term's reach is a feature. It is a kink too, unless the density has died away before it.
    """
    declared = np.append(np.array(term.breakpoints) / length, reach)
    declared = np.unique(declared[(declared > CORE) & (declared <= reach)])
    if term.is_power_law:
        return declared, declared

    # Panels are halved until ρ s³, the second moment's share of each octave, is a polynomial on each.
    grid = grid[grid < reach]
    ends = np.append(np.append(0, grid) if term.horizon == math.inf else 0, reach)
    probes = term.rule(ends * length)[0] / length
    probed = term.density(probes, length) * probes**3
    # A piece of width s feels the moment up to about s, so an error counts against the largest share so far.
    largest_so_far = np.maximum.accumulate(np.abs(probed)).clip(min=TINY)

    def fit(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        s = low[:, None] + (high - low)[:, None] * NODES
        terms = interpolate(term.density(s, length) * s**3)
        errors = np.maximum(last_terms(terms), misfits(low, high, terms, probes, probed))
        scales = largest_so_far[np.searchsorted(probes, GRID_RATIO * high).clip(max=len(probes) - 1)]
        tolerances = np.maximum(_PROFILE_TOLERANCE, _PROFILE_ROUNDING * high / (high - low))
        return terms, errors / scales / tolerances

    cuts = np.union1d(grid, declared)
    edges = bisect(cuts[cuts >= min(probes[1], reach / GRID_RATIO)], fit, 0.0, _MOST_FAILING).edges
    found = np.exp(narrowest_places(np.log(edges)))
    kinks = np.union1d(declared, found[distance(found, declared) > _SAME_KINK * found])

    is_nearby = np.abs(probes / kinks[:, None] - 1) < _VICINITY
    is_alive = np.abs(probed) > _DIED_AWAY * largest_so_far
    return kinks[is_nearby @ is_alive], np.union1d(declared, np.setdiff1d(edges, grid))
