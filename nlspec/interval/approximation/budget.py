"""The error budget: what the manual promises, and the share of that which each source of error may use.

A solution is promised to `rtol` of its largest value. It may be singular at a declared point, which is a wall or a
breakpoint, so within `MARGIN` of one the bound grows in inverse proportion to the distance. The shares add up to more
than 1, but they are rarely spent at one place, and each is compared with an estimate that errs on the large side.

    source                                     share of rtol   property
    a piece's omitted terms                    0.4             truncation
    merging the layers at a declared point     0.3             merging
    data, on narrow pieces                     0.3             narrow_data
    data, where only noise is left             0.1             data_noise
    data, on the whole interval                4e-5            wide_data
    the width of a wall's innermost layer      5e-4            innermost_layer

The last two errors disturb the slow modes, which a shift near an eigenvalue magnifies by up to `MOST_RESONANCE`. So
their shares are smaller by that factor.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .series import distance

FINEST_RTOL, COARSEST_RTOL = 1e-10, 1e-2
MARGIN = 0.01
ROUNDING = 1e-14  # what assembly and a dense solve lose, relative to the size of what they add up
MOST_RESONANCE = FINEST_RTOL / ROUNDING  # the limit on a shift over its distance from an eigenvalue
MOST_UNKNOWNS = 6000  # a matrix then takes 290 MB, and its factors take seconds


@dataclass(frozen=True, eq=False)
class Budget:
    """The tolerances for one `rtol`, relative to a function's largest value. The `declared` points are sorted."""

    rtol: float
    declared: np.ndarray

    @property
    def truncation(self) -> float:
        return 0.4 * self.rtol

    @property
    def merging(self) -> float:
        return 0.3 * self.rtol

    @property
    def narrow_data(self) -> float:
        return 0.3 * self.rtol

    @property
    def data_noise(self) -> float:
        return 0.1 * self.rtol

    @property
    def wide_data(self) -> float:
        return 0.4 * self.rtol / MOST_RESONANCE

    @property
    def innermost_layer(self) -> float:
        """Its error is about its width over the square of its degree, so it may be wider than the data's share."""
        return 5 * self.rtol / MOST_RESONANCE

    @property
    def applied_noise(self) -> float:
        """The error of L u for a rough u, in which L magnifies the errors of u itself."""
        return 1e4 * self.rtol

    @property
    def digits(self) -> float:
        return -math.log10(self.rtol)

    def relaxation(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The factor by which the error on each piece may be larger, because all of it is near a declared point."""
        farther_end = np.maximum(distance(low, self.declared), distance(high, self.declared))
        farthest = np.maximum(farther_end, (high - low) / 2)
        return np.maximum(1, MARGIN / farthest)
