"""Spectra as lazy Dask arrays."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .kernels.base import Kernel
from .spectra.lattice import Lattice, checked_dtype

__all__ = ["spectrum"]


def _chunk(kernel: Kernel, lattice: Lattice, dtype: np.dtype, block_info: Any = None) -> np.ndarray:
    box = tuple(range(*ends) for ends in block_info[None]["array-location"])
    return lattice.build(kernel, "eigenvalue", box, dtype)


def spectrum(
    kernel: Kernel,
    shape: int | Sequence[int],
    lengths: ArrayLike = math.tau,
    *,
    real: bool = False,
    dtype: DTypeLike = np.float64,
    chunks: Any = "auto",
) -> Any:
    """`nlspec.spectrum` as a Dask array, with the same bits.

    Each chunk is built from its own position alone. `chunks` takes any form that Dask accepts.
    """
    try:
        import dask.array
    except ImportError as error:
        raise ImportError(
            "nlspec.distributed needs Dask: pip install 'dask[array,distributed]', "
            "or pip install '.[dask]' in a clone of nlspec"
        ) from error

    lattice, dtype = Lattice.checked(shape, lengths, real), checked_dtype(dtype)
    lattice.filler(kernel, "eigenvalue", lattice.box())  # raises here what would fail on a worker
    try:
        sizes = dask.array.core.normalize_chunks(chunks, lattice.stored_shape, dtype=dtype)
        if min(map(min, sizes)) < 0 or tuple(map(sum, sizes)) != lattice.stored_shape:
            raise ValueError("the sizes do not add up")
    except (ArithmeticError, TypeError, ValueError) as error:
        raise ValueError(f"chunks must be Dask chunks for the shape {lattice.stored_shape}, got {chunks!r}") from error
    build = functools.partial(_chunk, kernel, lattice, dtype)
    return dask.array.map_blocks(build, chunks=sizes, dtype=dtype, meta=np.empty((0,) * len(sizes), dtype))
