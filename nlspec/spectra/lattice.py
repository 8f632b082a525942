"""Spectra on the wavenumber lattices of periodic boxes."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..frontend import checks, memory
from ..kernels.base import Fill, Kernel, Symbol, make_fill
from .gather import GatheredBox
from .mirror import MirroredBox

__all__ = ["spectrum"]

_MAX_AXES = 64 if np.lib.NumpyVersion(np.__version__) >= "2.0.0" else 32  # NumPy's own limit
_MAX_SIZE = 2**52  # indices are exact in doubles
_LENGTH_RANGE = 1e-100, 1e100  # k² neither overflows nor underflows
_BLOCK = 2**22  # values
_COPIED_BLOCK = 2**18  # values that are built at once for an `out` that takes them by copying

# When a table of the distinct |k| is worth building.
_LEAST_SAVING = 2**11  # eigenvalues; fewer cost less than the table's extra calls
_SMALL_TABLE = 2**15  # values; such a table is allowed beside any result
_TABLE_SHARE = 0.05  # of the result's memory, which a larger table may take
_LARGEST_SQUARE = 2**53  # beyond it, doubles skip integers

# A block of a lattice: the indices that it takes along each axis.
Box: TypeAlias = tuple[range, ...]


@dataclass(frozen=True)
class Lattice:
    """The geometry of a spectrum: the grid's shape, the box's sides, and whether the layout is that of `rfftn`."""

    shape: tuple[int, ...]
    lengths: tuple[float, ...]
    real: bool

    @classmethod
    def checked(cls, shape: ArrayLike, lengths: ArrayLike, real: bool = False) -> Lattice:
        """The lattice that a user's arguments describe, or an error that names the bad one."""
        is_plain = type(shape) is tuple and {*map(type, shape), type(lengths), type(real)} <= {int, float, bool}
        return _remembered(shape, lengths, real) if is_plain else cls._from_arguments(shape, lengths, real)

    @classmethod
    def _from_arguments(cls, shape: ArrayLike, lengths: ArrayLike, real: bool) -> Lattice:
        allowed = "made of integers from 1 to 2**52"
        sizes = checks.checked_array(
            "shape", shape, allowed, lambda n: (n >= 1) & (n <= _MAX_SIZE) & (n == np.floor(n))
        )
        if sizes.ndim > 1 or not 1 <= sizes.size <= _MAX_AXES:
            raise ValueError(f"shape must be a tuple of 1 to {_MAX_AXES} sizes, got {checks.shown(shape)}")
        low, high = _LENGTH_RANGE
        sides = checks.checked_array(
            "lengths", lengths, f"positive, from {low} to {high}", lambda x: (x >= low) & (x <= high)
        )
        if sides.shape not in ((), (sizes.size,)):
            raise ValueError(
                f"lengths must be one number or {sizes.size}, one for each axis, got {checks.shown(lengths)}"
            )
        real = checks.boolean("real", real)
        return cls(tuple(map(int, sizes.flat)), tuple(np.broadcast_to(sides, sizes.size).tolist()), real)

    @property
    def stored_shape(self) -> tuple[int, ...]:
        """The shape of the whole spectrum."""
        return (*self.shape[:-1], self.shape[-1] // 2 + 1) if self.real else self.shape

    @property
    def units(self) -> list[float]:
        """The spacing of the wavenumbers along each axis."""
        return [math.tau / length for length in self.lengths]

    def box(self, window: slice | Sequence[slice] | None = None) -> Box:
        """The indices that `array[window]` would take from the whole spectrum."""
        if window is None:
            return tuple(map(range, self.stored_shape))
        parts = tuple(window) if isinstance(window, tuple | list) else (window,)
        if len(parts) <= len(self.shape) and all(isinstance(part, slice) for part in parts):
            with contextlib.suppress(TypeError, ValueError):
                pairs = itertools.zip_longest(self.stored_shape, parts, fillvalue=slice(None))
                return tuple(range(size)[part] for size, part in pairs)  # type: ignore[arg-type]
        raise (TypeError if len(parts) <= len(self.shape) else ValueError)(
            f"window must be a tuple of at most {len(self.shape)} integer slices, got {window!r}"
        )

    def wavenumbers(self, axis: int, indices: range) -> np.ndarray:
        """The wavenumbers at these indices of an axis, with the signs that `fftfreq` and `rfftfreq` give them."""
        size, modes = self.shape[axis], np.arange(indices.start, indices.stop, indices.step)
        if not (self.real and axis == len(self.shape) - 1):
            modes = np.where(2 * modes < size, modes, modes - size)
        return modes * self.units[axis]

    def make_fill(self, kernel: Kernel, symbol: Symbol, box: Box) -> Fill:
        """The kernel's Fill for this box. Any error is raised now, before something is written."""
        return make_fill(kernel, symbol, len(self.shape), _reach(self, box))

    def build(
        self, kernel: Kernel, symbol: Symbol, box: Box, dtype: DTypeLike = np.float64, out: np.ndarray | None = None
    ) -> np.ndarray:
        """The kernel's symbol on a box of the lattice, in `out` or in a new array."""
        shape = tuple(map(len, box))
        if out is None:
            out = _allocate(shape, dtype)
        else:
            checks.output(out, shape, dtype)
        fill = self.make_fill(kernel, symbol, box)
        if out.flags.carray and out.dtype.isnative and not hasattr(out, "mask"):
            _route(self, box, out.itemsize).fill(fill, np.asarray(out))
        else:  # the compiled loops cannot write to it, so it is filled from small blocks
            for window in blocks(shape, _COPIED_BLOCK):
                part = tuple(indices[cut] for indices, cut in zip(box, window, strict=True))
                out[window] = self.build(kernel, symbol, part, dtype)
        return out


# A fit asks for one small lattice again and again, and its geometry would take longer than its eigenvalues.
_remembered: Callable[..., Lattice] = functools.lru_cache(maxsize=16, typed=True)(Lattice._from_arguments)


@functools.lru_cache(maxsize=16)
def _route(lattice: Lattice, box: Box, itemsize: int) -> GatheredBox | MirroredBox:
    """How the box is filled. Both routes give the same bits."""
    mirrored = MirroredBox(lattice.shape, lattice.units, box)
    least, most = (sum(mode**2 for mode in modes) for modes in zip(*map(_mode_range, lattice.shape, box), strict=True))
    entries = most - least + 1
    saves_work = 2 * entries + _LEAST_SAVING <= mirrored.representatives
    is_small = entries <= _SMALL_TABLE or 8 * entries <= _TABLE_SHARE * itemsize * math.prod(map(len, box))
    if mirrored.common_unit and saves_work and is_small and most < _LARGEST_SQUARE:
        return GatheredBox(lattice.shape, mirrored.common_unit, box, range(least, most + 1))
    return mirrored


def _mode_range(size: int, indices: range) -> tuple[int, int]:
    """The least mode number at these indices, and a bound on the largest. The index i has min(i, size - i)."""
    low, high = sorted((indices[0], indices[-1])) if indices else (0, 0)
    return min(low, size - high), min(high, size // 2, size - low)


@functools.lru_cache(maxsize=16)
def _reach(lattice: Lattice, box: Box) -> float:
    """A bound on the box's |k|."""
    ranges = map(_mode_range, lattice.shape, box)
    k_max = math.hypot(*(most * unit for (_, most), unit in zip(ranges, lattice.units, strict=True)))
    return k_max * (1 + 1e-14)  # the loops may round |k| upwards


def _allocate(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if memory.fits(size):
        try:
            return np.empty(shape, dtype)
        except (MemoryError, ValueError):
            pass
    raise MemoryError(
        f"a spectrum of shape {shape} takes {memory.in_units(size)}, more memory than is available; "
        "build one block at a time with window=, or lazily with Dask through nlspec.distributed.spectrum"
    )


def blocks(shape: Sequence[int], limit: int = _BLOCK) -> Iterator[tuple[slice, ...]]:
    """Windows of at most `limit` values that run through an array in C order."""
    if not shape:
        yield ()
        return
    rest = math.prod(shape[1:])
    step = max(1, limit // max(rest, 1))
    for start in range(0, shape[0], step):
        for inner in blocks(shape[1:], limit):
            yield (slice(start, min(start + step, shape[0])), *inner)


def checked_dtype(dtype: DTypeLike) -> np.dtype:
    """One of the two dtypes that a spectrum can have."""
    if dtype is np.float64:
        return np.dtype(dtype)
    with contextlib.suppress(TypeError, ValueError):
        if np.dtype(dtype) in (np.float64, np.float32):
            return np.dtype(dtype)
    raise TypeError(f"dtype must be float64 or float32, got {dtype!r}")


def spectrum(
    kernel: Kernel,
    shape: int | Sequence[int],
    lengths: ArrayLike = math.tau,
    *,
    real: bool = False,
    window: tuple[slice, ...] | None = None,
    dtype: DTypeLike = np.float64,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """The kernel's eigenvalues on a periodic grid, laid out as `numpy.fft.fftn` lays out its result.

    The entry at the mode numbers m is λ(|k|), with k_i = 2π m_i / lengths_i, in len(shape) dimensions.
    The zero mode is exactly 0. In three or more dimensions, a box with equal sides is the quickest.

    Parameters
    ----------
    kernel : Kernel
        Such as `Algebraic(alpha, delta)`.
    shape : int or sequence of int
        The number of grid points along each axis.
    lengths : float or sequence of float, optional
        The box's side, or one for each axis, from 1e-100 to 1e100. The default is 2π.
    real : bool, optional
        Use the layout of `numpy.fft.rfftn`, whose last axis has n // 2 + 1 entries.
    window : tuple of slice, optional
        Build only `spectrum(...)[window]`, with the same bits. The whole need not fit in memory.
    dtype : {float64, float32}, optional
        Values in float32 are rounded from those in float64.
    out : ndarray, optional
        An array of the result's shape and `dtype` to write into.

    Returns
    -------
    ndarray
        The eigenvalues; `out` if it was given.

    Raises
    ------
    TypeError, ValueError
        If an argument is invalid, or the kernel is not defined in this dimension or at these wavenumbers.
        Nothing has then been written to `out`.
    MemoryError
        If the result would not fit in the memory that is free.

    See Also
    --------
    nlspec.distributed.spectrum : The same values as a lazy Dask array.

    Examples
    --------
    >>> import numpy as np, nlspec
    >>> kernel = nlspec.Algebraic(alpha=0, delta=1)  # in one dimension, λ = 6 (sin(k)/k - 1)
    >>> nlspec.spectrum(kernel, 6).round(4).tolist()
    [0.0, -0.9512, -3.2721, -5.7178, -3.2721, -0.9512]
    >>> nlspec.spectrum(kernel, (64, 64), real=True).shape
    (64, 33)
    >>> nlspec.spectrum(kernel, (10**6, 10**6), window=np.s_[:2, :3]).shape
    (2, 3)
    """
    lattice = Lattice.checked(shape, lengths, real)
    return lattice.build(kernel, "eigenvalue", lattice.box(window), checked_dtype(dtype), out)
