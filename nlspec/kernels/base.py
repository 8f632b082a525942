"""What every kernel offers to users, and the protocol that lattices and operators rely on."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..algebraic import domain
from ..compiler.jit import read_only
from ..compiler.threads import Loop
from ..frontend import checks
from ..frontend.broadcasting import broadcast_into
from ..frontend.containers import elementwise

# The functions of |k| that a kernel defines. With w(r) ∝ ρ(r) r^(d+1), each averages the same
# function of the shell of radius r:
#   eigenvalue   λ
#   gradient     g = -λ'(k)/(2k)
#   transverse   the eigenvalue of ρ(r)/r² in d + 2 dimensions
Symbol: TypeAlias = Literal["eigenvalue", "gradient", "transverse"]

# fill(k, out), on contiguous 1-D float64 arrays that may be the same one. No value depends on its neighbours.
Fill: TypeAlias = Callable[[np.ndarray, np.ndarray], Any]


@dataclass(frozen=True)
class CompiledFill:
    """A Fill that is one compiled `loop(start, stop, k, out, *args)`, which a lattice can run inside its own."""

    loop: Loop
    args: tuple[Any, ...]

    def __call__(self, k: np.ndarray, out: np.ndarray) -> None:
        self.loop(len(k), read_only(k), out, *self.args)


def second_moment(d: int) -> float:
    """∫ ρ(r) r^(d+1) dr of a kernel whose eigenvalue tends to -k²."""
    return 2 * math.gamma(d / 2 + 1) / math.pi ** (d / 2)


def sphere_area(d: int) -> float:
    """The area of the unit sphere in d dimensions."""
    return 2 * d / second_moment(d)


class Measure(ABC):
    """A kernel in one dimension d, as something to integrate against. `measure` has the kinds, and the details."""

    @abstractmethod
    def rule(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and weights for ρ(r) r^(d+1) dr up to the last edge."""

    @abstractmethod
    def mass(self) -> float:
        """The integral of ρ over all of space."""

    @abstractmethod
    def mass_beyond(self, radius: float) -> float:
        """The integral of ρ outside a ball of positive radius."""


class Kernel(ABC):
    """A radial kernel ρ(r): immutable, hashable, picklable and free of a dimension."""

    def eigenvalue(self, k: ArrayLike, d: int) -> Any:
        """The eigenvalue at wavenumbers of length `k` in `d` dimensions, in float64."""
        return elementwise(self._eigenvalue, k, domain.checked_dimension(d))

    def density(self, r: ArrayLike, d: int) -> Any:
        """ρ(|r|) in `d` dimensions, with its normalisation; 0 beyond the horizon."""
        return elementwise(self._checked_density, r, domain.checked_dimension(d))

    def mass(self, d: int) -> float:
        """∫ ρ(|s|) ds over all of space in `d` dimensions, or inf."""
        with np.errstate(all="ignore"):
            return float(self._measure(domain.checked_dimension(d)).mass())

    @abstractmethod
    def _measure(self, d: int) -> Measure:
        """ρ as something to integrate against."""

    @abstractmethod
    def _filler(self, symbol: Symbol, d: int, k_max: float | None) -> Fill:
        """The evaluator of a symbol for |k| ≤ k_max, which cannot fail; or with None for any k, which may."""

    @abstractmethod
    def _density(self, r: np.ndarray, d: int) -> np.ndarray:
        """ρ for a 1-D array of r ≥ 0."""

    def _eigenvalue(self, k: Any, d: int, out: None) -> Any:
        return broadcast_into(self._filler("eigenvalue", d, None), [checks.real_array("k", k)], out)[()]

    def _checked_density(self, r: Any, d: int, out: None) -> Any:
        with np.errstate(all="ignore"):
            radii = np.abs(checks.real_array("r", r).astype(np.float64))
            values = self._density(np.reshape(radii, -1), d).reshape(radii.shape)
        return np.where(np.isnan(radii), np.nan, values)[()]

    def _set(self, **fields: Any) -> None:
        """Store checked fields in a frozen dataclass."""
        for name, value in fields.items():
            object.__setattr__(self, name, value)


def from_formula(formula: Callable[..., np.ndarray], *args: Any) -> Fill:
    """The evaluator of `formula(|k|, *args)`."""
    return functools.partial(_fill_from_formula, formula, args)


def _fill_from_formula(formula: Callable[..., np.ndarray], args: tuple, k: np.ndarray, out: np.ndarray) -> None:
    with np.errstate(all="ignore"):
        out[:] = formula(np.abs(k), *args)


def checked_kernel(kernel: Any) -> Kernel:
    if not isinstance(kernel, Kernel):
        raise TypeError(f"kernel must be a kernel such as nlspec.Algebraic(alpha, delta), got {checks.shown(kernel)}")
    return kernel


def measure_of(kernel: Kernel, d: int) -> Measure:
    """How other modules reach a kernel's measure, which stays out of the public interface."""
    return checked_kernel(kernel)._measure(d)


def evaluator(kernel: Kernel, symbol: Symbol, d: int, k_max: float | None) -> Fill:
    """How lattices and operators evaluate a kernel. It is no method, so that it stays out of the public interface.

    Given `k_max`, every error is raised now and the result serves |k| ≤ k_max. Given None, it may raise later.
    """
    return checked_kernel(kernel)._filler(symbol, d, k_max)
