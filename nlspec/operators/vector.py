"""The nonlocal gradient, divergence and curl: the local ones, with each mode scaled by g = -λ'(k)/(2k)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.base import Kernel
from .grid import Grid, OnGrid, as_field, scale


def odd_wavenumbers(grid: Grid) -> list[np.ndarray]:
    """With 0 at the Nyquist mode, a cosine whose derivative vanishes at every grid point."""
    return [np.where(part < 1, k, 0.0) for k, part in zip(grid.wavenumbers(), grid.mode_fractions(), strict=True)]


def by_parts(function: Callable[..., np.ndarray], *fields: np.ndarray) -> np.ndarray:
    """A real linear map of real fields, extended to complex ones."""
    if not any(map(np.iscomplexobj, fields)):
        return function(*fields)
    return function(*(field.real for field in fields)) + 1j * function(*(field.imag for field in fields))


class _Derivative(OnGrid, ABC):
    _takes_vectors = True

    def __init__(self, kernel: Kernel, shape: int | Sequence[int], lengths: ArrayLike = math.tau) -> None:
        self._grid = Grid.checked(shape, lengths)
        self._kernel = kernel
        self._factor = self._grid.symbol(kernel, "gradient")
        self._component_axis = -len(self._grid.shape) - 1

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._kernel}, {self._grid.shape}, {self._grid.lengths})"

    def __call__(self, u: ArrayLike) -> np.ndarray:
        components = (len(self._grid.shape),) if self._takes_vectors else ()
        return by_parts(self._apply, as_field("u", u, components + self._grid.shape))

    def _apply(self, field: np.ndarray) -> np.ndarray:
        coefficients = self._grid.forward(field)
        derivatives = [(1j * k).astype(coefficients.dtype) for k in odd_wavenumbers(self._grid)]
        if self._takes_vectors:
            coefficients = np.moveaxis(coefficients, self._component_axis, 0)
        result = np.ascontiguousarray(self._local(derivatives, coefficients))
        return self._grid.inverse(scale(result, self._factor), real=True)

    @abstractmethod
    def _local(self, derivatives: list[np.ndarray], u: np.ndarray) -> np.ndarray:
        """The local operator on coefficients. A vector comes with its components first."""


class Gradient(_Derivative):
    """½ ∫ ρ(|s|) s u(x + s) ds on a periodic grid: (..., *shape) to (..., d, *shape)."""

    _takes_vectors = False

    def _local(self, derivatives: list[np.ndarray], u: np.ndarray) -> np.ndarray:
        return np.stack([derivative * u for derivative in derivatives], self._component_axis)


class Divergence(_Derivative):
    """½ ∫ ρ(|s|) s · u(x + s) ds on a periodic grid: (..., d, *shape) to (..., *shape)."""

    def _local(self, derivatives: list[np.ndarray], u: np.ndarray) -> np.ndarray:
        return sum(map(np.multiply, derivatives[1:], u[1:]), derivatives[0] * u[0])


class Curl(_Derivative):
    """½ ∫ ρ(|s|) s × u(x + s) ds on a periodic grid: a vector field in 3-D, a scalar field in 2-D."""

    def __init__(self, kernel: Kernel, shape: Sequence[int], lengths: ArrayLike = math.tau) -> None:
        if len(Grid.checked(shape, lengths).shape) not in (2, 3):
            raise ValueError(f"shape must have 2 or 3 axes for the curl, got {shape}")
        super().__init__(kernel, shape, lengths)

    def _local(self, derivatives: list[np.ndarray], u: np.ndarray) -> np.ndarray:
        def rotation(i: int, j: int) -> np.ndarray:
            return derivatives[i] * u[j] - derivatives[j] * u[i]

        if len(derivatives) == 2:
            return rotation(0, 1)
        return np.stack([rotation(1, 2), rotation(2, 0), rotation(0, 1)], self._component_axis)
