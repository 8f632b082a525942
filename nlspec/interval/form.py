"""The energy a(u, v) = ∫ ρ(s) ∫ (u(x + s) - u(x)) (v(x + s) - v(x)) dx ds, over s > 0, summed over pairs of pieces.

For x and y on different pieces, u(y) - u(x) is split into the rise from x to its piece's right end, the step from there
to the left end of y's piece, and the rise from there to y. Each is small when x and y are close, so nothing cancels,
however narrow the pieces or the horizon. A piece's rise is a sum of shapes: a ramp, and bubbles that are 0 at its ends.
"""

import functools
import itertools
from collections import defaultdict

import numpy as np
from numpy.polynomial import legendre

from .series import DEGREE, gauss
from .weight import SAMPLES, Weight

_MIRROR = (-1.0) ** np.arange(DEGREE)  # turns the rise from a piece's left end into the rise to its right end
_FAR_NODES = DEGREE + 4
_BATCH = 24  # segments at a time, so that their samples stay in the processor's cache


def _shapes(t: np.ndarray, degree: int) -> np.ndarray:
    """The ramp t and the bubbles P_k - P_(k-2) of [0, 1], along a new first axis. They keep their digits near t = 0."""
    shapes, x = np.empty((degree + 1, *t.shape)), 2 * t - 1
    shapes[0], shapes[1] = 0, -6 * t * (1 - t)
    for k in range(3, degree + 1):
        np.multiply(x, shapes[k - 2], out=shapes[k - 1])
        shapes[k - 1] *= (2 * k - 1) / k
        shapes[k - 1] -= (2 * k - 1) * (k - 3) / (k * (2 * k - 5)) * shapes[k - 3]
    shapes[0] = t
    return shapes[:degree]


@functools.cache
def _within_a_piece() -> np.ndarray:
    """For each s of `SAMPLES`, the integral over [0, 1 - s] of the products of the shapes' divided differences."""
    (nodes, weights), s = gauss(DEGREE + 1), SAMPLES[:, None, None]
    slopes = legendre.legvander(2 * ((1 - s) * nodes[:, None] + s * nodes) - 1, DEGREE - 1)
    differences = weights @ slopes * np.append(1, 4 * np.arange(2, DEGREE + 1) - 2)
    return (1 - s) * (differences.transpose(0, 2, 1) * weights) @ differences


