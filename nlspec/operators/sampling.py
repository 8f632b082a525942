"""Turns a user's function, of the wavevector or of an operator's eigenvalues, into a symbol on a grid.

The function always gets the whole grid, since it may use a statistic of its argument, such as k.max(). It runs with
NumPy's floating-point errors ignored, as everything in `symbol` does.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks, memory
from ..frontend.units import without_unit
from .grid import Grid, at_opposite_modes
from .singular import first_mode, zero_to_rounding
from .symbol import GridSymbol, checked_symbol, require_finite

_NUDGE = 2.0**-20  # the relative step of the difference quotient that measures a function's sensitivity
# The peak for each mode, if the user's function holds no more than four arrays of its own at once.
_REAL_BYTES, _COMPLEX_BYTES = 80, 120
_LIMIT_ADVICE = (
    "; if the function has a limit there, give it with np.where, as in lambda k: np.where(k == 0, 1, np.tanh(k) / k)"
)


def _name_of(function: Callable[..., ArrayLike]) -> str:
    return getattr(function, "__name__", type(function).__name__)


def _require_room(label: str, modes: int, is_complex: bool = False) -> None:
    memory.require(modes * (_COMPLEX_BYTES if is_complex else _REAL_BYTES), f"sampling {label} at {modes} modes")


def _called(label: str, function: Callable[..., ArrayLike], arguments: Sequence[np.ndarray]) -> np.ndarray:
    """The function's values, in a new array of doubles. It gets read-only arguments of one shape."""
    shape = np.broadcast_shapes(*(argument.shape for argument in arguments))
    result = function(*(np.broadcast_to(argument, shape) for argument in arguments))
    result = without_unit(f"the result of {label}", result)  # which turns astropy's mask into NumPy's
    values = checks.number_array(f"the result of {label}", result)
    if values.shape not in ((), shape):
        raise ValueError(f"{label} must return a number or the shape of its arguments, {shape}, got {values.shape}")
    values = np.array(np.broadcast_to(values, shape), complex if np.iscomplexobj(values) else float, order="C")
    if isinstance(result, np.ma.MaskedArray):
        values[np.ma.getmaskarray(result)] = np.nan
    return values


def _values_and_scale(
    label: str, function: Callable[..., ArrayLike], arguments: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The function's values, and their rounding scale.

    A function inherits the rounding of its argument, in proportion to its sensitivity to that argument.
    """
    values = _called(label, function, arguments)
    if np.iscomplexobj(values):  # room was asked for real ones
        _require_room(label, values.size, is_complex=True)
    sensitivity = np.abs(_called(label, function, [(1 - _NUDGE) * part for part in arguments]) - values) / _NUDGE
    return values, np.abs(values) + np.where(np.isfinite(sensitivity), sensitivity, 0)


def _from_full_layout(grid: Grid, values: np.ndarray, rounding_scale: np.ndarray, name: str) -> GridSymbol:
    """The symbol. It keeps real fields real if, to rounding, its value at -k is the conjugate of that at k."""
    half = tuple(map(slice, grid.shape_of("half")))
    asymmetry = at_opposite_modes(values, grid.axes_with("periodic"))[half].conj() - values[half]
    if zero_to_rounding(asymmetry, 2 * rounding_scale[half]).all():
        return checked_symbol(grid, values[half] + asymmetry / 2, rounding_scale[half], True, name)
    return checked_symbol(grid, values, rounding_scale, False, name)


def _merge_nyquist(array: np.ndarray, axis: int) -> np.ndarray:
    """Average the mode +n/2, which was appended to an axis of size n, into the mode -n/2."""
    planes = np.moveaxis(array, axis, 0)
    planes[len(planes) // 2] = planes[len(planes) // 2] / 2 + planes[-1] / 2
    return np.moveaxis(planes[:-1], 0, axis)


def from_wavevector_function(grid: Grid, function: Callable[..., ArrayLike]) -> GridSymbol:
    """The symbol `function(k0, k1, ...)`.

    On a periodic axis of even size, the Nyquist mode is a cosine: half of the wave k and half of the wave -k. The
    operator acts on both and the result is sampled, so that mode's eigenvalue is the mean of the two values.
    """
    if not callable(function):
        raise TypeError(
            f"symbol must be a function of the wavevector's components, such as lambda k: 1j * k, "
            f"got {checks.shown(function)}; for a table with a value for each mode, take any multiplier A on that "
            "grid, lay the table out as A.eigenvalues, and use A.map(lambda m: table)"
        )
    name = _name_of(function)
    nyquist_axes = [axis for axis in grid.axes_with("periodic") if grid.shape[axis] % 2 == 0]
    _require_room("symbol", math.prod(grid.shape[axis] + (axis in nyquist_axes) for axis in grid.axes))
    numbers = list(grid.mode_numbers("full"))
    for axis in nyquist_axes:
        numbers[axis] = np.insert(numbers[axis], grid.shape[axis], grid.shape[axis] // 2, axis)
    k = [m * unit for m, unit in zip(numbers, grid.units, strict=True)]
    values, rounding_scale = _values_and_scale("symbol", function, k)
    require_finite(values, numbers, name, _LIMIT_ADVICE)

    # The cosines and sines of a reflected axis are eigenfunctions only if the symbol is even along it.
    reflections = itertools.product(*((1,) if kind == "periodic" else (1, -1) for kind in grid.boundary))
    for signs in itertools.islice(reflections, 1, None):
        reflected = _called("symbol", function, [sign * part for sign, part in zip(signs, k, strict=True)])
        uneven = ~zero_to_rounding(reflected - values, 2 * rounding_scale)
        if uneven.any():
            axis = signs.index(-1)
            raise ValueError(
                f"symbol must be even in k{axis}, since axis {axis} has the boundary {grid.boundary[axis]!r}, "
                f"got {values[uneven][0]} at mode {first_mode(uneven, numbers)} and "
                f"{reflected[uneven][0]} at its mirror image"
            )

    for axis in nyquist_axes:
        values, rounding_scale = _merge_nyquist(values, axis), _merge_nyquist(rounding_scale, axis)
    return _from_full_layout(grid, values, rounding_scale, name)


def mapped(symbol: GridSymbol, function: Callable[[np.ndarray], ArrayLike]) -> GridSymbol:
    """The symbol whose eigenvalues are `function` of another's, which it gets in the full layout."""
    if not callable(function):
        raise TypeError(f"f must be a function of an array of eigenvalues, got {checks.shown(function)}")
    grid, name = symbol.grid, f"{symbol.name}.map({_name_of(function)})"
    _require_room("f", math.prod(grid.shape), np.iscomplexobj(symbol.values))
    values, rounding_scale = _values_and_scale("f", function, [symbol.expand(symbol.values, "full")])
    require_finite(values, grid.mode_numbers("full"), name, _LIMIT_ADVICE)
    return _from_full_layout(grid, values, rounding_scale, name)
