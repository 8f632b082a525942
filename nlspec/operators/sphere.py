"""Nonlocal diffusion on a sphere, as an operator on a grid of latitudes and longitudes."""

from __future__ import annotations

import copy
import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks, memory
from ..frontend.float_errors import ignoring_float_errors
from ..kernels.base import Kernel, terms_of
from ..spectra.sphere import spectrum_at_radius
from .basis import Eigensystem
from .fields import as_field, layout_of
from .grid import Grid, Layout
from .harmonics import SphereBasis, ducc
from .spectral import SpectralOperator
from .symbol import GridSymbol, checked_symbol, name_in_expressions

_RADII = 1e-100, 1e100  # areas and eigenvalues then stay within the range of doubles


class Sphere(SpectralOperator["Sphere"]):
    """The operator L u(x) = ∫ ρ(|x - y|) (u(y) - u(x)) dy on a sphere, where |x - y| is the chord.

    It multiplies each spherical harmonic by the eigenvalue of its degree, and has the methods and the arithmetic of a
    `Multiplier`. Fields are real or complex arrays whose last axes are `shape`. Leading axes are batches, single
    precision is kept, and no input is modified. Every result drops the part of a field above the degree lmax.

    Parameters
    ----------
    kernel : kernel
        ρ, with its density for two dimensions. Its lengths are in the units of the radius.
    lmax : int
        The highest degree. The grid has lmax + 1 Gauss–Legendre rings, of twice as many points each.
    radius : float, optional
        The sphere's radius.

    Raises
    ------
    ImportError
        If `ducc0` is missing. The `sphere` extra installs it.
    ValueError
        If an argument is out of range, or the kernel is not defined in two dimensions.

    Examples
    --------
    >>> import numpy as np, nlspec
    >>> S = nlspec.Sphere(nlspec.Algebraic(1, 0.3), lmax=15)
    >>> colatitude, longitude = S.grid
    >>> x = np.sin(colatitude) * np.cos(longitude)
    >>> np.allclose(S(x), -2 * x), np.allclose((1 - S).solve(x), x / 3)
    (True, True)
    """

    @ignoring_float_errors
    def __init__(self, kernel: Kernel, lmax: int, radius: float = 1) -> None:
        allowed = f"from {_RADII[0]:g} to {_RADII[1]:g}"
        radius = checks.checked_number("radius", radius, allowed, lambda r: _RADII[0] <= r <= _RADII[1])
        terms = np.array([factor * spectrum_at_radius(term, lmax, radius) for factor, term in terms_of(kernel)])
        basis = SphereBasis(terms.shape[1] - 1, radius)
        memory.require(3 * 8 * math.prod(basis.shape), f"applying a Sphere with lmax = {basis.lmax}")
        ducc()
        # The cosines of a line are numbered from 0 as the degrees are, so its symbols serve for the arithmetic.
        degrees = Grid((basis.lmax + 1,), (math.pi,), ("even",))
        name = name_in_expressions(kernel)
        self._adopt(basis, checked_symbol(degrees, terms.sum(axis=0), np.abs(terms).sum(axis=0), True, name))
        self._name = f"Sphere({kernel!r}, {basis})"

    def _adopt(self, basis: SphereBasis, symbol: GridSymbol) -> None:
        self._basis, self._symbol, self._name = basis, symbol, f"<Sphere of {symbol.name} with {basis}>"

    def __repr__(self) -> str:
        return self._name

    def _symbol_of_peer(self, other: object) -> GridSymbol | None:
        if not isinstance(other, Sphere):
            return None
        if other._basis != self._basis:
            raise ValueError(f"operators must share one sphere, got {self._basis} and {other._basis}")
        return other._symbol

    def _result(self, symbol: GridSymbol, other: object, is_polynomial: bool) -> Sphere:
        result = copy.copy(self)
        result._adopt(self._basis, symbol)
        return result

    def _eigensystem(self) -> Eigensystem:
        return Eigensystem(self._basis, functools.partial(self._spread, self._symbol.values), self._symbol.keeps_real)

    def _spread(self, by_mode: np.ndarray, layout: Layout) -> np.ndarray:
        return self._basis.laid_out(by_mode, layout)

    @property
    def _weights(self) -> np.ndarray:
        return self._basis.areas

    def _energy(self, field: np.ndarray) -> np.ndarray:
        squares = np.square(np.abs(self._basis.transforms(field).forward(field)), dtype=float)
        if layout_of(field) == "half":
            squares[..., self.shape[0] :] *= 2  # each order m > 0 stands for -m too
        total = (squares * self._spread(self._symbol.values.real, layout_of(field))).sum(axis=-1)
        return (-(self._basis.radius**2) / 2 * total).astype(field.real.dtype)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rings, and of points in each."""
        return self._basis.shape

    @property
    def grid(self) -> tuple[np.ndarray, np.ndarray]:
        """Each point's colatitude, which is 0 at the north pole, and its longitude: in radians, and read-only."""
        return self._basis.points()

    @ignoring_float_errors
    def integrate(self, u: ArrayLike) -> np.ndarray:
        """The integral of u over the sphere, in the precision of u. It is exact up to the degree 2 lmax + 1.

        Parameters
        ----------
        u : array_like, shape (..., *shape)
            A real or complex field, or a batch of them, which gives one integral for each.
        """
        field = as_field("u", u, self.shape)
        rings = field.sum(axis=-1, dtype=np.result_type(field, np.float64))
        return (rings * self._basis.areas[:, 0]).sum(axis=-1).astype(field.dtype)
