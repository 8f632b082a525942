"""The collar: the held values outside the interval, as far as the kernel reaches.

The near ones lie on pieces, as the unknowns do. A far piece over which the kernel is smooth adds a smooth function of
x to L u, and so is turned into a source.
"""

from dataclasses import dataclass

import numpy as np

from ...frontend import functions
from ..approximation.budget import Budget
from ..approximation.data import Function
from ..approximation.fitting import interpolate, narrowest_places
from ..approximation.frame import Frame
from ..approximation.series import DEGREE, NARROWEST, NODES, ORDERS, WALLS, Series, Sides, gauss, polynomials, with_cuts
from ..integrals.scaled import EXTRA_NODES, ScaledKernel
from .mesh import layers

_FAR = 2.0  # from this many lengths away, a piece's effect on the interval is one polynomial
_ENCLOSED_BEYOND, _MOST_ENCLOSED = 8.0, 16  # which of the kernel's features get a piece of their own, and how many
_ENCLOSURE = np.array([-1.25, 0.25])  # the depths that a feature sweeps as x crosses the interval, and a quarter more
_ROUNDING = 1e-15  # of a piece's values
_TAIL_PROBES = np.linspace(0, 1, 65)[1:]


@dataclass(frozen=True, eq=False)
class Collar:
    """`near` has the wall's value on its far pieces, and `source` is what the rest of their values adds to L u.

    Large values far away may cancel with f or with each other. Rounding in the load on a shape of degree n is magnified
    about n² times in the solution. So they must cancel as series, before any load is formed. `far_size` is about what
    they would add to L u if none cancelled.
    """

    near: Sides
    source: Series
    far_size: float
    kinks: np.ndarray  # those of the held values that were found unaided

    @property
    def degrees(self) -> np.ndarray:
        return np.concatenate([side.degrees for side in self.near]).clip(min=1)


def collar_of(kernel: ScaledKernel, held: Sides, budget: Budget) -> Collar:
    reach = max(kernel.reach, NARROWEST)
    # A piece cannot become a source if the kernel has a feature at its distance from any x. So those depths are given
    # short pieces of their own, and nearly all the rest can.
    features = kernel.features[kernel.features > _ENCLOSED_BEYOND][-_MOST_ENCLOSED:]
    depths = np.append(layers(budget.innermost_layer, reach), np.add.outer(features, _ENCLOSURE))
    left, left_source = _near_and_far(kernel, _on_layers(held[0], 0, -reach, -depths))
    right, right_source = _near_and_far(kernel, _on_layers(held[1], 1, reach, depths))
    source = Series(WALLS, interpolate((left_source + right_source)[None]))
    kinks = np.concatenate([narrowest_places(side.edges) for side in held])
    return Collar((left, right), source, _far_size(kernel, held), kinks)


def _on_layers(side: Series, wall: float, reach: float, depths: np.ndarray) -> Series:
    """One side on layers at these signed depths, without the terms that are only rounding."""
    edges = with_cuts(np.sort([wall, wall + reach]), side.edges)
    side = side.on(with_cuts(edges, wall + depths))
    side.terms[np.abs(side.terms) < _ROUNDING * side.sizes[:, None]] = 0
    return side


def _near_and_far(kernel: ScaledKernel, side: Series) -> tuple[Series, np.ndarray]:
    """The side with the wall's value on its far pieces, and what the rest of their values adds to L u at `NODES`."""
    gaps = np.maximum(-side.edges[1:], side.edges[:-1] - 1)
    far = (gaps > _FAR) & kernel.is_smooth_between(gaps, gaps + side.widths + 1)
    level = side.terms[gaps.argmin()] * (ORDERS == 0)
    rest = side.terms[far] - level
    if not rest.any():
        return side, np.zeros(len(NODES))
    nodes, weights = gauss(DEGREE + EXTRA_NODES)
    widths = side.widths[far, None]
    y = side.edges[:-1][far, None] + widths * nodes
    shares = rest @ polynomials(nodes).T * widths * weights
    source = (kernel.density(np.abs(y.ravel() - NODES[:, None])) * shares.ravel()).sum(axis=1)
    return Series(side.edges, np.where(far[:, None], level, side.terms)), source


def _far_size(kernel: ScaledKernel, held: Sides) -> float:
    if kernel.reach <= 1:
        return 0.0
    left, right = held
    s, weights = kernel.rule(kernel.reach, [1.0], 1.0)
    sizes = (np.abs(left(-s)) + np.abs(right(1 + s))) / 2
    return np.abs(weights / s / s)[s > 1] @ sizes[s > 1]


def tail_share(name: str, function: Function, kernel: ScaledKernel, frame: Frame) -> float:
    """How much these held values count where a tail of the kernel was cut off, against where they count most.

    It is inf if they are not finite there.
    """
    shares = [0.0]
    for _, term in kernel.measure.terms:
        if term.tail_is_cut:
            r = term.horizon * _TAIL_PROBES
            values = functions.sample(name, function, np.array([frame.a - r, frame.b + r]))
            effects = np.abs(values).max(axis=0) * np.abs(term.density(r / frame.length, frame.length))
            shares.append(effects[-1] / effects.max() if effects.any() else 0.0)
    return max(shares) if np.isfinite(shares).all() else np.inf
