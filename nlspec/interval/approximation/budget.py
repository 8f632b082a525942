"""The error budget: what the manual promises, and the share of that which each source of error may use.

A solution is promised to `rtol` of its largest value. It may be singular at a declared point, which is a wall or a
breakpoint, so within `MARGIN` of one the bound grows in inverse proportion to the distance. The shares add up to more
than 1, but they are rarely spent at one place, and each is compared with an estimate that errs on the large side.
"""

import math

import numpy as np

from .series import distance

FINEST_RTOL, COARSEST_RTOL = 1e-10, 1e-2
MARGIN = 0.01
ROUNDING = 1e-14  # what assembly and a dense solve lose, relative to the size of what they add up
MOST_RESONANCE = FINEST_RTOL / ROUNDING  # the limit on a shift over its distance from an eigenvalue
MOST_UNKNOWNS = 6000  # a matrix then takes 290 MB, and its factors take seconds


class Budget:
    """The tolerances for one `rtol`, relative to a function's largest value. The `declared` points are sorted."""

    def __init__(self, rtol: float, declared: np.ndarray) -> None:
        self.rtol = rtol
        self.declared = declared
        self.digits = -math.log10(rtol)

        self.truncation = 0.4 * rtol  # a piece's omitted terms
        self.merging = 0.3 * rtol  # merging the layers at a declared point
        self.narrow_data = 0.3 * rtol  # the fit of data on a narrow piece
        self.data_noise = 0.1 * rtol  # and on a piece where only noise is left

        # The next two errors disturb the slow modes, which a shift near an eigenvalue magnifies.
        self.wide_data = 0.4 * rtol / MOST_RESONANCE  # the fit of data on the whole interval
        # The width of a wall's innermost layer, which errs by about that over the square of its degree.
        self.innermost_layer = 5 * rtol / MOST_RESONANCE

        self.applied_noise = 1e4 * rtol  # the promise for L u of a rough u, whose own errors L magnifies

    def relaxation(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The factor by which the error on each piece may be larger, because all of it is near a declared point."""
        farther_end = np.maximum(distance(low, self.declared), distance(high, self.declared))
        farthest = np.maximum(farther_end, (high - low) / 2)
        return np.maximum(1, MARGIN / farthest)
