"""Tables for the spectra of the built-in kernels with no horizon, which have no wave in them.

For a kernel of one length scale a, λ/-k² is a function of x = k a alone, so one table serves every scale. If the kernel
decays exponentially, that function is analytic at 0, and far from 0 it changes only as log(x) does. So each doubling of
x + 1/4 is cut into 8 rows of piecewise polynomials, and the leading bits of that double are the row's number. Doublings
are built on demand, and none depends on another.
"""

import functools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..compiler import lanes
from ..compiler.hoisting import embedded
from ..compiler.jit import read_only
from ..compiler.lanes import Doubles, from_bits, fused, to_bits
from ..compiler.threads import loop
from ..compiler.tracing import traced
from ..compiler.values import WIDTH, Real
from ..special import piecewise
from ..special.compensated import rounded
from .protocols import CompiledFill, Evaluator, Fill, ScalarForm
from .tabulated import magnitude_range

# formula(k, scale) gives the eigenvalues for a contiguous 1-D array of positive k, inf included.
Formula: TypeAlias = Callable[[np.ndarray, float], np.ndarray]

_OFFSET = 0.25
_ROW_BITS = 3  # interpolation then errs by less than 1e-16 for a function that is analytic for |arg x| < π/4
_ROWS_PER_DOUBLING = 1 << _ROW_BITS
_DOUBLINGS = 64
END = _OFFSET * 2.0 ** (_DOUBLINGS - 1)  # of x; rounding may carry x + 1/4 over an edge, so a doubling is spare

_ROW_SHIFT = 52 - _ROW_BITS
_ROW_MASK, _HALF_ROW, _EXPONENT_MASK = -(1 << _ROW_SHIFT), 1 << (_ROW_SHIFT - 1), -(1 << 52)


@traced
def table_value(k: Real, rows: Doubles, scale: Real) -> Real:
    """The eigenvalue at k ≥ 0. Past the rows that are built it is junk."""
    bits = to_bits(fused(k, scale, _OFFSET))
    centre = from_bits(bits & _ROW_MASK | _HALF_ROW)  # of the row: its leading bits, and then a 1
    # This is 2^-e, where e is the binary exponent of x + 1/4.
    inverse_power = from_bits(2 * to_bits(1.0) - (bits & _EXPONENT_MASK))
    # The place in the row, from -1/2 to 1/2. It starts from k again, so that k · scale is never rounded.
    t = fused(k, scale, _OFFSET - centre) * (inverse_power * _ROWS_PER_DOUBLING)
    ratio = rounded(piecewise.evaluate_row(rows, (bits - to_bits(_OFFSET)) >> _ROW_SHIFT, t))
    return fused(-k, k * ratio, 0.0)


@loop(grain=131072)
def _smooth_loop(
    start: int, stop: int, wavenumbers: np.ndarray, out: np.ndarray, rows: np.ndarray, scale: float
) -> int:
    for i in range(start, stop, WIDTH):
        lanes.prefetch((wavenumbers, out), i)
        lanes.store(out, i, stop, table_value(abs(lanes.load(wavenumbers, i, stop)), rows, scale))
    return 0


@embedded
def _value_or_limit(given_k: float, k_max: float, rows: np.ndarray, scale: float, limit: float) -> float:
    k = abs(given_k)
    return lanes.select(k * scale >= END, limit, table_value(k, rows, scale))


@functools.cache
def _nodes() -> np.ndarray:
    """The x at which each row of each doubling is sampled."""
    first = 1 + (np.arange(_ROWS_PER_DOUBLING)[:, None] + 0.5 + piecewise.NODES) / _ROWS_PER_DOUBLING
    return _OFFSET * (np.multiply.outer(2.0 ** np.arange(_DOUBLINGS), first) - 1)


class SmoothTable:
    """The eigenvalues that `formula` gives, for every scale. Threads that race to build rows write the same numbers.

    If the eigenvalues still change past the table's end, `unbounded` gives compiled code one value at any k. It is a
    function of k, k_max, the rows, the scale and further arguments, paired with those arguments.
    """

    def __init__(self, formula: Formula, unbounded: ScalarForm | None = None) -> None:
        self.formula, self.unbounded = formula, unbounded
        self.rows = piecewise.empty_table(_DOUBLINGS * _ROWS_PER_DOUBLING - 1)
        self._doublings = 0

    def cover(self, x_max: float) -> int:
        """Build the rows up to x_max, which is at most END. Return the last one that it needs."""
        first, end = self._doublings, math.frexp((x_max / _OFFSET + 1) * (1 + 1e-9))[1]  # x_max was rounded
        if first < end:
            x = _nodes()[first:end].ravel()
            with np.errstate(all="ignore"):
                samples = (self.formula(x, 1.0) / -(x * x)).reshape(-1, piecewise.TERMS)
            self.rows[first * _ROWS_PER_DOUBLING : end * _ROWS_PER_DOUBLING] = piecewise.fit_rows(samples)
            self._doublings = end
        return end * _ROWS_PER_DOUBLING - 1


class SmoothEvaluator(Evaluator):
    """The eigenvalues of a table's formula at one scale."""

    def __init__(self, table: SmoothTable, scale: float) -> None:
        self._table, self._scale = table, scale

    def up_to(self, k_max: float) -> Fill:
        if not k_max * self._scale < END:
            return self
        self._table.cover(k_max * self._scale)
        return CompiledFill(_smooth_loop, (self._table.rows, self._scale))

    def __call__(self, k: np.ndarray, out: np.ndarray) -> None:
        k_max = magnitude_range(read_only(k))[1]
        if k_max * self._scale < END:
            self.up_to(k_max)(k, out)
            return
        with np.errstate(all="ignore"):
            is_past = np.abs(k) * self._scale >= END
            past = self._table.formula(np.abs(k[is_past]), self._scale)
        self(np.where(is_past, 0.0, k), out)
        out[is_past] = past

    def _from_table(self, k: float) -> float:
        if not k * self._scale < END:
            return math.nan
        self._table.cover(k * self._scale)
        return _value_or_limit(k, math.inf, self._table.rows, self._scale, math.nan)

    def scalar_form(self, k_max: float) -> ScalarForm:
        table, scale = self._table, self._scale
        rows = piecewise.copy_up_to(table.rows, table.cover(min(k_max * scale, END)))
        if table.unbounded and k_max * scale >= END:
            function, arguments = table.unbounded
            return function, (rows, scale, *arguments)
        with np.errstate(all="ignore"):
            return _value_or_limit, (rows, scale, table.formula(np.array([math.inf]), scale).item())
