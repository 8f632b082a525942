"""The energy a(u, v) = ∫ ρ(s) ∫ (u(x + s) - u(x)) (v(x + s) - v(x)) dx ds, over s > 0, summed over pairs of pieces.

For x and y on different pieces, u(y) - u(x) is split into the rise from x to its piece's right end, the step from there
to the left end of y's piece, and the rise from there to y. Each is small when x and y are close, so nothing cancels,
however narrow the pieces or the horizon. A piece's rise is a sum of shapes: a ramp, and bubbles that are 0 at its ends.

A pair of pieces is far if ρ is smooth over it, and then a product of Gauss's rules serves. Otherwise it is near, and
the integral over the distance is cut wherever ρ is not smooth.
"""

import functools

import numpy as np
from numpy.polynomial import legendre

from ..approximation.series import DEGREE, NODES, WEIGHTS, gauss
from ..integrals.scaled import EXTRA_NODES, ScaledKernel

_MIRROR = (-1.0) ** np.arange(DEGREE)  # a shape's rise to the right end is its mirror image, times this sign
_MIRROR_BOTH = np.outer(_MIRROR, _MIRROR)
_DEGREE_STEP = 4  # near pairs are integrated up to multiples of this, so that they fall into few groups
_FAR_GAP = 0.3  # of the wider piece; layers that are three apart are just farther than this
_FAR_EXTRA_NODES = 4  # beyond the highest degree; the rule's error at that gap is then the square of the mesh's
_BATCH_SAMPLES = 2**18  # so that a batch of segments stays in the processor's cache
_UNSEEN = 1e-19  # a polynomial on [0, 1] is constant to rounding below this

# Chebyshev's points on [0, 1], enough to determine a product of two shapes, and their barycentric weights.
_ANGLES = np.pi * (np.arange(2 * DEGREE + 2) + 0.5) / (2 * DEGREE + 2)
_SAMPLES = np.sin(_ANGLES / 2) ** 2
_BARYCENTRIC = (-1) ** np.arange(len(_ANGLES)) * np.sin(_ANGLES)


