"""Applies a stencil bond by bond, as Σ w (u(y) - u(x)).

For a narrow stencil that is quicker than an FFT. It is also exactly zero on constants, so the flow through a weak bond
is not lost in the rounding of the strong ones.
"""

import functools
from collections.abc import Callable

import numpy as np

from ...compiler.lanes import fused, load, store
from ...compiler.threads import loop
from ...compiler.values import WIDTH
from ..geometry.domain import Domain
from .graph import Graph

_SUMS_PER_TASK = 2**16  # each is of WIDTH points and two opposite bonds; together they take about 100 µs


class Direct:
    """Works on a flat copy of the domain's window, padded by the stencil's reach, where an offset is one integer.

    Points are handled in chunks: up to WIDTH neighbours along the last axis. The offsets that the stencil does not
    store lead to held zeros, so they only add -`stencil.beyond` times a point's `own` value.
    """

    def __init__(self, domain: Domain) -> None:
        self._domain, window, reach = domain, domain.box.window, np.array(domain.stencil.reach)
        # One more cell keeps the rows apart, and the last lanes of the last chunk read a little past its end.
        self._margins = [*((cells, cells) for cells in reach[:-1]), (reach[-1] + 1, reach[-1])]
        self._shape = tuple(np.add(domain.inside[window].shape, np.sum(self._margins, axis=1)))
        self._roots = self._padded(domain.roots, domain.all_held).astype(float)
        inside = self._padded(domain.inside)
        self._places, self._chunks = np.flatnonzero(inside), _chunks(inside)
        self._starts = np.cumsum(self._chunks[1]) - self._chunks[1]  # of the chunks, in a vector of the inside points

        # The stencil keeps the sum over each offset's mirror images. Here each image has its own offset and weight.
        shares = domain.stencil.weights / np.maximum(domain.stencil.copies, 1)
        mirrored = shares[np.ix_(*(np.abs(np.arange(-cells, cells + 1)) for cells in reach))]
        centre = np.ravel_multi_index(tuple(reach), self._shape)
        self._offsets = np.ravel_multi_index(np.nonzero(mirrored), self._shape) - centre
        self._weights = mirrored[mirrored != 0]

    def _padded(self, field: np.ndarray, beyond: bool = False) -> np.ndarray:
        padded = np.pad(field[self._domain.box.window], self._margins, constant_values=beyond)
        return np.append(padded, np.zeros(WIDTH, field.dtype))

    def _sums(self, flat: np.ndarray, weights: np.ndarray, own: float, centre: float = 1) -> np.ndarray:
        """`_sum_bonds` at the inside points. It takes each offset with its opposite, so it is given half of them."""
        forward, out = slice(len(weights) // 2, None), np.empty(self._domain.size)
        batch = max(_SUMS_PER_TASK // (len(weights) // 2 + 4), 1)
        stencil = self._offsets[forward], weights[forward], float(own), float(centre)
        _sum_bonds(-(-len(self._starts) // batch), batch, flat, self._roots, *stencil, *self._chunks, self._starts, out)
        return out

    def on_field(self, u: np.ndarray) -> np.ndarray:
        """L u at the inside points, for a field of the box."""
        domain, window, flat = self._domain, self._domain.box.window, np.zeros(len(self._roots))
        within_margins = tuple(slice(before, -after or None) for before, after in self._margins)
        np.copyto(flat[:-WIDTH].reshape(self._shape)[within_margins], u[window], where=domain.read[window])
        return self._sums(flat, self._weights, -domain.stencil.beyond)

    def _on_vector(self, weights: np.ndarray, own: float, x: np.ndarray) -> np.ndarray:
        flat = np.zeros(len(self._roots))
        flat[self._places] = x
        return self._sums(flat, weights, own)

    def apply(self, x: np.ndarray) -> np.ndarray:
        """L times a vector of the inside points."""
        return self._on_vector(self._weights, -self._domain.stencil.beyond, x)

    def shifted(self, shift: float | np.ndarray, norm: float) -> Callable[[np.ndarray], np.ndarray]:
        """The product with (shift - L)/norm."""
        weights, own = self._weights / -norm, self._domain.stencil.beyond / norm
        if not isinstance(shift, np.ndarray):
            return functools.partial(self._on_vector, weights, own + shift / norm)
        scaled = shift / norm
        return lambda x: self._on_vector(weights, own, x) + scaled * x

    def graph(self, signed: bool = False) -> Graph:
        """The bonds among the inside points, with their signs or without."""
        size, places = self._domain.size, self._places
        numbers = np.full(len(self._roots), -1)
        numbers[places] = np.arange(size)
        weights = self._weights if signed else np.abs(self._weights)
        starts, stops = np.zeros(size, np.int64), np.full(size, len(weights), np.int64)
        return Graph(starts, stops, self._offsets, weights, places, numbers, self._roots)

    def totals(self, signed: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """For each inside point, the weight of all its bonds, and of those to held points."""
        weights, beyond = self._weights, self._domain.stencil.beyond
        if not signed:
            weights, beyond = np.abs(weights), abs(beyond)
        degrees = self._sums(np.ones(len(self._roots)), weights, beyond, centre=0)
        # On a vector of ones only the bonds to held points, where the value is 0, carry anything.
        return degrees, self._on_vector(-weights, beyond, np.ones(self._domain.size))


def _chunks(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each chunk of a flat mask starts, and its length. The mask must start and end with False."""
    starts, stops = (np.flatnonzero(mask[1:] != mask[:-1]) + 1).reshape(-1, 2).T
    per_run = -((starts - stops) // WIDTH)
    places = np.repeat(starts - WIDTH * (np.cumsum(per_run) - per_run), per_run) + WIDTH * np.arange(per_run.sum())
    return places, np.minimum(np.repeat(stops, per_run) - places, WIDTH)


@loop(grain=1)
def _sum_bonds(
    start: int,
    stop: int,
    batch: int,
    values: np.ndarray,
    roots: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    own: float,
    centre: float,
    places: np.ndarray,
    counts: np.ndarray,
    starts: np.ndarray,
    out: np.ndarray,
) -> int:
    """own u(x) + roots(x) Σ w roots(y) (u(y) - centre u(x)), where y is x plus or minus each offset."""
    for chunk in range(start * batch, min(stop * batch, len(places))):
        place = places[chunk]
        value = load(values, place, place + WIDTH)
        here, total = value * centre, value * 0.0
        for bond in range(len(offsets)):
            up, down = place + offsets[bond], place - offsets[bond]
            flow = load(roots, up, up + WIDTH) * (load(values, up, up + WIDTH) - here)
            flow = fused(load(roots, down, down + WIDTH), load(values, down, down + WIDTH) - here, flow)
            total = fused(flow, weights[bond], total)
        result = fused(total, load(roots, place, place + WIDTH), value * own)
        store(out, starts[chunk], starts[chunk] + counts[chunk], result)
    return 0
