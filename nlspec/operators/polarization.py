"""The modes of a vector field on a periodic grid, split into their parts along k and across it.

At each mode a Householder reflection turns the direction of k onto the axis that it is nearest to. That component is
then the longitudinal one, and the others are transverse. The reflection is its own inverse, and is the same at -k, so
real fields stay real. k is taken without its Nyquist components, whose axes are therefore left alone.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..compiler.threads import loop
from .basis import GridBasis, Transforms
from .fields import layout_of
from .grid import Grid, Layout
from .transform import PASS_GRAIN, Transform
from .vector import derivative_wavenumbers


def _wavevectors(grid: Grid, layout: Layout) -> np.ndarray:
    return np.stack(np.broadcast_arrays(*derivative_wavenumbers(grid, layout)))


def is_longitudinal(grid: Grid, layout: Layout) -> np.ndarray:
    """Which component of each mode holds the part along k, in the shape (d, *modes)."""
    nearest_axis = np.abs(_wavevectors(grid, layout)).argmax(axis=0)
    return np.equal.outer(np.arange(len(grid.shape)), nearest_axis)


def _mirrors(grid: Grid, layout: Layout) -> np.ndarray:
    """The vector v of each mode's reflection I - v vᵀ, in the shape (d, modes). It is 0 where k is."""
    k = _wavevectors(grid, layout)
    v = k + is_longitudinal(grid, layout) * np.sign(k) * np.linalg.norm(k, axis=0)
    length = np.linalg.norm(v, axis=0)
    return (math.sqrt(2) * v / np.where(length > 0, length, 1)).reshape(len(v), -1)


@loop(grain=PASS_GRAIN // 8)
def _reflection_loop(start: int, stop: int, mirrors: np.ndarray, coefficients: np.ndarray) -> int:
    """Reflect coefficients of the shape (batch, d, modes), in place."""
    for batch in range(len(coefficients)):
        for mode in range(start, stop):
            along = 0j
            for axis in range(len(mirrors)):
                along += mirrors[axis, mode] * coefficients[batch, axis, mode]
            for axis in range(len(mirrors)):
                coefficients[batch, axis, mode] -= mirrors[axis, mode] * along
    return 0


class _PolarizedTransform:
    def __init__(self, grid: Grid, field: np.ndarray) -> None:
        self._fourier, self._mirrors = Transform(grid, field), _mirrors(grid, layout_of(field))
        self.reuses_memory = self._fourier.reuses_memory

    def _reflect(self, coefficients: np.ndarray) -> np.ndarray:
        coefficients = np.ascontiguousarray(coefficients)
        _reflection_loop(self._mirrors.shape[1], self._mirrors, coefficients.reshape(-1, *self._mirrors.shape))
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

    def transforms(self, field: np.ndarray) -> Transforms:
        return _PolarizedTransform(self.grid, field)

    def conjugate_pairs(self, layout: Layout) -> np.ndarray:
        pairs, modes = super().conjugate_pairs(layout), math.prod(m.size for m in self.grid.mode_numbers(layout))
        return np.concatenate([pairs + component * modes for component in range(len(self.grid.shape))])