class Form:
    """The integrals of the products of steps and shapes. Pairs with neither piece `inside` are left out.

    left, right    the pieces of each pair that the kernel links, with left < right
    steps          for each pair, step × step
    mixed_left     for each pair, step × each shape of its left piece; `mixed_right` likewise
    shapes         shape × shape, where those of piece i start at `starts[i]`
    """

    def __init__(self, kernel: ScaledKernel, edges: np.ndarray, degrees: np.ndarray, inside: np.ndarray) -> None:
        self._kernel = kernel
        self._widths = widths = np.diff(edges)
        self._degrees = degrees
        self.starts = np.append(0, np.cumsum(degrees))

        gaps = edges[None, :-1] - edges[1:, None]
        self.left, self.right = np.nonzero(np.triu(gaps < kernel.reach, 1) & (inside[:, None] | inside))
        self._gaps = gaps = gaps[self.left, self.right]
        self.steps = np.zeros(len(gaps))
        self.mixed_left = np.zeros((len(gaps), DEGREE))
        self.mixed_right = np.zeros((len(gaps), DEGREE))
        self.shapes = np.zeros((self.starts[-1], self.starts[-1]))

        self._own = np.zeros((len(degrees), DEGREE, DEGREE))  # shape × shape on one piece
        for width in np.unique(widths[inside]):
            products = _product_weights(kernel, width, 2) @ _within_a_piece()
            self._own[inside & (widths == width)] = products.reshape(DEGREE, DEGREE) / width

        first, second = widths[self.left], widths[self.right]
        far = kernel.is_smooth_between(gaps, gaps + first + second) & (gaps > _FAR_GAP * np.maximum(first, second))
        self._add_far(np.flatnonzero(far))
        self._add_near(np.flatnonzero(~far))
        for i, degree in enumerate(degrees.tolist()):
            own, later = self._shapes_of(i), slice(self.starts[i + 1], None)
            self.shapes[own, own] = self._own[i, :degree, :degree]
            self.shapes[later, own] = self.shapes[own, later].T

    def _shapes_of(self, piece: int) -> slice:
        return slice(self.starts[piece], self.starts[piece + 1])

    def _add_far(self, pairs: np.ndarray) -> None:
        """ρ is smooth over these pairs, so Gauss's rule in x and in y serves."""
        widths = self._widths
        highest = self._degrees.max()
        nodes, weights = gauss(highest + _FAR_EXTRA_NODES)
        area_weights = np.outer(weights, weights)
        from_start = _shapes(nodes, DEGREE).T
        to_end = from_start * _MIRROR
        # The mass that each node is linked to on its right, and on its left.
        rightwards, leftwards = np.zeros((2, len(widths), len(nodes)))

        pieces, firsts = np.unique(self.left[pairs], return_index=True)
        for i, row in zip(pieces, np.split(pairs, firsts)[1:], strict=True):
            js = self.right[row]
            s = (self._gaps[row, None] + widths[js, None] * nodes)[:, None] + widths[i] * nodes[:, None]
            links = self._kernel.density(s) * area_weights * (widths[i] * widths[js, None, None])
            at_x, at_y = links.sum(axis=2), links.sum(axis=1)
            rightwards[i] += at_x.sum(axis=0)
            leftwards[js] += at_y
            self.steps[row] = at_x.sum(axis=1)
            self.mixed_left[row] = at_x @ to_end
            self.mixed_right[row] = at_y @ from_start

            blocks = (to_end.T[: self._degrees[i]] @ links @ from_start).transpose(1, 0, 2)
            used = np.arange(DEGREE) < self._degrees[js, None]
            columns = (self.starts[js, None] + np.arange(DEGREE))[used]
            self.shapes[self._shapes_of(i), columns] = blocks[:, used]
        self._own += (to_end.T * rightwards[:, None]) @ to_end + (from_start.T * leftwards[:, None]) @ from_start

    def _add_near(self, pairs: np.ndarray) -> None:
        """Pairs of about the same degrees are integrated together, and those of the same widths and gap only once."""
        pieces = np.stack([self.left[pairs], self.right[pairs]], axis=1)
        is_left_wider = self._widths[pieces[:, 0]] >= self._widths[pieces[:, 1]]
        by_width = np.where(is_left_wider[:, None], pieces, pieces[:, ::-1])
        geometries = np.column_stack([self._widths[by_width], self._gaps[pairs]])
        rounded_degrees = -(-self._degrees[by_width] // _DEGREE_STEP) * _DEGREE_STEP
        for degrees in np.unique(rounded_degrees, axis=0).tolist():
            group = np.flatnonzero((rounded_degrees == degrees).all(axis=1))
            distinct, which = np.unique(geometries[group], axis=0, return_inverse=True)
            blocks = _near_integrals(self._kernel, distinct, degrees)
            for member, block in zip(group, which.ravel(), strict=True):
                starts = (1, 1 + degrees[0]) if is_left_wider[member] else (1 + degrees[0], 1)
                self._add_block(pairs[member], blocks[block], *starts)

    def _add_block(self, pair: int, block: np.ndarray, left_start: int, right_start: int) -> None:
        """Add one of `_near_integrals`, in which the two pieces' shapes start at these rows."""
        i, j = self.left[pair], self.right[pair]
        p, q = self._degrees[i], self._degrees[j]
        of_left, of_right = slice(left_start, left_start + p), slice(right_start, right_start + q)
        self.steps[pair] = block[0, 0]
        self.mixed_left[pair, :p] = block[0, of_left] * _MIRROR[:p]
        self.mixed_right[pair, :q] = block[0, of_right]
        self._own[i, :p, :p] += block[of_left, of_left] * _MIRROR_BOTH[:p, :p]
        self._own[j, :q, :q] += block[of_right, of_right]
        self.shapes[self._shapes_of(i), self._shapes_of(j)] = block[of_left, of_right] * _MIRROR[:p, None]


def _shapes(t: np.ndarray, degree: int) -> np.ndarray:
    """The ramp t and the bubbles P_k - P_(k-2) of [0, 1], along a new first axis. They keep their digits near t = 0."""
    x = 2 * t - 1
    shapes = np.empty((degree + 1, *t.shape))
    shapes[0] = 0  # for the recurrence; the ramp takes its place below
    shapes[1] = -6 * t * (1 - t)
    for k in range(3, degree + 1):
        np.multiply(x, shapes[k - 2], out=shapes[k - 1])
        shapes[k - 1] *= (2 * k - 1) / k
        shapes[k - 1] -= (2 * k - 1) * (k - 3) / (k * (2 * k - 5)) * shapes[k - 3]
    shapes[0] = t
    return shapes[:degree]


def _product_weights(kernel: ScaledKernel, end: float, power: int) -> np.ndarray:
    """Weights at `end * _SAMPLES` that integrate a polynomial against ρ s^power ds up to `end`, however singular ρ is.

    Each is the integral of one of Lagrange's polynomials for those points.
    """
    s, weights = kernel.rule(end, constant_below=_UNSEEN * min(end, kernel.reach))
    lagrange = _BARYCENTRIC / (s[:, None] / end - _SAMPLES)
    return (weights * s ** (power - 2) / lagrange.sum(axis=1)) @ lagrange


@functools.cache
def _within_a_piece() -> np.ndarray:
    """A row for each s of `_SAMPLES`: the integrals over [0, 1 - s] of the products of the shapes' divided differences.

    A divided difference is the mean of a slope, and the slope of each shape is a multiple of a Legendre polynomial.
    """
    s = _SAMPLES[:, None, None]
    between = (1 - s) * NODES[:, None] + s * NODES
    slopes = legendre.legvander(2 * between - 1, DEGREE - 1) * np.append(1, 4 * np.arange(2, DEGREE + 1) - 2)
    differences = WEIGHTS @ slopes
    products = (1 - s) * (differences.transpose(0, 2, 1) * WEIGHTS) @ differences
    return products.reshape(len(_SAMPLES), -1)


def _near_integrals(kernel: ScaledKernel, pairs: np.ndarray, degrees: list[int]) -> np.ndarray:
    """A block of integrals for each row of `pairs`, which holds the larger width, the smaller one and the gap.

    A block's rows and columns are the step, the shapes of the wider piece, and those of the narrower one. Both sets of
    shapes start from the ends that face each other.

    The outer integral is over t, the distance less the gap. It is cut wherever ρ or the overlap of the pieces changes
    form, and the inner one is then exact.
    """
    longer, shorter, gaps = pairs.T
    blocks = np.zeros((len(pairs), 1 + sum(degrees), 1 + sum(degrees)))

    # Between pieces that touch, ρ is singular at t = 0, where the inner integral has a factor t from the overlap. With
    # an infinite mass the step is 0, as the basis is continuous, and each of the two shapes brings another factor t.
    start = np.where(gaps > 0, 0.0, np.minimum(shorter, kernel.features[0]))
    touching = np.flatnonzero(gaps == 0)
    if len(touching):
        power = 1 if kernel.has_finite_mass else 3
        t = start[touching, None] * _SAMPLES
        weights = np.array([_product_weights(kernel, end, power) for end in start[touching]]) / t**power
        _add_segments(blocks, touching, pairs, degrees, t, weights)

    # The overlap grows up to the shorter width, stays until the longer, and then shrinks.
    end = np.minimum(shorter + longer, kernel.reach - gaps)
    stages = np.stack([start, shorter, longer, end], axis=1).clip(start[:, None], end[:, None])
    rows = np.repeat(np.arange(len(pairs)), 3)
    low, high = stages[:, :-1].ravel(), stages[:, 1:].ravel()
    ranges, t, weights = kernel.rule_between(low, high, max(degrees) + EXTRA_NODES, gaps[rows])
    _add_segments(blocks, rows[ranges], pairs, degrees, t, weights)
    return blocks


def _add_segments(
    blocks: np.ndarray,
    rows: np.ndarray,
    pairs: np.ndarray,
    degrees: list[int],
    t: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Add to the block of each of `rows` its integral by one row of the outer rule, with nodes t and these weights."""
    inner_nodes, inner_weights = gauss(max(degrees) + 1)
    batch_size = _BATCH_SAMPLES // (t.shape[1] * len(inner_nodes) * blocks.shape[1])
    for offset in range(0, len(rows), batch_size):
        batch = slice(offset, offset + batch_size)
        longer, shorter = pairs[rows[batch], :2].T[..., None, None]
        outer = t[batch, :, None]
        overlap = np.minimum(np.minimum(outer, longer + shorter - outer), shorter)
        in_longer = (np.maximum(outer - shorter, 0) + overlap * inner_nodes) / longer
        in_shorter = (np.maximum(outer - longer, 0) + overlap * inner_nodes[::-1]) / shorter

        step = np.ones((1, *in_longer.shape))
        parts = np.concatenate([step, _shapes(in_longer, degrees[0]), _shapes(in_shorter, degrees[1])])
        parts = parts.reshape(len(parts), len(outer), -1).transpose(1, 0, 2)
        area_weights = (weights[batch, :, None] * overlap * inner_weights).reshape(len(outer), 1, -1)
        for row, product in zip(rows[batch], (parts * area_weights) @ parts.transpose(0, 2, 1), strict=True):
            blocks[row] += product
