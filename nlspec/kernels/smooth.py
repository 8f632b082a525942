"""Tables for the spectra of kernels with no horizon, which have no wave in them.

For a kernel of one length scale a, λ/-k² is a function of x = k a alone, and far from 0 it changes only as log(x)
does. So each doubling of x + 1/4 is cut into 8 rows of piecewise polynomials, and the leading bits of that double
are the row's number. One table serves every scale. Doublings are built on demand, and none depends on another.
"""

import functools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..compiler import lanes
from ..compiler.jit import compiled, read_only
from ..compiler.lanes import from_bits, fused, to_bits
from ..compiler.threads import loop
from ..compiler.values import WIDTH
from ..special import piecewise
from ..special.compensated import rounded
from .base import CompiledFill, Fill

# formula(k, scale) gives the eigenvalues for a contiguous 1-D array of positive k, inf included.
Formula: TypeAlias = Callable[[np.ndarray, float], np.ndarray]

_OFFSET = 0.25
_ROW_BITS = 3  # interpolation then errs by less than 1e-16 for a function that is analytic for |arg x| < π/4
_ROWS_PER_DOUBLING = 1 << _ROW_BITS
_DOUBLINGS = 64
_END = _OFFSET * 2.0 ** (_DOUBLINGS - 1)  # of x; it leaves a doubling to spare for rounding

_ROW_SHIFT = 52 - _ROW_BITS
_OFFSET_BITS, _ONE_BITS = np.array([_OFFSET, 1.0]).view(np.int64).tolist()
_ROW_MASK, _HALF_ROW, _EXPONENT_MASK = -(1 << _ROW_SHIFT), 1 << (_ROW_SHIFT - 1), -(1 << 52)


@loop(grain=131072)
def _smooth_loop(
    start: int, stop: int, wavenumbers: np.ndarray, out: np.ndarray, rows: np.ndarray, scale: float
) -> int:
    """Values past the rows that are built come out as junk."""
    for i in range(start, stop, WIDTH):
        k = abs(lanes.load(wavenumbers, i, stop))
        bits = to_bits(fused(k, scale, _OFFSET))
        centre = from_bits(bits & _ROW_MASK | _HALF_ROW)  # of the row: its leading bits, and then a 1
        # This is 2^-e, where e is the binary exponent of x + 1/4.
        inverse_power = from_bits(2 * _ONE_BITS - (bits & _EXPONENT_MASK))
        t = fused(k, scale, _OFFSET - centre) * (inverse_power * _ROWS_PER_DOUBLING)
        ratio = rounded(piecewise.evaluate_row(rows, (bits - _OFFSET_BITS) >> _ROW_SHIFT, t))
        lanes.store(out, i, stop, fused(-k, k * ratio, 0.0))
    return 0


@compiled
def _largest_magnitude(k: np.ndarray) -> float:
    """Ignoring NaNs. NumPy's two reductions would take longer than the table does, on short arrays and long ones."""
    largest, each = np.empty(WIDTH), 0.0
    for i in range(0, len(k), WIDTH):
        each = lanes.maximum(abs(lanes.load(k, i, len(k))), each)
    lanes.store(largest, 0, WIDTH, each)
    result = 0.0
    for value in largest:
        result = max(result, value)
    return result


@functools.cache
def _nodes() -> np.ndarray:
    """The x at which each row of each doubling is sampled."""
    first = 1 + (np.arange(_ROWS_PER_DOUBLING)[:, None] + 0.5 + piecewise.NODES) / _ROWS_PER_DOUBLING
    return _OFFSET * (np.multiply.outer(2.0 ** np.arange(_DOUBLINGS), first) - 1)


class SmoothTable:
    """The eigenvalues that `formula` gives, for every scale. Threads that race to build rows write the same numbers."""

    def __init__(self, formula: Formula) -> None:
        self._formula = formula
        self._rows = piecewise.empty_table(_DOUBLINGS * _ROWS_PER_DOUBLING - 1)
        self._doublings = 0

    def make_fill(self, scale: float, k_max: float | None) -> Fill:
        """The Fill for one scale, as `base.make_fill` describes it."""
        if k_max is None or not k_max * scale < _END:
            return functools.partial(self._fill, scale)
        self._cover(k_max * scale)
        return CompiledFill(_smooth_loop, (self._rows, scale))

    def _cover(self, x_max: float) -> None:
        first, end = self._doublings, math.frexp((x_max / _OFFSET + 1) * (1 + 1e-9))[1]
        if first < end:
            x = _nodes()[first:end].ravel()
            with np.errstate(all="ignore"):
                samples = (self._formula(x, 1.0) / -(x * x)).reshape(-1, piecewise.TERMS)
            self._rows[first * _ROWS_PER_DOUBLING : end * _ROWS_PER_DOUBLING] = piecewise.fit_rows(samples)
            self._doublings = end

    def _fill(self, scale: float, k: np.ndarray, out: np.ndarray) -> None:
        tabulated = CompiledFill(_smooth_loop, (self._rows, scale))
        x_max = _largest_magnitude(read_only(k)) * scale
        if x_max < _END:
            self._cover(x_max)
            tabulated(k, out)
            return
        with np.errstate(all="ignore"):
            x = np.abs(k) * scale
            is_past = x >= _END
            past = self._formula(np.abs(k[is_past]), scale)
        self._cover(float(x.max(where=x < _END, initial=0.0)))
        tabulated(k, out)
        out[is_past] = past
