"""The basis on a mesh, and its matrices.

A function is given by its values at each piece's two ends, and by its bubbles. The end values come from nested
plateaus. Plain hats would not do: on a piece of width h their energies are as large as 1/h and cancel, and the rounding
that is left would act as a sink. Nor would nested hats, in which a narrow spike is a difference of wide functions.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..frontend.imports import imported
from .form import Form
from .mesh import Mesh, layers, merged
from .series import DEGREE, NARROWEST, ORDERS, Series, Sides, gauss, interpolate, polynomials
from .weight import Weight

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def _plateaus(edges: np.ndarray, held: bool, density: np.ndarray | float) -> np.ndarray:
    """Each column is 1 on a run of edges, and 0 on the others. Unless `held`, the first is the constant.

    Runs are joined across the shortest piece first. At each join, the run with the smaller integral of `density` is
    a column.
    """
    widths, count = np.diff(edges), len(edges)
    areas = np.convolve(widths * density, [1, 1])
    if held:
        areas[[0, -1]] = np.inf
    other_end, runs = list(range(count)), []
    for piece in widths.argsort(kind="stable"):
        first, last = other_end[piece], other_end[piece + 1]
        other_end[first], other_end[last] = last, first
        lighter = min(slice(first, piece + 1), slice(piece + 1, last + 1), key=lambda run: areas[run].sum())
        runs += [lighter] * bool(areas[lighter].sum() < np.inf)
    starts, stops = np.array([(0, count)] * (not held) + [(run.start, run.stop) for run in runs]).T
    return ((np.arange(count)[:, None] >= starts) & (np.arange(count)[:, None] < stops)).astype(float)


def collar(weight: Weight, held: Sides) -> Sides:
    """The held values on layers that lengthen away from the walls, without the terms that are only rounding."""
    reach, sides = max(weight.reach, NARROWEST), []
    # Narrow pieces enclose the kernel's far features, so that nearly all the rest can become a source.
    features = weight.features[weight.features > 8][-16:]
    depths = np.concatenate([layers(2 * NARROWEST, reach), features - 1.25, features + 0.25])
    for side, wall, sign in zip(held, (0, 1), (-1, 1), strict=True):
        edges = merged(np.sort([wall, wall + sign * reach]), side.edges)
        side = side.on(merged(edges, wall + sign * depths))
        side.terms[np.abs(side.terms) < 1e-15 * side.sizes[:, None]] = 0
        sides.append(side)
    return sides[0], sides[1]


def far_as_source(weight: Weight, sides: Sides) -> tuple[Sides, Series]:
    """The collar with the wall's value on its far pieces, and what the rest of their values adds to L u.

    Large values far away may cancel with f or with each other. They must do so as series, since the solution magnifies
    the rounding of a load by the square of the degree.
    """
    (nodes, weights), x = gauss(DEGREE + 12), gauss(DEGREE + 1)[0]
    near, source = [], np.zeros(len(x))
    for side, wall in zip(sides, (-1, 0), strict=True):
        gaps = np.maximum(-side.edges[1:], side.edges[:-1] - 1)
        spans = np.searchsorted(weight.features, [gaps, gaps + side.widths + 1], side="right")
        far, level = (gaps > 2) & (spans[0] == spans[1]), side.terms[wall] * (ORDERS == 0)
        near.append(Series(side.edges, np.where(far[:, None], level, side.terms)))
        if far.any():
            y = side.edges[:-1][far, None] + side.widths[far, None] * nodes
            shares = (side.terms[far] - level) @ polynomials(nodes).T * side.widths[far, None] * weights
            source = source + (weight.density(np.abs(y.ravel() - x[:, None])) * shares.ravel()).sum(axis=1)
    return (near[0], near[1]), Series(np.array([0.0, 1.0]), interpolate(x, source[None])[0])


def degrees_of(series: Series) -> np.ndarray:
    return ((series.terms != 0) * ORDERS).max(axis=1).clip(min=1)


class Space:
    """The unknown functions on a mesh, and a known one, the lift, which has the held values outside.

    stiffness         a(u, v) for the unknown functions; if insulated, the first of them is the constant
    lift, pull        the lift's terms inside, and its energy with each unknown function
    far               the terms of what far held values, which the lift lacks, add to L u
    """

    def __init__(self, weight: Weight, mesh: Mesh, sides: Sides | None, shift: Series | None) -> None:
        self.mesh, sparse = mesh, imported("scipy.sparse")
        edges, degrees, before = mesh.edges, mesh.degrees, 0
        self._held, far = bool(sides), Series.constant(0.0)
        if sides:
            sides, far = far_as_source(weight, sides)
            edges = np.concatenate([sides[0].edges[:-1], edges, sides[1].edges[1:]])
            degrees, before = np.concatenate([degrees_of(sides[0]), degrees, degrees_of(sides[1])]), len(sides[0].terms)
        self._inside = inside = (edges[:-1] >= 0) & (edges[:-1] < 1)
        left, right, unknown = self._end_values(weight, before, shift)
        bubbles = (ORDERS >= 2) & (degrees[:, None] >= ORDERS)
        unknown = np.append(unknown, np.repeat(inside, degrees - 1))

        # P_k - P_(k-2) is the bubble k, and the end values give the first two terms.
        eye, pieces = np.eye(DEGREE + 1), sparse.eye_array(len(inside), format="csr")[np.flatnonzero(inside)]
        means, slopes = (sparse.csr_array(values[inside] / 2) for values in (right + left, right - left))
        lines = sparse.kron(means, eye[:, :1], format="csc") + sparse.kron(slopes, eye[:, 1:2], format="csc")
        higher = sparse.kron(pieces, eye - np.eye(DEGREE + 1, k=2), format="csc")[:, np.flatnonzero(bubbles)]
        to_terms = sparse.csc_array(sparse.hstack([lines, higher]))
        self._to_terms = to_terms[:, np.flatnonzero(unknown)]
        self._norms = np.diff(mesh.edges)[:, None] / (2 * ORDERS + 1)

        energy = _energy(Form(weight, edges, degrees, inside), left, right, degrees)
        known = _coefficients(sides, bubbles[~inside]) if sides else np.empty(0)
        self.stiffness, self.pull = energy[np.ix_(unknown, unknown)], energy[np.ix_(unknown, ~unknown)] @ known
        self.lift = (to_terms[:, np.flatnonzero(~unknown)] @ known).reshape(self._norms.shape)
        self.far = far.on(mesh.edges).terms
        self._mass = self._to_terms.T @ sparse.diags_array(self._norms.ravel()) @ self._to_terms
        # Without a horizon the held value is one number, which the lift has inside too, so the far tail adds no pull.
        if sides and weight.beyond:
            self.stiffness += weight.beyond * self._mass.toarray()

    def _end_values(
        self, weight: Weight, before: int, shift: Series | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each piecewise linear function's values at the pieces' left and right ends, and whether it is unknown."""
        z, inside = self.mesh.edges, self._inside
        density = weight.stiffness(1.0) + (shift.on(z).sizes if shift else 0)
        nodal, outer = _plateaus(z, before > 0, density), np.flatnonzero(~inside)
        # A half of a hat makes a jump. They are numbered 2i at the left end of piece i, and 2i + 1 at its right end.
        at_corner = np.isin(z[:-1], self.mesh.corners)
        at_corner[0] = before > 0
        jumps = np.append(2 * (before + np.flatnonzero(at_corner)), [2 * (before + len(z)) - 3] * (before > 0))
        halves = np.concatenate([jumps if weight.jumps else [], np.ravel([2 * outer, 2 * outer + 1], "F")]).astype(int)
        ends = np.zeros((len(inside), 2, nodal.shape[1] + len(halves)))
        ends[inside, 0, : nodal.shape[1]], ends[inside, 1, : nodal.shape[1]] = nodal[:-1], nodal[1:]
        ends[halves // 2, halves % 2, nodal.shape[1] + np.arange(len(halves))] = 1
        unknowns = ends.shape[2] - 2 * len(outer)
        if before:  # the lift joins the values at the two walls by a straight line
            for column, line in (unknowns + 2 * before - 1, 1 - z), (unknowns + 2 * before, z):
                ends[inside, 0, column], ends[inside, 1, column] = line[:-1], line[1:]
        return ends[:, 0], ends[:, 1], np.arange(ends.shape[2]) < unknowns

    def pencil(self) -> tuple[np.ndarray, np.ndarray]:
        """∫ u v and a(u, v). If insulated, the constant is left out and every other function has its mean removed."""
        mass = self._mass.toarray()
        if self._held:
            return mass, self.stiffness
        return mass[1:, 1:] - np.outer(mass[0, 1:], mass[0, 1:]), self.stiffness[1:, 1:]

    def centred(self, vectors: np.ndarray) -> np.ndarray:
        """The unknowns for vectors of the pencil, with any constant that it left out."""
        return vectors if self._held else np.concatenate([-self._mass[[0]].toarray()[:, 1:] @ vectors, vectors])

    def terms(self, coefficients: np.ndarray) -> np.ndarray:
        """Legendre's terms on each piece, for one vector of unknowns or for each column."""
        return (self._to_terms @ coefficients).T.reshape(*coefficients.shape[1:], *self._norms.shape)

    def load(self, terms: np.ndarray) -> np.ndarray:
        """The integral of a series on this mesh against each unknown function."""
        return self._to_terms.T @ (self._norms * terms).ravel()

    def weighted(self, factor: np.ndarray) -> tuple[csr_array, np.ndarray]:
        """The mass matrix with a series as its weight, and the load of that series times the lift."""
        sparse, (nodes, weights) = imported("scipy.sparse"), gauss(3 * DEGREE // 2 + 1)
        basis = polynomials(nodes)
        blocks = (basis.T * (factor[:, 1:] @ basis.T[1:] * weights * self._norms[:, :1])[:, None]) @ basis
        blocks[:, ORDERS, ORDERS] += factor[:, :1] * self._norms
        tested = self._to_terms.T @ sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1)))
        return tested @ self._to_terms, tested @ self.lift.ravel()


