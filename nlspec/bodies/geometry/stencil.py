"""A kernel's weights on the offsets of a grid, for bodies: L u(x) = Σ w(s) (u(x + s) - u(x)).

The exact multiplier will not do beside a wall, because its stencil reaches past the horizon and has weights of both
signs. This one has the kernel's sign, ends within a cell of the horizon, and is exact on cubics:

1. Share the measure |s|² ρ(s) ds among the offsets with multilinear hat functions, one sphere at a time.
2. Divide each share by its offset's |s|², and drop the origin's.
3. Top up each axis's nearest neighbours until Σ w s² along that axis has the kernel's value.

It belongs to the asymptotically compatible quadratures of Du, Tao, Tian and Yang. Only offsets with no negative
component are stored, and each holds the sum over its mirror images.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ...compiler.jit import compiled, inlined
from ...compiler.lanes import maximum, minimum
from ...frontend.progress import progress_bar
from ...kernels.base import Kernel, sphere_area, terms_of
from ...kernels.measure import mass_beyond, radial_rule
from ...operators.singular import zero_to_rounding
from ...special.compensated import EPS

# By dimension, how many samples of the kernel fall along a cell's side. On a line, one is exact.
_SAMPLES = {1: 1, 2: 8, 3: 3}
# However thin the box, the kernel is resolved this many cells out, so that what is left has no singularity.
_LEAST_CELLS = 32
# A share this far below the largest is dropped. That ends an infinite tail, and keeps a horizon that is a whole
# number of cells from reaching one more by rounding.
_NEGLIGIBLE = 1e-12
# One correction of the moments is usually enough. Cells a million times longer than wide take a few dozen.
_MOST_TILTS = 60
_TILT_MARGIN = 1.1  # a correction takes at most 1/1.1 of a share away, so the share keeps its sign
_BAND_RATIO = 1.2  # of the largest to the smallest sphere that share one set of directions
_LEAST_PANELS = 16  # of directions, along each side of a face of the cube
_MANY_SAMPLES, _SAMPLES_PER_CALL = 10**6, 10**7  # worth saving on long cells, and between two chances for Ctrl-C
_GROWTH_CELLS = 8  # the step between spheres is at most their radius over this, and is chosen anew as often


@dataclass(frozen=True)
class Stencil:
    """The `weights` of the offsets 0, 1, ... along each axis, and the total weight of all offsets `beyond` those."""

    weights: np.ndarray
    beyond: float

    @property
    def reach(self) -> tuple[int, ...]:
        """The greatest stored offset along each axis."""
        return tuple(size - 1 for size in self.weights.shape)

    @property
    def whole_reach(self) -> tuple[int, ...] | None:
        """The same, or None if the weight beyond it is more than rounding."""
        return None if abs(self.beyond) > EPS * np.abs(self.weights).sum() else self.reach

    @functools.cached_property
    def copies(self) -> np.ndarray:
        """How many offsets each nonzero weight is the sum of, with its mirror images, and 0 for the other weights."""
        doubled = (np.minimum(np.arange(1, size + 1), 2).astype(np.uint8) for size in self.weights.shape)
        return (self.weights != 0) * math.prod(np.ix_(*doubled))

    @property
    def bonds(self) -> int:
        """How many bonds a point has, where nothing is in the way."""
        return int(self.copies.sum())

    @functools.cached_property
    def is_positive(self) -> bool:
        """Whether no weight is negative."""
        return bool(self.weights.min() >= 0 and self.beyond >= 0)

    @property
    def negative_norm(self) -> float:
        """A bound on the norm of the operator that has only the negative weights."""
        return 2 * float(np.maximum(-self.weights, 0).sum()) + max(-self.beyond, 0.0)

    def cropped(self, reach: tuple[int, ...]) -> "Stencil":
        """The same stencil with no offset stored past `reach`."""
        kept = tuple(slice(cells + 1) for cells in reach)
        rest = self.weights.copy()
        rest[kept] = 0
        return Stencil(self.weights[kept].copy(), self.beyond + float(rest.sum()))


def build_stencil(kernel: Kernel, shape: tuple[int, ...], lengths: tuple[float, ...]) -> Stencil:
    """The kernel's stencil on the cells of a box, resolved at least as far as two of its points can lie apart.

    The terms of a sum are taken one at a time, because the corrections of the moments are not linear in the kernel.
    """
    terms = [(coefficient, _term_stencil(term, shape, lengths)) for coefficient, term in terms_of(kernel)]
    weights, sizes = np.zeros((2, *np.max([stencil.weights.shape for _, stencil in terms], axis=0)))
    for coefficient, stencil in terms:
        offsets = tuple(map(slice, stencil.weights.shape))
        weights[offsets] += coefficient * stencil.weights
        sizes[offsets] += np.abs(coefficient * stencil.weights)
    beyonds = np.array([coefficient * stencil.beyond for coefficient, stencil in terms])
    if not math.isfinite(sizes.sum() + np.abs(beyonds).sum()):
        raise ValueError(f"kernel must have weights within the range of doubles on this grid, got {kernel}")
    weights[zero_to_rounding(weights, sizes)] = 0
    beyond = 0.0 if zero_to_rounding(beyonds.sum(), np.abs(beyonds).sum()) else float(beyonds.sum())
    return Stencil(_trimmed(weights), beyond)


def _trimmed(weights: np.ndarray) -> np.ndarray:
    return weights[tuple(slice(indices.max(initial=0) + 1) for indices in np.nonzero(weights))]


def _term_stencil(kernel: Kernel, shape: tuple[int, ...], lengths: tuple[float, ...]) -> Stencil:
    d, spacing = len(shape), np.divide(lengths, shape)
    sides = np.maximum(shape, _LEAST_CELLS) * spacing
    radii, masses = _spheres(kernel, spacing, sides)
    # A sphere wider than the box leaves it, so it cannot be exact on cubics, and its moments are not corrected.
    # Shares that are only a few of the longest cells from the origin always need correcting, though.
    near = radii <= max(sides.min(), 8 * spacing.max())
    shares, moments, beyond = _share(radii[near], masses[near], spacing, sides)
    far_shares, _, far_beyond = _share(radii[~near], masses[~near], spacing, sides)
    beyond += far_beyond + mass_beyond(kernel, d, math.hypot(*sides))

    weights = np.zeros(np.maximum(shares.shape, far_shares.shape))
    weights[tuple(map(slice, shares.shape))] = _with_moments(shares, moments, spacing)
    weights[tuple(map(slice, far_shares.shape))] += far_shares / _squares(far_shares.shape, spacing)[1]
    return Stencil(_trimmed(weights), beyond)


def _squares(shape: tuple[int, ...], spacing: np.ndarray) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The offsets' squared components, and their squared lengths with inf at the origin, which gets no weight."""
    components = np.ix_(*(np.square(np.arange(size) * step) for size, step in zip(shape, spacing, strict=True)))
    lengths = sum(components[1:], components[0].copy())
    lengths.flat[0] = np.inf
    return components, lengths


