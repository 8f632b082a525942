"""Spherical harmonics on a Gauss–Legendre grid, by the transforms of ducc0.

A real field has the coefficients of the orders m ≥ 0, stored by order and within each by degree. That is the "half"
layout. In the "full" layout of a complex field, those of the orders m < 0 follow in the same way.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiler.threads import pool
from ..frontend.imports import imported
from .basis import Basis, Transforms
from .forks import delaying_forks
from .grid import Layout

_THREADED_DEGREE = 64  # below it, a transform is over before threads have started


def ducc() -> Any:
    try:
        return imported("ducc0")
    except ImportError as error:
        raise ImportError(
            "Sphere needs the transforms of ducc0 (under the GPL), which the `sphere` extra installs: in a clone, run "
            "pip install '.[sphere]'. sphere_spectrum works without them"
        ) from error


@dataclass(frozen=True)
class SphereBasis(Basis):
    """The harmonics up to the degree lmax, which are orthonormal on the unit sphere."""

    lmax: int
    radius: float

    constant_mode = 1 / math.sqrt(4 * math.pi)
    extent = "the sphere's area"

    def __str__(self) -> str:
        return f"lmax={self.lmax}, radius={self.radius}"

    def __reduce__(self) -> tuple[Any, ...]:
        return SphereBasis, (self.lmax, self.radius)

    @property
    def shape(self) -> tuple[int, int]:
        return self.lmax + 1, 2 * (self.lmax + 1)

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        rings, meridians = self.shape
        colatitude, longitude = ducc().misc.GL_thetas(rings), np.arange(meridians) * math.tau / meridians
        return np.broadcast_to(colatitude[:, None], self.shape), np.broadcast_to(longitude, self.shape)

    @functools.cached_property
    def areas(self) -> np.ndarray:
        """The area that each point of a ring stands for, as a column."""
        return np.asarray(self.radius**2 * ducc().misc.GL_weights(*self.shape)[:, None])

    def laid_out(self, by_degree: np.ndarray, layout: Layout) -> np.ndarray:
        """One value for each coefficient, from one for each degree."""
        orders = [*range(self.lmax + 1), *(range(1, self.lmax + 1) if layout == "full" else ())]
        return np.concatenate([by_degree[order:] for order in orders])

    def transforms(self, field: np.ndarray) -> Transforms:
        return _HarmonicTransforms(self, field.dtype)

    def dealiasing_mask(self, kept: float, layout: Layout) -> np.ndarray:
        return self.laid_out(1.0 * (np.arange(self.lmax + 1) / (self.lmax + 1) < kept), layout)

    def mode_name(self, index: Sequence[int], layout: Layout) -> str:
        degree = self.laid_out(np.arange(self.lmax + 1), layout)[index[0]]
        return f"of degree {degree}" if degree else ""


class _HarmonicTransforms:
    """ducc0 takes one real field at a time. Of a complex one, it takes the real and the imaginary part."""

    def __init__(self, basis: SphereBasis, dtype: np.dtype) -> None:
        self._lmax, self._shape, self._is_complex = basis.lmax, basis.shape, dtype.kind == "c"
        self._zonal = basis.lmax + 1  # how many coefficients have m = 0
        self._count = self._zonal * (self._zonal + 1) // 2

    def _transform_each(self, transform: Callable[..., Any], fields: np.ndarray, coefficients: np.ndarray) -> None:
        """Run ducc0's analysis or synthesis, which writes into the coefficients or into the fields."""
        threads = pool.limit() if self._lmax >= _THREADED_DEGREE else 1
        pairs = zip(fields.reshape(-1, 1, *self._shape), coefficients.reshape(-1, 1, self._count), strict=True)
        for field, own in pairs:
            with delaying_forks():
                transform(map=field, alm=own, spin=0, lmax=self._lmax, geometry="GL", nthreads=threads)

    def _analysis(self, fields: np.ndarray) -> np.ndarray:
        result = np.empty((*fields.shape[:-2], self._count), np.result_type(fields, np.complex64))
        self._transform_each(ducc().sht.analysis_2d, np.ascontiguousarray(fields), result)
        # Synthesis ignores these, so N could not hold them in check if a stepper's linear part amplified them.
        result[..., : self._zonal].imag = 0
        return result

    def _synthesis(self, coefficients: np.ndarray) -> np.ndarray:
        result = np.empty((*coefficients.shape[:-1], *self._shape), coefficients.real.dtype)
        self._transform_each(ducc().sht.synthesis_2d, result, coefficients)
        return result

    def forward(self, field: np.ndarray) -> np.ndarray:
        if not self._is_complex:
            return self._analysis(field)
        real, imaginary = self._analysis(field.real), 1j * self._analysis(field.imag)
        return np.concatenate([real + imaginary, (real - imaginary)[..., self._zonal :].conj()], axis=-1)

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        if not self._is_complex:
            return self._synthesis(coefficients)
        plus = coefficients[..., : self._count]
        minus = np.concatenate([plus[..., : self._zonal], coefficients[..., self._count :]], axis=-1).conj()
        return self._synthesis((plus + minus) / 2) + 1j * self._synthesis((plus - minus) * -0.5j)
