"""A uniform grid: its points and its modes.

Values that belong to modes are stored in one of three layouts. They differ only along periodic axes:

    "full"     all modes, in the order of `fftn`. The transform of a complex field has this layout.
    "half"     the last periodic axis keeps only its modes m ≥ 0, as in `rfftn`. A real field needs no more,
               because its coefficient of -k is the conjugate of that of k.
    "folded"   every periodic axis keeps only m ≥ 0, which is enough for a function of |k|.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks, released
from ..kernels.base import Kernel, Symbol
from ..spectra.lattice import Lattice

Layout: TypeAlias = Literal["full", "half", "folded"]
Shape: TypeAlias = int | Sequence[int]
Boundary: TypeAlias = str | Sequence[str]

_BOUNDARIES = "periodic", "even", "odd"
# For the names of classical walls: the reflection that tends to each, and the Body that is its nonlocal counterpart.
_WALLS = {
    "neumann": ("even", "Body(kernel, inside, lengths, collar=False)"),
    "dirichlet": ("odd", "Body(kernel, inside, lengths)"),
}


def _checked_boundary(name: object) -> str:
    if isinstance(name, str) and name.lower() in _WALLS:
        reflection, body = _WALLS[name.lower()]
        raise ValueError(
            f"boundary must be one of {', '.join(map(repr, _BOUNDARIES))}, got {name!r}; {reflection!r} reflection "
            f"tends to that wall as the horizon shrinks, and {body} gives the nonlocal volume constraint"
        )
    return str(checks.one_of("boundary", name, _BOUNDARIES))


@dataclass(frozen=True)
class Grid:
    """The checked geometry of an operator. Its axes are numbered from the end, so that batch axes can precede them."""

    shape: tuple[int, ...]
    lengths: tuple[float, ...]
    boundary: tuple[str, ...]

    @classmethod
    def checked(cls, shape: Shape, lengths: ArrayLike, boundary: Boundary = "periodic") -> "Grid":
        lattice = Lattice.checked(shape, lengths)
        d = len(lattice.shape)
        kinds = boundary if isinstance(boundary, tuple | list) else [boundary] * d
        if len(kinds) != d:
            raise ValueError(f"boundary must be one name or {d}, one for each axis, got {checks.shown(boundary)}")
        return cls(lattice.shape, lattice.lengths, tuple(map(_checked_boundary, kinds)))

    @classmethod
    def periodic(cls, shape: Shape, lengths: ArrayLike, boundary: Boundary) -> "Grid":
        """For the operators that turn cosines into sines, and so cannot keep to one kind of reflection."""
        grid = cls.checked(shape, lengths, boundary)
        if grid.axes_with("even", "odd"):
            raise ValueError(
                f"boundary must be 'periodic' for this operator, which does not keep a reflection, got {boundary!r}; "
                "mirror the field into a periodic box of twice the size and length, as np.concatenate([u, u[::-1]]) "
                "does for an even first axis (with -u[::-1] for an odd one), and keep the first half of the result"
            )
        return grid

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(released.grid_state(state))

    def __str__(self) -> str:
        """The arguments that give this grid."""
        boundary = self.boundary[0] if len(set(self.boundary)) == 1 else self.boundary
        return f"{self.shape}, {self.lengths}, boundary={boundary!r}"

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(range(-len(self.shape), 0))

    def axes_with(self, *boundaries: str) -> tuple[int, ...]:
        return tuple(axis for axis in self.axes if self.boundary[axis] in boundaries)

    @property
    def cell_volume(self) -> float:
        return math.prod(length / size for length, size in zip(self.lengths, self.shape, strict=True))

    def points(self) -> tuple[np.ndarray, ...]:
        """Each axis's coordinates, read-only and in the grid's shape."""
        coordinates = (
            (np.arange(size) + (0.0 if boundary == "periodic" else 0.5)) * length / size
            for size, length, boundary in zip(self.shape, self.lengths, self.boundary, strict=True)
        )
        return tuple(np.broadcast_to(x, self.shape) for x in np.ix_(*coordinates))

    def mean(self, field: np.ndarray) -> np.ndarray:
        """The mean over the box, in double precision, shaped to broadcast against the field."""
        return field.mean(axis=self.axes, keepdims=True, dtype=np.result_type(field, np.float64))

    def integral(self, field: np.ndarray, component_axes: int = 0) -> np.ndarray:
        """The integral over the box, also summed over that many axes before the spatial ones."""
        axes = tuple(range(-len(self.shape) - component_axes, 0))
        return (field.sum(axis=axes, dtype=np.result_type(field, np.float64)) * self.cell_volume).astype(field.dtype)

    @functools.cached_property
    def _lattice(self) -> Lattice:
        """The periodic box that has the same modes: a reflected axis is periodic at twice its length."""
        factors = [1 if boundary == "periodic" else 2 for boundary in self.boundary]
        shape = tuple(factor * size for factor, size in zip(factors, self.shape, strict=True))
        return Lattice(shape, tuple(factor * x for factor, x in zip(factors, self.lengths, strict=True)), real=False)

    def _halved_axes(self, layout: Layout) -> tuple[int, ...]:
        periodic = self.axes_with("periodic")
        return {"full": (), "half": periodic[-1:], "folded": periodic}[layout]

    def _lattice_indices(self, layout: Layout) -> tuple[range, ...]:
        halved = self._halved_axes(layout)
        counts = [self.shape[axis] // 2 + 1 if axis in halved else self.shape[axis] for axis in self.axes]
        firsts = [int(boundary == "odd") for boundary in self.boundary]  # there is no sine of mode 0
        return tuple(range(first, first + count) for first, count in zip(firsts, counts, strict=True))

    @property
    def units(self) -> list[float]:
        """Each axis's wavenumber of mode 1."""
        return self._lattice.units

    def symbol(self, kernel: Kernel, symbol: Symbol = "eigenvalue", layout: Layout = "half") -> np.ndarray:
        """One of the kernel's functions of |k|, at every mode."""
        return self._lattice.build(kernel, symbol, self._lattice_indices(layout))

    def mode_numbers(self, layout: Layout) -> tuple[np.ndarray, ...]:
        """Each axis's integers m, shaped to broadcast against an array of that layout."""
        numbers = [np.arange(indices.start, indices.stop) for indices in self._lattice_indices(layout)]
        for axis in set(self.axes_with("periodic")) - set(self._halved_axes(layout)):
            numbers[axis][(self.shape[axis] + 1) // 2 :] -= self.shape[axis]
        return np.ix_(*numbers)

    def wavenumbers(self, layout: Layout) -> list[np.ndarray]:
        """Each axis's k, shaped likewise."""
        return [m * unit for m, unit in zip(self.mode_numbers(layout), self.units, strict=True)]

    def nyquist_fractions(self, layout: Layout) -> list[np.ndarray]:
        """Each axis's |k| over its Nyquist wavenumber π/spacing, correctly rounded and shaped likewise."""
        return [2 * np.abs(m) / size for m, size in zip(self.mode_numbers(layout), self._lattice.shape, strict=True)]

    def shape_of(self, layout: Layout) -> tuple[int, ...]:
        return tuple(map(len, self._lattice_indices(layout)))

    def to_full(self, half: np.ndarray) -> np.ndarray:
        """The full layout of values whose entry at -k is the conjugate of that at k."""
        if not self.axes_with("periodic"):
            return half
        *others, halved = self.axes_with("periodic")
        missing = at_opposite_modes(half.take(np.arange((self.shape[halved] - 1) // 2, 0, -1), halved), others)
        return np.concatenate([half, missing.conj() if np.iscomplexobj(half) else missing], halved)

    def conjugate_pairs(self) -> np.ndarray:
        """The flat indices of the modes k and -k, one pair to a row, wherever the half layout holds both."""
        if len(self.axes_with("periodic")) < 2:
            return np.empty((0, 2), np.int64)
        *others, halved = self.axes_with("periodic")
        shape, size = self.shape_of("half"), self.shape[halved]
        indices = [np.arange(count) for count in shape]
        indices[halved] = np.array([0] if size % 2 else [0, size // 2])  # the modes that are their own opposites
        modes = np.ravel_multi_index(np.ix_(*indices), shape)
        opposites = at_opposite_modes(modes, others)
        return np.stack([modes, opposites], axis=-1)[modes <= opposites]


def at_opposite_modes(values: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """The values with m and -m exchanged along `axes`, which are in the order of `fftn`."""
    for axis in axes:
        values = values.take(-np.arange(values.shape[axis]), axis)
    return values
