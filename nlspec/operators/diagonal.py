"""The paper's infinite diagonal operator in one dimension."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks
from ..frontend.float_errors import ignoring_float_errors
from ..kernels.base import Kernel, make_fill

Index: TypeAlias = ArrayLike | slice

# The mode number of the j-th basis function
_MODES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "fourier": lambda j: np.ceil(j / 2),
    "laurent": lambda j: np.ceil(j / 2),
    "taylor": lambda j: j,
    "cosine": lambda j: j,
    "sine": lambda j: j + 1,
}


def _indices(key: Index) -> np.ndarray:
    if isinstance(key, slice):
        start, step = key.start or 0, 1 if key.step is None else key.step
        backwards = step < 0 and key.start is not None
        if start < 0 or (not backwards if key.stop is None else key.stop < 0) or (step < 0 and not backwards):
            raise IndexError(f"a slice of an infinite operator needs an end, and bounds of at least 0, got {key}")
        indices = range(start, -1 if key.stop is None else key.stop, step)
        return np.arange(indices.start, indices.stop, indices.step)
    array = np.asarray(key)
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0):
        raise IndexError(f"an index must be an integer of at least 0, an array of them or a slice, got {key!r}")
    return array


@dataclass(frozen=True)
class Diagonal:
    """Nonlocal diffusion on periodic functions of one variable, as an infinite matrix evaluated on demand.

    Parameters
    ----------
    kernel : kernel
        ρ, such as `Algebraic(alpha, delta)`.
    basis : str
        With θ = 2πx/length and z = exp(iθ), one of

            "fourier"   1, sin θ, cos θ, sin 2θ, cos 2θ, ...
            "laurent"   1, 1/z, z, 1/z², z², ...
            "taylor"    1, z, z², ...
            "cosine"    1, cos θ, cos 2θ, ...
            "sine"      sin θ, sin 2θ, ...
    length : float, optional
        The period.

    Raises
    ------
    ValueError
        If the kernel is not defined in one dimension, the basis is unknown or the length is not positive.

    Examples
    --------
    >>> import nlspec
    >>> D = nlspec.Diagonal(nlspec.Local(), "fourier")
    >>> print(D[1:5])
    [-1. -1. -4. -4.]
    """

    kernel: Kernel
    basis: str
    length: float = math.tau

    __array_ufunc__ = None  # an array on the left must not try to index this
    __iter__ = None  # iteration would never end

    def __post_init__(self) -> None:
        make_fill(self.kernel, "eigenvalue", 1, None)
        basis = self.basis.lower() if isinstance(self.basis, str) else self.basis
        object.__setattr__(self, "basis", checks.one_of("basis", basis, _MODES))
        object.__setattr__(self, "length", checks.positive("length", self.length))

    def _entries(self, indices: np.ndarray) -> np.ndarray:
        return self.kernel.eigenvalue(_MODES[self.basis](indices.astype(float)) * (math.tau / self.length), 1)

    def __getitem__(self, key: Index | tuple[Index, Index]) -> np.ndarray:
        """Entries of the diagonal, for one index, or of the matrix, for two.

        Parameters
        ----------
        key : int, slice, array of int, or a pair of them
            Indices are at least 0, and a slice must have an end.

        Returns
        -------
        float or ndarray
            The entries, in the shape that NumPy's indexing would give.

        Raises
        ------
        IndexError
            If an index is negative or no integer, or a slice has no end.
        """
        if not isinstance(key, tuple):
            return self._entries(_indices(key))
        if len(key) != 2:
            raise IndexError(f"a matrix takes one index or two, got {key!r}")
        rows, columns = map(_indices, key)
        if any(isinstance(part, slice) for part in key):
            rows = rows.reshape(rows.shape + (1,) * columns.ndim)
        return np.where(rows == columns, self._entries(rows), 0.0)[()]

    @ignoring_float_errors
    def __call__(self, coefficients: ArrayLike) -> np.ndarray:
        """Apply the operator to a finite expansion in the basis.

        Parameters
        ----------
        coefficients : array_like, shape (..., n)
            The first n coefficients of a function, or of a batch of them.

        Returns
        -------
        ndarray
            The coefficients of the result. Single precision is kept.
        """
        array = checks.number_array("coefficients", coefficients)
        if not array.ndim:
            raise ValueError(f"coefficients must be a vector or a batch of them, got {checks.shown(array)}")
        product = array * self[: array.shape[-1]]
        return product.astype(array.dtype) if array.dtype in (np.float32, np.complex64) else product

    def __matmul__(self, coefficients: ArrayLike) -> np.ndarray:
        """The product with a vector of any length, or with the columns of a matrix."""
        array = checks.number_array("coefficients", coefficients)
        return self(array.swapaxes(-1, -2)).swapaxes(-1, -2) if array.ndim > 1 else self(array)
