"""The eigenvalues of a Fourier multiplier on a grid, and their arithmetic.

Everything here computes through overflow and division by zero and then checks the result, so callers must have
NumPy's floating-point errors ignored.
"""

import functools
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..frontend import memory
from ..kernels.base import Kernel, Sum
from .grid import Grid, Layout
from .singular import first_mode, zero_to_rounding

_ARRAYS_IN_ARITHMETIC = 7  # the most that one operation holds at once
_LONGEST_NAME = 240  # an operator that is built in a loop would otherwise double its name at every turn
# Rounding scales add up as if every error were the worst, so in a loop they would outgrow any value, and every mode
# would count as singular. They are therefore kept within this factor of the values.
_MOST_CANCELLATION = 2.0**16


@dataclass(frozen=True, eq=False)
class GridSymbol:
    """An immutable set of eigenvalues.

    Attributes
    ----------
    values : the eigenvalues, in the layout `layout`. A number on its own has no axes.
    rounding_scale : for each, what its rounding error is proportional to; see `singular`.
    keeps_real : whether the operator takes real fields to real ones.
    name : the expression that it came from.
    """

    grid: Grid
    values: np.ndarray
    rounding_scale: np.ndarray
    keeps_real: bool
    name: str

    @property
    def layout(self) -> Layout:
        return "half" if self.keeps_real else "full"

    def expand(self, array: np.ndarray, layout: Layout) -> np.ndarray:
        """An array that is laid out as `values`, in the same layout or the full one."""
        return array if layout == self.layout or not array.ndim else self.grid.to_full(array)

    @functools.cached_property
    def _full_values(self) -> np.ndarray:
        return self.expand(self.values, "full")

    def laid_out(self, layout: Layout) -> np.ndarray:
        """The values in their own layout or the full one."""
        return self.values if layout == self.layout else self._full_values

    @functools.cached_property
    def singular(self) -> np.ndarray:
        """Where the values are zero to rounding."""
        return zero_to_rounding(self.values, self.rounding_scale)

    @functools.cached_property
    def pseudoinverse(self) -> np.ndarray:
        """1/values, with 0 at the singular modes."""
        return np.divide(1, self.values, out=np.zeros_like(self.values), where=~self.singular)


def name_in_expressions(kernel: Kernel) -> str:
    """A kernel's name. A sum gets brackets, since it may go into a product."""
    return f"[{kernel}]" if isinstance(kernel, Sum) else repr(kernel)


def require_finite(values: np.ndarray, mode_numbers: Sequence[np.ndarray], name: str, advice: str = "") -> None:
    broken = ~np.isfinite(values)
    if broken.any():
        raise ValueError(
            f"an operator's eigenvalues must be finite, got {values[broken][0]} "
            f"at mode {first_mode(broken, mode_numbers)} of {name}{advice}"
        )


def _limited_scale(values: np.ndarray, rounding_scale: np.ndarray) -> np.ndarray:
    """The scale in the shape of the values, and within `_MOST_CANCELLATION` of them."""
    singular = zero_to_rounding(values, rounding_scale)
    limit = np.abs(values)
    # A singular mode has no size of its own, so the largest stands in, unless that is rounding too.
    limit[singular] = math.inf if singular.all() else limit.max()
    limit *= _MOST_CANCELLATION
    return np.minimum(np.abs(rounding_scale), limit, out=limit)


def checked_symbol(
    grid: Grid, values: np.ndarray, rounding_scale: np.ndarray, keeps_real: bool, name: str
) -> GridSymbol:
    """A symbol with finite values and a name of bounded length."""
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME // 2]} ... {name[-_LONGEST_NAME // 2 :]}"
    if keeps_real and np.iscomplexobj(values) and not values.imag.any():  # such as the square of i k
        values = values.real
    require_finite(values, grid.mode_numbers("half" if keeps_real else "full"), name)
    return GridSymbol(grid, np.ascontiguousarray(values), _limited_scale(values, rounding_scale), keeps_real, name)


def constant(grid: Grid, number: numbers.Complex | complex) -> GridSymbol:
    """A multiple of the identity, as an operand. Any number of a complex type makes fields complex."""
    value = float(number) if isinstance(number, numbers.Real) else complex(number)
    if not np.isfinite(value):
        raise ValueError(f"a number that is combined with an operator must be finite, got {value}")
    return GridSymbol(grid, np.array(value), np.array(abs(value)), isinstance(value, float), repr(value))


def _require_room(grid: Grid, layout: Layout, dtype: np.dtype) -> None:
    size = math.prod(grid.shape_of(layout)) * dtype.itemsize
    memory.require(_ARRAYS_IN_ARITHMETIC * size, f"arithmetic with an operator of shape {grid.shape}")


def combined(left: GridSymbol, sign: str, right: GridSymbol) -> GridSymbol:
    """`left sign right`, for one of the signs + - * @ /."""
    if left.grid != right.grid:
        raise ValueError(f"operators must share one grid, got {left.grid} and {right.grid}")
    keeps_real = left.keeps_real and right.keeps_real
    layout: Layout = "half" if keeps_real else "full"
    _require_room(left.grid, layout, np.result_type(left.values, right.values))
    a, b = (one.expand(one.values, layout) for one in (left, right))
    a_scale, b_scale = (one.expand(np.abs(one.rounding_scale), layout) for one in (left, right))
    if sign in "+-":
        values = a + b if sign == "+" else a - b
        # The sum's own rounding, half an eps, counts in a long chain. A scale stands for errors of 16 eps.
        rounding_scale = a_scale + b_scale + np.abs(values) / 32
    elif sign == "/":
        values = a / np.where(zero_to_rounding(b, b_scale), 0, b)
        rounding_scale = np.maximum(a_scale, np.abs(values) * b_scale) / np.abs(b)
    else:
        values, rounding_scale = a * b, np.maximum(np.abs(a) * b_scale, np.abs(b) * a_scale)
    return checked_symbol(left.grid, values, rounding_scale, keeps_real, f"({left.name} {sign} {right.name})")


def power(symbol: GridSymbol, exponent: float) -> GridSymbol:
    """The principal power. A real operator has no fractional power where its eigenvalue is negative."""
    _require_room(symbol.grid, symbol.layout, symbol.values.dtype)
    base = np.where(symbol.singular, 0, symbol.values) if exponent < 0 else symbol.values
    if exponent % 1:
        negative = (base.imag == 0) & (base.real < 0)
        base = np.where(negative & symbol.singular, 0, base)
        # Adding 0j turns an imaginary part of -0 into +0, which is on the principal side of the branch cut.
        base = np.where(negative & ~symbol.singular, np.nan, base) if symbol.keeps_real else base + 0j
    values = base**exponent
    # A power keeps the relative error of its base, up to a modest factor.
    relative_scale = np.where((base == 0) | (exponent == 0), 1, np.abs(symbol.rounding_scale) / np.abs(base))
    name = f"({symbol.name} ** {exponent:g})"
    return checked_symbol(symbol.grid, values, np.abs(values) * relative_scale, symbol.keeps_real, name)
