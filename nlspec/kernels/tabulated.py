"""A kernel's eigenvalue as a function of k alone, for Python and for users' compiled loops."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compiler import lanes
from ..compiler.callables import CompiledCallable
from ..compiler.jit import compiled, read_only
from ..compiler.stack import scratch
from ..compiler.values import WIDTH
from ..frontend import checks
from ..frontend.broadcasting import broadcast_into
from ..frontend.containers import Operand, elementwise
from .protocols import Evaluator


@compiled
def magnitude_range(k: np.ndarray) -> tuple[float, float]:
    """The least positive |k| and the largest, ignoring NaNs; or inf and 0 if there is none.

    NumPy's reductions would take longer than the eigenvalues from a table.
    """
    lows, highs, low, high = scratch(WIDTH, np.float64), scratch(WIDTH, np.float64), math.inf, 0.0
    for i in range(0, len(k), WIDTH):
        size = abs(lanes.load(k, i, len(k)))
        low, high = lanes.minimum(lanes.select(size > 0.0, size, math.inf), low), lanes.maximum(size, high)
    lanes.store(lows, 0, WIDTH, low)
    lanes.store(highs, 0, WIDTH, high)
    least, largest = math.inf, 0.0
    for lane in range(WIDTH):
        least, largest = min(least, lows[lane]), max(largest, highs[lane])
    return least, largest


def plain_float(value: object) -> float | None:
    """The value as a float if it is a plain number that a double holds, and else None."""
    try:
        return float(value) if type(value) in checks.PLAIN_NUMBERS else None  # type: ignore[arg-type]
    except OverflowError:
        return None


class Tabulated(CompiledCallable):
    """What `kernel.tabulate` returns: call it on a number or an array of k, from Python or in `@njit` code."""

    def __init__(self, kernel: Any, d: int, k_max: float, evaluator: Evaluator) -> None:
        self._kernel, self._d, self._evaluator = kernel, d, evaluator
        self._k_max = evaluator.reach if k_max == math.inf else k_max
        function, arguments = evaluator.scalar_form(self._k_max)
        super().__init__(function, (self._k_max, *arguments))

    kernel = property(lambda self: self._kernel)
    d = property(lambda self: self._d)
    k_max = property(lambda self: self._k_max)

    def __call__(self, k: ArrayLike) -> Operand:
        """The eigenvalues at `k`, with the bits of `kernel.eigenvalue`, and NaN where |k| > k_max."""
        if (number := plain_float(k)) is not None:
            return self._evaluator.at(number) if abs(number) <= self._k_max else np.float64(math.nan)
        return elementwise(self._values, k)

    def __reduce__(self) -> tuple[Any, ...]:
        """The tables are built again, so a pickle is small and does not depend on their layout."""
        return self._kernel.tabulate, (self._d, self._k_max)

    def __repr__(self) -> str:
        kernel = f"({self._kernel!r})" if " * " in repr(self._kernel) else repr(self._kernel)  # a sum needs brackets
        limit = "" if self._k_max == math.inf else f", k_max={self._k_max}"
        return f"{kernel}.tabulate({self._d}{limit})"

    def _values(self, k: ArrayLike, out: None) -> np.ndarray:
        return broadcast_into(self._fill, [checks.real_array("k", k)], out)[()]

    def _fill(self, k: np.ndarray, out: np.ndarray) -> None:
        if self._k_max < math.inf and magnitude_range(read_only(k))[1] > self._k_max:
            k = np.where(np.abs(k) > self._k_max, np.nan, k)
        self._evaluator(k, out)
