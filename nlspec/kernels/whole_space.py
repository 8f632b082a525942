"""A user's kernel without a horizon: its constant, its density and its measure. `mellin` gives its symbols."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..frontend.float_errors import ignoring_float_errors
from .base import second_moment, sphere_area
from .keeping import kept
from .mellin import MellinTable
from .octaves import End, Octaves, Scaled, power_of
from .panels import gauss_rule
from .protocols import Fill, Measure, Symbol, net_mass
from .quadrature import require_normalisable

_LEAST_SINGULARITY = -100  # a mantissa is raised to d - singularity, which must not underflow
_PANELS = 2  # of Gauss's rule in an octave, for a profile of fineness 1
# Next to the origin, an integrand is constant to rounding. So a rule has one node for that core: all that lies within
# this share of its first edge, or within this radius if that is less.
_CORE_SHARE, _CORE_RADIUS = 2.0**-48, 2.0**-80


class WholeSpaceKernel:
    """ρ(r) = profile(r) r^-singularity on all of space, in d dimensions. Making one checks the profile."""

    @ignoring_float_errors
    def __init__(
        self, profile: Callable[[np.ndarray], np.ndarray], d: int, singularity: float, normalize: bool
    ) -> None:
        if singularity < _LEAST_SINGULARITY:
            raise ValueError(f"singularity must be at least {_LEAST_SINGULARITY} when delta is inf, got {singularity}")
        self._profile, self._d, self._singularity = profile, d, singularity
        self._octaves = octaves = Octaves(profile, singularity, d)
        doublings = -octaves.moment_exponent if normalize else 0  # so that the second moment is in range
        self._measure = WholeSpaceMeasure(d, octaves, 1.0, doublings, octaves.horizon)
        if normalize:
            moment, absolute_moment = self._second_moments("it cannot be normalised, so pass normalize=False")
            require_normalisable(moment, absolute_moment)
            self._measure = dataclasses.replace(self._measure, factor=second_moment(d) / moment)

    def _second_moments(self, cure: str) -> tuple[float, float]:
        """∫ ρ r^(d+1) dr, and the same for |ρ|."""
        parts, d = self._measure.parts(0.0, math.inf, 2), self._d
        if math.isinf(parts.sum()):
            raise ValueError(
                f"kernel must have a finite second moment, but ρ decays like r^{self._octaves.outer.power - d:.6g}, "
                f"which is not clearly below r^-{d + 2} for d = {d}; {cure}"
            )
        return parts.sum(), np.abs(parts).sum()

    @kept
    @ignoring_float_errors
    def fill(self, symbol: Symbol) -> Fill:
        measure, d = self._measure, self._d
        if symbol == "eigenvalue":
            limits = 0.0, 0.0 - measure.mass()  # at k = 0 and inf; a plain minus would turn 0 into -0
        else:
            moment, _ = self._second_moments("give it a horizon")
            if symbol == "gradient":
                limits = moment / second_moment(d), 0.0
            else:
                limits = 0.0, 0.0 - measure.mass() * (d + 2) / d
        return MellinTable(self._octaves, (measure.factor / second_moment(d), measure.doublings), symbol, d, limits)

    def measure(self) -> Measure:
        return self._measure

    def density(self, r: np.ndarray) -> np.ndarray:
        values, is_sampled = np.zeros_like(r), r < self._octaves.outer.radius
        is_beyond = ~is_sampled & (r < math.inf)
        power = power_of(Scaled(*np.frexp(r[is_sampled])), -self._singularity)
        values[is_sampled] = self._measure.scaled(self._profile(r[is_sampled]) * power.mantissa, power.exponent)
        values[is_beyond] = self._measure.times_power(r[is_beyond], -self._d)
        return values


@dataclass(frozen=True)
class WholeSpaceMeasure(Measure):
    """ρ(r) r^d = factor · 2^doublings · m(r), where `octaves` gives m."""

    d: int
    octaves: Octaves
    factor: float
    doublings: int
    horizon: float

    uncut_horizon = math.inf
    breakpoints = ()
    is_power_law = False

    def extended(self, radius: float) -> "WholeSpaceMeasure":
        return dataclasses.replace(self, horizon=max(self.horizon, radius))

    def density(self, s: np.ndarray, length: float) -> np.ndarray:
        mantissa, exponent = math.frexp(length)
        masses, power = self.octaves.masses(Scaled(*np.frexp(s * length))), power_of(Scaled(*np.frexp(s)), -self.d)
        return self.scaled(
            masses.mantissa * power.mantissa * mantissa**2, masses.exponent + power.exponent + 2 * exponent
        )

    def rule(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        end = min(float(edges[-1]), self.horizon)
        core = min(_CORE_SHARE * min(edges[edges > 0][0], end), _CORE_RADIUS)
        nodes, weights = self._gauss(core, end, 2, edges)
        return np.append(core / 2, nodes), np.append(self.parts(0.0, core, 2).sum(), weights)

    def mass(self) -> float:
        parts = self.parts(0.0, math.inf, 0) * sphere_area(self.d)
        return net_mass(parts.sum(), np.abs(parts).sum())

    def mass_beyond(self, radius: float) -> float:
        return self.parts(radius, math.inf, 0).sum() * sphere_area(self.d) if radius < self.horizon else 0.0

    @ignoring_float_errors
    def scaled(self, mantissa: np.ndarray, exponent: np.ndarray) -> np.ndarray:
        """These numbers times the kernel's constant."""
        return np.ldexp(self.factor * mantissa, exponent + self.doublings)

    def times_power(self, r: np.ndarray, power: int) -> np.ndarray:
        """ρ(r) r^(d + power)."""
        mantissa, exponent = np.frexp(r)
        masses = self.octaves.masses(Scaled(mantissa, exponent))
        return self.scaled(masses.mantissa * mantissa**power, masses.exponent + exponent * power)

    def _gauss(self, low: float, high: float, power: int, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and weights for ρ r^(d + power - 1) dr from `low` to `high`, on panels that also end at the cuts."""
        count = _PANELS * self.octaves.fineness
        grid = np.exp2(np.arange(math.floor(count * math.log2(low)), count * math.log2(high)) / count)
        edges = np.union1d(grid, cuts)
        edges = np.concatenate([[low], edges[(edges > low) & (edges < high)], [high]])
        (points, weights, _), widths = gauss_rule(), np.diff(edges)[:, None]
        nodes = edges[:-1, None] + widths * points
        return nodes.ravel(), (self.times_power(nodes, power) * (widths / nodes) * weights).ravel()

    def parts(self, low: float, high: float, power: int) -> np.ndarray:
        """Terms that sum to ∫ ρ r^(d + power - 1) dr, for the power 0 or 2. `low` may be 0, and `high` inf."""
        inner, outer = self.octaves.inner, self.octaves.outer
        start = low or min(inner.radius, high)
        stop = max(outer.radius, low) if high == math.inf else high
        parts = [self._gauss(start, stop, power, np.empty(0))[1]]
        if low < start:
            parts.append(self._past(inner, start, power, -1))
        if high > stop:
            parts.append(self._past(outer, stop, power, 1))
        return np.concatenate(parts)

    def _past(self, end: End, radius: float, power: int, direction: int) -> np.ndarray:
        """The integral of an end's power law from this radius on, inwards for the direction -1 or outwards for 1."""
        decay = -direction * (end.moment_power if power else end.power)
        # A second moment that is not accurate counts as infinite, and is refused. A mass need only be surely finite.
        if not (end.is_integrable(decay) if power else decay > end.error):
            return np.array([math.copysign(math.inf, end.size.mantissa)])
        mantissa, exponent = np.frexp([radius])
        masses = end.masses(Scaled(mantissa, exponent))
        return self.scaled(masses.mantissa * mantissa**power / decay, masses.exponent + exponent * power)
