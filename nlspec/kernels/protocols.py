"""What a kernel hands to the rest of the library: fills for its symbols, and a measure to integrate against."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from ..compiler.jit import Compiled, read_only
from ..compiler.threads import Loop

# The functions of |k| that a kernel defines. Each is the average, with the weight ρ(r) r^(d+1), of the same
# function for the shell of radius r.
#   eigenvalue   λ, of nonlocal diffusion
#   gradient     g = -λ'(k)/(2k); the nonlocal gradient multiplies a mode by i k g
#   transverse   the eigenvalue of ρ(r)/r² in d + 2 dimensions, which gives shear waves in peridynamics
Symbol: TypeAlias = Literal["eigenvalue", "gradient", "transverse"]

# fill(k, out) writes a symbol at each k. Both are contiguous 1-D float64 arrays, and may be the same one.
# No value depends on the others in the array.
Fill: TypeAlias = Callable[[np.ndarray, np.ndarray], object]


@dataclass(frozen=True)
class CompiledFill:
    """A Fill that is one compiled `loop(start, stop, k, out, *args)`, which a lattice can run inside its own."""

    loop: Loop
    args: tuple[object, ...]

    def __call__(self, k: np.ndarray, out: np.ndarray) -> None:
        self.loop(len(k), read_only(k), out, *self.args)


# A compiled function(k, k_max, *arguments) of one number with |k| ≤ k_max, and those arguments.
ScalarForm = tuple[Compiled, tuple[Any, ...]]


class Evaluator(ABC):
    """A Fill for any k, which builds its tables as calls need them.

    An Evaluator of the eigenvalue also serves single numbers: `at` from Python, and `scalar_form` in compiled code.
    All three ways to a value give the same bits.
    """

    reach = math.inf  # the largest |k| that it serves

    @abstractmethod
    def __call__(self, k: np.ndarray, out: np.ndarray) -> None: ...

    @abstractmethod
    def _from_table(self, k: float) -> float:
        """The eigenvalue at k ≥ 0, or NaN to leave it to the Fill, which takes several times as long for one k."""

    @abstractmethod
    def scalar_form(self, k_max: float) -> ScalarForm:
        """Build all that |k| ≤ k_max needs. The arguments hold tables of their own, which nothing changes."""

    def up_to(self, k_max: float) -> Fill:
        """A Fill for |k| ≤ k_max that cannot raise. Where it can be, it is a `CompiledFill`."""
        return self

    def at(self, k: float) -> np.float64:
        value = self._from_table(abs(k))
        if value == value:
            return np.float64(value)
        out = np.empty(1)
        self(np.array([k]), out)
        return out[0]


def fill_up_to(fill: Fill, k_max: float) -> Fill:
    """`Evaluator.up_to` for any Fill. One that is no Evaluator has no tables to build, and no limit."""
    return fill.up_to(k_max) if isinstance(fill, Evaluator) else fill


_MASS_ROUNDING = 2e-14  # what quadrature may leave of a mass that cancels, relative to the mass of |ρ|


def net_mass(mass: float, absolute_mass: float) -> float:
    """The mass, or 0 if it is only the rounding of parts that cancel."""
    return 0.0 if abs(mass) <= _MASS_ROUNDING * absolute_mass < math.inf else mass


class Measure(ABC):
    """A kernel in a given dimension, as something to integrate against. Most subclasses are in `measure.py`.

    Other packages learn all that they need from these attributes and methods, and never from a class. Of a sum, only
    the `terms` have `breakpoints` and `is_power_law`.

    Attributes
    ----------
    horizon : float
        The radius past which the measure is 0. It is 0 for the local limit, and inf for a fat tail.
    uncut_horizon : float
        If a tail below rounding was cut off at `horizon`, the larger radius past which the kernel itself is 0.
    breakpoints : tuple of float
        The radii, up to the horizon, at which the density is known to jump or kink.
    shells : tuple of float
        The positive radii that hold a mass of their own, which `density` leaves out.
    is_power_law : bool
        Whether the density is made of powers of r between the breakpoints, and so has no features to search for.
    """

    horizon: float
    uncut_horizon: float = 0.0
    breakpoints: tuple[float, ...]
    shells: tuple[float, ...] = ()
    is_power_law: bool

    @property
    def tail_is_cut(self) -> bool:
        """Whether the kernel goes on past `horizon`, where only an integrand that grows quickly could notice it."""
        return self.horizon < self.uncut_horizon

    @property
    def terms(self) -> tuple[tuple[float, Measure], ...]:
        """The measure as a sum of coefficients times measures, none of which is a sum."""
        return ((1.0, self),)

    def extended(self, radius: float) -> Measure:
        """The same measure with a cut tail kept up to `radius`, or up to `uncut_horizon` if that is less."""
        return self

    @abstractmethod
    def density(self, s: np.ndarray, length: float) -> np.ndarray:
        """length^(d+2) ρ(s · length), for s > 0 of any shape: the density in units of `length`.

        It serves radii up to the horizon. One that rounding has moved past it counts as just inside.
        """

    @abstractmethod
    def rule(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and weights for ρ(r) r^(d+1) dr up to the last edge, as `radial_rule` describes them."""

    @abstractmethod
    def mass(self) -> float:
        """The integral of ρ over all of space."""

    @abstractmethod
    def mass_beyond(self, radius: float) -> float:
        """The integral of ρ outside a ball of positive radius."""
