"""The geometry that operators offer to users."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..frontend.float_errors import ignoring_float_errors
from .fields import as_field
from .grid import Grid


class InBox:
    """The points of an operator."""

    _grid: Grid

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of points along each axis."""
        return self._grid.shape

    @property
    def lengths(self) -> tuple[float, ...]:
        """The box's side along each axis."""
        return self._grid.lengths

    @property
    def grid(self) -> tuple[np.ndarray, ...]:
        """The points' coordinates: one read-only array of the grid's shape for each axis.

        A periodic axis has the points j·length/n. Any other, and a body's, has the cell centres (j + ½)·length/n.
        """
        return self._grid.points()


class OnGrid(InBox):
    """The points and the modes of an operator that a transform diagonalises."""

    @property
    def boundary(self) -> tuple[str, ...]:
        """The boundary of each axis: "periodic", "even" or "odd"."""
        return self._grid.boundary

    @property
    def wavenumbers(self) -> tuple[np.ndarray, ...]:
        """The modes' wavevectors: one read-only array of the grid's shape for each axis.

        A periodic axis has k = 2πm/length in the order of `numpy.fft.fftfreq`. A reflected one has k = πm/length,
        from m = 0 if it is even and from m = 1 if it is odd.
        """
        return tuple(np.broadcast_to(k, self.shape) for k in self._grid.wavenumbers("full"))

    @ignoring_float_errors
    def integrate(self, u: ArrayLike) -> np.ndarray:
        """The integral of u over the box: the sum of its values times the volume of a cell.

        Parameters
        ----------
        u : array_like, shape (..., *shape)
            A real or complex field, or a batch of them.

        Returns
        -------
        scalar or ndarray, shape (...)
            One integral for each field or component, in the precision of u.
        """
        return self._grid.integral(as_field("u", u, self.shape))
