"""Linear state-based peridynamics."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..algebraic.peridynamic import longitudinal_eigenvalue
from ..compiler.threads import loop
from ..frontend import checks
from ..kernels.base import Kernel
from .grid import PASS_GRAIN, Grid, OnGrid, as_field
from .laplacian import envelope, null_modes
from .vector import by_parts, odd_wavenumbers


@loop(grain=PASS_GRAIN // 8)
def _matrix_loop(start: int, stop: int, across: Any, extra: Any, directions: Any, coefficients: Any) -> int:
    """In place, multiply by across · I + extra · n nᵀ, with n the mode's direction."""
    for batch in range(coefficients.shape[0]):
        for mode in range(start, stop):
            along = 0j
            for axis in range(directions.shape[1]):
                along += directions[mode, axis] * coefficients[batch, axis, mode]
            along *= extra[mode]
            for axis in range(directions.shape[1]):
                coefficients[batch, axis, mode] = (
                    across[mode] * coefficients[batch, axis, mode] + along * directions[mode, axis]
                )
    return 0


class _Matrix(NamedTuple):
    """A function of the operator, mode by mode."""

    across: np.ndarray
    extra: np.ndarray
    nyquist: dict[int, np.ndarray]  # for each even axis, the factor of its component on its Nyquist plane


