"""Turns a user's function, of the wavevector or of an operator's eigenvalues, into a symbol on a grid."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks
from .grid import Grid, at_opposite_modes
from .singular import first_mode, zero_to_rounding
from .symbol import GridSymbol, checked_symbol, require_finite

_NUDGE = 2.0**-20  # the relative step of the difference quotient that measures a function's sensitivity


def _name_of(function: Callable[..., ArrayLike]) -> str:
    return getattr(function, "__name__", type(function).__name__)


def _evaluate(label: str, function: Callable[..., ArrayLike], arguments: Sequence[np.ndarray]) -> np.ndarray:
    """The function's values as a new array of doubles. It gets read-only arguments of one shape."""
    shape = np.broadcast_shapes(*(argument.shape for argument in arguments))
    result = function(*(np.broadcast_to(argument, shape) for argument in arguments))
    values = checks.number_array(f"the result of {label}", result)
    if values.shape not in ((), shape):
        raise ValueError(f"{label} must return a number or the shape of its arguments, {shape}, got {values.shape}")
    values = np.array(np.broadcast_to(values, shape), complex if np.iscomplexobj(values) else float, order="C")
    if isinstance(result, np.ma.MaskedArray):
        values[np.ma.getmaskarray(result)] = np.nan
    return values


def _rounding_scale(values: np.ndarray, nudged_values: np.ndarray) -> np.ndarray:
    """A function inherits the rounding of its argument, in proportion to its sensitivity to that argument."""
    sensitivity = np.abs(nudged_values - values) / _NUDGE
    return np.abs(values) + np.where(np.isfinite(sensitivity), sensitivity, 0)


def _from_full_layout(grid: Grid, values: np.ndarray, rounding_scale: np.ndarray, name: str) -> GridSymbol:
    """The symbol, which keeps real fields real if m(-k) = conj(m(k)) to rounding."""
    periodic = grid.axes_with("periodic")
    asymmetry = at_opposite_modes(values, periodic).conj() - values
    if not zero_to_rounding(asymmetry, rounding_scale + at_opposite_modes(rounding_scale, periodic)).all():
        return checked_symbol(grid, values, rounding_scale, False, name)
    values = grid.to_half(values + asymmetry / 2)
    # Real coefficients, which a grid without a periodic axis has, can only take real factors.
    return checked_symbol(grid, values if periodic else values.real, grid.to_half(rounding_scale), True, name)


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
    numbers = [m.ravel() for m in grid.mode_numbers("full")]
    for axis in nyquist_axes:
        numbers[axis] = np.append(numbers[axis], grid.shape[axis] // 2)

    def sample(factors: Sequence[float]) -> np.ndarray:
        k = (m * factor * unit for m, factor, unit in zip(numbers, factors, grid.units, strict=True))
        return _evaluate("symbol", function, np.ix_(*k))

    values = sample([1] * len(numbers))
    require_finite(values, numbers, name)
    rounding_scale = _rounding_scale(values, sample([1 - _NUDGE] * len(numbers)))

    # The cosines and sines of a reflected axis are eigenfunctions only if the symbol is even along it.
    reflections = itertools.product(*((1,) if kind == "periodic" else (1, -1) for kind in grid.boundary))
    for signs in itertools.islice(reflections, 1, None):
        reflected = sample(signs)
        uneven = ~zero_to_rounding(reflected - values, 2 * rounding_scale)
        if uneven.any():
            axis = signs.index(-1)
            raise ValueError(
                f"symbol must be even in k{axis}, since axis {axis} has the boundary {grid.boundary[axis]!r}, got "
                f"{values[uneven][0]} at mode {first_mode(uneven, numbers)} and {reflected[uneven][0]} at its "
                "mirror image"
            )

    for axis in nyquist_axes:
        values, rounding_scale = (_merge_nyquist(array, axis) for array in (values, rounding_scale))
    return _from_full_layout(grid, values, rounding_scale, name)


def _merge_nyquist(array: np.ndarray, axis: int) -> np.ndarray:
    """Average the mode +n/2, which was appended to an axis of size n, into the mode -n/2."""
    planes = np.moveaxis(array, axis, 0)
    planes[len(planes) // 2] = planes[len(planes) // 2] / 2 + planes[-1] / 2
    return np.moveaxis(planes[:-1], 0, axis)


def mapped(symbol: GridSymbol, function: Callable[[np.ndarray], ArrayLike]) -> GridSymbol:
    """The symbol whose eigenvalues are `function` of another's."""
    if not callable(function):
        raise TypeError(f"f must be a function of an array of eigenvalues, got {checks.shown(function)}")
    name, eigenvalues = f"{symbol.name}.map({_name_of(function)})", symbol.expand(symbol.values, "full")
    values = _evaluate("f", function, [eigenvalues])
    require_finite(values, symbol.grid.mode_numbers("full"), name)
    rounding_scale = _rounding_scale(values, _evaluate("f", function, [eigenvalues * (1 - _NUDGE)]))
    return _from_full_layout(symbol.grid, values, rounding_scale, name)
