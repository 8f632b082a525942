"""Chooses the pieces and their degrees: first from where solutions are singular, then from a solution's last terms."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .series import DEGREE, NARROWEST, ORDERS, TINY, Frame, Series, distance, leniency, narrowest_places
from .weight import Weight

RATIO = 4.0  # between the widths of neighbouring layers
_WALLS = np.array([0.0, 1.0])
_TOLERANCE = 2e-12  # for a piece's last terms; the error at a singular end is about ten times their size
_LOWEST_DEGREE = 5
_WILD, _WAIT = 1e7, 10.0  # a piece this far over the tolerance disturbs neighbours whose errors are this much smaller
_ECHOES = 8  # each is smoother than the last, and a polynomial follows later ones unaided
_FIRST_ECHOES = 40  # how many are edges from the start
_MOST_HINTS = 65536
_MOST_ADOPTED = 400  # data with no more pieces than this hand them to the first mesh


def layers(least: float, most: float) -> np.ndarray:
    """The powers of the ratio from about `least` to below `most`."""
    return RATIO ** np.arange(math.ceil(math.log(least, RATIO)), math.log(most, RATIO) - 1e-9)


def merged(edges: np.ndarray, more: np.ndarray) -> np.ndarray:
    """The edges, with those of `more` that lie between them and leave no piece that rounding alone has made."""
    more = np.unique(more[(more > edges[0]) & (more < edges[-1])])
    more = more[distance(more, edges) > NARROWEST / 4]
    return np.union1d(edges, more[np.diff(more, prepend=-np.inf) > NARROWEST / 4])


def echoes(points: np.ndarray, weight: Weight) -> np.ndarray:
    """A singularity at each point gives a milder one wherever the kernel jumps or kinks, seen from there."""
    places = np.add.outer(points, np.append(weight.radii, -weight.radii)).ravel()
    return places[(places > 0) & (places < 1)]


def _generations(points: np.ndarray, weight: Weight, count: int) -> list[np.ndarray]:
    """The echoes of the points, then their echoes, and so on, each without those that came before."""
    found: list[np.ndarray] = []
    seen = np.union1d(points, [0, 1])
    while len(found) < count and len(points) * len(weight.radii) < _MOST_HINTS:
        points = np.setdiff1d(merged(seen, echoes(points, weight)), seen)
        found, seen = [*found, points], np.union1d(seen, points)
    return found


def _needed_degrees(edges: np.ndarray, terms: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Degrees at which the last terms of functions of size 1, along the first axis, would pass with room to spare."""
    allowed = 0.05 * _TOLERANCE * leniency(edges[:-1], edges[1:], corners)
    highest = ((np.abs(terms).max(axis=0) > allowed[:, None]) * ORDERS).max(axis=1)
    return (highest + 2).clip(_LOWEST_DEGREE, DEGREE)


