"""L u for a series that covers all that the kernel reads, by quadrature at each point x.

On x's own piece, u(x + s) - u(x) = u'(x) s + u[x, x, x + s] s², with a divided difference that is formed without
cancellation. The slope's share cancels between the two sides, so neither a singular kernel nor a tiny horizon costs
digits. On other pieces u(y) - u(x) is a plain difference.
"""

import numpy as np

from ..approximation.fitting import last_terms
from ..approximation.series import DEGREE, NODES, WEIGHTS, Series, envelope
from .scaled import ScaledKernel

_OVERHANG = 1 / DEGREE**2  # of a piece's width; this far past its end, a polynomial grows only a few times
_ROUNDING = 4e-16  # of a series' values
_FLAT = 1e-9  # of a piece's width; within this distance, the curvature summed over both sides is constant to rounding
_FAR_GAP = 0.3  # of a piece's width; from there on its own nodes serve as a rule
_BATCH_PAIRS = 2**15  # of a point and a piece, so that their samples stay in the processor's cache


class Pointwise:
    """L u at any points, for one series.

    Neighbouring pieces of a smooth u differ a little at their edge, and a singular kernel would magnify that as a
    jump. So each piece serves a little beyond its ends, in an overhang, if it differs from its neighbour there by no
    more than `tolerances`. Those have a row for the left ends and one for the right ends.

    u          the series, without the last terms that are only noise
    is_rough   for each piece, whether u jumps or kinks at its left end
    noise      for each piece, the error of L u that the errors of u cause
    """

    def __init__(self, kernel: ScaledKernel, u: Series, tolerances: np.ndarray) -> None:
        self._kernel = kernel
        errors = np.maximum(_ROUNDING * u.sizes, last_terms(u.terms))
        self.u = Series(u.edges, u.terms * (envelope(u.terms) > errors[:, None]))
        self._at_nodes = self.u.at_nodes

        self._overhangs = np.zeros((2, len(u.terms)))  # to the left of each piece, and to its right
        for side in 0, 1:
            overhangs, mismatches = self._continuation(side)
            is_smooth = mismatches <= tolerances[side]
            self._overhangs[side] = overhangs * is_smooth
            errors = np.maximum(errors, mismatches * is_smooth)
        self.is_rough = self._overhangs[0] == 0
        self.noise = errors * [kernel.stiffness(_OVERHANG * width) for width in u.widths]

    def _continuation(self, side: int) -> tuple[np.ndarray, np.ndarray]:
        """How far each piece may serve to the left (side 0) or right, and how much it differs from the next there."""
        u = self.u
        sign = 1 if side else -1
        pieces = np.arange(len(u.terms))
        beside = (pieces + sign).clip(0, pieces[-1])
        ends = u.edges[pieces + side]
        overhangs = np.minimum(_OVERHANG * u.widths, np.abs(u.edges[-side] - ends))
        depths = np.minimum(np.minimum(overhangs, self._kernel.reach), u.widths[beside])
        offsets = sign * depths[:, None] * [0, 0.5, 1]
        mismatches = np.abs(u.values(ends, offsets, pieces) - u.values(ends, offsets, beside)).max(axis=1)
        return overhangs, mismatches

    def __call__(self, z: np.ndarray, pieces: np.ndarray) -> np.ndarray:
        """L u at z, which has a row of points strictly within each of these pieces."""
        u, shape = self.u, z.shape
        z, pieces = z.ravel(), np.repeat(pieces, shape[1])
        own = np.stack([z - u.edges[pieces], u.edges[pieces + 1] - z]) + self._overhangs[:, pieces]
        size = max(_BATCH_PAIRS // max(len(u.terms), 256), 1)
        result = np.empty(len(z), u.terms.dtype)
        for start in range(0, len(z), size):
            batch = slice(start, start + size)
            result[batch] = self._from_own_piece(z[batch], pieces[batch], own[:, batch])
            if self._kernel.reach:
                result[batch] += self._from_other_pieces(z[batch], pieces[batch], own[:, batch])
        return result.reshape(shape)

    def _from_own_piece(self, z: np.ndarray, pieces: np.ndarray, own: np.ndarray) -> np.ndarray:
        """The integral over the distances to the left and to the right that `own` gives."""
        u = self.u
        terms = u.terms[pieces]
        stretch = 2 / u.widths[pieces]  # from z to Legendre's variable
        x = (z - u.edges[pieces]) * stretch - 1
        core_radii, core_moments = self._kernel.core(np.minimum(_FLAT * u.widths[pieces], own.min(axis=0)))
        slopes, curvatures = _divided_differences(terms, x, x[:, None])
        total = 2 * core_moments * curvatures[:, 0] * stretch**2
        for sign, extent in zip((-1, 1), own, strict=True):
            points, s, weights = self._kernel.rule_between(core_radii, extent)
            y = x[points, None] + sign * s * stretch[points, None]
            _, curvatures = _divided_differences(terms[points], x[points], y)
            np.add.at(total, points, (weights * s * s * curvatures).sum(axis=1) * stretch[points] ** 2)
        # The slope's share cancels as far as both sides reach.
        points, s, weights = self._kernel.rule_between(own.min(axis=0), own.max(axis=0))
        np.add.at(total, points, (weights * s).sum(axis=1) * (np.sign(own[1] - own[0]) * slopes * stretch)[points])
        return total

    def _from_other_pieces(self, z: np.ndarray, pieces: np.ndarray, own: np.ndarray) -> np.ndarray:
        """The integral beyond those distances, over each pair of a point and another piece within reach."""
        u, kernel = self.u, self._kernel
        at_z = u.values(z, np.zeros((len(z), 1)), pieces)
        gaps = np.maximum(u.edges[:-1] - z[:, None], z[:, None] - u.edges[1:])
        points, others = np.nonzero((gaps > 0) & (gaps < kernel.reach))
        gaps, widths = gaps[points, others], u.widths[others]
        to_the_right = others > pieces[points]
        taken = own[to_the_right.astype(int), points]
        is_far = (gaps > np.maximum(_FAR_GAP * widths, taken)) & kernel.is_smooth_between(gaps, gaps + widths)
        total = np.zeros(len(z), u.terms.dtype)

        far = np.flatnonzero(is_far)
        s = gaps[far, None] + widths[far, None] * np.where(to_the_right[far, None], NODES, NODES[::-1])
        differences = self._at_nodes[others[far]] - at_z[points[far]]
        np.add.at(total, points[far], (kernel.density(s) * differences) @ WEIGHTS * widths[far])

        near = np.flatnonzero(~is_far)
        far_ends = np.where(to_the_right, u.edges[others + 1] - z[points], z[points] - u.edges[others])
        ranges, s, weights = kernel.rule_between(np.maximum(gaps, taken)[near], far_ends[near])
        near = near[ranges]
        values = u.values(z[points[near]], np.where(to_the_right[near, None], s, -s), others[near])
        np.add.at(total, points[near], (weights * (values - at_z[points[near]])).sum(axis=1))
        return total


def _divided_differences(terms: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row's Legendre series, its slope at x and its divided differences at x, x and each y.

    Both follow from Legendre's recurrence by the product rule. Each pair below is for the orders n - 1 and n.
    """
    x = x[:, None]
    values = np.ones_like(x), x
    slopes = np.zeros_like(x), np.ones_like(x)
    differences = np.zeros_like(y), np.zeros_like(y)
    slope = terms[:, 1:2].copy()
    total = np.zeros(y.shape, terms.dtype)
    for n in range(1, np.flatnonzero(terms.any(axis=0)).max(initial=0)):
        a, b = (2 * n + 1) / (n + 1), n / (n + 1)
        differences = differences[1], a * (y * differences[1] + slopes[1]) - b * differences[0]
        slopes = slopes[1], a * (x * slopes[1] + values[1]) - b * slopes[0]
        values = values[1], a * x * values[1] - b * values[0]
        total += terms[:, n + 1, None] * differences[1]
        slope += terms[:, n + 1, None] * slopes[1]
    return slope[:, 0], total