class Peridynamic(OnGrid):
    """The force density of linear state-based peridynamics on a periodic grid, at unit mass density.

    It tends to mu Δu + (lam + mu) ∇(∇·u) as the horizon shrinks, and is bond-based where the Lamé
    parameters `mu` and `lam` are equal. Fields have the shape (..., d, *shape).
    """

    def __init__(
        self,
        kernel: Kernel,
        shape: int | Sequence[int],
        lengths: ArrayLike = math.tau,
        *,
        mu: float,
        lam: float,
    ) -> None:
        self._grid = grid = Grid.checked(shape, lengths)
        mu = checks.positive("mu", mu)
        lam = checks.checked_number(
            "lam", lam, f"finite and above -2 mu = {-2 * mu:g}", lambda x: -2 * mu < x < math.inf
        )
        self._name = f"Peridynamic({kernel}, {grid.shape}, {grid.lengths}, mu={mu}, lam={lam})"
        d, k_squared = len(grid.shape), sum(k * k for k in grid.wavenumbers())
        transverse, scalar = grid.symbol(kernel, "transverse"), grid.symbol(kernel)
        longitudinal = longitudinal_eigenvalue(
            scalar, transverse, k_squared * grid.symbol(kernel, "gradient") ** 2, d, mu, lam
        )
        transverse *= mu

        zero_mode = k_squared == 0
        feeble = null_modes(longitudinal, 3 * mu * envelope(kernel, grid, scalar))
        unstable = ~zero_mode & (feeble | ~(longitudinal < 0) | ~(transverse < 0))
        if unstable.any():
            raise ValueError(
                f"mu = {mu} and lam = {lam} must give every mode a restoring force, but with {kernel} the mode "
                f"|k| = {math.sqrt(np.min(k_squared, where=unstable, initial=math.inf)):.6g} is unstable or singular; "
                "raise lam or change the kernel"
            )

        # On the grid a Nyquist cosine has no sine to couple with. Its own axis then decouples, and the
        # rest of k takes the place of k.
        odd = np.stack(np.broadcast_arrays(*odd_wavenumbers(grid)), axis=-1)
        odd_squared = np.square(odd).sum(axis=-1)
        self._directions = (odd / np.sqrt(np.where(odd_squared > 0, odd_squared, 1.0))[..., None]).reshape(-1, d)
        share = (longitudinal - transverse) / np.where(zero_mode, 1.0, k_squared)
        self._across = transverse
        self._along = np.where(odd_squared == k_squared, longitudinal, transverse + share * odd_squared)
        self._nyquist = {
            axis: (transverse + share * k * k).take(size // 2, axis)
            for axis, (size, k) in enumerate(zip(grid.shape, grid.wavenumbers(), strict=True))
            if size % 2 == 0
        }
        self._force = self._matrix(lambda eigenvalues: eigenvalues)

    def __repr__(self) -> str:
        return self._name

    def _matrix(self, function: Callable[[np.ndarray], np.ndarray]) -> _Matrix:
        across = function(self._across).ravel()
        nyquist = {axis: function(values) for axis, values in self._nyquist.items()}
        return _Matrix(across, function(self._along).ravel() - across, nyquist)

    def _multiply(self, matrix: _Matrix, coefficients: np.ndarray) -> np.ndarray:
        shape, modes = self._grid.shape, len(matrix.across)
        planes = {
            axis: (
                ...,
                axis,
                *(size // 2 if other == axis else slice(None) for other, size in enumerate(shape)),
            )
            for axis in matrix.nyquist
        }
        decoupled = {axis: coefficients[plane] * matrix.nyquist[axis] for axis, plane in planes.items()}
        _matrix_loop(modes, matrix.across, matrix.extra, self._directions, coefficients.reshape(-1, len(shape), modes))
        for axis, plane in planes.items():
            coefficients[plane] = decoupled[axis]
        return coefficients

    def _field(self, name: str, value: ArrayLike) -> np.ndarray:
        return as_field(name, value, (len(self._grid.shape), *self._grid.shape))

    def _state(self, u: ArrayLike, v: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        displacement, velocity = self._field("u", u), self._field("v", v)
        if velocity.shape != displacement.shape:
            raise ValueError(f"v must have the shape of u, {displacement.shape}, got {velocity.shape}")
        dtype = np.result_type(displacement, velocity)
        return displacement.astype(dtype, copy=False), velocity.astype(dtype, copy=False)

    def _apply(self, matrix: _Matrix, field: np.ndarray) -> np.ndarray:
        return by_parts(lambda u: self._grid.inverse(self._multiply(matrix, self._grid.forward(u)), real=True), field)

    def __call__(self, u: ArrayLike) -> np.ndarray:
        """P u, the force density of the displacement u."""
        return self._apply(self._force, self._field("u", u))

    @functools.cached_property
    def _compliance(self) -> _Matrix:
        return self._matrix(lambda values: 1 / np.where(values == 0, math.inf, values))

    def solve(self, f: ArrayLike) -> np.ndarray:
        """The zero-mean u with P u = f; for a body force b, f is -b. Each component of f must have zero mean."""
        source, grid = self._field("f", f), self._grid
        mean = source.mean(axis=grid.axes, keepdims=True, dtype=np.result_type(source, np.float64))
        # A component may be pure rounding beside the others, so the largest one sets the scale.
        size = np.abs(source).max(axis=(-len(grid.shape) - 1, *grid.axes), keepdims=True).astype(source.dtype)
        grid.require_solvable(size, mean, np.ones((1,) * len(grid.shape), bool), "")
        return self._apply(self._compliance, source)

    def propagate(self, u: ArrayLike, v: ArrayLike, t: float) -> tuple[np.ndarray, np.ndarray]:
        """The displacement and the velocity after the time t under u_tt = P u, exactly."""
        state, t = self._state(u, v), checks.finite("t", t)

        def sine_over_frequency(values: np.ndarray) -> np.ndarray:
            frequency = np.sqrt(-values)
            return np.where(values == 0, t, np.sin(frequency * t) / np.where(values == 0, 1.0, frequency))

        cosine = self._matrix(lambda values: np.cos(np.sqrt(-values) * t))
        sine = self._matrix(sine_over_frequency)
        pull = self._matrix(lambda values: values * sine_over_frequency(values))

        def advance(u: np.ndarray, v: np.ndarray) -> np.ndarray:
            start, rate = self._grid.forward(u), self._grid.forward(v)
            displacement = self._multiply(cosine, start.copy()) + self._multiply(sine, rate.copy())
            velocity = self._multiply(pull, start) + self._multiply(cosine, rate)
            return self._grid.inverse(np.stack([displacement, velocity]), real=True)

        displacement, velocity = by_parts(advance, *state)
        return displacement, velocity

    def energy(self, u: ArrayLike, v: ArrayLike | None = None) -> Any:
        """The strain energy -½ ∫ u · P u, plus the kinetic energy ½ ∫ |v|² if `v` is given."""
        displacement, velocity = (self._field("u", u), 0) if v is None else self._state(u, v)
        displacement = displacement - displacement.mean(axis=self._grid.axes, keepdims=True)  # it may have drifted far
        density = np.abs(velocity) ** 2 - (displacement.conj() * self(displacement)).real
        return self._grid.integral(density, components=1) / 2
