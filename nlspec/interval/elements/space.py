"""The basis on a mesh, and its matrices.

A function is given by its values at each piece's two ends, and by its bubbles P_k - P_(k-2), which are 0 at both.

The usual basis for the end values is the hats. But on a piece of width h their energies are as large as 1/h, and must
cancel for a smooth function. With h = 1e-13, the rounding that is left would act as a sink. So the basis is made of
nested plateaus, each 1 on a run of edges: a smooth function is then flat across a narrow piece by one coefficient,
and not by a balance of two. Nested hats would not do, since in them a narrow spike is a difference of wide functions.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...frontend.imports import imported
from ..approximation.series import DEGREE, ORDERS, Series, gauss, polynomials
from ..integrals.scaled import ScaledKernel
from .collar import Collar
from .form import Form
from .mesh import Mesh

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Space:
    """The unknown functions on a mesh, which are 0 outside, and the known ones that carry a collar's values.

    Each kind has its piecewise linear functions first, and then its bubbles. Without a collar the interval is
    insulated, and the first unknown function is the constant.

    stiffness   a(u, v) for the unknown functions
    mass        ∫ u v for them, as a sparse matrix
    """

    def __init__(self, kernel: ScaledKernel, mesh: Mesh, collar: Collar | None, shift: Series) -> None:
        sparse = imported("scipy.sparse")
        self.mesh = mesh
        self.collar = collar
        self._norms = np.diff(mesh.edges)[:, None] / (2 * ORDERS + 1)  # of Legendre's polynomials, squared

        edges, degrees = mesh.edges, mesh.degrees
        if collar:
            left, right = collar.near
            edges = np.concatenate([left.edges[:-1], edges, right.edges[1:]])
            degrees = np.insert(collar.degrees, len(left.terms), degrees)
        inside = (edges[:-1] >= 0) & (edges[:-1] < 1)

        ends = _unknown_end_values(kernel, mesh, collar is not None, shift)
        self._to_terms = _to_terms(ends, mesh.degrees)
        self.mass = self._to_terms.T @ sparse.diags_array(self._norms.ravel()) @ self._to_terms

        form = Form(kernel, edges, degrees, inside)
        all_ends = _with_collar(ends, inside, mesh.edges) if collar else ends
        self.stiffness, self._coupling = _energy(form, all_ends, ends.shape[2], inside, degrees)
        # The tail beyond the reach adds its mass times u - g. There g is one number, which the lift has inside too,
        # so only the unknown part of u feels it.
        if collar and kernel.beyond:
            self.stiffness += kernel.beyond * self.mass.toarray()

    def lift(self) -> tuple[Series, np.ndarray]:
        """The function with the collar's values outside that is straight inside, and its energy with the unknowns."""
        edges, collar = self.mesh.edges, self.collar
        if not collar:
            return Series.constant(0.0, edges), np.zeros(len(self.stiffness))
        # The coefficient of the bubble P_k - P_(k-2) is the sum of the terms k, k + 2, and so on.
        sums = np.concatenate([side.terms for side in collar.near])
        for parity in 0, 1:
            sums[:, parity::2] = np.cumsum(sums[:, parity::2][:, ::-1], axis=1)[:, ::-1]
        end_values = np.stack([sums[:, 0] - sums[:, 1], sums[:, 0] + sums[:, 1]], axis=1)
        known = np.append(end_values, sums[_bubbles(collar.degrees)])

        first_on_right = len(collar.near[0].terms)
        at_edges = end_values[first_on_right - 1, 1] * (1 - edges) + end_values[first_on_right, 0] * edges
        terms = np.zeros(self._norms.shape, sums.dtype)
        terms[:, 0] = (at_edges[1:] + at_edges[:-1]) / 2
        terms[:, 1] = (at_edges[1:] - at_edges[:-1]) / 2
        return Series(edges, terms), self._coupling @ known

    def terms(self, unknowns: np.ndarray) -> np.ndarray:
        """Legendre's terms on each piece, for one vector of unknowns or for each column."""
        return (self._to_terms @ unknowns).T.reshape(*unknowns.shape[1:], *self._norms.shape)

    def load(self, terms: np.ndarray) -> np.ndarray:
        """The integral of a series on this mesh against each unknown function."""
        return self._to_terms.T @ (self._norms * terms).ravel()

    def weighted(self, factor: np.ndarray) -> tuple[csr_array, csr_array]:
        """The mass matrix with these terms as its weight, and the matrix that takes a series to its weighted load."""
        nodes, weights = gauss(3 * DEGREE // 2 + 1)  # exact for a product of three series
        basis = polynomials(nodes)
        widths = self._norms[:, :1]
        # The mean on each piece is added apart, since its share is exactly diagonal.
        varying = factor[:, 1:] @ basis.T[1:] * weights * widths
        blocks = (basis.T * varying[:, None]) @ basis
        blocks[:, ORDERS, ORDERS] += factor[:, :1] * self._norms
        diagonal = imported("scipy.sparse").bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1)))
        to_load = self._to_terms.T @ diagonal
        return to_load @ self._to_terms, to_load


