"""Spectra as lazy Dask arrays."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .frontend.imports import imported
from .kernels.base import Kernel
from .spectra.lattice import Lattice, checked_dtype

if TYPE_CHECKING:
    import dask.array

__all__ = ["spectrum"]


@dataclass(frozen=True)
class _Unbuilt:
    """A spectrum that builds the windows that are taken from it."""

    kernel: Kernel
    lattice: Lattice
    dtype: np.dtype
    shape = property(lambda self: self.lattice.stored_shape)
    ndim = property(lambda self: len(self.shape))

    def __getitem__(self, window: tuple[slice, ...]) -> np.ndarray:
        return self.lattice.build(self.kernel, "eigenvalue", self.lattice.box(window), self.dtype)


def spectrum(
    kernel: Kernel,
    shape: int | Sequence[int],
    lengths: ArrayLike = math.tau,
    *,
    real: bool = False,
    dtype: DTypeLike = np.float64,
    chunks: int | str | tuple | dict = "auto",
) -> dask.array.Array:
    """`nlspec.spectrum` as a Dask array, with the same bits.

    Each chunk is built from its own position alone, with no communication and no array of wavenumbers.

    Parameters
    ----------
    kernel : Kernel
        Such as `Algebraic(alpha, delta)`.
    shape : int or sequence of int
        The number of grid points along each axis.
    lengths : float or sequence of float, optional
        The box's side, or one for each axis. The default is 2π.
    real : bool, optional
        Use the layout of `numpy.fft.rfftn`, whose last axis has n // 2 + 1 entries.
    dtype : {float64, float32}, optional
        Values in float32 are rounded from those in float64.
    chunks : int, str, tuple or dict, optional
        Any form that Dask accepts. Chunks that span whole axes are the cheapest to build.

    Returns
    -------
    dask.array.Array
        The eigenvalues, of which none is computed yet.

    Raises
    ------
    ImportError
        If Dask is not installed.
    TypeError, ValueError
        If an argument is invalid. These are raised at once, not on a worker.

    Examples
    --------
    >>> import nlspec
    >>> lazy = nlspec.distributed.spectrum(nlspec.Algebraic(1.3, 0.2), (1024,) * 3, chunks=128)
    >>> lazy.nbytes // 2**30
    8
    >>> round(float(lazy[3, 4, 0].compute()), 4)
    -24.2027
    """
    try:
        array, base, blockwise, layers = (imported(f"dask.{name}") for name in ("array", "base", "blockwise", "layers"))
    except ImportError as error:
        raise ImportError(
            "nlspec.distributed needs Dask: pip install 'dask[array,distributed]', "
            "or pip install '.[dask]' in a clone of nlspec"
        ) from error

    lattice, dtype = Lattice.checked(shape, lengths, real), checked_dtype(dtype)
    lattice.make_fill(kernel, "eigenvalue", lattice.box())  # raises here what would fail on a worker
    try:
        sizes = array.core.normalize_chunks(chunks, lattice.stored_shape, dtype=dtype)
        if min(map(min, sizes)) < 0 or tuple(map(sum, sizes)) != lattice.stored_shape:
            raise ValueError("the sizes do not add up")
    except (ArithmeticError, TypeError, ValueError) as error:
        raise ValueError(f"chunks must be Dask chunks for the shape {lattice.stored_shape}, got {chunks!r}") from error
    whole, meta = _Unbuilt(kernel, lattice, dtype), np.empty((0,) * len(sizes), dtype)
    if getattr(array, "array_expr_enabled", lambda: False)():  # Dask's query planning takes no layers
        return array.from_array(whole, sizes, meta=meta)
    build = functools.partial(operator.getitem, whole)
    name, axes = f"spectrum-{base.tokenize(build, sizes)}", tuple(range(len(sizes)))
    # One layer stands for all the chunks, and gives each its window only when it is computed.
    layer = blockwise.blockwise(build, name, axes, layers.ArraySliceDep(sizes), axes, numblocks={})
    return array.Array(layer, name, sizes, meta=meta)
