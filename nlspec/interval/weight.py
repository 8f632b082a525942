"""The kernel as a weight on distances, which are measured in lengths of the interval."""

import contextlib
import dataclasses
import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from ..frontend.imports import imported
from ..kernels.base import Kernel, measure_of
from ..kernels.measure import Density, PointMass, PowerLaw, mass_beyond, radial_rule
from .series import DEGREE, NARROWEST, ORDERS, Series, bisect, distance, gauss, interpolate, misfits, narrowest_places

_FARTHEST = 2.0**56  # from this far away, a kernel without a horizon sees the interval as a point
_CORE = 2.0**-90  # closer than this, the kernel acts as the local limit on every piece
_SWINGS = 200  # the kδ up to which an eigenvalue is searched for dips
_ANGLES = np.pi * (np.arange(2 * DEGREE + 2) + 0.5) / (2 * DEGREE + 2)
SAMPLES = np.sin(_ANGLES / 2) ** 2  # Chebyshev's points on [0, 1]; they determine any integral over a pair of pieces
_BARYCENTRIC = (-1) ** np.arange(len(_ANGLES)) * np.sin(_ANGLES)


class Weight:
    """ρ, scaled so that its operator on (0, 1) is length² times the user's.

    reach     the horizon, which is 0 in the local limit
    beyond    the mass on both sides past `reach`, which only a kernel without a horizon has
    radii     where ρ is known to jump or kink, the horizon included
    features  radii between which ρ is as smooth as a power
    cuts      the features, and radii a factor of 3 apart; Gauss's rule serves between any two
    core      ∫ ρ s² ds below the first cut
    jumps     whether the mass is finite, so that solutions may jump
    signed    whether ρ is negative anywhere
    endless   whether there is no horizon at all
    truncated whether `reach` is only where ρ falls below rounding
    """

    def __init__(self, kernel: Kernel, length: float) -> None:
        self._kernel, self._length, self._measure = kernel, length, measure_of(kernel, 1)
        self.compressed = functools.lru_cache(4096)(self._compress)
        measure = self._measure
        if isinstance(measure, PointMass) and measure.radius:
            raise ValueError(
                f"kernel must have a density, got {kernel}, whose solutions jump at every multiple of delta; "
                "use Body, or a kernel such as Algebraic(-10, delta)"
            )
        horizon = measure.horizon if isinstance(measure, Density) else 0.0
        self.endless = horizon == math.inf
        self.truncated = 0 < horizon < getattr(kernel, "delta", math.inf)
        self.reach, self.beyond, self.jumps, self.signed = horizon / length, 0.0, False, False
        self.radii = self.features = self.cuts = np.empty(0)
        self.mass = math.inf
        if self.reach < NARROWEST:
            self.reach, self.core = 0.0, radial_rule(kernel, 1, [0, horizon or 1])[1].sum()
            self.signed = self.core < 0
        else:
            assert isinstance(measure, Density)
            self._divide(measure)
        if not 1e-250 < self.stiffness(1.0) < 1e250:
            raise ValueError(f"kernel must neither vanish nor overflow over the length {length}, got {kernel}")

    def _divide(self, measure: Density) -> None:
        kernel, length = self._kernel, self._length
        if self.endless:
            self.reach, self.beyond = _FARTHEST, mass_beyond(kernel, 1, _FARTHEST * length) * length * length
        elif self.reach > 1e80:
            raise ValueError(f"kernel must reach at most 1e80 times the length {length}, got {kernel}")
        radii = np.append(np.array(measure.breakpoints) / length, self.reach)
        self.radii = self.features = np.unique(radii[(radii > _CORE) & (radii <= self.reach)])
        # The odd factor keeps these radii off any undeclared kink, which would go unseen at a panel's end.
        grid = 0.9371 * self.reach / 3.0 ** np.arange(math.log(self.reach / _CORE, 3))
        self.cuts = np.union1d(grid, self.radii)
        self.core = radial_rule(kernel, 1, [0, self.cuts[0] * length])[1].sum()
        if not isinstance(measure, PowerLaw):
            self._resolve_profile(grid, measure.horizon)
        weights = self._panels(self.cuts, DEGREE + 12)[1]
        self._cores, self.signed = np.cumsum([self.core, *weights.sum(axis=1)]), bool((weights < 0).any())
        with contextlib.suppress(ValueError):  # too close to diverging to tell, and then no jump could be seen either
            self.mass = kernel.mass(1) * length * length
        self.jumps = math.isfinite(self.mass)

    def _resolve_profile(self, grid: np.ndarray, horizon: float) -> None:
        """Add cuts until the profile is a polynomial between them, and radii where it has undeclared kinks."""
        nodes = gauss(DEGREE + 1)[0]
        # The kernels' own rule checks the profile, and has samples enough to have seen every feature of the profile.
        probes = radial_rule(self._kernel, 1, [0, horizon])[0] / self._length
        probed = self.density(probes) * probes**3
        scales = np.maximum.accumulate(np.abs(probed)).clip(min=1e-300)

        def fit(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            s = low[:, None] + (high - low)[:, None] * nodes
            terms, error = interpolate(nodes, self.density(s) * s**3)
            error = np.maximum(error, misfits(low, high, terms, probes, probed))
            scale = scales[np.searchsorted(probes, 3 * high).clip(max=len(probes) - 1)]
            return terms, error / scale / np.maximum(1e-11, 1e-14 * high / (high - low))

        seen = self.cuts[self.cuts >= min(probes[1], self.reach / 2)]
        edges = bisect(seen, fit, 0.0, 4096)[0]
        self.cuts = np.union1d(self.cuts, edges)
        self.features = np.setdiff1d(self.cuts, grid)
        kinks = np.exp(narrowest_places(np.log(edges)))
        radii = np.union1d(self.radii, kinks[distance(kinks, self.radii) > 1e-3 * kinks])
        # Where ρ has died away, its end leaves no trace in a solution.
        self.radii = radii[(np.abs(probes / radii[:, None] - 1) < 0.05) @ (np.abs(probed) > 1e-16 * scales)]

    def density(self, s: np.ndarray) -> np.ndarray:
        measure = self._measure
        assert isinstance(measure, Density)
        ratio, power = self._length / measure.unit, measure.powers[0]
        if isinstance(measure, PowerLaw):
            return measure.constant * np.float64(ratio) ** power * s ** (power - 3)
        radii = np.minimum(s * self._length, measure.horizon * (1 - 2.0**-52))
        return measure.constant * measure.profile(radii.ravel()).reshape(s.shape) * (s * ratio) ** power / s**3

    def rule(
        self, end: float, cuts: ArrayLike = (), core: float = 0.0, count: int = DEGREE + 12
    ) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and weights for ρ s² ds up to `end`. Unlike `radial_rule`, it is cheap enough for every piece.

        The integrand may change form at `cuts`, and counts as constant below `core`.
        """
        if not self.reach:
            return np.zeros(1), np.full(1, self.core)
        end, first = min(end, self.reach), max(int(np.searchsorted(self.cuts, min(core, 1e-9 * self.reach))) - 1, 0)
        edges = np.union1d(self.cuts, cuts)
        edges = np.append(edges[(edges >= self.cuts[first]) & (edges < end)], end)
        s, weights = self._panels(edges, count)
        return np.append(edges[0] / 2, s), np.append(self._cores[first], weights)

    def _panels(self, edges: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        (nodes, weights), widths = gauss(count), np.diff(edges)[:, None]
        s = edges[:-1, None] + widths * nodes
        return s, self.density(s) * s * s * widths * weights

    def mass_within(self, radius: float) -> float:
        """On one side. It is taken from the whole mass, since much of that may lie in the core."""
        beyond = mass_beyond(self._kernel, 1, radius * self._length) * self._length**2 if radius else self.mass
        return (self.mass - beyond) / 2

    def finest_wave_below(self, rate: float) -> float:
        """The largest k whose wave decays no faster than this, up to where the horizon makes its eigenvalue swing."""
        if not self.reach or self.endless:
            return 0.0
        k = np.linspace(0, _SWINGS / self.reach, 4 * _SWINGS)
        s, weights = self.rule(self.reach, np.linspace(0, self.reach, _SWINGS // 16), 1.0)
        rates = np.square(2 * np.sin(np.outer(k, s) / 2) / s) @ weights
        return k[np.abs(rates) <= rate].max()

    def far_pull(self, sides: tuple[Series, Series] | None) -> float:
        """About what the held values more than a length away would add to L u if none cancelled."""
        if not sides or self.reach <= 1:
            return 0.0
        s, weights = self.rule(self.reach, [1.0], 1.0)
        sizes = sides[0].sizes[sides[0].piece_at(-s)] + sides[1].sizes[sides[1].piece_at(1 + s)]
        return np.abs(weights / s / s)[s > 1] @ sizes[s > 1] / 2

    def require_negligible_tail(self, name: str, *sides: Series) -> None:
        """A kernel that only decays is cut off where it is below rounding, which values that grow could undo."""
        sizes = np.concatenate([side.sizes for side in sides])
        depths = np.concatenate([np.abs(side.edges[:-1] + side.widths / 2 - 0.5) - 0.5 for side in sides])
        ends = abs(sides[0].terms[0] @ (-1) ** ORDERS) + abs(sides[1].terms[-1].sum())
        if self.reach and ends > 1e9 * sizes[depths <= max(depths.min(), self.reach / 4)].max() > 0:
            raise ValueError(
                f"{name} must not grow so quickly that the far tail of {self._kernel} counts; give the kernel a horizon"
            )

    def _compress(self, end: float, power: int) -> np.ndarray:
        """Weights at `end * SAMPLES` that integrate a polynomial against ρ s^power ds up to `end`."""
        s, weights = self.rule(end)
        lagrange = _BARYCENTRIC / (s[:, None] / end - SAMPLES)
        return (weights * s ** (power - 2) / lagrange.sum(axis=1)) @ lagrange

    def stiffness(self, scale: float) -> float:
        """Roughly the factor by which the operator magnifies a feature of this size."""
        s, weights = self.rule(self.reach)
        return np.abs(weights) @ np.maximum(s, scale) ** -2.0 + self.beyond

    def even_moments(self, count: int, unit: float) -> np.ndarray:
        """∫ ρ(r) r² (r/unit)^(2k) dr/(2k + 2)! for k < count, in the user's units."""
        measure, k = self._measure, 2 * np.arange(count)[:, None]
        if not isinstance(measure, Density):
            return (k[:, 0] == 0) / 2
        if self.truncated:  # high powers lift the tail, which is otherwise below rounding
            measure = dataclasses.replace(measure, horizon=measure.horizon * (1 + count / 10))
        r, weights = measure.rule(np.linspace(0, measure.horizon, 2 + count))
        return np.exp(k * np.log((r / unit).clip(min=1e-300)) - imported("scipy.special").gammaln(k + 3)) @ weights
