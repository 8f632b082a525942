"""Weighted sums over shells, and short rules for them.

A rule has thousands of nodes t = r/δ, because it must resolve the profile. Up to a small x = kδ, the shells' function
of x t is a polynomial on a few panels. So each weight can be shared among those panels' interpolation points, by
Lagrange's formula, and the sums stay the same to rounding.
"""

import functools
import math

import numpy as np
from numpy.polynomial import chebyshev

from ..algebraic import tables, tuned
from ..algebraic.domain import SHELL
from ..algebraic.scalar import EIGENVALUE
from ..compiler import lanes
from ..compiler.addresses import call_at
from ..compiler.jit import compiled, read_only
from ..compiler.lanes import fused, select
from ..compiler.stack import scratch
from ..compiler.values import WIDTH
from ..special.compensated import rounded, wide

_POINTS = 2 * WIDTH  # of a panel; they interpolate a wave of `_PANEL_PHASE` radians to 1e-16
_PANEL_PHASE = 16
# The shells' function falls as 1/(x t)², and interpolation errs relative to a panel's largest value. So the first
# panels, where it falls most, are narrower. These are their edges in x t.
_FIRST_EDGES = 0, 4, 8
_BATCH = 2**17  # shells that are evaluated at once, which stay in the processor's cache
_MOST_SHARED_NODES = 1000  # a longer rule serves more blocks than `_shared_shells` holds, so it would never hit
_PARTS = 2 * WIDTH  # a compensated sum in lanes has a high and a low part in each


@functools.cache
def _interpolation() -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev's points on [0, 1], rounded so that they are exact in any panel, and their barycentric weights."""
    points = [round((point + 1) * 2**19) for point in chebyshev.chebpts1(_POINTS).tolist()]
    products = [math.prod(point - other for other in points if other != point) for point in points]
    return np.array(points) / 2**20, np.array([products[0] / product for product in products])


@functools.cache
def _short_panels(reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The inner edges and all the points, in t, of the panels that serve x up to `reach`, a power of two."""
    edges = np.append(_FIRST_EDGES, np.arange(_PANEL_PHASE, reach + 1, _PANEL_PHASE)) / reach
    return edges[1:-1], (edges[:-1, None] + np.diff(edges)[:, None] * _interpolation()[0]).ravel()


@compiled
def _share_weights(
    nodes: np.ndarray,
    weights: np.ndarray,
    panels: np.ndarray,
    points: np.ndarray,
    barycentric: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add each weight's shares to the points of its panel. `sums` holds their high parts, and then their low parts."""
    terms, count = scratch(_POINTS, np.float64), len(points)
    for n in range(len(nodes)):
        first = panels[n] * _POINTS
        for j in range(0, _POINTS, WIDTH):
            distance = nodes[n] - lanes.load(points, first + j, count)
            distance = select(distance == 0.0, 1e-100, distance)  # a node on a point gives it the whole weight
            lanes.store(terms, j, _POINTS, lanes.load(barycentric, j, _POINTS) / distance)
        even = odd = 0.0  # the terms alternate in sign, so neighbours are added first
        for j in range(0, _POINTS, 4):
            even += terms[j] + terms[j + 1]
            odd += terms[j + 2] + terms[j + 3]
        inverse = 1.0 / (even + odd)
        for j in range(0, _POINTS, WIDTH):
            high, low = first + j, count + first + j
            total = wide(lanes.load(sums, high, count), lanes.load(sums, low, 2 * count))
            total = total + lanes.load(terms, j, _POINTS) * inverse * weights[n]
            lanes.store(sums, high, count, total.hi)
            lanes.store(sums, low, 2 * count, total.lo)


def shortened(nodes: np.ndarray, weights: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """A rule on fixed points that gives the same `shell_averages` for x up to `reach`, a power of two."""
    edges, points = _short_panels(reach)
    sums = np.zeros((2, len(points)))
    _share_weights(nodes, weights, np.searchsorted(edges, nodes), points, _interpolation()[1], sums.reshape(-1))
    return points, sums[0] + sums[1]


@compiled
def _fill_shells(x: np.ndarray, nodes: np.ndarray, out: np.ndarray, shell_loop: int, table: tuple) -> None:
    """`shell_loop` is the address of `tuned_loop`. Calling that from Python for each x would be mostly overhead."""
    for i in range(len(x)):
        call_at(shell_loop, (0, len(nodes), nodes, out[i * len(nodes) :], x[i], *table))


def _shells(x: np.ndarray, nodes: np.ndarray, d: int) -> np.ndarray:
    """For each x in turn, the eigenvalues of the shell of that radius at the nodes. So x t is never rounded."""
    out = np.empty(len(x) * len(nodes))
    arguments = tuned.loop_arguments(EIGENVALUE, SHELL, float(x.max()), d, 1.0, tables.table(EIGENVALUE, SHELL, d))
    assert arguments is not None
    shell_loop = tuned.tuned_loop.address(0, 0, read_only(nodes), out, *arguments)
    _fill_shells(read_only(x), read_only(nodes), out, shell_loop, arguments[1:])
    return out


@functools.lru_cache(maxsize=32)
def _shared_shells(x: bytes, nodes: bytes, d: int) -> np.ndarray:
    """Short rules have the same nodes for every kernel, so a fit finds their shells only once."""
    return _shells(np.frombuffer(x), np.frombuffer(nodes), d)


@compiled
def _weighted_sums(
    shells: np.ndarray, weights: np.ndarray, offset: float, factors: np.ndarray, out: np.ndarray
) -> None:
    """Σ weight · (offset + factor · S) for each row of shells and its factor."""
    count, parts = len(weights), scratch(_PARTS, np.float64)
    for i in range(len(out)):
        total = wide(0.0, 0.0)
        for j in range(0, count, WIDTH):
            value = fused(factors[i], lanes.load(shells, i * count + j, (i + 1) * count), offset)
            total = total + lanes.load(weights, j, count) * value
        lanes.store(parts, 0, WIDTH, total.hi)
        lanes.store(parts, WIDTH, _PARTS, total.lo)
        result = wide(0.0, 0.0)
        for part in parts:
            result = result + part
        out[i] = rounded(result)


def shell_averages(x: np.ndarray, nodes: np.ndarray, weights: np.ndarray, d: int, is_gradient: bool) -> np.ndarray:
    """g, or λ/(-k²), at each x = kδ for a kernel with this rule, from the shells' eigenvalues in d dimensions.

    With S that of the shell of radius x at the wavenumber t, λ/(-k²) = -Σ w S/t², and g = Σ w (1 + x² S/(2d)).
    """
    x, out = np.abs(x), np.empty(len(x))
    if is_gradient:
        offset, factors = 1.0, x * x / (2 * d)
    else:
        offset, factors, weights = 0.0, np.full(len(x), -1.0), weights / np.square(nodes)
    step = max(1, _BATCH // len(nodes))
    for first in range(0, len(x), step):
        rows = slice(first, first + step)
        if len(nodes) <= _MOST_SHARED_NODES:
            shells = _shared_shells(x[rows].tobytes(), nodes.tobytes(), d)
        else:
            shells = _shells(x[rows], nodes, d)
        _weighted_sums(shells, weights, offset, factors[rows], out[rows])
    return out
