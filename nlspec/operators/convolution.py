"""Convolution with a kernel of finite mass."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks
from ..frontend.float_errors import ignoring_float_errors
from ..kernels.base import Kernel, checked_kernel
from .grid import Boundary, Grid, Shape
from .multiplier import Multiplier
from .singular import eigenvalue_scale
from .symbol import checked_symbol


class Convolution(Multiplier):
    """The local average (J∗u)(x) = ∫ J(|s|) u(x + s) ds, where J = ρ/mass has the integral 1; or ρ∗u itself.

    It is the `Multiplier` whose symbol is 1 + λ/mass, to an absolute error of 1e-13, and has all of its methods
    and arithmetic. The kernel's Laplacian is mass · (J∗u - u).

    It averages the field's trigonometric interpolant, so a point release or a sharp edge rings, and goes below zero.

    Parameters
    ----------
    kernel : kernel
        ρ, whose `mass(len(shape))` must be finite.
    shape, lengths, boundary
        The grid, as for `Laplacian`.
    normalize : bool, optional
        False takes J = ρ, whose symbol is mass + λ. The mass may then be zero.

    Raises
    ------
    ValueError
        If the kernel's mass is infinite, or zero to rounding and to be normalised, or the grid is invalid.

    Examples
    --------
    In one dimension, `Algebraic(0, delta)` averages over [x - delta, x + delta].

    >>> import numpy as np, nlspec
    >>> J = nlspec.Convolution(nlspec.Algebraic(0, delta=0.5), 16)
    >>> (x,) = J.grid
    >>> np.allclose(J(np.cos(x)), np.sin(x + 0.5) - np.sin(x - 0.5))
    True
    """

    _options = ""  # the arguments after the grid's, as they are written

    @ignoring_float_errors
    def __init__(
        self,
        kernel: Kernel,
        shape: Shape,
        lengths: ArrayLike = math.tau,
        *,
        boundary: Boundary = "periodic",
        normalize: bool = True,
    ) -> None:
        grid, normalize = Grid.checked(shape, lengths, boundary), checks.boolean("normalize", normalize)
        mass = checked_kernel(kernel).mass(len(grid.shape))
        found = f"got {kernel}, whose mass for d = {len(grid.shape)} is {mass}"
        if not math.isfinite(mass):
            raise ValueError(f"kernel must have a finite mass, {found}; its Laplacian needs no mass")
        if normalize and not mass:
            raise ValueError(f"kernel must have a mass other than 0 to be normalised, {found}; pass normalize=False")
        self._kernel, self._options = kernel, "" if normalize else ", normalize=False"
        eigenvalues, unit = grid.symbol(kernel), mass if normalize else 1.0
        values = mass / unit + eigenvalues / unit
        # Where ρ changes sign, both the mass and λ may be far below their errors, which the largest λ still shows.
        scale = (abs(mass) + np.abs(eigenvalue_scale(kernel, grid, eigenvalues)).max()) / abs(unit)
        self._adopt(checked_symbol(grid, values, scale, True, f"Convolution({kernel}{self._options})"))

    def __repr__(self) -> str:
        return f"Convolution({self._kernel}, {self._grid}{self._options})"
