"""One term of the kernel, in lengths of the interval, and the radii at which its density changes character."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..kernels.base import Measure
from .fitting import bisect, interpolate, last_terms, misfits, narrowest_places
from .series import NODES, TINY, distance

FARTHEST = 2.0**56  # from this far away, a kernel without a horizon sees the interval as a point
CORE = 2.0**-90  # closer than this, the kernel acts as the local limit on every piece
CUT_RATIO = 3.0  # Gauss's rule integrates a power to rounding between radii that differ by this factor

_PROFILE_TOLERANCE = 1e-11  # for a panel's last terms; the rules have twice its degree, so their error is far smaller
_PROFILE_ROUNDING = 1e-14  # the rounding of a radius leaves this, times the radius over the panel's width
_MOST_FAILING = 4096
_SAME_KINK = 1e-3  # a kink that is found within this relative distance of a declared one is that one
_VICINITY = 0.05  # the relative distance within which the density shows whether it has died away at a radius
_DIED_AWAY = 1e-16


class Radii(NamedTuple):
    """Each includes the horizon, unless the density has died away before it."""

    kinks: np.ndarray  # where the density jumps or kinks
    features: np.ndarray  # between two of these it is as smooth as a power


@dataclass(frozen=True)
class Term:
    """A coefficient times a measure, scaled so that its operator on (0, 1) is length² times the user's."""

    coefficient: float
    measure: Measure
    length: float

    @property
    def is_endless(self) -> bool:
        return self.measure.horizon == math.inf

    @property
    def reach(self) -> float:
        return FARTHEST if self.is_endless else self.measure.horizon / self.length

    def density(self, s: np.ndarray) -> np.ndarray:
        return self.coefficient * self.measure.density(s, self.length)

    def second_moment(self, radius: float) -> float:
        """∫ ρ s² ds up to this radius."""
        return self.coefficient * self.measure.rule(np.array([0, radius * self.length]))[1].sum()

    def mass(self) -> float:
        try:
            return self.coefficient * self.measure.mass() * self.length * self.length
        except ValueError:  # it is too close to diverging to tell, and then no jump could be seen either
            return math.inf

    def mass_beyond_reach(self) -> float:
        if not self.is_endless:
            return 0.0
        return self.coefficient * self.measure.mass_beyond(FARTHEST * self.length) * self.length * self.length

    def radii(self, grid: np.ndarray) -> Radii:
        """`grid` holds the radii at which every integral is cut anyway."""
        declared = np.append(np.array(self.measure.breakpoints) / self.length, self.reach)
        declared = np.unique(declared[(declared > CORE) & (declared <= self.reach)])
        if self.measure.is_power_law:
            return Radii(declared, declared)
        return self._searched_radii(declared, grid[grid < self.reach])

    def _searched_radii(self, declared: np.ndarray, grid: np.ndarray) -> Radii:
        """Halve panels until the second moment's integrand is a polynomial on each."""
        # The measure's own rule checks the profile, and has samples enough to have seen every feature of it.
        ends = np.append(np.append(0, grid) if self.is_endless else 0, self.reach)
        probes = self.measure.rule(ends * self.length)[0] / self.length
        probed = self.density(probes) * probes**3
        largest_so_far = np.maximum.accumulate(np.abs(probed)).clip(min=TINY)

        def fit(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            s = low[:, None] + (high - low)[:, None] * NODES
            terms = interpolate(self.density(s) * s**3)
            errors = np.maximum(last_terms(terms), misfits(low, high, terms, probes, probed))
            scales = largest_so_far[np.searchsorted(probes, CUT_RATIO * high).clip(max=len(probes) - 1)]
            tolerances = np.maximum(_PROFILE_TOLERANCE, _PROFILE_ROUNDING * high / (high - low))
            return terms, errors / scales / tolerances

        cuts = np.union1d(grid, declared)
        edges = bisect(cuts[cuts >= min(probes[1], self.reach / CUT_RATIO)], fit, 0.0, _MOST_FAILING).edges
        found = np.exp(narrowest_places(np.log(edges)))
        kinks = np.union1d(declared, found[distance(found, declared) > _SAME_KINK * found])

        # Where the density has died away, its end leaves no trace in a solution.
        is_nearby = np.abs(probes / kinks[:, None] - 1) < _VICINITY
        is_alive = np.abs(probed) > _DIED_AWAY * largest_so_far
        return Radii(kinks[is_nearby @ is_alive], np.union1d(declared, np.setdiff1d(edges, grid)))
