"""The way from the user's x to z, which runs from 0 to 1 between the walls, and from a series in z back to x."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from ...frontend.imports import imported
from .series import DEGREE, Series

if TYPE_CHECKING:
    from scipy.interpolate import BPoly


class Frame:
    """The walls and the breakpoints, which together are the declared points. `unit_declared` has those as z."""

    def __init__(self, a: float, b: float, breakpoints: tuple[float, ...]) -> None:
        self.a, self.b = a, b
        self.breakpoints = breakpoints
        self.length = b - a
        self.walls = np.array([a, b])
        self.declared = np.unique([a, b, *breakpoints])
        self.unit_declared = self.to_unit(self.declared)

    def to_unit(self, x: np.ndarray) -> np.ndarray:
        return (x - self.a) / self.length

    def shown(self, z: float, digits: int) -> float:
        """The x at z, rounded for a message to this many digits of the length."""
        return round(float(self.a + z * self.length), digits - math.ceil(math.log10(self.length))) + 0.0

    def bpoly(self, series: Series) -> BPoly:
        """The series as a function of x. Far from the origin, narrow pieces merge as their edges round."""
        x = np.interp(series.edges, self.unit_declared, self.declared).clip(self.a, self.b)  # exact if declared
        z, distinct = np.unique(self.to_unit(x), return_index=True)
        coefficients = (series.on(z).terms @ _to_bernstein()).T
        if not np.isfinite(coefficients).all():
            raise ValueError("the result must be within the range of doubles; rescale the data, or shorten any time t")
        knots = np.append(x[distinct[:-1]], self.b)
        return imported("scipy.interpolate").BPoly(coefficients, knots, extrapolate=False)


@functools.cache
def _to_bernstein() -> np.ndarray:
    """Row n holds the Bernstein coefficients of Legendre's n-th polynomial, summed in integers."""

    def entry(n: int, j: int) -> float:
        parts = ((-1) ** (n + i) * math.comb(n, i) ** 2 * math.comb(DEGREE - n, j - i) for i in range(j + 1))
        return sum(parts) / math.comb(DEGREE, j)

    return np.array([[entry(n, j) for j in range(DEGREE + 1)] for n in range(DEGREE + 1)])