def _bubbles(degrees: np.ndarray) -> np.ndarray:
    """For each piece and order, whether it has that bubble."""
    return (ORDERS >= 2) & (degrees[:, None] >= ORDERS)


def _plateaus(widths: np.ndarray, held: bool, heaviness: np.ndarray) -> np.ndarray:
    """Each column is 1 on a run of edges, and 0 on the others. Unless `held`, the first is the constant.

    Each edge starts as a run of its own, and runs are joined across the shortest piece first. At each join, one of the
    two runs becomes a column. A column's entries round as its heaviest hat does, by the integral of each piece's
    `heaviness`, which is the size of shift - L there. So the lighter run is taken: a heavy one would put its rounding
    on light edges. A held wall's run counts as infinitely heavy, since the unknown functions are 0 there.
    """
    count = len(widths) + 1
    areas = np.convolve(widths * heaviness, [1, 1])
    if held:
        areas[[0, -1]] = np.inf
    runs = [] if held else [slice(0, count)]
    other_end = list(range(count))  # of the run that starts or stops at each edge
    for piece in widths.argsort(kind="stable"):
        first, last = other_end[piece], other_end[piece + 1]
        other_end[first], other_end[last] = last, first
        lighter = min(slice(first, piece + 1), slice(piece + 1, last + 1), key=lambda run: areas[run].max())
        if areas[lighter].max() < np.inf:
            runs.append(lighter)
    plateaus = np.zeros((count, len(runs)))
    for column, run in enumerate(runs):
        plateaus[run, column] = 1
    return plateaus


def _unknown_end_values(kernel: ScaledKernel, mesh: Mesh, held: bool, shift: Series) -> np.ndarray:
    """The values of the unknown piecewise linear functions, by piece, by its left or right end, and by function."""
    plateaus = _plateaus(np.diff(mesh.edges), held, kernel.stiffness(1.0) + shift.on(mesh.edges).sizes)
    continuous = np.stack([plateaus[:-1], plateaus[1:]], axis=1)
    if not kernel.has_finite_mass:
        return continuous
    # With a finite mass a jump has a finite energy, so a solution may jump at a breakpoint or a held wall. A function
    # that is 1 at one end of one piece lets it.
    may_jump = np.zeros((len(mesh.degrees), 2), bool)
    may_jump[:, 0] = np.isin(mesh.edges[:-1], mesh.budget.declared)
    may_jump[0, 0] = may_jump[-1, 1] = held
    pieces, ends = np.nonzero(may_jump)
    jumps = np.zeros((*may_jump.shape, len(pieces)))
    jumps[pieces, ends, np.arange(len(pieces))] = 1
    return np.concatenate([continuous, jumps], axis=2)


