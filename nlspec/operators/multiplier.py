"""Operators that multiply each mode of a field by a number."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.jit import read_only
from ..frontend import checks
from ..frontend.float_errors import ignoring_float_errors
from ..frontend.imports import imported
from .basis import Diagonalizable, Eigensystem, GridBasis
from .combinations import Combinable
from .fields import as_complex, as_field, layout_of
from .geometry import OnGrid
from .grid import Boundary, Grid, Shape
from .sampling import from_wavevector_function, mapped
from .singular import require_solvable
from .symbol import GridSymbol
from .transform import Transform, scale

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Multiplier(OnGrid, Combinable["Multiplier"], Diagonalizable):
    """The operator that multiplies the wave exp(i k·x) by symbol(k), applied by fast transforms.

    Fields are real or complex arrays whose last axes are `shape`. Leading axes are batches, single precision is
    kept, and no input is modified. Real fields stay real if symbol(-k) is the conjugate of symbol(k).

    Multipliers on one grid combine into new ones: `A + B`, `A - B`, `A @ B`, `A / B`, and `A ** p` for a real p.
    A number stands for that multiple of the identity, as in `1 - A`, `2 * A` and `1 / A`. A complex number makes
    all fields complex. A result that is infinite or undefined at some mode raises a ValueError that names the mode.

    Parameters
    ----------
    symbol : callable
        `symbol(k0, k1, ...)` takes one read-only array for each axis, all of one shape, and returns the real or
        complex eigenvalues in that shape. It gets the whole grid: the `wavenumbers`, except that a periodic axis of
        even size n is sampled at n + 1 of them, with the mode +n/2 last. That axis's Nyquist mode is a cosine, and gets
        the mean at ±n/2. The function is called here and never later: once for the eigenvalues, once at nearby
        wavenumbers to learn their rounding errors, and once for each mirror image of a reflected grid.
    shape : int or sequence of int
        The number of grid points along each axis.
    lengths : float or sequence of float, optional
        The box's side, or one for each axis.
    boundary : str or sequence of str, optional
        One for all axes or one for each: "periodic", with points at j·length/n; or "even" or "odd" reflection
        across the box's faces, with points at (j + 1/2)·length/n.

    Raises
    ------
    ValueError
        If the symbol is not finite at some mode, or is not even along a reflected axis.

    Examples
    --------
    >>> import numpy as np, nlspec
    >>> D = nlspec.Multiplier(lambda k: 1j * k, 16)
    >>> (x,) = D.grid
    >>> np.allclose(D(np.sin(x)), np.cos(x))
    True
    >>> np.allclose(((1 - D @ D) ** -0.5)(np.sin(x)), np.sin(x) / np.sqrt(2))
    True
    """

    @ignoring_float_errors
    def __init__(
        self,
        symbol: Callable[..., ArrayLike],
        shape: Shape,
        lengths: ArrayLike = math.tau,
        *,
        boundary: Boundary = "periodic",
    ) -> None:
        self._adopt(from_wavevector_function(Grid.checked(shape, lengths, boundary), symbol))

    @classmethod
    def _of(cls, symbol: GridSymbol) -> Multiplier:
        operator = super().__new__(cls)
        operator._adopt(symbol)
        return operator

    def _adopt(self, symbol: GridSymbol) -> None:
        self._symbol, self._grid = symbol, symbol.grid

    def _eigensystem(self) -> Eigensystem:
        return Eigensystem(GridBasis(self._grid), self._symbol.laid_out, self._symbol.keeps_real)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._symbol.name} on {self._grid}>"

    @property
    def eigenvalues(self) -> np.ndarray:
        """The eigenvalue of each mode in `wavenumbers`, read-only and in the grid's shape.

        Each axis is laid out as by `fft` (periodic), or by the type-2 `dct` (even) or `dst` (odd).

        Examples
        --------
        >>> import nlspec
        >>> nlspec.Laplacian(nlspec.Local(), 4).eigenvalues
        array([ 0., -1., -4., -1.])
        """
        return read_only(self._symbol.laid_out("full"))

    def _field(self, name: str, value: ArrayLike) -> np.ndarray:
        field = as_field(name, value, self.shape)
        return field if self._symbol.keeps_real else as_complex(field)

    def _multiply(self, field: np.ndarray, factors: np.ndarray) -> np.ndarray:
        transform = Transform(self._grid, field)
        return transform.inverse(scale(transform.forward(field), factors))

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

        Raises
        ------
        ValueError
            If the last axes of u are not the grid's, or u has masked values.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> shift = nlspec.Multiplier(lambda k: np.exp(-1j * k), 4, lengths=4)
        >>> print(shift([1, 2, 3, 4]).round(12))
        [4. 1. 2. 3.]
        """
        field = self._field("u", u)
        return self._multiply(field, self._symbol.laid_out(layout_of(field)))

    @ignoring_float_errors
    def solve(self, f: ArrayLike, *, project: bool = False) -> np.ndarray:
        """Solve A u = f.

        A mode is singular if its eigenvalue is zero to rounding, as a Laplacian's constant mode is.

        Parameters
        ----------
        f : array_like, shape (..., *shape)
            The source, or a batch of them.
        project : bool, optional
            Drop whatever part of f lies in singular modes, such as its mean.

        Returns
        -------
        ndarray
            The solution that has no part in singular modes, in the shape and precision of f.

        Raises
        ------
        ValueError
            Without `project`, if a singular mode holds more than 1e-10 of max|f| (2e-4 in single precision).

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> A = nlspec.Multiplier(lambda k: k**2, 16)
        >>> (x,) = A.grid
        >>> np.allclose(A.solve(7 + np.cos(2 * x), project=True), np.cos(2 * x) / 4)
        True
        """
        source, project, symbol = self._field("f", f), checks.boolean("project", project), self._symbol
        transform, layout = Transform(self._grid, source), layout_of(source)
        coefficients = transform.forward(source)
        if not project:
            require_solvable(self._grid, source, coefficients, symbol.expand(symbol.singular, layout))
        return transform.inverse(scale(coefficients, symbol.expand(symbol.pseudoinverse, layout)))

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
        >>> advection = nlspec.Multiplier(lambda k: -1j * k, 16)
        >>> (x,) = advection.grid
        >>> np.allclose(advection.propagate(np.sin(x), 0.3), np.sin(x - 0.3))
        True
        """
        field = self._field("u", u)
        return self._multiply(field, self._symbol.expand(self._symbol.exponential(t, field.dtype), layout_of(field)))

    @ignoring_float_errors
    def energy(self, u: ArrayLike) -> np.ndarray:
        """-½ Re ∫ conj(u) A u over the box. For a Laplacian this is the nonlocal Dirichlet energy.

        Parameters
        ----------
        u : array_like, shape (..., *shape)
            A field, or a batch of them.

        Returns
        -------
        scalar or ndarray, shape (...)
            One real number for each field, in the precision of u.

        Raises
        ------
        ValueError
            If the last axes of u are not the grid's.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> A = nlspec.Multiplier(lambda k: -(k**2), 16)
        >>> print(round(A.energy(np.sin(A.grid[0])) / np.pi, 12))
        0.5
        """
        field, constant_part = self._field("u", u), np.zeros(())
        if "odd" not in self.boundary:  # the mean is a mode of its own, and a large one would drown the others
            mean = self._grid.mean(field)
            field = (field - mean).astype(field.dtype)
            constant_part = np.abs(mean) ** 2 * self._symbol.values.flat[0].real
        return self._grid.integral(-((field.conj() * self(field)).real + constant_part.astype(field.real.dtype)) / 2)

    def aslinearoperator(self) -> LinearOperator:
        """The operator for SciPy's iterative solvers.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            It acts on fields flattened in C order, and has an adjoint.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> A = nlspec.Multiplier(lambda k0, k1: 2 + k0**2 + k1**2, (4, 3))
        >>> matrix = A.aslinearoperator()
        >>> matrix.shape, np.allclose(matrix @ np.ones(12), 2)
        ((12, 12), True)
        """

        @ignoring_float_errors
        def multiply(u: np.ndarray, adjoint: bool = False) -> np.ndarray:
            field = self._field("u", np.asarray(u).reshape(self.shape))
            factors = self._symbol.laid_out(layout_of(field))
            return self._multiply(field, factors.conj() if adjoint else factors).ravel()

        size, dtype = math.prod(self.shape), np.dtype(float if self._symbol.keeps_real else complex)
        return imported("scipy.sparse.linalg").LinearOperator(
            (size, size), multiply, lambda u: multiply(u, adjoint=True), dtype=dtype
        )

    @ignoring_float_errors
    def map(self, f: Callable[[np.ndarray], ArrayLike]) -> Multiplier:
        """f(A): the operator with the same modes, and f of each eigenvalue.

        Parameters
        ----------
        f : callable
            It gets the whole of `eigenvalues`, read-only, and returns an array of that shape. It is called again at
            nearby values, to learn the rounding errors of the result.

        Returns
        -------
        Multiplier
            It keeps real fields real if its eigenvalue at -k is the conjugate of that at k.

        Raises
        ------
        ValueError
            If f is infinite or undefined at some mode, which the message names.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> A = nlspec.Multiplier(lambda k: k**2, 4)
        >>> print(A.map(lambda m: np.where(m == 0, 0, 1 / m)).eigenvalues)
        [0.   1.   0.25 1.  ]
        """
        return from_symbol(mapped(self._symbol, f))

    def _polynomial_type(self, other: object) -> type[Multiplier]:
        """The class of a sum or product of this operator and `other`."""
        return Multiplier

    def _symbol_of_peer(self, other: object) -> GridSymbol | None:
        return other._symbol if isinstance(other, Multiplier) else None

    def _result(self, symbol: GridSymbol, other: object, is_polynomial: bool) -> Multiplier:
        return from_symbol(symbol, self._polynomial_type(other) if is_polynomial else Multiplier)


def from_symbol(symbol: GridSymbol, kind: type[Multiplier] = Multiplier) -> Multiplier:
    """The operator of a finished symbol, which brings its own grid and needs none of a constructor's work."""
    return kind._of(symbol)


def symbol_of(operator: Multiplier) -> GridSymbol:
    """How other modules reach an operator's symbol. It is no method, so that it stays out of the public interface."""
    return operator._symbol
