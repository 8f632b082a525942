"""The kernel as a weight on distances, with rules that integrate against it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.base import Kernel, measure_of
from .series import DEGREE, NARROWEST, gauss
from .terms import CORE, CUT_RATIO, Term

EXTRA_NODES = 12  # beyond those that a polynomial needs, to follow the density between two cuts
_PANEL_NODES = DEGREE + EXTRA_NODES
_GRID_OFFSET = 0.9371  # an odd factor keeps the cuts off any undeclared kink, which would go unseen at a panel's end
_MOST_REACH = 1e80  # the cube of a distance must be a double
_MOST_STIFFNESS = 1e250  # with its inverse, this leaves room for the factors that the narrowest pieces bring
_UNSEEN = 1e-19  # a polynomial on [0, 1] is constant to rounding below this

# Chebyshev's points on [0, 1], and their barycentric weights. They determine any integral over a pair of pieces.
_ANGLES = np.pi * (np.arange(2 * DEGREE + 2) + 0.5) / (2 * DEGREE + 2)
SAMPLES = np.sin(_ANGLES / 2) ** 2
_BARYCENTRIC = (-1) ** np.arange(len(_ANGLES)) * np.sin(_ANGLES)


class Weight:
    """`sign` times the kernel, in lengths of the interval. A tail that was cut off is kept `stretch` times as far.

    terms       those that are not local at the scale of the narrowest piece
    reach       the largest horizon, which is 0 in the local limit
    is_endless  whether some term has no horizon at all
    beyond      the mass on both sides past `reach`, which only such a term has
    kinks       the radii at which ρ jumps or kinks
    features    radii between which ρ is as smooth as a power
    cuts        the features, and a geometric grid; Gauss's rule serves between any two
    mass        the whole mass, or inf if that of any term is not finite
    is_signed   whether ρ is negative anywhere
    """

    def __init__(self, kernel: Kernel, length: float, sign: float = 1.0, stretch: float = 1.0) -> None:
        measure = measure_of(kernel, 1)
        if measure.shells:
            raise ValueError(
                f"kernel must have a density, got {kernel}, whose solutions jump at every multiple of delta; "
                "use Body, or a kernel such as Algebraic(-10, delta)"
            )
        terms = [
            Term(sign * coefficient, part.extended(stretch * part.horizon), length)
            for coefficient, part in measure.terms
            if coefficient
        ]
        local = [term for term in terms if term.reach < NARROWEST]
        self.terms = [term for term in terms if term.reach >= NARROWEST]
        self.reach = max((term.reach for term in self.terms), default=0.0)
        if self.reach > _MOST_REACH:
            raise ValueError(f"kernel must reach at most {_MOST_REACH:g} times the length {length}, got {kernel}")
        self.is_endless = any(term.is_endless for term in terms)
        self.beyond = sum(term.mass_beyond_reach() for term in terms)
        self._find_radii()

        # The first of these second moments is that of the core, which acts as the local limit.
        self._nodes, self._weights = self._panels(self.cuts[:-1], self.cuts[1:])
        core = sum(term.second_moment(NARROWEST) for term in local)
        core += sum(term.second_moment(self.cuts[0]) for term in self.terms)
        self._moments_within_cuts = np.cumsum([core, *self._weights.sum(axis=1)])

        self.is_signed = bool(core < 0 or (self._weights < 0).any())
        mass = math.inf if local else sum(term.mass() for term in terms)
        self.mass = mass if math.isfinite(mass) else math.inf
        if not 1 / _MOST_STIFFNESS < self.stiffness(1.0) < _MOST_STIFFNESS:
            raise ValueError(f"kernel must neither vanish nor overflow over the length {length}, got {kernel}")

    def _find_radii(self) -> None:
        if not self.terms:
            self.kinks = self.features = np.empty(0)
            self.cuts = np.array([CORE])
            return
        grid = _GRID_OFFSET * self.reach / CUT_RATIO ** np.arange(math.log(self.reach / CORE, CUT_RATIO))[::-1]
        radii = [term.radii(grid) for term in self.terms]
        self.kinks = np.unique(np.concatenate([each.kinks for each in radii]))
        self.features = np.unique(np.concatenate([each.features for each in radii]))
        self.cuts = np.union1d(grid, self.features)

    @property
    def has_finite_mass(self) -> bool:
        """Then solutions may jump, and there is a continuous spectrum."""
        return math.isfinite(self.mass)

    def density(self, s: np.ndarray) -> np.ndarray:
        """ρ at distances up to the reach."""
        if len(self.terms) == 1:
            return self.terms[0].density(s)
        total = np.zeros(s.shape)
        for term in self.terms:
            within = s <= (term.reach if term.reach < self.reach else math.inf)
            if within.any():
                total[within] += term.density(s[within])
        return total

    def is_smooth_between(self, near: np.ndarray, far: np.ndarray) -> np.ndarray:
        """Whether no feature lies between these distances."""
        return np.searchsorted(self.features, near, side="right") == np.searchsorted(self.features, far, side="right")

    def segments(self, near: np.ndarray, far: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Split ranges of distances at the cuts. Returns each segment's range, and the cuts below and above it.

        In place of a cut outside the range stands -inf or inf, for the caller to clip to the exact end that it knows.
        """
        first = np.searchsorted(self.cuts, near, side="right")
        counts = np.maximum(np.searchsorted(self.cuts, far), first) - first + 1
        ranges = np.repeat(np.arange(len(counts)), counts)
        position = np.arange(len(ranges)) - (np.cumsum(counts) - counts)[ranges]
        above = first[ranges] + position
        low = np.where(position > 0, self.cuts[above - 1], -np.inf)
        high = np.where(position < counts[ranges] - 1, self.cuts[above.clip(max=len(self.cuts) - 1)], np.inf)
        return ranges, low, high

    def core(self, radius: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The last cut within each radius, or else the first of all, and ∫ ρ s² ds up to it."""
        index = np.maximum(np.searchsorted(self.cuts, radius) - 1, 0)
        return self.cuts[index], self._moments_within_cuts[index]

    def rule(self, end: float, cuts: ArrayLike = (), constant_below: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Increasing nodes, and weights, for ρ s² ds up to `end`. The integrand may change form at `cuts`."""
        end = min(end, self.reach)
        start, moment = self.core(np.array(min(constant_below, end)))
        edges = np.union1d(self.cuts, cuts)
        edges = np.append(edges[(edges >= start) & (edges < end)], end)
        s, weights = self._panels(edges[:-1], edges[1:])
        return np.append(start / 2, s), np.append(moment, weights)

    def _panels(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nodes, weights = gauss(_PANEL_NODES)
        widths = (high - low)[:, None]
        s = low[:, None] + widths * nodes
        return s, self.density(s) * s * s * widths * weights

    def compressed(self, end: float, power: int) -> np.ndarray:
        """Weights at `end * SAMPLES` that integrate a polynomial against ρ s^power ds up to `end`."""
        s, weights = self.rule(end, constant_below=_UNSEEN * min(end, self.reach))
        lagrange = _BARYCENTRIC / (s[:, None] / end - SAMPLES)
        return (weights * s ** (power - 2) / lagrange.sum(axis=1)) @ lagrange

    def mass_beyond(self, radii: np.ndarray) -> np.ndarray:
        """The mass on both sides past each of these positive radii."""
        s, weights = self.rule(self.reach, radii, radii.min())
        tails = np.append(np.cumsum((2 * weights / s / s)[::-1])[::-1], 0)
        return tails[np.searchsorted(s, radii)] + self.beyond

    def stiffness(self, scale: float, within: float = math.inf) -> float:
        """Roughly the factor by which the bonds `within` a distance magnify a feature of this size."""
        nodes = self._nodes.ravel()
        magnified = np.abs(self._weights.ravel()) / np.maximum(nodes, scale) ** 2
        core = abs(self._moments_within_cuts[0]) / scale**2
        return core + magnified[nodes < within].sum() + (abs(self.beyond) if within > self.reach else 0.0)
