"""All that a spectral stepper asks of an operator: its eigenvalues, and the modes that they belong to.

A domain is stepped once its operator is `Diagonalizable`. Real fields have the "half" layout of coefficients, and
complex ones the "full" layout.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .grid import Grid, Layout
from .transform import Transform


class Transforms(Protocol):
    """The two transforms, for fields of one dtype with any leading axes."""

    def forward(self, field: np.ndarray) -> np.ndarray:
        """The coefficients, in a new C-ordered array of the field's precision."""

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        """The field. This destroys `coefficients`, and may reuse their memory."""


class Basis(ABC):
    """A set of modes. Operators with equal bases can be stepped together, and `str` describes one for an error."""

    constant_mode = 1.0  # its value, by which its coefficient is multiplied to give a field's mean
    extent = "the box"  # what that mean is taken over

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The last axes of a field. They include a vector's components, which share one measure of size."""

    @property
    def vector_axes(self) -> tuple[int, ...]:
        """The axis of a vector's components, counted from the end. A scalar field has none."""
        return ()

    @abstractmethod
    def transforms(self, field: np.ndarray) -> Transforms:
        """The transforms for fields of this one's dtype, and of about its size."""

    @abstractmethod
    def dealiasing_mask(self, kept: float, layout: Layout) -> np.ndarray:
        """1.0 at the modes below that fraction of the resolution and 0.0 at the rest, for a field's last axes."""

    @abstractmethod
    def mode_name(self, index: Sequence[int], layout: Layout) -> str:
        """The mode of one of a field's coefficients, in words that follow "no part". The constant has no name."""

    def conjugate_pairs(self, layout: Layout) -> np.ndarray:
        """The flat indices of one field's coefficients that must stay each other's conjugates, a pair to a row."""
        return np.empty((0, 2), np.int64)


@dataclass(frozen=True)
class GridBasis(Basis):
    """The waves, cosines and sines of a uniform grid."""

    grid: Grid

    def __str__(self) -> str:
        return str(self.grid)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.grid.shape

    def transforms(self, field: np.ndarray) -> Transforms:
        return Transform(self.grid, field)

    def dealiasing_mask(self, kept: float, layout: Layout) -> np.ndarray:
        return np.asarray(math.prod(fraction < kept for fraction in self.grid.nyquist_fractions(layout)), float)

    def mode_name(self, index: Sequence[int], layout: Layout) -> str:
        numbers = self.grid.mode_numbers(layout)
        mode = tuple(int(numbers[axis].flat[index[axis]]) for axis in self.grid.axes)
        return f"in mode {mode}" if any(mode) else ""

    def conjugate_pairs(self, layout: Layout) -> np.ndarray:
        return self.grid.conjugate_pairs() if layout == "half" else super().conjugate_pairs(layout)


class Eigensystem(NamedTuple):
    """An operator as a stepper sees it.

    Attributes
    ----------
    eigenvalues : gives them for a layout, in the shape of one field's coefficients. They must not be modified.
    keeps_real : whether real fields stay real. If not, only the full layout exists.
    """

    basis: Basis
    eigenvalues: Callable[[Layout], np.ndarray]
    keeps_real: bool


class Diagonalizable(ABC):
    """An operator that a fast transform turns into one number for each coefficient."""

    @abstractmethod
    def _eigensystem(self) -> Eigensystem: ...


def eigensystem_of(operator: Diagonalizable) -> Eigensystem:
    """How the steppers reach an operator. It is no method, so that it stays out of the public interface."""
    return operator._eigensystem()
