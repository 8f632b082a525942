"""Integrals of a kernel against functions of the radius, for every kind of kernel.

`radial_rule` and `mass_beyond` take a kernel. The classes are the measures that the kernels describe themselves with.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .base import Kernel, measure_of, second_moment, sphere_area
from .origin import integral_from_origin
from .panels import Annulus, Panels
from .protocols import Measure

_SHORTEST = 1e-250  # a shorter horizon counts as the local limit, because its innermost panels would underflow


def radial_rule(kernel: Kernel, d: int, edges: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Nodes r and weights w with Σ w f(r) = ∫ f(r) ρ(r) r^(d+1) dr over 0 ≤ r ≤ edges[-1].

    `edges` increase from 0 to a finite end. Between two of them f must be smooth: the rule is accurate to rounding
    for a polynomial of degree 29, or a wave of 16 radians. The rule deals with the kernel's own singularity,
    breakpoints and horizon. Over a normalised kernel's whole range the weights sum to `second_moment(d)`.

    The nodes increase. There are 24 between two edges, and about 4000 more. A shell has one node, which counts if
    it lies on the last edge; past it, the rule is empty. The local limit has one node at r = 0, so f must be
    defined there. Weights are negative where ρ is.
    """
    with np.errstate(all="ignore"):
        return measure_of(kernel, d).rule(np.asarray(edges, dtype=np.float64))


def mass_beyond(kernel: Kernel, d: int, radius: float) -> float:
    """∫ ρ(|s|) ds over |s| > radius in d dimensions: what a `radial_rule` that ends at `radius` > 0 leaves out.

    It includes the area of the unit sphere, as `Kernel.mass` does and the rule's weights do not. A tail that is
    below rounding against the kernel's second moment may count as 0.
    """
    with np.errstate(all="ignore"):
        return float(measure_of(kernel, d).mass_beyond(radius))


@dataclass(frozen=True)
class PointMass(Measure):
    """A normalised kernel that lives at one radius, its horizon: a shell, or at 0 the local limit."""

    d: int
    horizon: float

    breakpoints = ()
    is_power_law = False

    def __post_init__(self) -> None:
        vars(self).update(shells=(self.horizon,) if self.horizon else ())

    def density(self, s: np.ndarray, length: float) -> np.ndarray:
        return np.zeros(s.shape)

    def rule(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = int(self.horizon <= edges[-1])
        return np.full(count, self.horizon), np.full(count, second_moment(self.d))

    def mass(self) -> float:
        return 2 * self.d / self.horizon / self.horizon if self.horizon else math.inf

    def mass_beyond(self, radius: float) -> float:
        return self.mass() if self.horizon > radius else 0.0


@dataclass(frozen=True)
class Density(Measure):
    """ρ(r) r^(d+1) dr = constant · profile(r) t^(p-1) dt, with t = r/unit, for r ≤ horizon.

    `unit` is a length of the kernel's own, which keeps the powers in range. `moment_power` is p and `mass_power` is
    p - 2. Both are given, because a tiny one would lose its digits if it were found from the other. `known_mass` is a
    closed form, if there is one.
    """

    d: int
    profile: Callable[[np.ndarray], np.ndarray]
    constant: float
    unit: float
    horizon: float
    moment_power: float
    mass_power: float
    breakpoints: tuple[float, ...] = ()
    known_mass: float | None = None
    uncut_horizon: float = 0.0

    is_power_law = False

    def ending_at(self, horizon: float) -> "Density":
        """The measure of the same kernel with a horizon, which must cut off no more than rounding."""
        return dataclasses.replace(self, horizon=min(self.horizon, horizon), uncut_horizon=horizon)

    def extended(self, radius: float) -> "Density":
        return dataclasses.replace(self, horizon=max(self.horizon, min(radius, self.uncut_horizon)))

    def density(self, s: np.ndarray, length: float) -> np.ndarray:
        radii = np.minimum(s * length, np.nextafter(self.horizon, 0))
        profile = self.profile(radii.ravel()).reshape(s.shape)
        return self.constant * profile * (s * (length / self.unit)) ** self.moment_power / s ** (self.d + 2)

    def rule(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.horizon < _SHORTEST:
            return PointMass(self.d, 0.0).rule(edges)
        end, power = min(float(edges[-1]), self.horizon), self.moment_power
        nodes, weights = Panels(self.profile, end, power, self.breakpoints).rule_between(edges)
        return nodes * end, weights * (self.constant * np.float64(end / self.unit) ** power)

    def mass(self) -> float:
        if self.known_mass is not None:
            return self.known_mass
        return self._as_mass(integral_from_origin(self.profile, self.horizon, self.mass_power, self.breakpoints))

    def mass_beyond(self, radius: float) -> float:
        if radius >= self.horizon:
            return 0.0
        return self._as_mass(Annulus(self.profile, self.horizon, self.mass_power, self.breakpoints, radius).moment)

    def _as_mass(self, integral: float) -> float:
        """The mass for a given ∫ profile(r) u^(p-3) du, with u = r/horizon."""
        scale = self.constant * sphere_area(self.d) * np.float64(self.horizon / self.unit) ** self.mass_power
        return scale * integral / self.unit / self.unit


class PowerLaw(Density):
    """A density whose profile is 1. Its masses have closed forms, so its horizon may be infinite."""

    is_power_law = True

    def density(self, s: np.ndarray, length: float) -> np.ndarray:
        power = self.moment_power
        return self.constant * np.float64(length / self.unit) ** power * s ** (power - (self.d + 2))

    def mass(self) -> float:
        return self._as_mass(1 / self.mass_power) if self.mass_power > 0 else math.inf

    def mass_beyond(self, radius: float) -> float:
        if radius >= self.horizon:
            return 0.0
        power, span = self.mass_power, np.log1p((self.horizon - radius) / radius)
        # The integral is measured from the end that holds most of the mass, so that nothing overflows.
        heavy_end = np.float64(self.horizon if power > 0 else radius) / self.unit
        integral = heavy_end**power * (-np.expm1(-abs(power) * span) / abs(power) if power else span)
        return self.constant * sphere_area(self.d) * integral / self.unit / self.unit
