"""Linear state-based peridynamics on a periodic grid.

At each wavevector the operator is a d × d matrix. It has the longitudinal eigenvalue along k and the transverse one
across k, so the modes of `polarization` diagonalise it.

The exception is a Nyquist mode. It is a cosine, and the sine that it would be coupled to vanishes at every grid point.
So the component along a Nyquist axis has an eigenvalue of its own, and the other components see only the rest of k.
"""

from __future__ import annotations

import functools
import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..algebraic.peridynamic import longitudinal_eigenvalue
from ..frontend import checks, memory, released
from ..frontend.float_errors import ignoring_float_errors
from ..kernels.base import Kernel
from .arithmetic import Affine, Arithmetic
from .basis import Eigensystem
from .fields import layout_of
from .geometry import OnGrid
from .grid import Grid, Layout, Shape
from .polarization import PolarizedBasis
from .singular import eigenvalue_scale, zero_to_rounding
from .spectral import Solvable
from .transform import scale
from .vector import derivative_wavenumbers

_BYTES_PER_MODE = 100  # the peak of the set-up, for each mode of the folded layout


class _Matrix(tuple):
    """Released pickles name this class, and `_Directions`. What they held is dropped."""

    def __new__(cls, *_: Any) -> Self:
        return super().__new__(cls)


_Directions = _Matrix


def _squared_norm(components: list[np.ndarray]) -> np.ndarray:
    return np.asarray(sum(part * part for part in components))


def _nyquist_plane(grid: Grid, axis: int, folded: np.ndarray) -> np.ndarray:
    """The values on an axis's Nyquist plane, from the folded layout to the half layout."""
    indices = [np.abs(m) for m in grid.mode_numbers("half")]
    indices[axis] = indices[axis].take([grid.shape[axis] // 2], axis)
    return folded[tuple(indices)].squeeze(axis)


class Peridynamic(OnGrid, Arithmetic, Solvable):
    """The force density of linear state-based peridynamics on a periodic grid, at unit mass density.

        P u = (d + 2) mu ∫ ρ(|s|) (s sᵀ/|s|²) (u(x + s) - u(x)) ds + (lam - mu) Gradient(Divergence(u))

    It tends to mu Δu + (lam + mu) ∇(∇·u) as the horizon shrinks, and is bond-based where lam = mu. Fields have the
    shape (..., d, *shape). They are real or complex, single precision is kept, and no input is modified. The
    equilibrium under a body force b is `P.solve(-b)`. The mean of b is a net force, which nothing can balance.

    For a real number c, `c * P`, `P / c`, `-P`, `P + c`, `P - c` and `c - P` are operators with the same methods.

    Parameters
    ----------
    kernel : kernel
        ρ, with a finite second moment.
    shape, lengths
        The grid, as for `Laplacian`.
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
        return {name: value for name, value in vars(self).items() if name not in ("_basis", "_stiffness")}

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
        result._basis = self._basis  # its reflections take longer to find than to apply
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

    @functools.cached_property
    def _basis(self) -> PolarizedBasis:
        return PolarizedBasis(self._grid)

    @functools.cached_property
    def _stiffness(self) -> np.ndarray:
        """The eigenvalue of each coefficient of the basis, in the half layout."""
        unfolded = tuple(np.abs(m) for m in self._grid.mode_numbers("half"))
        values = np.where(self._basis.is_longitudinal, self._along[unfolded], self._across[unfolded])
        for axis, plane in self._nyquist.items():
            np.moveaxis(values[axis], axis, 0)[self.shape[axis] // 2] = plane
        return self._shifted(values)

    def _laid_out(self, layout: Layout) -> np.ndarray:
        return self._stiffness if layout == "half" else self._grid.to_full(self._stiffness)

    def _eigensystem(self) -> Eigensystem:
        return Eigensystem(self._basis, self._laid_out, keeps_real=True)

    def _pseudoinverse(self, layout: Layout) -> np.ndarray:
        values = self._laid_out(layout)
        return 1 / np.where(values == 0, math.inf, values)

    def _state(self, u: ArrayLike, v: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        displacement, velocity = self._field("u", u), self._field("v", v)
        if velocity.shape != displacement.shape:
            raise ValueError(f"v must have the shape of u, {displacement.shape}, got {velocity.shape}")
        dtype = np.result_type(displacement, velocity)
        return displacement.astype(dtype, copy=False), velocity.astype(dtype, copy=False)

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
        (u, v), t = self._state(u, v), checks.finite("t", t)
        values = self._laid_out(layout_of(u))
        frequency, grows = np.sqrt(np.abs(values)), values > 0
        phase = frequency * t
        cosine = np.cosh(phase, out=np.cos(phase), where=grows)
        sine = np.sinh(phase, out=np.sin(phase), where=grows)
        sine_over_frequency = np.where(values == 0, t, sine / frequency)
        cosine_rate = values * sine_over_frequency
        if not all(np.abs(part).max() <= np.finfo(u.dtype).max for part in (cosine, sine_over_frequency, cosine_rate)):
            raise ValueError(f"t must keep the growth of every mode within the range of {u.dtype}, got {t}")

        transforms = self._basis.transforms(u)
        start, rate = transforms.forward(u), transforms.forward(v)
        displacement = scale(start.copy(), cosine) + scale(rate.copy(), sine_over_frequency)
        velocity = scale(start, cosine_rate) + scale(rate, cosine)
        return transforms.inverse(displacement), transforms.inverse(velocity)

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