def _with_moments(shares: np.ndarray, moments: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """The weights for these shares, corrected so that Σ w s² along each axis is that axis's moment."""
    components, squares = _squares(shares.shape, spacing)
    cosines = [component / squares for component in components]  # squared: how a share divides among the axes
    tolerance = _NEGLIGIBLE / 4 * np.abs(moments)
    from_origin = shares.flat[0] * np.abs(moments) / (np.abs(moments).sum() or 1)

    # On unequal cells the hats favour some axes, by about h²/|s|² of each share. Tilt the shares back in that
    # proportion, which keeps the second order, and never by so much at once that one changes sign.
    for _ in range(_MOST_TILTS):
        errors = moments - from_origin - [(shares * cosine).sum() for cosine in cosines]
        if (np.abs(errors) <= tolerance).all():
            break
        movable = np.abs(shares) / (1 + squares / spacing.max() ** 2)
        response = np.array([[(movable * a * b).sum() for a in cosines] for b in cosines])
        sizes = np.where(response.diagonal() > 0, np.sqrt(response.diagonal()), 1)
        tilts = np.linalg.lstsq(response / np.outer(sizes, sizes), errors / sizes, rcond=None)[0] / sizes
        shares = shares + movable * sum(map(np.multiply, tilts / max(1, _TILT_MARGIN * np.abs(tilts).max()), cosines))

    weights = shares / squares
    for axis, neighbour in enumerate(map(tuple, np.eye(len(spacing), dtype=int))):
        shortfall = moments[axis] - (shares * cosines[axis]).sum()
        # An axis with too much moment, as a very thin one may have, keeps it: removing it takes a negative weight.
        if (abs(shortfall) if shares.min() < 0 else shortfall) > tolerance[axis]:
            weights[neighbour] += shortfall / spacing[axis] ** 2
    return weights


def _spheres(kernel: Kernel, spacing: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The measure |s|² ρ(s) ds, out to the corner of `sides`, as increasing radii and the mass at each."""
    d, end = len(spacing), math.hypot(*sides)
    edges, start = [], 0.0
    while start < end:
        # A fine axis stops mattering once the spheres are so large that they cross the box nearly along it.
        step = spacing[sides * math.sqrt(d) >= min(start, sides.max())].min()
        step = min(step, max(start / _GROWTH_CELLS, spacing.min())) / _SAMPLES[d]
        count = _SAMPLES[d] * max(_GROWTH_CELLS, math.ceil(start / step / _GROWTH_CELLS))
        edges.append(start + step * np.arange(count))
        start += step * count
    cuts = np.concatenate(edges)
    cuts = np.append(cuts[cuts < end * (1 - _NEGLIGIBLE)], end)
    nodes, weights = radial_rule(kernel, d, cuts)

    radii, masses = _merged(nodes, weights, np.searchsorted(cuts, nodes))
    return radii, masses * sphere_area(d)


def _merged(radii: np.ndarray, masses: np.ndarray, bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In each bin, the spheres of each sign merge into one at their centre of mass."""
    bins, unit = 2 * bins + (masses < 0), radii.max(initial=0) or 1
    masses, levers = np.bincount(bins, masses), np.bincount(bins, masses * (radii / unit))
    kept = np.abs(masses) > _NEGLIGIBLE**2 * np.abs(masses).max(initial=0)
    radii = levers[kept] / masses[kept] * unit
    order = np.argsort(radii)
    return radii[order], masses[kept][order]


def _share(
    radii: np.ndarray, masses: np.ndarray, spacing: np.ndarray, sides: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Within `sides`, each offset's share of the spheres and ∫ ρ s² along each axis; outside them, ∫ ρ."""
    d = len(spacing)
    cells = np.clip(np.ceil(radii.max(initial=0) / spacing), 1, np.round(sides / spacing)).astype(int)
    shares, moments, beyond = np.zeros((*(cells + 1), *[1] * (3 - d))), np.zeros(d), 0.0
    start = 0
    with progress_bar(len(radii), " radii") as advance:
        while start < len(radii):
            # Spheres of about one size use the same directions. Either all of them fit within the sides, or none.
            whole = radii[start] <= sides.min()
            largest = min(max(_BAND_RATIO * radii[start], spacing.min()), sides.min() if whole else np.inf)
            band = slice(start, int(np.searchsorted(radii, largest, side="right")))
            faces = _directions(radii[start], largest, spacing, sides)
            total = sum(areas.sum() for _, areas in faces.values()) if whole else 1
            if whole:
                moments += masses[band].sum() / d
            else:
                beyond += (masses[band] / radii[band] ** 2).sum()
            for axis, (directions, areas) in faces.items():
                some_radii, some_masses, areas = radii[band], masses[band], areas / total
                if len(areas) * len(some_radii) > _MANY_SAMPLES and spacing[axis] >= 2 * spacing.min():
                    # Towards a coarse axis the directions resolve the fine ones, so the radii need not do so too.
                    step = min(spacing[axis], radii[start] / _GROWTH_CELLS) / _SAMPLES[2]
                    some_radii, some_masses = _merged(
                        some_radii, some_masses, ((some_radii - radii[start]) / step).astype(int)
                    )
                in_cells = np.zeros((len(areas), 3))
                in_cells[:, :d] = directions / spacing
                # Along each direction, the spheres within the sides come first.
                counts = np.searchsorted(some_radii, (sides / directions).min(axis=1), side="right")
                rays_per_call = max(_SAMPLES_PER_CALL // max(len(some_radii), 1), 1)
                for first in range(0, len(areas), rays_per_call):
                    rays = slice(first, first + rays_per_call)
                    _add_hats(shares, some_radii, some_masses, in_cells[rays], areas[rays], counts[rays])
                if not whole:
                    moments += (areas * np.cumsum(np.append(0, some_masses))[counts]) @ directions**2
                    beyond -= areas @ np.cumsum(np.append(0, some_masses / some_radii**2))[counts]
            advance(band.stop - start)
            start = band.stop
    shares[np.abs(shares) < _NEGLIGIBLE * np.abs(shares).max()] = 0
    return shares.reshape(cells + 1), moments, beyond


def _directions(
    smallest: float, largest: float, spacing: np.ndarray, sides: np.ndarray
) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """Unit vectors with positive components, and the fraction of a sphere that each stands for, mirror images included.

    They pass through Gauss points on the faces of a cube, so that no axis is favoured, and come by their face's axis.
    Directions in which a sphere of the smallest radius has already left the sides are omitted, which keeps a thin box
    cheap.
    """
    d = len(spacing)
    gauss = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)
    slopes = math.sqrt(d) * sides / np.maximum(smallest, math.sqrt(d) * sides)
    panels = np.maximum(np.ceil(slopes * largest / spacing * _SAMPLES[d] / 2), _LEAST_PANELS).astype(int)
    rules = [((np.arange(n)[:, None] + gauss) * slope / n).ravel() for n, slope in zip(panels, slopes, strict=True)]
    faces = {}
    for face in np.flatnonzero(slopes == 1).tolist():
        axes = [np.ones(1) if axis == face else rule for axis, rule in enumerate(rules)]
        points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, d)
        distance = np.linalg.norm(points, axis=1)
        faces[face] = points / distance[:, None], slopes.prod() / len(points) * (2 / distance) ** d / sphere_area(d)
    return faces


@compiled
def _add_hats(
    shares: np.ndarray,
    radii: np.ndarray,
    masses: np.ndarray,
    directions: np.ndarray,
    areas: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Share each point of each sphere among the corners of its cell. `directions` are in cells per unit length."""
    nx, ny, nz = shares.shape
    for ray in range(len(areas)):
        for sphere in range(counts[ray]):
            i, x = _cell(radii[sphere] * directions[ray, 0], nx)
            j, y = _cell(radii[sphere] * directions[ray, 1], ny)
            k, z = _cell(radii[sphere] * directions[ray, 2], nz)
            mass = masses[sphere] * areas[ray]
            for a in range(2):
                for b in range(minimum(ny, 2)):
                    part = mass * (x if a else 1 - x) * (y if b else 1 - y)
                    shares[i + a, j + b, k] += part * (1 - z)
                    if nz > 1:
                        shares[i + a, j + b, k + 1] += part * z


@inlined
def _cell(position: float, size: int) -> tuple[int, float]:
    """The cell that holds a position, among `size` nodes, and how far across it the position lies."""
    index = maximum(minimum(np.int64(position), size - 2), 0)
    return index, minimum(position - index, 1.0)
