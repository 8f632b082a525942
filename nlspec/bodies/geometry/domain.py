"""What a body's masks, kernel and conductivity make of each point of its box."""

import functools
import math

import numpy as np

from ...frontend import checks
from ...kernels.base import Kernel
from .arrays import index_of
from .padded import PaddedBox
from .pieces import Pieces, label_pieces
from .room import room_needed
from .stencil import Stencil, build_stencil


class Domain:
    """The bond between the points x and y has the weight roots(x) roots(y) w(y - x).

    Attributes
    ----------
    inside, held, read : masks of the box
        `read` marks the inside points, and the held ones that have a bond to them.
    stencil : Stencil
        The weights w, times the greatest conductivity.
    roots : ndarray
        On the box, the square root of the conductivity over its greatest, and 0 where nothing is read. With one
        conductivity for all, that is the mask `read`.
    contrast : float
        The greatest conductivity over the least one inside that is not 0.
    all_held : bool
        Whether one conductor fills all space, because even what lies beyond the box is held. Every point then has
        all its bonds, so no piece floats.
    exposed : mask of the box
        The points that are read on each face that the kernel reaches past, if what lies beyond is held at 0.
    norm : float
        A bound on the size of every eigenvalue of L.
    """

    def __init__(
        self,
        kernel: Kernel,
        inside: np.ndarray,
        held: np.ndarray,
        lengths: tuple[float, ...],
        held_beyond: bool,
        conductivity: float | np.ndarray,
    ) -> None:
        self.inside, self.held, self.size = inside, held, int(np.count_nonzero(inside))
        whole = build_stencil(kernel, inside.shape, lengths)
        self.box = PaddedBox(inside, inside | held, whole.reach)
        self.stencil = whole.cropped(self.box.reach)
        self._kernel, self._lengths = kernel, lengths
        self._reach = whole.whole_reach

        self._conducting = self._checked_conductors(conductivity, inside)
        in_reach = held & self._reached(self._conducting) if held.any() else held
        self.read = inside | self._checked_conductors(conductivity, in_reach)
        self.exposed = self._exposed() if held_beyond else np.zeros_like(inside)

        self.roots, self.contrast, greatest = self.read, 1.0, conductivity
        if isinstance(conductivity, np.ndarray):
            if self.exposed.any():
                raise ValueError(
                    "conductivity must be a number where the kernel reaches past the box, since a field has no values "
                    f"there, got a field that is read up to the index {index_of(self.exposed)}; {self.room_needed()}, "
                    "or pass collar=~inside if nothing lies beyond the box"
                )
            values = np.where(self.read, np.ma.getdata(conductivity), 0)
            greatest = values.max()
            self.roots = np.sqrt(values) / (math.sqrt(greatest) or 1)
            self.contrast = 1 / self.roots[self._conducting].min(initial=1) ** 2
        self.all_held = bool(
            held_beyond and np.isscalar(conductivity) and greatest and (whole.weights.any() or whole.beyond)
        )
        self.stencil = Stencil(
            self.stencil.weights * greatest, self.stencil.beyond * greatest if self.all_held else 0.0
        )
        self.norm = 2 * float(np.abs(self.stencil.weights).sum()) + abs(self.stencil.beyond)
        if not math.isfinite(self.norm):
            raise ValueError(f"conductivity must keep the weights within the range of doubles, got {greatest}")

    def _checked_conductors(self, conductivity: float | np.ndarray, points: np.ndarray) -> np.ndarray:
        """Those of the points whose conductivity is not 0."""
        if not isinstance(conductivity, np.ndarray):
            if conductivity < 0:
                raise ValueError(f"conductivity must be 0 or more, got {conductivity}")
            return points if conductivity else np.zeros_like(points)
        values = np.ma.filled(conductivity, np.nan)
        self.refuse("conductivity", "finite and 0 or more", conductivity, points & ~((values >= 0) & (values < np.inf)))
        return points & (values > 0)

    def refuse(self, name: str, allowed: str, field: np.ndarray, bad: np.ndarray) -> None:
        """Raise an error that names the first value of the field that is `bad`, if there is one."""
        if bad.any():
            index = index_of(bad)
            place = "inside the body" if self.inside[index[-self.inside.ndim :]] else "where it is held within reach"
            raise ValueError(f"{name} must be {allowed} {place}, got {checks.shown(field[index])} at index {index}")

    def _neighbours(self, points: np.ndarray) -> np.ndarray:
        """At each point of the window, how many of the `points` it has a bond with, to within rounding."""
        # This is a stencil with the weight 1 on every bond. The symbol subtracts their total, so that is added back.
        points, counts = points[self.box.window], self.stencil.copies.astype(float)
        return self.box.multiply(points, self.box.symbol(counts) + counts.sum())

    def _reached(self, points: np.ndarray) -> np.ndarray:
        reached = np.zeros_like(points)
        reached[self.box.window] = self._neighbours(points) > 0.5
        return reached

    def count_bonds(self) -> int:
        """How many ordered pairs of inside points have a bond."""
        return round(self._neighbours(self._conducting)[self._conducting[self.box.window]].sum())

    def _exposed(self) -> np.ndarray:
        exposed = np.zeros_like(self.inside)
        for axis, cells in enumerate(self._reach or self.inside.shape):
            marks, read, inside = (np.moveaxis(mask, axis, 0) for mask in (exposed, self.read, self._conducting))
            for face, rim in (0, inside[:cells]), (-1, inside[::-1][:cells]):
                if rim.any():  # a shell may leap over the face without reading any of it, and then all of it counts
                    marks[face] |= read[face] if read[face].any() else True
        return exposed

    def room_needed(self) -> str:
        """How to make the box hold all that the kernel reaches."""
        return room_needed(self._kernel, self._conducting, self._lengths)

    def parts(self, weight: float = 0, conductivity: float = 0) -> np.ndarray:
        """For each inside point, the number of its part.

        Parts are joined by bonds above that `weight`, between points above that fraction of the greatest conductivity.
        """
        window, weights = self.box.window, np.abs(self.stencil.weights)
        inside = self.inside[window]
        joining = inside & (self.roots[window] > math.sqrt(conductivity))
        joined = label_pieces(joining, weights > weight)
        if len(joined) == self.size:
            return joined
        # Each of the others is a part of its own. Parts are numbered in the order of their first points.
        points, firsts = np.flatnonzero(joining[inside]), np.arange(self.size)
        firsts[points] = points[np.unique(joined, return_index=True)[1]][joined]
        return np.unique(firsts, return_inverse=True)[1]

    @functools.cached_property
    def pieces(self) -> np.ndarray:
        """For each inside point, the number of its piece."""
        return self.parts()

    @functools.cached_property
    def floating(self) -> Pieces:
        """The pieces with no held point in reach. L sends a constant on any one of them to zero."""
        if self.all_held:  # none is chosen, so they need not be told apart
            return Pieces(np.zeros(self.size, int), np.zeros(1, bool))
        labels, anchored = self.pieces, np.zeros(self.size)
        if (held := self.read & self.held).any():
            anchored = (self._reached(held) & self._conducting)[self.inside]
        return Pieces(labels, np.bincount(labels, anchored) == 0)