@dataclass(frozen=True)
class Mesh:
    """`hints` are lists of places where a piece that fails is best cut, the likeliest list first."""

    edges: np.ndarray
    degrees: np.ndarray
    corners: np.ndarray
    hints: list[np.ndarray]

    @classmethod
    def first(cls, weight: Weight, frame: Frame, *data: Series, widest: float = 0.5, thinnest: float = 1.0) -> Mesh:
        """Layers shrink to rounding at the walls, and to `thinnest` at breakpoints."""
        corners = frame.corners
        edges, hints = merged(_WALLS, corners), _generations(corners, weight, _ECHOES)
        breaks, depths, walls = edges[1:-1], layers(max(thinnest, NARROWEST), 0.01), layers(2 * NARROWEST, 0.5)
        for generation, places in enumerate(hints):
            if sum(map(len, hints[: generation + 1])) <= _FIRST_ECHOES * (1 if generation else 3):
                edges = merged(edges, places)
        edges = merged(edges, np.concatenate([walls, 1 - walls, *(breaks + depth for depth in (*depths, *-depths))]))
        for series in data:
            kinks = narrowest_places(series.edges)
            edges = merged(edges, series.edges if len(series.edges) < _MOST_ADOPTED else kinks[:_FIRST_ECHOES])
            hints += _generations(kinks, weight, 3)
        parts = np.ceil(np.diff(edges) / widest).astype(int)
        edges = np.unique(np.concatenate([np.linspace(edges[i], edges[i + 1], n + 1) for i, n in enumerate(parts)]))

        # A wall's layers need fewer terms as their share of the error falls. Other narrow pieces need fewer still.
        lenient = leniency(edges[:-1], edges[1:], _WALLS)
        depth = np.log(lenient) + 2 * np.log(np.maximum(1, 1e-3 / lenient / np.diff(edges)))
        degrees = (DEGREE + 1 - 0.85 * depth / math.log(RATIO)).astype(int).clip(_LOWEST_DEGREE, DEGREE)
        for series in data:
            terms = series.on(edges).terms[None] / max(series.sizes.max(), TINY)
            degrees = np.maximum(degrees, _needed_degrees(edges, terms, corners))
        return cls(edges, degrees, corners, hints + [series.edges for series in data])

    def excess(self, terms: np.ndarray) -> np.ndarray:
        """For solutions of size 1 along the first axis, each piece's last terms as a multiple of what is allowed."""
        last = (self.degrees[:, None] - ORDERS < 2) * np.abs(terms)
        return last.max(axis=2) / (_TOLERANCE * leniency(self.edges[:-1], self.edges[1:], self.corners))

    def refined(self, terms: np.ndarray) -> Mesh:
        excess, edges, degrees = self.excess(terms), [], []
        # The layers at the walls keep their degrees, which serve the accuracy farther in.
        spared = np.minimum(self.degrees, _needed_degrees(self.edges, terms, self.corners))
        spared = np.where(leniency(self.edges[:-1], self.edges[1:], _WALLS) > 1, self.degrees, spared)
        # A piece beside a far worse one may only be feeling that one's error.
        tails = np.pad(excess.max(axis=0) * leniency(self.edges[:-1], self.edges[1:], self.corners), 1)
        failing = np.pad(excess.max(axis=0) > _WILD, 1) * tails
        waits = np.maximum(failing[:-2], failing[2:]) > _WAIT * tails[1:-1]
        for i, (worst, degree) in enumerate(zip(excess.argmax(axis=0), self.degrees, strict=True)):
            cuts, new = list[float](), [spared[i]]
            if excess[worst, i] > 0.5 and not waits[i]:  # one that barely passes might fail next time
                cuts, new = self._divide(i, terms[worst, i, : degree + 1], excess[worst, i])
            edges += [self.edges[i], *cuts]
            degrees += new
        return Mesh(np.array([*edges, 1.0]), np.array(degrees), self.corners, self.hints)

    def _divide(self, piece: int, terms: np.ndarray, excess: float) -> tuple[list[float], list[int]]:
        """The cuts within one piece, and the degrees between them."""
        low, high = self.edges[piece : piece + 2]
        degree, width = len(terms) - 1, high - low
        wanted = degree + 2 + math.ceil(math.log(2 * excess, 2.5))
        if width < 2 * NARROWEST or (degree < DEGREE and wanted < DEGREE + 3):
            return [], [min(wanted, DEGREE)]
        for places in self.hints:
            places = merged(np.array([low, high]), places)[1:-1]
            if len(places):
                places = places[len(places) // 16 :: 1 + len(places) // 8]
                return list(places), [DEGREE] * (len(places) + 1)
        # A singularity at the right end gives last terms of one sign, and at the left end of alternating signs.
        left, right = abs(terms[-4:] @ [1, -1, 1, -1]), abs(terms[-4:].sum())
        if max(left, right) < 2 * min(left, right):
            return [low + width / 2], [DEGREE] * 2
        # The terms of the distance to the power p decay like n^-(2p + 1), and each layer gains RATIO^p.
        decay = np.abs(terms[degree // 2 : degree // 2 + 2]).max() / np.abs(terms[-2:]).max()
        power = (math.log2(max(decay, 1)) - 1) / 2
        end = low if left > right else high
        at_corner = end in self.corners
        at_hint = any((np.abs(places - end) < NARROWEST).any() for places in self.hints)
        power = max(power, 0) + 1 if at_corner else max(power, 1)
        count = math.ceil(math.log(30 * excess, RATIO) / power)
        count = max(1, min(count, 24 if at_corner else 10 if at_hint else 2, int(math.log(width / NARROWEST, RATIO))))
        steps = width / RATIO ** np.arange(count, 0, -1)
        degrees = (degree + 2 - 0.9 * power * np.arange(count + 1)).astype(int).clip(8 - 3 * at_corner, DEGREE).tolist()
        return (list(low + steps), degrees[::-1]) if left > right else (list(high - steps[::-1]), degrees)
