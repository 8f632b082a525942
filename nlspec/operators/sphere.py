"""Nonlocal diffusion on a sphere, as an operator on a grid of latitudes and longitudes."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.jit import read_only
from ..frontend import checks, memory
from ..frontend.float_errors import ignoring_float_errors
from ..frontend.imports import imported
from ..kernels.base import Kernel, Sum, terms_of
from ..spectra.sphere import spectrum_at_radius
from .basis import Diagonalizable, Eigensystem
from .combinations import Combinable
from .fields import as_complex, as_field, layout_of
from .grid import Grid, Layout
from .harmonics import SphereBasis, ducc
from .sampling import mapped
from .singular import SingularError, allowed_residue
from .symbol import GridSymbol, checked_symbol
from .transform import scale

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_RADII = 1e-100, 1e100  # areas and eigenvalues then stay within the range of doubles


class Sphere(Combinable["Sphere"], Diagonalizable):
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
        name = f"[{kernel}]" if isinstance(kernel, Sum) else repr(kernel)  # it may go into a product
        self._adopt(basis, checked_symbol(degrees, terms.sum(axis=0), np.abs(terms).sum(axis=0), True, name))
        self._name = f"Sphere({kernel!r}, {basis})"

    def _adopt(self, basis: SphereBasis, symbol: GridSymbol) -> None:
        self._basis, self._symbol, self._name = basis, symbol, f"<Sphere of {symbol.name} with {basis}>"
        self._laid_out: dict[Layout, np.ndarray] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_laid_out": {}}

    def __repr__(self) -> str:
        return self._name

    def _symbol_of_peer(self, other: object) -> GridSymbol | None:
        if not isinstance(other, Sphere):
            return None
        if other._basis != self._basis:
            raise ValueError(f"operators must share one sphere, got {self._basis} and {other._basis}")
        return other._symbol

    def _result(self, symbol: GridSymbol, other: object = None, is_polynomial: bool = False) -> Sphere:
        result = copy.copy(self)
        result._adopt(self._basis, symbol)
        return result

    def _eigenvalues(self, layout: Layout) -> np.ndarray:
        """One for each coefficient."""
        if layout not in self._laid_out:
            self._laid_out[layout] = self._basis.laid_out(self._symbol.values, layout)
        return self._laid_out[layout]

    def _eigensystem(self) -> Eigensystem:
        return Eigensystem(self._basis, self._eigenvalues, self._symbol.keeps_real)

    def _field(self, name: str, value: ArrayLike) -> np.ndarray:
        field = as_field(name, value, self.shape)
        return field if self._symbol.keeps_real else as_complex(field)

    def _multiply(self, field: np.ndarray, factors: np.ndarray) -> np.ndarray:
        transforms = self._basis.transforms(field)
        return transforms.inverse(scale(transforms.forward(field), factors))

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rings, and of points in each.

        Examples
        --------
        >>> import nlspec
        >>> nlspec.Sphere(nlspec.Local(), 7).shape
        (8, 16)
        """
        return self._basis.shape

    @property
    def grid(self) -> tuple[np.ndarray, np.ndarray]:
        """Each point's colatitude, which is 0 at the north pole, and its longitude: in radians, and read-only.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> colatitude, longitude = np.degrees(nlspec.Sphere(nlspec.Local(), 1).grid)
        >>> print(colatitude[:, 0].round(1), longitude[0])
        [ 54.7 125.3] [  0.  90. 180. 270.]
        """
        return self._basis.points()

    @property
    def eigenvalues(self) -> np.ndarray:
        """The eigenvalue of each degree from 0 to lmax, read-only.

        Examples
        --------
        >>> import nlspec
        >>> print(nlspec.Sphere(nlspec.Local(), 3, radius=2).eigenvalues)
        [ 0.  -0.5 -1.5 -3. ]
        """
        return read_only(self._symbol.values)

    @ignoring_float_errors
    def integrate(self, u: ArrayLike) -> np.ndarray:
        """The integral of u over the sphere. It is exact up to the degree 2 lmax + 1.

        Parameters
        ----------
        u : array_like, shape (..., *shape)
            A real or complex field, or a batch of them.

        Returns
        -------
        scalar or ndarray, shape (...)
            One integral for each field, in the precision of u.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> S = nlspec.Sphere(nlspec.Local(), 3, radius=2)
        >>> print(round(S.integrate(np.ones(S.shape)) / np.pi, 12))
        16.0
        """
        field = as_field("u", u, self.shape)
        rings = field.sum(axis=-1, dtype=np.result_type(field, np.float64))
        return (rings * self._basis.areas[:, 0]).sum(axis=-1).astype(field.dtype)

    @ignoring_float_errors
    def __call__(self, u: ArrayLike) -> np.ndarray:
        """Apply the operator.

        Parameters
        ----------
        u : array_like, shape (..., *shape)
            A real or complex field, or a batch of them.

        Returns
        -------
        ndarray
            A u, in the shape and precision of u.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> S = nlspec.Sphere(nlspec.Local(), 7)
        >>> z = np.cos(S.grid[0])
        >>> np.allclose(S(z**2), 2 - 6 * z**2)
        True
        """
        field = self._field("u", u)
        return self._multiply(field, self._eigenvalues(layout_of(field)))

    @ignoring_float_errors
    def solve(self, f: ArrayLike, *, project: bool = False) -> np.ndarray:
        """Solve A u = f. A degree is singular if its eigenvalue is zero to rounding, as that of the constants is.

        Parameters
        ----------
        f : array_like, shape (..., *shape)
            The source, or a batch of them.
        project : bool, optional
            Drop whatever part of f lies in singular degrees, such as its mean.

        Returns
        -------
        ndarray
            The solution that has no part in singular degrees, in the shape and precision of f.

        Raises
        ------
        ValueError
            Without `project`, if a singular harmonic holds more than 1e-10 of max|f| (2e-4 in single precision).

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> S = nlspec.Sphere(nlspec.Local(), 7)
        >>> z = np.cos(S.grid[0])
        >>> np.allclose(S.solve(z + 5, project=True), -z / 2)
        True
        """
        source, project = self._field("f", f), checks.boolean("project", project)
        transforms, layout = self._basis.transforms(source), layout_of(source)
        coefficients = transforms.forward(source)
        if not project and self._symbol.singular.any():
            self._require_solvable(source, coefficients)
        return transforms.inverse(scale(coefficients, self._basis.laid_out(self._symbol.pseudoinverse, layout)))

    def _require_solvable(self, source: np.ndarray, coefficients: np.ndarray) -> None:
        singular = self._basis.laid_out(self._symbol.singular, layout_of(source))
        parts = np.abs(coefficients[..., singular]) / math.sqrt(4 * math.pi)  # the constant's is then the mean
        excess = np.argwhere(parts > allowed_residue(source.dtype) * np.abs(source).max(axis=(-2, -1))[..., None])
        if not len(excess):
            return
        degree = self._basis.laid_out(np.arange(self.shape[0]), layout_of(source))[singular][excess[0][-1]]
        demand = f"no part of degree {degree}" if degree else "zero mean over the sphere's area"
        raise SingularError(
            f"f must have {demand}, where the operator is singular, got {parts[tuple(excess[0])]:.3g} in size; "
            "pass project=True to drop that part, or shift the operator"
        )

    @ignoring_float_errors
    def propagate(self, u: ArrayLike, t: float) -> np.ndarray:
        """exp(t A) u: the exact solution of u_t = A u after the time t.

        Parameters
        ----------
        u : array_like, shape (..., *shape)
            The field at the time 0, or a batch of them.
        t : float
            The time, which may be negative.

        Returns
        -------
        ndarray
            The field at the time t, in the shape and precision of u.

        Raises
        ------
        ValueError
            If t is not finite, or exp(t A) overflows.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> S = nlspec.Sphere(nlspec.Local(), 7)
        >>> z = np.cos(S.grid[0])
        >>> np.allclose(S.propagate(z, 0.5), z / np.e)
        True
        """
        field = self._field("u", u)
        return self._multiply(field, self._basis.laid_out(self._symbol.exponential(t, field.dtype), layout_of(field)))

    @ignoring_float_errors
    def energy(self, u: ArrayLike) -> np.ndarray:
        """-½ Re ∫ conj(u) A u over the sphere, which for a kernel's operator is the nonlocal Dirichlet energy.

        Parameters
        ----------
        u : array_like, shape (..., *shape)
            A field, or a batch of them.

        Returns
        -------
        scalar or ndarray, shape (...)
            One real number for each field, in the precision of u.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> S = nlspec.Sphere(nlspec.Local(), 7)
        >>> print(round(3 * S.energy(np.cos(S.grid[0])) / np.pi, 12))
        4.0
        """
        field = self._field("u", u)
        squares = np.square(np.abs(self._basis.transforms(field).forward(field)), dtype=float)
        if layout_of(field) == "half":
            squares[..., self.shape[0] :] *= 2  # each order m > 0 stands for -m too
        total = (squares * self._eigenvalues(layout_of(field)).real).sum(axis=-1)
        return (-(self._basis.radius**2) / 2 * total).astype(field.real.dtype)

    def aslinearoperator(self) -> LinearOperator:
        """The operator for SciPy's iterative solvers.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            It acts on fields flattened in C order, and has an adjoint. It is not symmetric, since the points stand for
            different areas, and it sends the part of a field above the degree lmax to 0.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> matrix = (2 - nlspec.Sphere(nlspec.Local(), 3)).aslinearoperator()
        >>> matrix.shape, np.allclose(matrix @ np.ones(32), 2)
        ((32, 32), True)
        """

        def multiply(u: np.ndarray) -> np.ndarray:
            return self(np.asarray(u).reshape(self.shape)).ravel()

        @ignoring_float_errors
        def multiply_by_adjoint(u: np.ndarray) -> np.ndarray:
            field = self._field("u", np.asarray(u).reshape(self.shape) / self._basis.areas)
            return (self._basis.areas * self._multiply(field, self._eigenvalues(layout_of(field)).conj())).ravel()

        size, dtype = math.prod(self.shape), np.dtype(float if self._symbol.keeps_real else complex)
        return imported("scipy.sparse.linalg").LinearOperator((size, size), multiply, multiply_by_adjoint, dtype=dtype)

    @ignoring_float_errors
    def map(self, f: Callable[[np.ndarray], ArrayLike]) -> Sphere:
        """f(A): the operator with f of each eigenvalue.

        Parameters
        ----------
        f : callable
            An elementwise function of a read-only array. It is also called at nearby values.

        Returns
        -------
        Sphere
            It keeps real fields real if its eigenvalues are real.

        Raises
        ------
        ValueError
            If f is infinite or undefined at some degree, which the message names as a mode.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> print(nlspec.Sphere(nlspec.Local(), 3).map(lambda m: np.sqrt(0.25 - m) - 0.5).eigenvalues)
        [0. 1. 2. 3.]
        """
        return self._result(mapped(self._symbol, f))
