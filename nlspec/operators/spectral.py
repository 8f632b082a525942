"""The methods of an operator that has one eigenvalue for each mode, be that a wave or a spherical harmonic."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.jit import read_only
from ..frontend import checks
from ..frontend.float_errors import ignoring_float_errors
from .basis import Diagonalizable
from .combinations import Combinable, Operator
from .fields import as_complex, as_field, layout_of, on_flattened_fields
from .grid import Layout
from .sampling import mapped
from .singular import require_solvable
from .transform import scale

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Solvable(Diagonalizable):
    """What `Multiplier`, `Sphere` and `Peridynamic` share. They transform a field, scale its modes, and go back."""

    @abstractmethod
    def _pseudoinverse(self, layout: Layout) -> np.ndarray:
        """1/eigenvalue for each coefficient of that layout, with 0 at the singular modes."""

    @property
    def _weights(self) -> np.ndarray | float:
        """What each point counts in an integral, up to a common factor."""
        return 1.0

    def _field(self, name: str, value: ArrayLike) -> np.ndarray:
        basis, _, keeps_real = self._eigensystem()
        field = as_field(name, value, basis.shape)
        return field if keeps_real else as_complex(field)

    def _multiply(self, field: np.ndarray, factors: np.ndarray) -> np.ndarray:
        transforms = self._eigensystem().basis.transforms(field)
        return transforms.inverse(scale(transforms.forward(field), factors))

    @ignoring_float_errors
    def __call__(self, u: ArrayLike) -> np.ndarray:
        """Apply the operator.

        Parameters
        ----------
        u : array_like, shape (..., *shape), or (..., d, *shape) in peridynamics
            A real or complex field, or a batch of them.

        Returns
        -------
        ndarray
            A u, in the shape and precision of u.

        Raises
        ------
        ValueError
            If the last axes of u are not the grid's, or u has masked values.
        """
        field = self._field("u", u)
        return self._multiply(field, self._eigensystem().eigenvalues(layout_of(field)))

    @ignoring_float_errors
    def solve(self, f: ArrayLike, *, project: bool = False) -> np.ndarray:
        """Solve A u = f.

        A mode is singular if its eigenvalue is zero to rounding, as a Laplacian's constant mode is.

        Parameters
        ----------
        f : array_like, shape (..., *shape), or (..., d, *shape) in peridynamics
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
        source, project = self._field("f", f), checks.boolean("project", project)
        basis, inverse = self._eigensystem().basis, self._pseudoinverse(layout_of(source))
        transforms = basis.transforms(source)
        coefficients = transforms.forward(source)
        if not project and not inverse.all():
            require_solvable(basis, source, coefficients, singular=inverse == 0)
        return transforms.inverse(scale(coefficients, inverse))

    def aslinearoperator(self) -> LinearOperator:
        """The operator as a `LinearOperator`, for SciPy's iterative solvers.

        It acts on fields flattened in C order, and has an adjoint. In peridynamics it is symmetric. On a sphere it is
        not, since the points stand for different areas, and it sends the part of a field above the degree lmax to 0.
        """
        basis, eigenvalues, keeps_real = self._eigensystem()

        @ignoring_float_errors
        def adjoint(u: np.ndarray) -> np.ndarray:
            """The modes are orthogonal under the weights, whereas SciPy's inner product has none."""
            field = self._field("u", u / self._weights)
            return self._weights * self._multiply(field, eigenvalues(layout_of(field)).conj())

        return on_flattened_fields(basis.shape, self, adjoint, float if keeps_real else complex)


class SpectralOperator(Combinable[Operator], Solvable):
    """What `Multiplier` and `Sphere` share: a symbol, and the functions of it."""

    @abstractmethod
    def _spread(self, by_mode: np.ndarray, layout: Layout) -> np.ndarray:
        """One value for each coefficient of that layout, from one for each of the symbol's values."""

    @abstractmethod
    def _energy(self, field: np.ndarray) -> np.ndarray: ...

    def _pseudoinverse(self, layout: Layout) -> np.ndarray:
        return self._spread(self._symbol.pseudoinverse, layout)

    @property
    def eigenvalues(self) -> np.ndarray:
        """The eigenvalues, read-only. A sphere has one for each degree from 0 to lmax.

        A grid has one for each mode in `wavenumbers`, in the grid's shape. Each axis is laid out as by `fft`
        (periodic), or by the type-2 `dct` (even) or `dst` (odd).
        """
        return read_only(self._symbol.laid_out("full"))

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
        field, t = self._field("u", u), checks.finite("t", t)
        growth = np.exp(t * self._symbol.values)
        if not np.abs(growth).max() <= np.finfo(field.dtype).max:
            raise ValueError(f"t must keep exp(t A) within the range of {field.dtype}, got {t}")
        return self._multiply(field, self._spread(growth, layout_of(field)))

    @ignoring_float_errors
    def energy(self, u: ArrayLike) -> np.ndarray:
        """-½ Re ∫ conj(u) A u over the box or the sphere. For a Laplacian this is the nonlocal Dirichlet energy.

        Parameters
        ----------
        u : array_like, shape (..., *shape)
            A field, or a batch of them.

        Returns
        -------
        scalar or ndarray, shape (...)
            One real number for each field, in the precision of u.
        """
        return self._energy(self._field("u", u))

    @ignoring_float_errors
    def map(self, f: Callable[[np.ndarray], ArrayLike]) -> Operator:
        """f(A): the operator with the same modes, and f of each eigenvalue.

        Parameters
        ----------
        f : callable
            It gets the whole of `eigenvalues`, read-only, and returns an array of that shape. It is called again at
            nearby values, to learn the rounding errors of the result.

        Returns
        -------
        Multiplier or Sphere
            It keeps real fields real if its eigenvalue at -k is the conjugate of that at k, or on a sphere is real.

        Raises
        ------
        ValueError
            If f is infinite or undefined at some mode or degree, which the message names.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> A = nlspec.Multiplier(lambda k: k**2, 4)
        >>> print(A.map(lambda m: np.where(m == 0, 0, 1 / m)).eigenvalues)
        [0.   1.   0.25 1.  ]
        """
        return self._result(mapped(self._symbol, f), self, is_polynomial=False)
