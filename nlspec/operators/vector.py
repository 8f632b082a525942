"""The nonlocal gradient, divergence and curl: the local ones, with each mode scaled by g = -λ'(k)/(2k)."""

from __future__ import annotations

import math
import numbers
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks
from ..frontend.float_errors import ignoring_float_errors
from ..kernels.base import Kernel
from .fields import as_field, on_real_and_imaginary_parts
from .geometry import OnGrid
from .grid import Boundary, Grid, Layout, Shape
from .multiplier import Multiplier, from_symbol
from .symbol import checked_symbol
from .transform import Transform, scale


def derivative_wavenumbers(grid: Grid, layout: Layout) -> list[np.ndarray]:
    """Each axis's k, but 0 at the Nyquist mode: that is a cosine, whose derivative vanishes at every grid point."""
    pairs = zip(grid.wavenumbers(layout), grid.nyquist_fractions(layout), strict=True)
    return [np.where(fraction < 1, k, 0.0) for k, fraction in pairs]


class _Derivative(OnGrid, ABC):
    _takes_vectors = True

    @ignoring_float_errors
    def __init__(
        self, kernel: Kernel, shape: Shape, lengths: ArrayLike = math.tau, *, boundary: Boundary = "periodic"
    ) -> None:
        self._grid = Grid.periodic(shape, lengths, boundary)
        self._kernel = kernel
        self._factor = self._grid.symbol(kernel, "gradient")
        self._component_axis = -len(self.shape) - 1

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._kernel}, {self.shape}, {self.lengths})"

    @ignoring_float_errors
    def __call__(self, u: ArrayLike) -> np.ndarray:
        """The derivative of u, in its precision.

        Parameters
        ----------
        u : array_like, shape (..., *shape) for the gradient, and (..., d, *shape) for the divergence and the curl
            A real or complex field, or a batch of them.
        """

        def apply_to_real(field: np.ndarray) -> np.ndarray:
            transform = Transform(self._grid, field)
            coefficients = transform.forward(field)
            derivatives = [(1j * k).astype(coefficients.dtype) for k in derivative_wavenumbers(self._grid, "half")]
            if self._takes_vectors:
                coefficients = np.moveaxis(coefficients, self._component_axis, 0)
            return transform.inverse(scale(self._local(derivatives, coefficients), self._factor))

        components = (len(self.shape),) if self._takes_vectors else ()
        return on_real_and_imaginary_parts(apply_to_real, as_field("u", u, components + self.shape))

    @abstractmethod
    def _local(self, derivatives: list[np.ndarray], u: np.ndarray) -> np.ndarray:
        """The local operator on the coefficients u, given each axis's i k. A vector has its components first."""


class Gradient(_Derivative):
    """The nonlocal gradient ½ ∫ ρ(|s|) s u(x + s) ds on a periodic grid.

    Calling it gives all components, in the shape (..., d, *shape), and `G[axis]` is one of them as a `Multiplier`.

    Parameters
    ----------
    kernel : kernel
        ρ. `Local()` gives the ordinary gradient.
    shape, lengths
        The grid, as for `Laplacian`.
    boundary : str, optional
        Only "periodic". For a reflection, mirror the field into a box of twice the size.

    Raises
    ------
    ValueError
        If the kernel has no finite second moment, or the grid is invalid.

    Examples
    --------
    In one dimension, `Shell(delta)` gives the centred difference.

    >>> import numpy as np, nlspec
    >>> G = nlspec.Gradient(nlspec.Shell(0.5), 16)
    >>> (x,) = G.grid
    >>> np.allclose(G(np.sin(x))[0], np.sin(x + 0.5) - np.sin(x - 0.5))
    True
    """

    _takes_vectors = False

    @ignoring_float_errors
    def __getitem__(self, axis: int) -> Multiplier:
        """The partial derivative along one axis.

        Parameters
        ----------
        axis : int
            Counted from the end if negative.

        Returns
        -------
        Multiplier
            Its symbol is i k[axis] g(|k|) with g = -λ'(k)/(2k), and 0 at that axis's Nyquist mode.

        Raises
        ------
        IndexError
            If the grid has no such axis.
        """
        d = len(self.shape)
        is_integer = isinstance(axis, numbers.Integral) and not isinstance(axis, bool)
        if not (is_integer and -d <= axis < d):
            raise (IndexError if is_integer else TypeError)(
                f"axis must be an integer from {-d} to {d - 1}, got {checks.shown(axis)}"
            )
        k = derivative_wavenumbers(self._grid, "half")[axis]
        # g oscillates through zero, so its error is in proportion to its largest value.
        rounding_scale = k * np.abs(self._factor).max()
        name = f"Gradient({self._kernel})[{axis % d}]"
        return from_symbol(checked_symbol(self._grid, 1j * k * self._factor, rounding_scale, True, name))

    def _local(self, derivatives: list[np.ndarray], u: np.ndarray) -> np.ndarray:
        return np.stack([derivative * u for derivative in derivatives], self._component_axis)


class Divergence(_Derivative):
    """The nonlocal divergence ½ ∫ ρ(|s|) s · u(x + s) ds on a periodic grid: minus the adjoint of `Gradient`.

    It takes the arguments of `Gradient`.

    Examples
    --------
    >>> import numpy as np, nlspec
    >>> divergence = nlspec.Divergence(nlspec.Local(), (8, 8))
    >>> x, y = divergence.grid
    >>> np.allclose(divergence([np.sin(x), np.sin(y)]), np.cos(x) + np.cos(y))
    True
    """

    def _local(self, derivatives: list[np.ndarray], u: np.ndarray) -> np.ndarray:
        return sum(map(np.multiply, derivatives[1:], u[1:]), derivatives[0] * u[0])


class Curl(_Derivative):
    """The nonlocal curl ½ ∫ ρ(|s|) s × u(x + s) ds on a periodic grid.

    It takes the arguments of `Gradient`, and its grid must have two or three axes. With two, the curl is a scalar.

    Examples
    --------
    >>> import numpy as np, nlspec
    >>> curl = nlspec.Curl(nlspec.Local(), (8, 8))
    >>> x, y = curl.grid
    >>> np.allclose(curl([-np.sin(y), np.sin(x)]), np.cos(x) + np.cos(y))
    True
    """

    def __init__(
        self, kernel: Kernel, shape: Shape, lengths: ArrayLike = math.tau, *, boundary: Boundary = "periodic"
    ) -> None:
        if len(Grid.checked(shape, lengths).shape) not in (2, 3):
            raise ValueError(f"shape must have 2 or 3 axes for the curl, got {shape}")
        super().__init__(kernel, shape, lengths, boundary=boundary)

    def _local(self, derivatives: list[np.ndarray], u: np.ndarray) -> np.ndarray:
        def rotation(i: int, j: int) -> np.ndarray:
            return derivatives[i] * u[j] - derivatives[j] * u[i]

        if len(derivatives) == 2:
            return rotation(0, 1)
        return np.stack([rotation(1, 2), rotation(2, 0), rotation(0, 1)], self._component_axis)
