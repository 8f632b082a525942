"""The nonlocal Laplacian on a grid."""

from __future__ import annotations

import math
from typing import Any

import numpy as np  # noqa: F401 (if threads import at once, numpy.typing must not be the first to load NumPy)
from numpy.typing import ArrayLike

from ..frontend import released
from ..frontend.float_errors import ignoring_float_errors
from ..kernels.base import Kernel
from .grid import Boundary, Grid, Shape
from .multiplier import Multiplier
from .singular import eigenvalue_scale
from .symbol import GridSymbol, name_in_expressions


class Laplacian(Multiplier):
    """The nonlocal diffusion operator L u(x) = ∫ ρ(|s|) (u(x + s) - u(x)) ds on a uniform grid.

    It is the `Multiplier` whose symbol is the kernel's eigenvalue, and has all of its methods and arithmetic.
    Sums, products and whole powers of Laplacians and numbers are Laplacians again.

    Parameters
    ----------
    kernel : kernel
        ρ, such as `Algebraic(alpha, delta)`.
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
        If the kernel is not defined in len(shape) dimensions, or the grid is invalid.

    Examples
    --------
    >>> import numpy as np, nlspec
    >>> kernel = nlspec.Algebraic(alpha=1, delta=0.3)
    >>> L = nlspec.Laplacian(kernel, (32, 16), boundary=("periodic", "even"))
    >>> x, y = L.grid
    >>> u = np.sin(3 * x) * np.cos(4 * y)
    >>> np.allclose(L(u), kernel.eigenvalue(5, d=2) * u)
    True
    >>> np.allclose((1 - L).solve(u - L(u)), u)
    True
    """

    @ignoring_float_errors
    def __init__(
        self,
        kernel: Kernel,
        shape: Shape,
        lengths: ArrayLike = math.tau,
        *,
        boundary: Boundary = "periodic",
    ) -> None:
        grid = Grid.checked(shape, lengths, boundary)
        eigenvalues = grid.symbol(kernel)
        name = name_in_expressions(kernel)
        self._adopt(GridSymbol(grid, eigenvalues, eigenvalue_scale(kernel, grid, eigenvalues), True, name))

    def __repr__(self) -> str:
        name = self._symbol.name.strip("[]")  # a kernel's, or an expression in brackets, which no constructor takes
        return super().__repr__() if name.startswith("(") else f"Laplacian({name}, {self._grid})"

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(released.laplacian_state(state, GridSymbol))

    def _polynomial_type(self, other: object) -> type[Multiplier]:
        return Multiplier if isinstance(other, Multiplier) and not isinstance(other, Laplacian) else Laplacian
