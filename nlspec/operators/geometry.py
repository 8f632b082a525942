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
        """The number of points along each axis.

        Examples
        --------
        >>> import nlspec
        >>> nlspec.Laplacian(nlspec.Local(), 8).shape
        (8,)
        """
        return self._grid.shape

    @property
    def lengths(self) -> tuple[float, ...]:
        """The box's side along each axis.

        Examples
        --------
        >>> import nlspec
        >>> nlspec.Laplacian(nlspec.Local(), (8, 4), lengths=3).lengths
        (3.0, 3.0)
        """
        return self._grid.lengths

    @property
    def grid(self) -> tuple[np.ndarray, ...]:
        """The points' coordinates: one read-only array of the grid's shape for each axis.

        A periodic axis has the points j·length/n. Any other, and a body's, has the cell centres (j + ½)·length/n.

        Examples
        --------
        >>> import nlspec
        >>> nlspec.Laplacian(nlspec.Local(), 4, lengths=2).grid
        (array([0. , 0.5, 1. , 1.5]),)
        """
        return self._grid.points()


class OnGrid(InBox):
    """The points and the modes of an operator that a transform diagonalises."""

    @property
    def boundary(self) -> tuple[str, ...]:
        """The boundary of each axis: "periodic", "even" or "odd".

        Examples
        --------
        >>> import nlspec
        >>> nlspec.Laplacian(nlspec.Local(), (8, 4), boundary="even").boundary
        ('even', 'even')
        """
        return self._grid.boundary

    @property
    def wavenumbers(self) -> tuple[np.ndarray, ...]:
        """The modes' wavevectors: one read-only array of the grid's shape for each axis.

        A periodic axis has k = 2πm/length in the order of `numpy.fft.fftfreq`. A reflected one has k = πm/length,
        from m = 0 if it is even and from m = 1 if it is odd.

        Examples
        --------
        >>> import nlspec
        >>> nlspec.Laplacian(nlspec.Local(), 4).wavenumbers
        (array([ 0.,  1., -2., -1.]),)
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

        Raises
        ------
        ValueError
            If the last axes of u are not the grid's.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> L = nlspec.Laplacian(nlspec.Algebraic(1, 0.3), (16, 8), lengths=(2 * np.pi, 3))
        >>> x, y = L.grid
        >>> print(round(L.integrate(np.sin(x) ** 2) / np.pi, 12))
        3.0
        """
        return self._grid.integral(as_field("u", u, self.shape))
