"""A kernel's measure in lengths of the interval, with Gauss's rules between any two distances.

The density and the masses are the measure's own. Its rule is not used for the pieces: that runs from 0, lumps all
within 2^-48 of its end into one node, and refuses a profile whose rounding shows on a short range, as that of
(1 - exp(-r))/r does. Pieces need ranges that start anywhere, at widths from the reach down to 1e-14.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...kernels.base import Kernel, measure_of
from ...kernels.measure import PointMass
from ...kernels.protocols import Measure
from ...kernels.sums import SumMeasure
from ..approximation.series import DEGREE, NARROWEST, gauss
from .features import CORE, GRID_RATIO, kinks_and_features

EXTRA_NODES = 12  # beyond those that a polynomial needs, to follow the density between two cuts

_FARTHEST = 2.0**56  # from this far away, a fat tail sees the interval as a point
_GRID_OFFSET = 0.9371  # keeps the cuts off round numbers, since an undeclared kink at a cut would go unseen
_MOST_REACH = 1e80  # the cube of a distance must be a double
_MOST_STIFFNESS = 1e250  # with its inverse, this leaves room for the factors that the narrowest pieces bring


class ScaledKernel:
    """`sign` times the kernel, scaled so that its operator on (0, 1) is length² times the user's.

    A measure ends where an exponential tail falls below rounding. Here such a tail is kept `stretch` times as far.

    measure       the sum of its terms, in the user's units
    reach         the largest distance that is integrated over, which is 0 in the local limit
    has_fat_tail  whether some term decays only as a power, and so has no horizon
    beyond        the mass on both sides past `reach`, which only such a term has
    kinks         the radii at which ρ jumps or kinks
    features      radii between which ρ is as smooth as a power
    cuts          the features, and a geometric grid; Gauss's rule serves between any two
    mass          the whole mass, or inf if that of any term is not finite
    is_signed     whether ρ is negative anywhere
    """

    def __init__(self, kernel: Kernel, length: float, sign: float = 1.0, stretch: float = 1.0) -> None:
        self.length = length
        given = measure_of(kernel, 1)
        if given.shells:
            raise ValueError(
                f"kernel must have a density, got {kernel}, whose solutions jump at every multiple of delta; "
                "use Body, or a kernel such as Algebraic(-10, delta)"
            )
        terms = [self._as_seen(sign * factor, term.extended(stretch * term.horizon)) for factor, term in given.terms]
        self.measure = measure = SumMeasure(tuple(terms))
        self.reach = max(self._reach_of(term) for _, term in terms)
        if self.reach > _MOST_REACH:
            raise ValueError(f"kernel must reach at most {_MOST_REACH:g} times the length {length}, got {kernel}")
        self.has_fat_tail = measure.horizon == math.inf
        self.beyond = measure.mass_beyond(self.reach * length) * length * length if self.has_fat_tail else 0.0
        self.kinks, self.features, self.cuts = self._radii()

        # The core, which is all within the first cut, acts as the local limit, so only its second moment counts.
        core = measure.rule(np.array([0, self.cuts[0] * length]))[1].sum()
        _, self._nodes, masses = self.rule_between(self.cuts[:-1], self.cuts[1:], DEGREE + EXTRA_NODES)
        self._moments = masses * self._nodes * self._nodes
        self._moments_within_cuts = np.cumsum([core, *self._moments.sum(axis=1)])
        self.is_signed = bool(core < 0 or (masses < 0).any())
        try:
            mass = measure.mass() * length * length
        except ValueError:  # it is inf - inf, or too close to diverging to tell; then no jump could be seen either
            mass = math.inf
        self.has_finite_mass = math.isfinite(mass)
        self.mass = mass if self.has_finite_mass else math.inf
        if not 1 / _MOST_STIFFNESS < self.stiffness(1.0) < _MOST_STIFFNESS:
            raise ValueError(f"kernel must neither vanish nor overflow over the length {length}, got {kernel}")

    def _as_seen(self, factor: float, term: Measure) -> tuple[float, Measure]:
        """No mesh can tell a term that is shorter than the narrowest piece from the local limit with its moment."""
        if self._reach_of(term) >= NARROWEST:
            return factor, term
        return factor * term.rule(np.array([0, NARROWEST * self.length]))[1].sum(), PointMass(1, 0.0)

    def _reach_of(self, term: Measure) -> float:
        return _FARTHEST if term.horizon == math.inf else term.horizon / self.length

    def _radii(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The kinks, the features and the cuts."""
        if not self.reach:
            return np.empty(0), np.empty(0), np.array([CORE])
        grid = _GRID_OFFSET * self.reach / GRID_RATIO ** np.arange(math.log(self.reach / CORE, GRID_RATIO))[::-1]
        terms = [term for _, term in self.measure.terms if term.horizon]
        found = [kinks_and_features(term, self.length, self._reach_of(term), grid) for term in terms]
        kinks, features = (np.unique(np.concatenate(radii)) for radii in zip(*found, strict=True))
        return kinks, features, np.union1d(grid, features)

    def density(self, s: np.ndarray) -> np.ndarray:
        """ρ at distances up to the reach."""
        return self.measure.density(s, self.length)

    def is_smooth_between(self, near: np.ndarray, far: np.ndarray) -> np.ndarray:
        """Whether no feature lies between these distances."""
        return np.searchsorted(self.features, near, side="right") == np.searchsorted(self.features, far, side="right")

    def rule_between(
        self, near: np.ndarray, far: np.ndarray, count: int = DEGREE, gaps: ArrayLike = 0.0
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rules for ρ(gap + t) dt over each range near < t < far, which is split into segments at the cuts.

        For each segment it returns the index of its range, a row of `count` nodes t, and a row of weights. The gap is
        kept apart from t, so that a narrow range keeps its digits beyond a wide gap.
        """
        gaps = np.broadcast_to(gaps, near.shape)
        far = np.minimum(far, self.reach - gaps)
        first = np.searchsorted(self.cuts, gaps + near, side="right")
        cuts_within = np.maximum(np.searchsorted(self.cuts, gaps + far) - first, 0)
        counts = np.where(far > near, cuts_within + 1, 0)
        ranges = np.repeat(np.arange(len(counts)), counts)
        position = np.arange(len(ranges)) - (np.cumsum(counts) - counts)[ranges]  # of each segment in its range

        near, far, gaps, above = near[ranges], far[ranges], gaps[ranges], first[ranges] + position
        low = np.where(position > 0, self.cuts[above - 1] - gaps, near).clip(near, far)
        high = np.where(position < cuts_within[ranges], self.cuts.take(above, mode="clip") - gaps, far).clip(near, far)
        nodes, weights = gauss(count)
        widths = (high - low)[:, None]
        t = low[:, None] + widths * nodes
        return ranges, t, self.density(gaps[:, None] + t) * widths * weights

    def core(self, radius: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The last cut within each radius, or else the first of all, and ∫ ρ s² ds up to it."""
        index = np.maximum(np.searchsorted(self.cuts, radius) - 1, 0)
        return self.cuts[index], self._moments_within_cuts[index]

    def rule(self, end: float, cuts: ArrayLike = (), constant_below: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Increasing nodes, and weights, for ρ s² ds from 0 to `end`. The integrand may change form at `cuts`.

        The distances up to `constant_below`, over which the integrand must be constant, may share one node.
        """
        start, moment = self.core(np.array(min(constant_below, end, self.reach)))
        edges = np.union1d(np.asarray(cuts), [start, end]).clip(start, end)
        _, s, masses = self.rule_between(edges[:-1], edges[1:], DEGREE + EXTRA_NODES)
        return np.append(start / 2, s), np.append(moment, masses * s * s)

    def mass_beyond(self, radii: np.ndarray) -> np.ndarray:
        """The mass on both sides past each of these positive radii."""
        s, weights = self.rule(self.reach, radii, radii.min())
        tails = np.append(np.cumsum((2 * weights / s / s)[::-1])[::-1], 0)
        return tails[np.searchsorted(s, radii)] + self.beyond

    def stiffness(self, scale: float, within: float = math.inf) -> float:
        """Roughly the factor by which L magnifies a feature of this width, counting only bonds `within` a distance.

        A bond of length s changes the feature by about (s/scale)² if it is shorter than that, and by 1 if not.
        """
        magnified = np.abs(self._moments) / np.maximum(self._nodes, scale) ** 2
        core = abs(self._moments_within_cuts[0]) / scale**2
        return core + magnified[self._nodes < within].sum() + (abs(self.beyond) if within > self.reach else 0.0)