def _with_collar(ends: np.ndarray, inside: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The end values on all pieces, followed by those of one known function for each end of each piece outside."""
    unknown = ends.shape[2]
    outside = np.flatnonzero(~inside)
    values = np.zeros((len(inside), 2, unknown + 2 * len(outside)))
    values[inside, :, :unknown] = ends
    columns = unknown + 2 * np.arange(len(outside))
    values[outside, 0, columns] = 1
    values[outside, 1, columns + 1] = 1
    # The two that touch the walls fall straight to 0 across the interval.
    at_right_wall = columns[inside.argmax()]
    z = np.stack([edges[:-1], edges[1:]], axis=1)
    values[inside, :, at_right_wall - 1] = 1 - z
    values[inside, :, at_right_wall] = z
    return values


def _to_terms(ends: np.ndarray, degrees: np.ndarray) -> csr_array:
    """The matrix from the unknowns to Legendre's terms. End values give the first two terms of each piece."""
    sparse = imported("scipy.sparse")
    two_terms = np.stack([ends[:, 1] + ends[:, 0], ends[:, 1] - ends[:, 0]], axis=1) / 2
    pieces, orders, lines = np.nonzero(two_terms)
    tops = np.flatnonzero(_bubbles(degrees))  # the place of each bubble's P_k, from which P_(k-2) is subtracted
    bubbles = ends.shape[2] + np.arange(len(tops))
    rows = np.concatenate([pieces * len(ORDERS) + orders, tops, tops - 2])
    columns = np.concatenate([lines, bubbles, bubbles])
    entries = np.concatenate([two_terms[pieces, orders, lines], np.ones(len(tops)), -np.ones(len(tops))])
    return sparse.csr_array((entries, (rows, columns)), shape=(len(degrees) * len(ORDERS), ends.shape[2] + len(tops)))


def _energy(
    form: Form, ends: np.ndarray, unknown: int, inside: np.ndarray, degrees: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """a(u, v) of the unknown functions with each other, and with the known ones.

    `ends` are the end values of the piecewise linear functions, of which the first are `unknown`.
    """
    sparse = imported("scipy.sparse")
    at_left, at_right = sparse.csr_array(ends[:, 0]), sparse.csr_array(ends[:, 1])
    steps = at_left[form.right] - at_right[form.left]  # by pair and by function
    rises = at_right - at_left  # by piece and by function; these are the coefficients of the ramps
    ramps = form.starts[:-1]

    # The energy of each shape with the steps of each linear function, and then with the whole of that function.
    with_steps = np.zeros((len(form.shapes), ends.shape[2]))
    for pieces, integrals in (form.left, form.mixed_left), (form.right, form.mixed_right):
        pairs, orders = np.nonzero(np.arange(DEGREE) < degrees[pieces, None])
        entries = integrals[pairs, orders], (ramps[pieces[pairs]] + orders, pairs)
        with_steps += (sparse.csr_array(entries, shape=(len(form.shapes), len(pieces))) @ steps).toarray()
    with_lines = with_steps + (rises.T @ form.shapes[ramps]).T
    lines = (steps.T @ steps.multiply(form.steps[:, None])).toarray()
    lines += (rises.T @ with_steps[ramps]).T + rises.T @ with_lines[ramps]

    is_bubble = np.ones(len(form.shapes), bool)
    is_bubble[ramps] = False
    inner = np.flatnonzero(is_bubble & np.repeat(inside, degrees))
    outer = np.flatnonzero(is_bubble & np.repeat(~inside, degrees))
    stiffness = np.empty((unknown + len(inner), unknown + len(inner)))
    stiffness[:unknown, :unknown] = lines[:unknown, :unknown]
    stiffness[unknown:, :unknown] = with_lines[inner, :unknown]
    stiffness[:unknown, unknown:] = with_lines[inner, :unknown].T
    for row, shape in enumerate(inner, unknown):  # by rows, so that no third matrix is made
        form.shapes[shape].take(inner, out=stiffness[row, unknown:], mode="clip")
    coupling = np.block(
        [
            [lines[:unknown, unknown:], with_lines[outer, :unknown].T],
            [with_lines[inner, unknown:], form.shapes[np.ix_(inner, outer)]],
        ]
    )
    return stiffness, coupling
