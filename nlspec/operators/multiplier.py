"""Operators that multiply each mode of a field by a number."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..frontend.float_errors import ignoring_float_errors
from .basis import Eigensystem, GridBasis
from .geometry import OnGrid
from .grid import Boundary, Grid, Layout, Shape
from .sampling import from_wavevector_function
from .spectral import SpectralOperator
from .symbol import GridSymbol


class Multiplier(OnGrid, SpectralOperator["Multiplier"]):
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
    shape, lengths, boundary
        The grid, as for `Laplacian`.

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

    def _spread(self, by_mode: np.ndarray, layout: Layout) -> np.ndarray:
        return self._symbol.expand(by_mode, layout)

    def _energy(self, field: np.ndarray) -> np.ndarray:
        constant_part = np.zeros(())
        if "odd" not in self.boundary:  # the mean is a mode of its own, and a large one would drown the others
            mean = self._grid.mean(field)
            field = (field - mean).astype(field.dtype)
            constant_part = np.abs(mean) ** 2 * self._symbol.values.flat[0].real
        return self._grid.integral(-((field.conj() * self(field)).real + constant_part.astype(field.real.dtype)) / 2)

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
