"""Linear state-based peridynamics on a periodic grid.

At each wavevector the operator is a d × d matrix. It has the longitudinal eigenvalue along k and the transverse one
across k, so any function of it is that function of the two.

The exception is a Nyquist mode. It is a cosine, and the sine that it would be coupled to vanishes at every grid point.
So the component along a Nyquist axis has an eigenvalue of its own, and the other components see only the rest of k.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..algebraic.peridynamic import longitudinal_eigenvalue
from ..compiler.threads import loop
from ..frontend import checks, memory, released
from ..frontend.float_errors import ignoring_float_errors
from ..kernels.base import Kernel
from .arithmetic import Affine, Arithmetic
from .basis import Diagonalizable, Eigensystem
from .fields import as_field, layout_of, on_flattened_fields, on_real_and_imaginary_parts
from .geometry import OnGrid
from .grid import Grid, Layout, Shape
from .polarization import PolarizedBasis, is_longitudinal
from .singular import eigenvalue_scale, require_solvable, zero_to_rounding
from .transform import PASS_GRAIN, Transform
from .vector import derivative_wavenumbers

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_BYTES_PER_MODE = 100  # the peak of the set-up, for each mode of the folded layout


class _Directions(NamedTuple):
    """The unit vector n along k at every mode of the half layout, seen as rows along its last axis.

    It is assembled in the loop, which is cheaper than storing it: n = (row_k + column_k) · inverse_norm.
    """

    row_k: np.ndarray  # shape (rows, d), with 0 as the last component
    column_k: np.ndarray  # shape (columns, d), with 0 as all the others
    folded_rows: np.ndarray  # for each row, the row of the folded layout that has the same |k|
    inverse_norm: np.ndarray  # in the folded layout


class _Matrix(NamedTuple):
    """A function of the operator: across · I + excess · n nᵀ, with both factors in the folded layout."""

    across: np.ndarray
    excess: np.ndarray
    nyquist: dict[int, np.ndarray]  # for each axis of even size, the factor of its component on its Nyquist plane

    def fits(self, dtype: np.dtype) -> bool:
        factors = self.across, self.excess, *self.nyquist.values()
        return all(np.abs(factor).max() <= np.finfo(dtype).max for factor in factors)


@loop(grain=PASS_GRAIN // 8)
def _matrix_loop(
    start: int,
    stop: int,
    across: np.ndarray,
    excess: np.ndarray,
    row_k: np.ndarray,
    column_k: np.ndarray,
    folded_rows: np.ndarray,
    inverse_norm: np.ndarray,
    coefficients: np.ndarray,
) -> int:
    """Multiply coefficients of the shape (batch, d, modes) by a `_Matrix`, in place."""
    columns, d = column_k.shape
    for batch in range(len(coefficients)):
        row, column = divmod(start, columns)
        for mode in range(start, stop):
            folded = folded_rows[row] * columns + column
            along = 0j
            for axis in range(d):
                along += (row_k[row, axis] + column_k[column, axis]) * coefficients[batch, axis, mode]
            along = along * inverse_norm[folded] * excess[folded]
            for axis in range(d):
                n = (row_k[row, axis] + column_k[column, axis]) * inverse_norm[folded]
                coefficients[batch, axis, mode] = across[folded] * coefficients[batch, axis, mode] + n * along
            row, column = (row, column + 1) if column + 1 < columns else (row + 1, 0)
    return 0


def _squared_norm(components: list[np.ndarray]) -> np.ndarray:
    return np.asarray(sum(part * part for part in components))


def _directions(grid: Grid) -> _Directions:
    norm_squared = _squared_norm(derivative_wavenumbers(grid, "folded"))
    *leading, last = derivative_wavenumbers(grid, "half")
    row_k = np.stack(np.broadcast_arrays(*leading, 0.0), axis=-1).reshape(-1, len(grid.shape))
    column_k = np.stack(np.broadcast_arrays(*[0.0] * len(leading), last.ravel()), axis=-1)
    first_modes = [*(np.abs(m) for m in grid.mode_numbers("half")[:-1]), np.zeros(1, int)]
    folded_rows = np.ravel_multi_index(first_modes, norm_squared.shape).ravel() // len(column_k)
    inverse_norm = 1 / np.sqrt(np.where(norm_squared > 0, norm_squared, 1.0))
    return _Directions(row_k, column_k, folded_rows, inverse_norm.ravel())


def _nyquist_index(shape: tuple[int, ...], axis: int) -> tuple[Any, ...]:
    """Where coefficients hold an axis's component on its Nyquist plane."""
    return (..., axis, *(size // 2 if other == axis else slice(None) for other, size in enumerate(shape)))


def _nyquist_plane(grid: Grid, axis: int, folded: np.ndarray) -> np.ndarray:
    """The values on an axis's Nyquist plane, from the folded layout to the half layout."""
    indices = [np.abs(m) for m in grid.mode_numbers("half")]
    indices[axis] = indices[axis].take([grid.shape[axis] // 2], axis)
    return folded[tuple(indices)].squeeze(axis)


class Peridynamic(OnGrid, Arithmetic, Diagonalizable):
    """The force density of linear state-based peridynamics on a periodic grid, at unit mass density.

        P u = (d + 2) mu ∫ ρ(|s|) (s sᵀ/|s|²) (u(x + s) - u(x)) ds + (lam - mu) Gradient(Divergence(u))

    It tends to mu Δu + (lam + mu) ∇(∇·u) as the horizon shrinks, and is bond-based where lam = mu. Fields have the
    shape (..., d, *shape). They are real or complex, single precision is kept, and no input is modified.

    For a real number c, `c * P`, `P / c`, `-P`, `P + c`, `P - c` and `c - P` are operators with the same methods.

    Parameters
    ----------
    kernel : kernel
        ρ, with a finite second moment.
    shape : int or sequence of int
        The number of grid points along each axis.
    lengths : float or sequence of float, optional
        The box's side, or one for each axis.
    mu, lam : float
        The Lamé parameters, with mu > 0 and lam > -2 mu.

    Raises
    ------
    ValueError
        If an argument is out of range, or some mode of the grid would have no restoring force.

    Examples
    --------
    >>> import numpy as np, nlspec
    >>> P = nlspec.Peridynamic(nlspec.Algebraic(1, 0.3), (16, 16), mu=1, lam=2)
    >>> x, y = P.grid
    >>> shear = np.array([np.sin(3 * y), 0 * x])
    >>> longitudinal, transverse = nlspec.peridynamic_eigenvalues(3, 1, 0.3, 2, mu=1, lam=2)
    >>> np.allclose(P(shear), transverse * shear)
    True
    """

    _FACTOR_ADVICE = "apply the operator with P(u)"

    @ignoring_float_errors
    def __init__(self, kernel: Kernel, shape: Shape, lengths: ArrayLike = math.tau, *, mu: float, lam: float) -> None:
        self._grid = grid = Grid.checked(shape, lengths)
        mu = checks.positive("mu", mu)
        lam = checks.checked_number(
            "lam", lam, f"finite and above -2 mu = {-2 * mu:g}", lambda x: -2 * mu < x < math.inf
        )
        self._name = f"Peridynamic({kernel}, {grid.shape}, {grid.lengths}, mu={mu}, lam={lam})"

        memory.require(_BYTES_PER_MODE * math.prod(grid.shape_of("folded")), f"a Peridynamic of shape {grid.shape}")
        k = grid.wavenumbers("folded")
        k_squared = _squared_norm(k)
        transverse, scalar = grid.symbol(kernel, "transverse", "folded"), grid.symbol(kernel, "eigenvalue", "folded")
        k_g_squared = k_squared * grid.symbol(kernel, "gradient", "folded") ** 2
        longitudinal = longitudinal_eigenvalue(scalar, transverse, k_g_squared, len(grid.shape), mu, lam)
        transverse *= mu

        singular = zero_to_rounding(longitudinal, 3 * mu * eigenvalue_scale(kernel, grid, scalar, "folded"))
        unstable = (k_squared > 0) & (singular | ~(longitudinal < 0) | ~(transverse < 0))
        if unstable.any():
            raise ValueError(
                f"mu = {mu} and lam = {lam} must give every mode a restoring force, but with {kernel} the mode "
                f"|k| = {math.sqrt(k_squared[unstable].min()):.6g} is unstable or singular; "
                "raise lam or change the kernel"
            )

        # The matrix is transverse · I + coupling · k kᵀ. The rest of k is k without its Nyquist components.
        coupling = (longitudinal - transverse) / np.where(k_squared > 0, k_squared, 1.0)
        rest_squared = _squared_norm(derivative_wavenumbers(grid, "folded"))
        self._across = transverse
        self._along = np.where(rest_squared == k_squared, longitudinal, transverse + coupling * rest_squared)
        self._nyquist = {
            axis: _nyquist_plane(grid, axis, transverse)
            + _nyquist_plane(grid, axis, coupling) * k[axis].flat[size // 2] ** 2
            for axis, size in enumerate(grid.shape)
            if size % 2 == 0
        }

    def __getstate__(self) -> dict[str, Any]:
        """All but the cached workings. Arithmetic makes its copies through this too."""
        cached = {name for name, value in vars(Peridynamic).items() if isinstance(value, functools.cached_property)}
        return {name: value for name, value in vars(self).items() if name not in cached}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(released.peridynamic_state(state))

    def __repr__(self) -> str:
        return self._affine.describe(self._name)

    def _checked_term(self, term: Any) -> float:
        if callable(term) or np.ndim(term):
            raise TypeError(
                f"what is added to a Peridynamic must be a single number, got {checks.shown(term)}. In evolve_wave, "
                "put a coefficient that varies in space into the nonlinear term, as in lambda t, u: -c * u"
            )
        return checks.finite("what is added to a Peridynamic", term)

    def _with(self, affine: Affine) -> Self:
        result = super()._with(affine)
        extremes = np.array([0, *(values.min() for values in (self._across, self._along, *self._nyquist.values()))])
        if not np.isfinite(result._shifted(extremes)).all():
            raise ValueError(f"an operator's eigenvalues must be finite, but those of {result} overflow")
        return result

    def _shifted(self, values: np.ndarray) -> np.ndarray:
        """The eigenvalues after any arithmetic, from those of the force. One that is zero to rounding is 0."""
        scaled, added = self._affine.factor * values, self._affine.added
        if not added:
            return scaled
        return np.where(zero_to_rounding(scaled + added, 2 * np.abs(added)), 0, scaled + added)

    def _eigenvalues(self, layout: Layout) -> np.ndarray:
        """One for each coefficient of the `PolarizedBasis`."""
        unfolded = tuple(np.abs(m) for m in self._grid.mode_numbers("half"))
        values = np.where(is_longitudinal(self._grid, "half"), self._along[unfolded], self._across[unfolded])
        for axis, plane in self._nyquist.items():
            values[_nyquist_index(self.shape, axis)] = plane
        return self._shifted(values if layout == "half" else self._grid.to_full(values))

    def _eigensystem(self) -> Eigensystem:
        return Eigensystem(PolarizedBasis(self._grid), self._eigenvalues, keeps_real=True)

    @functools.cached_property
    def _directions(self) -> _Directions:
        return _directions(self._grid)

    @functools.cached_property
    def _force(self) -> _Matrix:
        return self._matrix(lambda eigenvalues: eigenvalues)

    def _matrix(self, function: Callable[[np.ndarray], np.ndarray]) -> _Matrix:
        along = function(self._shifted(self._along)).ravel()
        across = function(self._shifted(self._across)).ravel() if len(self.shape) > 1 else along
        nyquist = {axis: function(self._shifted(values)) for axis, values in self._nyquist.items()}
        return _Matrix(across, along - across, nyquist)

    def _multiply(self, matrix: _Matrix, coefficients: np.ndarray) -> np.ndarray:
        """The matrix times the coefficients, in place."""
        d = len(self.shape)
        planes = {axis: _nyquist_index(self.shape, axis) for axis in matrix.nyquist}
        decoupled = {axis: coefficients[plane] * matrix.nyquist[axis] for axis, plane in planes.items()}
        modes = math.prod(coefficients.shape[-d:])
        _matrix_loop(modes, matrix.across, matrix.excess, *self._directions, coefficients.reshape(-1, d, modes))
        for axis, plane in planes.items():
            coefficients[plane] = decoupled[axis]
        return coefficients

    def _field(self, name: str, value: ArrayLike) -> np.ndarray:
        return as_field(name, value, (len(self.shape), *self.shape))

    def _state(self, u: ArrayLike, v: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        displacement, velocity = self._field("u", u), self._field("v", v)
        if velocity.shape != displacement.shape:
            raise ValueError(f"v must have the shape of u, {displacement.shape}, got {velocity.shape}")
        dtype = np.result_type(displacement, velocity)
        return displacement.astype(dtype, copy=False), velocity.astype(dtype, copy=False)

    def _apply(self, matrix: _Matrix, field: np.ndarray) -> np.ndarray:
        transform = Transform(self._grid, field.real)
        return on_real_and_imaginary_parts(
            lambda u: transform.inverse(self._multiply(matrix, transform.forward(u))), field
        )

    @ignoring_float_errors
    def __call__(self, u: ArrayLike) -> np.ndarray:
        """The force density of a displacement.

        Parameters
        ----------
        u : array_like, shape (..., d, *shape)
            The displacement, or a batch of them.

        Returns
        -------
        ndarray
            P u, in the shape and precision of u.
        """
        return self._apply(self._force, self._field("u", u))

    @functools.cached_property
    def _compliance(self) -> _Matrix:
        return self._matrix(lambda values: 1 / np.where(values == 0, math.inf, values))

    @ignoring_float_errors
    def solve(self, f: ArrayLike, *, project: bool = False) -> np.ndarray:
        """Solve P u = f. The equilibrium under a body force b has f = -b.

        Parameters
        ----------
        f : array_like, shape (..., d, *shape)
            The force density, or a batch of them.
        project : bool, optional
            Drop the mean of f, which is a net force that nothing can balance. If a number was added to P, drop the
            part of f in any mode that this makes singular instead.

        Returns
        -------
        ndarray
            The displacement with no mean, or no part in such modes, in the shape and precision of f.

        Raises
        ------
        ValueError
            Without `project`, if what it would drop exceeds 1e-10 of max|f| (2e-4 in single precision).

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> P = nlspec.Peridynamic(nlspec.Algebraic(1, 0.3), 16, mu=1, lam=2)
        >>> f = np.sin(P.grid)
        >>> np.allclose(P(P.solve(f + 5, project=True)), f)
        True
        """
        source = self._field("f", f)
        if not checks.boolean("project", project):
            self._require_solvable(source)
        return self._apply(self._compliance, source)

    @functools.cached_property
    def _has_singular_wave(self) -> bool:
        singular = self._eigenvalues("half").reshape(len(self.shape), -1) == 0
        return bool(singular[:, 1:].any())

    def _require_solvable(self, source: np.ndarray) -> None:
        if self._has_singular_wave:
            singular = self._eigenvalues(layout_of(source)) == 0
            parts = PolarizedBasis(self._grid).transforms(source).forward(source) * singular
            require_solvable(self._grid, source, parts, singular.any(axis=0), component_axes=1)
        elif not self._affine.added:  # the mean needs no transform
            constant_mode = np.ones((1,) * len(self.shape), bool)
            require_solvable(self._grid, source, self._grid.mean(source), constant_mode, component_axes=1)

    @ignoring_float_errors
    def propagate(self, u: ArrayLike, v: ArrayLike, t: float) -> tuple[np.ndarray, np.ndarray]:
        """The exact solution of u_tt = P u after the time t.

        Parameters
        ----------
        u, v : array_like, shape (..., d, *shape)
            The displacement and the velocity at the time 0.
        t : float
            The time, which may be negative.

        Returns
        -------
        u, v : ndarray
            The displacement and the velocity at the time t.

        Raises
        ------
        ValueError
            If u and v differ in shape, if t is not finite, or if a mode grows, as those of -P do, and overflows.

        Examples
        --------
        A local pressure wave has the speed √(lam + 2 mu).

        >>> import numpy as np, nlspec
        >>> P = nlspec.Peridynamic(nlspec.Local(), 16, mu=1, lam=2)
        >>> x = np.array(P.grid)
        >>> u, v = P.propagate(np.sin(x), -2 * np.cos(x), t=0.7)
        >>> np.allclose(u, np.sin(x - 2 * 0.7))
        True
        """
        state, t = self._state(u, v), checks.finite("t", t)

        def response(values: np.ndarray, oscillating: np.ufunc, growing: np.ufunc) -> np.ndarray:
            phase = np.sqrt(np.abs(values)) * t
            return growing(phase, out=np.asarray(oscillating(phase)), where=values > 0)

        def sine_over_frequency(values: np.ndarray) -> np.ndarray:
            return np.where(values == 0, t, response(values, np.sin, np.sinh) / np.sqrt(np.abs(values)))

        cosine = self._matrix(lambda values: response(values, np.cos, np.cosh))
        sine = self._matrix(sine_over_frequency)
        cosine_rate = self._matrix(lambda values: values * sine_over_frequency(values))
        if not all(matrix.fits(state[0].dtype) for matrix in (cosine, sine, cosine_rate)):
            raise ValueError(f"t must keep the growth of every mode within the range of {state[0].dtype}, got {t}")
        transform = Transform(self._grid, state[0].real)

        def advance(u: np.ndarray, v: np.ndarray) -> np.ndarray:
            start, rate = transform.forward(u), transform.forward(v)
            displacement = self._multiply(cosine, start.copy()) + self._multiply(sine, rate.copy())
            velocity = self._multiply(cosine_rate, start) + self._multiply(cosine, rate)
            return transform.inverse(np.stack([displacement, velocity]))

        displacement, velocity = on_real_and_imaginary_parts(advance, *state)
        return displacement, velocity

    @ignoring_float_errors
    def energy(self, u: ArrayLike, v: ArrayLike | None = None) -> np.ndarray:
        """The strain energy -½ Re ∫ conj(u) · P u, plus the kinetic energy ½ ∫ |v|² if v is given.

        Parameters
        ----------
        u : array_like, shape (..., d, *shape)
            The displacement, or a batch of them.
        v : array_like, optional
            The velocity, in the shape of u.

        Returns
        -------
        scalar or ndarray, shape (...)
            One real number for each field, in the precision of the input.

        Raises
        ------
        ValueError
            If u and v differ in shape.
        """
        displacement, velocity = (self._field("u", u), None) if v is None else self._state(u, v)
        # The body may have drifted so far that its mean position would drown the strain in rounding.
        mean = self._grid.mean(displacement)
        displacement = (displacement - mean).astype(displacement.dtype)
        density = -(displacement.conj() * self(displacement)).real
        if self._affine.added:
            density -= self._affine.added * np.abs(mean) ** 2
        if velocity is not None:
            density += np.abs(velocity) ** 2
        return self._grid.integral(density / 2, component_axes=1)

    def aslinearoperator(self) -> LinearOperator:
        """The operator for SciPy's iterative solvers.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            It is symmetric, and acts on fields of the shape (d, *shape), flattened in C order.
        """
        return on_flattened_fields((len(self.shape), *self.shape), self, self, float)
