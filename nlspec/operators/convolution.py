"""Convolution with a kernel of finite mass."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..frontend.float_errors import ignoring_float_errors
from ..kernels.base import Kernel, checked_kernel
from .grid import Boundary, Grid, Shape
from .multiplier import Multiplier
from .symbol import checked_symbol


class Convolution(Multiplier):
    """The local average (J∗u)(x) = ∫ J(|s|) u(x + s) ds, where J = ρ/mass has the integral 1.

    It is the `Multiplier` whose symbol is 1 + λ/mass, to an absolute error of 1e-13, and has all of its methods
    and arithmetic. The kernel's Laplacian is mass · (J∗u - u).

    It averages the field's trigonometric interpolant, so a point release or a sharp edge rings, and goes below zero.
    A `Body` keeps the kernel's sign.

    Parameters
    ----------
    kernel : kernel
        ρ, whose `mass(len(shape))` must be finite and not zero.
    shape : int or sequence of int
        The number of grid points along each axis.
    lengths : float or sequence of float, optional
        The box's side, or one for each axis.
    boundary : str or sequence of str, optional
        "periodic", "even" or "odd", for all axes or for each; see `Multiplier`.

    Raises
    ------
    ValueError
        If the kernel's mass is infinite or zero, or the grid is invalid.

    Examples
    --------
    In one dimension, `Algebraic(0, delta)` averages over [x - delta, x + delta].

    >>> import numpy as np, nlspec
    >>> J = nlspec.Convolution(nlspec.Algebraic(0, delta=0.5), 16)
    >>> (x,) = J.grid
    >>> np.allclose(J(np.cos(x)), np.sin(x + 0.5) - np.sin(x - 0.5))
    True
    """

    @ignoring_float_errors
    def __init__(
        self, kernel: Kernel, shape: Shape, lengths: ArrayLike = math.tau, *, boundary: Boundary = "periodic"
    ) -> None:
        grid = Grid.checked(shape, lengths, boundary)
        mass = checked_kernel(kernel).mass(len(grid.shape))
        if not 0 < abs(mass) < math.inf:
            raise ValueError(
                f"kernel must have a finite mass other than 0, got {kernel}, whose mass for d = {len(grid.shape)} "
                f"is {mass}; its Laplacian needs no mass"
            )
        ratio = grid.symbol(kernel) / mass
        self._adopt(checked_symbol(grid, 1 + ratio, 1 + np.abs(ratio), True, f"Convolution({kernel})"))
        self._kernel = kernel

    def __repr__(self) -> str:
        return f"Convolution({self._kernel}, {self._grid})"