def _coefficients(sides: Sides, used: np.ndarray) -> np.ndarray:
    """The collar's values at the ends of its pieces, followed by the bubbles that are `used`."""
    terms = np.concatenate([side.terms for side in sides])
    for parity in 0, 1:
        terms[:, parity::2] = np.cumsum(terms[:, parity::2][:, ::-1], axis=1)[:, ::-1]
    return np.append(np.stack([terms[:, 0] - terms[:, 1], terms[:, 0] + terms[:, 1]], axis=1), terms[used])


def _energy(form: Form, left: np.ndarray, right: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """a(u, v) for the piecewise linear functions with these end values, followed by all the bubbles."""
    lines, mixed = np.zeros((left.shape[1],) * 2), np.zeros((len(form.shapes), left.shape[1]))
    for i, degree in enumerate(degrees):
        js = np.flatnonzero(form.mixed[i].any(axis=1))
        steps = np.where(js[:, None] > i, left[js] - right[i], left[i] - right[js])
        mixed[form.starts[i] : form.starts[i + 1]] = form.mixed[i, js, :degree].T @ steps
        lines += (steps[js > i].T * form.steps[i, js[js > i]]) @ steps[js > i]
    ramps, rises = form.starts[:-1], right - left
    bubbles = np.setdiff1d(np.arange(len(form.shapes)), ramps)
    lines += mixed[ramps].T @ rises
    mixed += form.shapes[:, ramps] @ rises
    lines += rises.T @ mixed[ramps]
    return np.block([[lines, mixed[bubbles].T], [mixed[bubbles], form.shapes[np.ix_(bubbles, bubbles)]]])
