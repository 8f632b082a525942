"""Turns a user's function, of the wavevector or of an operator's eigenvalues, into a symbol on a grid.

A large grid is sampled in blocks, so that the function's temporary arrays and ours stay small beside the result.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks, memory
from ..spectra.lattice import blocks
from .grid import Grid, Indices
from .singular import first_mode, zero_to_rounding
from .symbol import BLOCK, GridSymbol, checked_symbol, require_finite

_NUDGE = 2.0**-20  # the relative step of the difference quotient that measures a function's sensitivity
_BYTES_IN_BLOCKS, _BYTES_AT_ONCE = 18, 64  # the most that a real symbol takes for each mode

_Values: TypeAlias = Callable[[Indices], np.ndarray]


def _name_of(function: Callable[..., ArrayLike]) -> str:
    return getattr(function, "__name__", type(function).__name__)


def _indices(window: Sequence[slice]) -> Indices:
    return np.ix_(*(np.arange(cut.start, cut.stop, cut.step) for cut in window))


def _gathered(values_at: _Values, shape: tuple[int, ...]) -> np.ndarray:
    """A new array of the values at all indices. It is complex if any block is."""
    result = np.empty(shape)
    for window in blocks(shape, BLOCK):
        values = values_at(_indices(window))
        if np.iscomplexobj(values) and np.isrealobj(result):
            memory.require(4 * result.nbytes, f"a complex symbol of shape {shape}")
            result = result.astype(complex)
        result[window] = values
    return result


def _interleaved(shape: tuple[int, ...], limit: int) -> Iterator[tuple[slice, ...]]:
    """Windows of at most `limit` values that cover an array, and each of which is spread over all of it."""
    strides, counts = [1] * len(shape), list(shape)
    while math.prod(counts) > limit:
        axis = counts.index(max(counts))
        strides[axis] *= 2
        counts[axis] = math.ceil(counts[axis] / 2)
    for starts in itertools.product(*map(range, strides)):
        yield tuple(map(slice, starts, shape, strides))


class _Sampler:
    """A user's function on an array of modes, whose `arguments` at some indices are given by a function."""

    def __init__(
        self,
        label: str,
        function: Callable[..., ArrayLike],
        arguments: Callable[[Indices], Sequence[np.ndarray]],
        shape: tuple[int, ...],
    ) -> None:
        self._label, self._function, self._arguments, self._shape = label, function, arguments, shape
        self._in_blocks = False

    def values_and_scale(self) -> tuple[np.ndarray, _Values]:
        """A new array of the values, and their rounding scale. Call this first: it finds out whether blocks will do."""
        size = math.prod(self._shape)
        task = f"sampling {self._label} at {size} modes"
        memory.require(size * _BYTES_IN_BLOCKS, task)
        values = self._values_if_elementwise() if size > BLOCK else None
        self._in_blocks = values is not None
        if not self._in_blocks:
            memory.require(size * _BYTES_AT_ONCE, task)
        values_at = self.scaled(1)
        if values is None:
            values = _gathered(values_at, self._shape)
        return values, functools.partial(_rounding_scale, values_at, self.scaled(1 - _NUDGE))

    def _call(self, factors: Sequence[float], indices: Indices) -> np.ndarray:
        """The function gets read-only arguments of one shape."""
        arguments = [factor * part for factor, part in zip(itertools.cycle(factors), self._arguments(indices))]
        shape = np.broadcast_shapes(*(argument.shape for argument in arguments))
        result = self._function(*(np.broadcast_to(argument, shape) for argument in arguments))
        values = checks.number_array(f"the result of {self._label}", result)
        if values.shape not in ((), shape):
            raise ValueError(
                f"{self._label} must return a number or the shape of its arguments, {shape}, got {values.shape}"
            )
        values = np.array(np.broadcast_to(values, shape), complex if np.iscomplexobj(values) else float, order="C")
        if isinstance(result, np.ma.MaskedArray):
            values[np.ma.getmaskarray(result)] = np.nan
        return values

    def _values_if_elementwise(self) -> np.ndarray | None:
        """The values, if each mode gets the same one in a compact block as in a smaller one that spans the grid.

        With k / k.max(), or a table, it does not. Every mode is compared, since a threshold may touch only a few.
        """
        values_at = functools.partial(self._call, [1])
        try:
            values = _gathered(values_at, self._shape)
            for window in _interleaved(self._shape, BLOCK // 2):
                first, second = values[window], values_at(_indices(window))
                if (first != second).any() and not np.array_equal(first, second, equal_nan=True):
                    return None
        except (ValueError, IndexError, ArithmeticError, AssertionError):  # a real error recurs on the whole grid
            return None
        return values

    def scaled(self, *factors: float) -> _Values:
        """The values with the arguments multiplied by one factor, or each by its own."""
        if self._in_blocks:
            return functools.partial(self._call, factors)
        return self._call(factors, _indices([slice(0, size) for size in self._shape])).__getitem__


def _rounding_scale(values_at: _Values, nudged_at: _Values, indices: Indices) -> np.ndarray:
    """A function inherits the rounding of its argument, in proportion to its sensitivity to that argument."""
    values = values_at(indices)
    sensitivity = np.abs(nudged_at(indices) - values) / _NUDGE
    return np.abs(values) + np.where(np.isfinite(sensitivity), sensitivity, 0)


def _symmetric_half(grid: Grid, values: np.ndarray, half_scale: np.ndarray) -> np.ndarray | None:
    """The half layout of values for which m(-k) = conj(m(k)) to rounding, and else None."""
    periodic = grid.axes_with("periodic")
    # Real coefficients, which a grid without a periodic axis has, can only take real factors.
    if not periodic and np.isrealobj(values):
        return values
    half = np.empty(half_scale.shape, values.dtype if periodic else float)
    for window in blocks(half.shape, BLOCK):
        asymmetry = values[grid.opposite(_indices(window))].conj() - values[window]
        if not zero_to_rounding(asymmetry, 2 * half_scale[window]).all():
            return None
        mean = values[window] + asymmetry / 2
        half[window] = mean if periodic else mean.real
    return half


def _from_full_layout(grid: Grid, values: np.ndarray, scale_at: _Values, name: str) -> GridSymbol:
    """The symbol, in the half layout if it keeps real fields real."""
    rounding_scale = _gathered(scale_at, grid.shape_of("half"))
    if (half := _symmetric_half(grid, values, rounding_scale)) is not None:
        return checked_symbol(grid, half, rounding_scale, True, name, copy=False)
    del rounding_scale  # it would add a quarter to the peak
    return checked_symbol(grid, values, _gathered(scale_at, grid.shape), False, name, copy=False)


def from_wavevector_function(grid: Grid, function: Callable[..., ArrayLike]) -> GridSymbol:
    """The symbol `function(k0, k1, ...)`.

    On a periodic axis of even size, the Nyquist mode is a cosine: half of the wave k and half of the wave -k. The
    operator acts on both and the result is sampled, so that mode's eigenvalue is the mean of the two values.
    """
    if not callable(function):
        raise TypeError(
            f"symbol must be a function of the wavevector's components, such as lambda k: 1j * k, "
            f"got {checks.shown(function)}"
        )
    name = _name_of(function)
    nyquist_axes = [axis for axis in grid.axes_with("periodic") if grid.shape[axis] % 2 == 0]
    shape = tuple(grid.shape[axis] + (axis in nyquist_axes) for axis in grid.axes)  # the mode +n/2 is appended

    def numbers(indices: Indices) -> list[np.ndarray]:
        return [
            np.where(i == size, size // 2, (i + size // 2) % size - size // 2)
            if boundary == "periodic"
            else i + (boundary == "odd")
            for i, size, boundary in zip(indices, grid.shape, grid.boundary, strict=True)
        ]

    def wavevectors(indices: Indices) -> list[np.ndarray]:
        return [m * unit for m, unit in zip(numbers(indices), grid.units, strict=True)]

    sampler = _Sampler("symbol", function, wavevectors, shape)
    values, scale_at = sampler.values_and_scale()
    for window in blocks(shape, BLOCK):
        if not np.isfinite(values[window]).all():
            require_finite(values[window], numbers(_indices(window)), name)

    # The cosines and sines of a reflected axis are eigenfunctions only if the symbol is even along it.
    reflections = itertools.product(*((1,) if kind == "periodic" else (1, -1) for kind in grid.boundary))
    for signs in itertools.islice(reflections, 1, None):
        reflected_at = sampler.scaled(*signs)
        for window in blocks(shape, BLOCK):
            indices = _indices(window)
            own, reflected = values[window], reflected_at(indices)
            if (own != reflected).any() and (uneven := ~zero_to_rounding(reflected - own, 2 * scale_at(indices))).any():
                axis = signs.index(-1)
                raise ValueError(
                    f"symbol must be even in k{axis}, since axis {axis} has the boundary {grid.boundary[axis]!r}, "
                    f"got {own[uneven][0]} at mode {first_mode(uneven, numbers(indices))} and "
                    f"{reflected[uneven][0]} at its mirror image"
                )

    for axis in nyquist_axes:
        values = _merge_nyquist(values, axis)
    values = np.ascontiguousarray(values)
    return _from_full_layout(grid, values, scale_at, name)


def _merge_nyquist(array: np.ndarray, axis: int) -> np.ndarray:
    """Average the mode +n/2, which was appended to an axis of size n, into the mode -n/2."""
    planes = np.moveaxis(array, axis, 0)
    planes[len(planes) // 2] = planes[len(planes) // 2] / 2 + planes[-1] / 2
    return np.moveaxis(planes[:-1], 0, axis)


def mapped(symbol: GridSymbol, function: Callable[[np.ndarray], ArrayLike]) -> GridSymbol:
    """The symbol whose eigenvalues are `function` of another's."""
    if not callable(function):
        raise TypeError(f"f must be a function of an array of eigenvalues, got {checks.shown(function)}")
    grid, name = symbol.grid, f"{symbol.name}.map({_name_of(function)})"
    sampler = _Sampler("f", function, lambda indices: [symbol.in_full_layout(indices)], grid.shape)
    return _from_full_layout(grid, *sampler.values_and_scale(), name)
