"""The modes of a vector field on a periodic grid, split into their parts along k and across it.

At each mode a Householder reflection turns the direction of k onto the axis that it is nearest to. That component is
then the longitudinal one, and the others are transverse. The reflection is its own inverse, and is the same at -k, so
real fields stay real. k is taken without its Nyquist components, whose axes are therefore left alone.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from .basis import GridBasis, Transforms
from .fields import layout_of
from .grid import Layout
from .transform import Transform
from .vector import derivative_wavenumbers


class _PolarizedTransform:
    def __init__(self, fourier: Transform, normals: np.ndarray) -> None:
        self._fourier, self._normals = fourier, normals

    def _reflect(self, coefficients: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            along = (self._normals * coefficients).sum(axis=-self._normals.ndim, keepdims=True)
            coefficients -= self._normals * along
        return coefficients

    def forward(self, field: np.ndarray) -> np.ndarray:
        return self._reflect(self._fourier.forward(field))

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        return self._fourier.inverse(self._reflect(coefficients))


@dataclass(frozen=True)
class PolarizedBasis(GridBasis):
    """The longitudinal and transverse waves of a periodic grid."""

    def __str__(self) -> str:
        return f"vectors on {self.grid}"

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.grid.shape), *self.grid.shape)

    @property
    def vector_axes(self) -> tuple[int, ...]:
        return (-len(self.shape),)

    def _wavevectors(self) -> np.ndarray:
        return np.stack(np.broadcast_arrays(*derivative_wavenumbers(self.grid, "half")))

    @functools.cached_property
    def is_longitudinal(self) -> np.ndarray:
        """Which component of each mode of the half layout holds the part along k, in the shape (d, *modes)."""
        nearest_axis = np.abs(self._wavevectors()).argmax(axis=0)
        return np.equal.outer(np.arange(len(self.grid.shape)), nearest_axis)

    @functools.cached_property
    def _normals(self) -> np.ndarray:
        """The vector v of each mode's reflection I - v vᵀ, in the same shape. It is 0 where k is."""
        k = self._wavevectors()
        v = k + self.is_longitudinal * np.sign(k) * np.linalg.norm(k, axis=0)
        length = np.linalg.norm(v, axis=0)
        return math.sqrt(2) * v / np.where(length > 0, length, 1)

    def transforms(self, field: np.ndarray) -> Transforms:
        normals = self._normals if layout_of(field) == "half" else self.grid.to_full(self._normals)
        return _PolarizedTransform(Transform(self.grid, field), normals)

    def conjugate_pairs(self, layout: Layout) -> np.ndarray:
        pairs, modes = super().conjugate_pairs(layout), math.prod(m.size for m in self.grid.mode_numbers(layout))
        return np.concatenate([pairs + component * modes for component in range(len(self.grid.shape))])
