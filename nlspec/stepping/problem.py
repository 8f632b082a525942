"""Checks an equation on a grid, and lays its operators out for a stepper."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks
from ..frontend.float_errors import ignoring_float_errors
from ..operators.fields import as_complex, as_field, layout_of
from ..operators.grid import Grid, Layout
from ..operators.multiplier import Multiplier, symbol_of
from ..operators.symbol import GridSymbol
from .inputs import Nonlinear, checked_nonlinear, initial_fields

Operators: TypeAlias = Multiplier | Sequence[Multiplier]


@dataclass(frozen=True)
class Problem:
    """The right-hand side linear · u + outer · N(t, u), and the initial state.

    The three symbols are laid out as the coefficients of u are, less its batch axes.

    Attributes
    ----------
    initial : u0, or for a second-order equation u0 and v0, along a new first axis.
    nonlinear : N, which returns an array of the shape and type of u.
    outer : all that multiplies N, including the dealiasing mask.
    mask : 1 at the modes that dealiasing keeps and 0 at the others, or None to keep all.
    """

    grid: Grid
    initial: np.ndarray
    linear: np.ndarray
    nonlinear: Callable[[float, np.ndarray], np.ndarray]
    outer: np.ndarray
    mask: np.ndarray | None


def _symbols(name: str, operators: Operators) -> tuple[list[GridSymbol], tuple[int, ...]]:
    """The symbols, and the shape of the component axis, which only a system has."""
    if isinstance(operators, Multiplier):
        return [symbol_of(operators)], ()
    if not (isinstance(operators, Sequence) and operators and all(isinstance(one, Multiplier) for one in operators)):
        raise TypeError(
            f"{name} must be a Laplacian or another Multiplier{', a Body' if name == 'linear' else ''}, or a list with "
            f"one for each component, got {checks.shown(operators)}; a number c is written 0 * L + c"
        )
    symbols = [symbol_of(one) for one in operators]
    if len(grids := dict.fromkeys(symbol.grid for symbol in symbols)) > 1:
        raise ValueError(f"{name} must hold operators on one grid, got {' and '.join(map(str, grids))}")
    return symbols, (len(symbols),)


def _stacked(symbols: list[GridSymbol], layout: Layout) -> np.ndarray:
    arrays = [symbol.laid_out(layout) for symbol in symbols]
    return arrays[0] if len(arrays) == 1 else np.stack(arrays)


def _dealiasing_mask(grid: Grid, dealias: bool | float, layout: Layout) -> np.ndarray | None:
    if isinstance(dealias, bool | np.bool_):
        if not dealias:
            return None
        dealias = 2 / 3
    kept = checks.checked_number("dealias", dealias, "True, False or a fraction in (0, 1]", lambda x: 0 < x <= 1)
    return np.asarray(math.prod(fraction < kept for fraction in grid.nyquist_fractions(layout)), float)


def _read(name: str, value: ArrayLike) -> np.ndarray:
    """A grid's axes have no names to align labels with, and every point is read."""
    return as_field(name, value, ())


@ignoring_float_errors
def checked_problem(
    linear: Operators,
    nonlinear: Nonlinear,
    u0: ArrayLike,
    *v0: ArrayLike,
    outer: Operators | None,
    dealias: bool | float,
) -> Problem:
    """The problem for the arguments of `evolve`, or with v0 for those of `evolve_wave`."""
    symbols, components = _symbols("linear", linear)
    grid = symbols[0].grid
    outer_symbols, outer_components = ([], ()) if outer is None else _symbols("outer", outer)
    if outer_symbols and (outer_symbols[0].grid != grid or outer_components not in ((), components)):
        raise ValueError(f"outer must have the grid and the components of linear, got {checks.shown(outer)}")
    initial = initial_fields(u0, v0, components + grid.shape, _read)
    for name, field in zip(("u0", "v0"), initial, strict=False):
        if not np.isfinite(field).all():
            raise ValueError(f"{name} must be finite, got {field[~np.isfinite(field)][0]}")
    if not all(symbol.keeps_real for symbol in symbols + outer_symbols):
        initial = as_complex(initial)

    layout = layout_of(initial)
    function = checked_nonlinear(nonlinear, initial[0], -len(grid.shape) - 1 if components else None, _read)
    factor = _stacked(outer_symbols, layout) if outer_symbols else np.ones(())
    mask = _dealiasing_mask(grid, dealias, layout)
    return Problem(grid, initial, _stacked(symbols, layout), function, factor if mask is None else factor * mask, mask)
