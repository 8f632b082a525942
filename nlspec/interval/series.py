"""Functions as Legendre series on pieces, which is the one form that data and solutions take inside this package.

Places are measured from the left wall, in lengths of the interval, so that the walls are at 0 and 1.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.polynomial import legendre

from ..frontend.imports import imported

if TYPE_CHECKING:
    from scipy.interpolate import BPoly

DEGREE = 20
ORDERS = np.arange(DEGREE + 1)
NARROWEST = 2.0**-46  # no piece is split below this width, which is 64 doubles wide at the right wall
TINY = np.finfo(float).tiny
_MARGIN = 0.01  # full accuracy is promised farther than this from a wall or a breakpoint


@functools.cache
def gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def polynomials(t: np.ndarray) -> np.ndarray:
    """Legendre's polynomials for [0, 1], along a new last axis."""
    return legendre.legvander(2 * t - 1, DEGREE)


def distance(z: np.ndarray, points: np.ndarray) -> np.ndarray:
    """From each z to the nearest of these sorted points."""
    above = np.searchsorted(points, z).clip(max=len(points) - 1)
    return np.minimum(np.abs(points[above] - z), np.abs(z - points[(above - 1).clip(min=0)]))


def leniency(low: np.ndarray, high: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The factor by which a piece's error may grow because it lies near a corner: a wall or a breakpoint.

    Solutions are singular there. An error in inverse proportion to the distance has no effect farther away.
    """
    farthest = np.maximum(distance(low, corners), distance(high, corners)).clip(min=(high - low) / 2)
    return np.maximum(1, _MARGIN / farthest)


@dataclass(frozen=True)
class Series:
    """`terms[i]` are the Legendre coefficients between `edges[i]` and `edges[i + 1]`."""

    edges: np.ndarray
    terms: np.ndarray

    @classmethod
    def constant(cls, value: complex) -> Series:
        return cls(np.array([0.0, 1.0]), value * (ORDERS == 0)[None])

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self.edges)

    @property
    def mean(self) -> complex:
        return self.widths @ self.terms[:, 0]

    @property
    def sizes(self) -> np.ndarray:
        """The largest absolute value on each piece, as far as samples show."""
        return np.abs(self.terms @ polynomials(gauss(DEGREE + 1)[0]).T).max(axis=1)

    @property
    def last_sign(self) -> float:
        """The sign of a real function where, coming from the right, it first stands clear of 0."""
        values = (self.terms @ polynomials(gauss(DEGREE + 1)[0]).T).ravel()
        return np.sign(values[np.abs(values) > 1e-3 * np.abs(values).max()][-1])

    def piece_at(self, z: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges[1:-1], z, side="right")

    def values(self, start: np.ndarray, offsets: np.ndarray, pieces: np.ndarray) -> np.ndarray:
        """Row i is the polynomial of `pieces[i]` at start[i] + offsets[i]. That sum would round, so is not formed."""
        t = ((start - self.edges[pieces])[:, None] + offsets) / self.widths[pieces, None]
        return legendre.legval(2 * t - 1, self.terms[pieces].T[:, :, None], tensor=False)

    def on(self, edges: np.ndarray) -> Series:
        """The projection on other pieces, which lie within these."""
        cuts = np.union1d(edges, self.edges[(self.edges > edges[0]) & (self.edges < edges[-1])])
        (nodes, weights), start, width = gauss(DEGREE + 1), cuts[:-1], np.diff(cuts)[:, None]
        result = Series(edges, np.zeros((len(edges) - 1, DEGREE + 1), self.terms.dtype))
        target = result.piece_at(start)
        values, whole = self.values(start, width * nodes, self.piece_at(start)), result.widths[target, None]
        # With a level taken out first, a narrow piece's higher terms get no rounding from it.
        result.terms[target, 0] = values[:, DEGREE // 2]
        shares = (values - result.terms[target, :1]) * weights * (width / whole)
        tests = polynomials(((start - edges[target])[:, None] + width * nodes) / whole)
        np.add.at(result.terms, target, np.einsum("pq,pqk->pk", shares, tests) * (2 * ORDERS + 1))
        return result


Sides: TypeAlias = tuple[Series, Series]  # the held values to the left of the interval, and to its right


def bisect(
    edges: np.ndarray, fit: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]], least: float, most: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Halve pieces until they fit, or are only `least` wide, or more than `most` are still open.

    `fit(low, high)` gives each piece's terms, and its error as a multiple of what is allowed. Returns the edges, the
    terms and those multiples.
    """
    low, high, finished = edges[:-1], edges[1:], []
    while len(low):
        (terms, excess), middle = fit(low, high), low + (high - low) / 2
        split = (excess > 1) & (high - low > least) & (low < middle) & (middle < high)
        split &= split.sum() <= most
        finished.append((low[~split], terms[~split], excess[~split]))
        low, high = np.append(low[split], middle[split]), np.append(middle[split], high[split])
    low, terms, excess = map(np.concatenate, zip(*finished, strict=True))
    order = low.argsort()
    return np.append(low[order], edges[-1]), terms[order], excess[order]


def narrowest_places(edges: np.ndarray) -> np.ndarray:
    """Where bisection closed in on a kink or a narrow feature, the sharpest first."""
    spans = np.concatenate([[np.inf], edges[2:] - edges[:-2], [np.inf]])
    least = (spans[1:-1] < spans[:-2]) & (spans[1:-1] <= spans[2:]) & (spans[1:-1] < 1e-3)
    return edges[1:-1][least][spans[1:-1][least].argsort()]


def interpolate(t: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's series through its values at the points t of [0, 1], and the size of its last terms."""
    level = values[:, DEGREE // 2, None]
    terms = np.linalg.solve(polynomials(np.broadcast_to(t, values.shape)), (values - level)[..., None])[..., 0]
    return terms + level * (ORDERS == 0), np.abs(terms[:, -2:]).max(axis=1)


def misfits(low: np.ndarray, high: np.ndarray, terms: np.ndarray, probes: np.ndarray, probed: np.ndarray) -> np.ndarray:
    """Each piece's largest error at the probes that lie within it."""
    order, errors = low.argsort(), np.zeros(len(low))
    piece = order[np.searchsorted(low[order], probes) - 1]
    within = (probes > low[piece]) & (probes < high[piece])
    piece = piece[within]
    fitted = (polynomials((probes[within] - low[piece]) / (high - low)[piece]) * terms[piece]).sum(axis=1)
    np.maximum.at(errors, piece, np.abs(fitted - probed[within]))
    return errors


@functools.cache
def _to_bernstein() -> np.ndarray:
    """Row n holds the Bernstein coefficients of Legendre's n-th polynomial, summed in integers."""

    def entry(n: int, j: int) -> float:
        parts = ((-1) ** (n + i) * math.comb(n, i) ** 2 * math.comb(DEGREE - n, j - i) for i in range(j + 1))
        return sum(parts) / math.comb(DEGREE, j)

    return np.array([[entry(n, j) for j in range(DEGREE + 1)] for n in range(DEGREE + 1)])


@dataclass(frozen=True)
class Frame:
    """The user's coordinate x, with the walls and the breakpoints."""

    a: float
    b: float
    breakpoints: tuple[float, ...]

    @property
    def length(self) -> float:
        return self.b - self.a

    @property
    def declared(self) -> np.ndarray:
        return np.unique([self.a, self.b, *self.breakpoints])

    @property
    def corners(self) -> np.ndarray:
        return self.to_unit(self.declared)

    def to_unit(self, x: np.ndarray) -> np.ndarray:
        return (x - self.a) / self.length

    def place(self, z: float) -> str:
        return f"x = {self.a + z * self.length:.{6 + max(0, int(math.log10(1 + abs(self.a) / self.length)))}g}"

    def bpoly(self, series: Series, factor: float = 1.0) -> BPoly:
        """Far from the origin, narrow pieces merge as their edges round."""
        x = np.interp(series.edges, self.corners, self.declared).clip(self.a, self.b)  # corners come back exactly
        z, first = np.unique(self.to_unit(x), return_index=True)
        coefficients = (series.on(z).terms @ _to_bernstein()).T * factor
        if not np.isfinite(coefficients).all():
            raise ValueError("the result must be within the range of doubles, but it overflowed; rescale the data")
        return imported("scipy.interpolate").BPoly(coefficients, np.append(x[first[:-1]], self.b), extrapolate=False)
