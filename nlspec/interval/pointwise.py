"""L u for a given u: exactly for a polynomial, and otherwise by quadrature at each point."""

from typing import TypeVar

import numpy as np
from numpy.polynomial import Chebyshev, Legendre, legendre

from .mesh import echoes, merged
from .series import DEGREE, NARROWEST, Frame, Series, bisect, gauss, interpolate, leniency
from .weight import Weight

_Polynomial = TypeVar("_Polynomial", bound=Chebyshev | Legendre)

_OVERHANG = 1 / DEGREE**2  # this share of its width past its end, a piece's polynomial magnifies rounding but little
_SMOOTH = 1e-10  # two pieces that differ by less than this are one smooth function
_ROUNDING = 4e-16
_TOLERANCE = 1e-12
_MOST_NOISE = 1e-6
_MOST_OPEN = 1024


def on_polynomial(weight: Weight, u: _Polynomial) -> _Polynomial:
    """By Taylor's formula, L u is a sum of u's even derivatives times the kernel's moments."""
    kind, stretch = type(u), u.mapparms()[1]
    derivative: Chebyshev | Legendre = kind(u.coef)
    result: Chebyshev | Legendre = kind([0.0])
    for moment in weight.even_moments(u.degree() // 2, 1 / abs(stretch) / max(u.degree(), 1)):
        derivative = derivative.deriv(2) / u.degree() ** 2
        result += 2 * moment * derivative
    coefficients = result.coef * (u.degree() * stretch) * (u.degree() * stretch)
    if not np.isfinite(coefficients).all():
        raise ValueError("u must have finite coefficients, and keep L u within the range of doubles")
    return kind(coefficients, u.domain, u.window, u.symbol)


def _curvature(terms: np.ndarray, x: float, y: np.ndarray) -> tuple[complex, np.ndarray]:
    """A Legendre series' slope at x, and its divided differences at x, x and y, which Legendre's recurrence gives."""
    x, total, slope = float(x), np.zeros(len(y), terms.dtype), terms[1]
    values, slopes, differences = (1.0, x), (0.0, 1.0), (0 * y, 0 * y)
    for n in range(1, np.flatnonzero(np.append(1, terms[1:]))[-1]):
        a, b = (2 * n + 1) / (n + 1), n / (n + 1)
        differences = differences[1], a * (y * differences[1] + slopes[1]) - b * differences[0]
        slopes = slopes[1], a * (x * slopes[1] + values[1]) - b * slopes[0]
        values = values[1], a * x * values[1] - b * values[0]
        total += terms[n + 1] * differences[1]
        slope += terms[n + 1] * slopes[1]
    return slope, total


class Applied:
    """L u at points of (0, 1), for a series that covers all that the kernel reads.

    Near x, u(y) - u(x) comes from the divided differences of x's own piece, so a tiny horizon loses nothing. Where u is
    smooth across an edge, that piece serves a little beyond it, or the rounding between pieces would count as a jump.
    """

    def __init__(self, weight: Weight, u: Series, frame: Frame) -> None:
        # Last terms that are only rounding would be magnified most.
        kept = np.cumsum((np.abs(u.terms) > _ROUNDING * u.sizes[:, None])[:, ::-1], axis=1)[:, ::-1] > 0
        self._weight, self._u, self._frame = weight, (u := Series(u.edges, u.terms * kept)), frame
        pieces, inside = np.arange(len(u.terms)), (u.edges[:-1] >= 0) & (u.edges[:-1] < 1)
        self._size = u.sizes[inside].max()
        self._overhangs, self._noise = np.zeros((2, len(pieces))), _ROUNDING * u.sizes
        allowed = _SMOOTH * self._size * leniency(u.edges[:-1], u.edges[1:], frame.corners).clip(max=1e4)
        for side, (sign, ends) in enumerate([(-1, u.edges[:-1]), (1, u.edges[1:])]):
            overhang = _OVERHANG * u.widths * (ends > u.edges[0]) * (ends < u.edges[-1])
            beside = (pieces + sign).clip(0, pieces[-1])
            offsets = sign * np.minimum(np.minimum(overhang, weight.reach), u.widths[beside])[:, None] * [0, 0.5, 1]
            mismatch = np.abs(u.values(ends, offsets, pieces) - u.values(ends, offsets, beside)).max(axis=1)
            smooth = mismatch <= allowed
            self._overhangs[side] = np.minimum(overhang, np.abs(u.edges[[0, -1][side]] - ends)) * smooth
            self._noise = np.maximum(self._noise, mismatch * smooth)
        self._rough = np.append(u.edges[:-1][inside & (self._overhangs[0] == 0)], 1.0)
        self._rough = np.union1d(self._rough, frame.corners)
        self._noise *= [weight.stiffness(_OVERHANG * width) for width in u.widths]

    def _at(self, z: float, piece: int) -> complex:
        u, weight = self._u, self._weight
        low, width, terms = u.edges[piece], u.widths[piece], u.terms[piece]
        x = 2 * (z - low) / width - 1
        own = np.abs(u.edges[piece : piece + 2] - z) + self._overhangs[:, piece]
        ends = np.abs(u.edges[[0, -1]] - z)
        s, weights = weight.rule(ends.max(), np.append(np.abs(u.edges - z), own), 1e-9 * own.min(), DEGREE)
        near, value = s < own[:, None], legendre.legval(x, terms)
        steps = np.outer([-1, 1], s)
        slope, curvature = _curvature(terms, x, x + 2 / width * steps[near])
        weights = np.broadcast_to(weights, steps.shape)
        # The slope's share cancels wherever both sides are near.
        lopsided = near & ~near[::-1]
        total = weights[near] @ curvature * 4 / width / width + 2 * slope / width * (weights / steps)[lopsided].sum()
        far = steps[~near & (s < ends[:, None])]
        values = u.values(np.full(len(far), z), far[:, None], u.piece_at(z + far))[:, 0]
        return total + (weights[~near & (s < ends[:, None])] / far / far) @ (values - value)

    def series(self) -> Series:
        u, weight, frame, nodes = self._u, self._weight, self._frame, gauss(DEGREE + 1)[0]
        scale = [self._size * weight.stiffness(1.0) * 1e-3]

        def fit(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            z, pieces = low[:, None] + (high - low)[:, None] * nodes, u.piece_at((low + high) / 2)
            z = z.clip(np.nextafter(low, 2)[:, None], np.nextafter(high, -1)[:, None])
            values = np.array([[self._at(point, piece) for point in row] for row, piece in zip(z, pieces, strict=True)])
            terms, error = interpolate(nodes, values)
            lenient = leniency(low, high, frame.corners)
            scale[0] = np.abs(values[lenient == 1]).max(initial=scale[0])
            noisy = self._noise[pieces] > _MOST_NOISE * max(scale[0], self._size * weight.stiffness(1.0)) * lenient**2
            allowed = np.maximum(
                _TOLERANCE * np.abs(values).max(axis=1).clip(min=scale[0]) * lenient, self._noise[pieces]
            )
            if (noisy & (lenient == 1)).any():
                raise self._unresolved(low[noisy & (lenient == 1)][0])
            return terms, np.where((lenient > 1e9) | (error == 0), 0, error / allowed)

        edges = merged(np.unique(u.edges.clip(0, 1)), echoes(self._rough, weight))
        edges, terms, excess = bisect(merged(edges, frame.corners), fit, NARROWEST, _MOST_OPEN)
        if not excess.max() <= 1:
            raise self._unresolved(edges[excess.argmax()])
        return Series(edges, terms)

    def _unresolved(self, z: float) -> ValueError:
        return ValueError(
            f"L u cannot be resolved near {self._frame.place(z)}, where u is too rough for this kernel; "
            "list that place in breakpoints, exactly if u jumps or kinks there"
        )