class Form:
    """The integrals of the products of steps and shapes. Pairs with neither piece `inside` are left out.

    steps[i, j]      step × step, for i < j
    mixed[i, j, k]   the step between i and j × shape k of piece i
    shapes           shape × shape, where those of piece i start at `starts[i]`
    """

    def __init__(self, weight: Weight, edges: np.ndarray, degrees: np.ndarray, inside: np.ndarray) -> None:
        count = len(degrees)
        self._weight, self._widths, self._degrees = weight, np.diff(edges), degrees
        self.starts = np.append(0, np.cumsum(degrees))
        self.steps, self.mixed = np.zeros((count, count)), np.zeros((count, count, DEGREE))
        self.shapes = np.zeros((self.starts[-1],) * 2)
        self._own = np.zeros((count, DEGREE, DEGREE))
        for i in np.flatnonzero(inside):
            self._own[i] = np.tensordot(weight.compressed(self._widths[i], 2), _within_a_piece(), 1) / self._widths[i]

        gaps = edges[None, :-1] - edges[1:, None]
        linked = np.triu(gaps < weight.reach, 1) & (inside[:, None] | inside)
        spans = np.searchsorted(weight.features, [gaps, gaps + self._widths + self._widths[:, None]], side="right")
        far = linked & (spans[0] == spans[1]) & (gaps > 0.3 * np.maximum(self._widths, self._widths[:, None]))
        self._add_far(gaps, far)
        self._add_near(gaps, linked & ~far)
        self.shapes += self.shapes.T
        for start, degree, block in zip(self.starts, degrees, self._own, strict=False):
            self.shapes[start : start + degree, start : start + degree] = block[:degree, :degree]

    def _add_far(self, gaps: np.ndarray, far: np.ndarray) -> None:
        """ρ is smooth over these pairs, so Gauss's rule in x and in y serves."""
        (nodes, weights), widths = gauss(_FAR_NODES), self._widths
        right = _shapes(nodes, DEGREE).T
        left, (as_left, as_right) = right * _MIRROR, np.zeros((2, len(widths), _FAR_NODES))
        for i in np.flatnonzero(far.any(axis=1)):
            js = np.flatnonzero(far[i])
            s = (gaps[i, js, None] + widths[js, None] * nodes)[:, None] + widths[i] * nodes[:, None]
            links = self._weight.density(s) * np.outer(weights, weights) * (widths[i] * widths[js, None, None])
            rows, columns = links.sum(axis=2), links.sum(axis=1)
            as_left[i] += rows.sum(axis=0)
            as_right[js] += columns
            self.steps[i, js], self.mixed[i, js], self.mixed[js, i] = rows.sum(axis=1), rows @ left, columns @ right
            used = np.arange(DEGREE) < self._degrees[js, None]
            blocks = (left.T[: self._degrees[i]] @ links @ right).transpose(1, 0, 2)
            places = (self.starts[js, None] + np.arange(DEGREE))[used]
            self.shapes[self.starts[i] : self.starts[i + 1], places] = blocks[:, used]
        self._own += (left.T * as_left[:, None]) @ left + (right.T * as_right[:, None]) @ right

    def _add_near(self, gaps: np.ndarray, near: np.ndarray) -> None:
        """With s outermost, cut wherever ρ or the overlap of the pieces changes form, the inner integral is exact."""
        weight = self._weight
        segments: dict[tuple[int, bool], list[tuple]] = defaultdict(list)
        for i, j in np.argwhere(near).tolist():
            gap, (short, long) = gaps[i, j], sorted(self._widths[[i, j]])
            start, end = 0.0 if gap else min(short, weight.features[0]), min(short + long, weight.reach - gap)
            cuts = weight.cuts[slice(*np.searchsorted(weight.cuts, [gap + start, gap + end]))] - gap
            cuts = sorted({start, end, *(cut for cut in (short, long, *cuts) if start < cut < end)})
            degree = max(self._degrees[i], self._degrees[j])
            segments[degree, False] += [(i, j, gap, *ends) for ends in itertools.pairwise(cuts)]
            segments[degree, True] += [] if gap else [(i, j, gap, 0.0, start)]
        for (degree, singular), rows in segments.items():
            for first in range(0, len(rows), _BATCH):
                left, right, gap, low, high = map(np.array, zip(*rows[first : first + _BATCH], strict=True))
                if singular:  # the inner integral has this power of s as a factor, which makes up for ρ
                    t, power = high[:, None] * SAMPLES, 1 if weight.jumps else 3
                    weights = np.array([weight.compressed(end, power) for end in high]) / t**power
                else:
                    (nodes, weights), width = gauss(degree + 12), (high - low)[:, None]
                    t = low[:, None] + width * nodes
                    weights = weight.density(gap[:, None] + t) * width * weights
                self._add_segments(left, right, t, weights, degree)

    def _add_segments(self, left: np.ndarray, right: np.ndarray, t: np.ndarray, outer: np.ndarray, degree: int) -> None:
        """Row n is a rule for pieces left[n] and right[n], in t = s less their gap."""
        (nodes, weights), t = gauss(degree + 1), t[..., None]
        first, second = self._widths[left, None, None], self._widths[right, None, None]
        overlap = np.minimum(np.minimum(t, first + second - t), np.minimum(first, second))
        to_end = _shapes(((t - second).clip(min=0) + overlap * nodes) / first, degree)
        from_end = _shapes(((t - first).clip(min=0) + overlap * nodes[::-1]) / second, degree)
        parts = np.concatenate([np.ones_like(to_end[:1]), to_end, from_end]).reshape(2 * degree + 1, len(t), -1)
        parts, signs = parts.transpose(1, 0, 2), np.concatenate([[1], _MIRROR[:degree], np.ones(degree)])
        products = (parts * (outer[..., None] * overlap * weights).reshape(len(t), 1, -1)) @ parts.transpose(0, 2, 1)
        for i, j, block in zip(left, right, products * np.outer(signs, signs), strict=True):
            p, q = self._degrees[i], self._degrees[j]
            of_i, of_j = slice(1, 1 + p), slice(1 + degree, 1 + degree + q)
            self.steps[i, j] += block[0, 0]
            self.mixed[i, j, :p] += block[0, of_i]
            self.mixed[j, i, :q] += block[0, of_j]
            self._own[i, :p, :p] += block[of_i, of_i]
            self._own[j, :q, :q] += block[of_j, of_j]
            self.shapes[self.starts[i] : self.starts[i + 1], self.starts[j] : self.starts[j + 1]] += block[of_i, of_j]
