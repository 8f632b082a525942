"""A uniform grid and the transform that diagonalises every kernel on it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiler.jit import read_only
from ..compiler.threads import loop, pool
from ..frontend import checks
from ..kernels.base import Kernel, Symbol
from ..spectra.lattice import Lattice

_BOUNDARIES = "periodic", "even", "odd"
_THREADED_SIZE = 2**17
# For passes between transforms. OpenMP's threads spin for milliseconds after a loop, which takes a core
# from the transform that follows, so only a long pass gains from them.
PASS_GRAIN = 2**20
_ROUNDING = 128  # in eps of a field's largest value: what its transform may hold by accident


@loop(grain=PASS_GRAIN)
def _scale_loop(start: int, stop: int, factors: np.ndarray, coefficients: np.ndarray) -> int:
    for batch in range(len(coefficients)):
        for mode in range(np.uint64(start), np.uint64(stop)):  # unsigned, so that it vectorises
            coefficients[batch, mode] *= factors[mode]
    return 0


def scale(coefficients: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Multiply C-ordered coefficients, in place, by factors that span their last axes."""
    _scale_loop(factors.size, read_only(factors.reshape(-1)), coefficients.reshape(-1, factors.size))
    return coefficients


def as_field(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    """A real or complex array in single or double precision whose last axes are `shape`. It may be the user's."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} must have no masked values, got {np.ma.count_masked(value)}; fill them first")
    array = checks.number_array(name, value)
    if array.shape[max(array.ndim - len(shape), 0) :] != shape:
        raise ValueError(f"{name} must have a shape that ends in {shape}, got {array.shape}")
    single = array.dtype.type in (np.float32, np.complex64)
    return array.astype(
        np.result_type(np.float32 if single else np.float64, 1j if array.dtype.kind == "c" else 1), copy=False
    )


@dataclass(frozen=True)
class Grid:
    """Symbols are stored as the transform of a real field is. Coefficients are scaled so that the first is the mean."""

    shape: tuple[int, ...]
    lengths: tuple[float, ...]
    boundary: str

    @classmethod
    def checked(cls, shape: Any, lengths: Any, boundary: Any = "periodic") -> "Grid":
        lattice = Lattice.checked(shape, lengths)
        return cls(lattice.shape, lattice.lengths, checks.one_of("boundary", boundary, _BOUNDARIES))

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(range(-len(self.shape), 0))

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"

    @property
    def cell_volume(self) -> float:
        return math.prod(length / size for length, size in zip(self.lengths, self.shape, strict=True))

    def _along(self, axis: int, values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, *[1] * (len(self.shape) - 1 - axis))

    def points(self) -> tuple[np.ndarray, ...]:
        offset = 0.0 if self.periodic else 0.5
        return tuple(
            np.broadcast_to(self._along(axis, (np.arange(size) + offset) * length / size), self.shape)
            for axis, (size, length) in enumerate(zip(self.shape, self.lengths, strict=True))
        )

    def _modes(self) -> tuple[Lattice, tuple[range, ...]]:
        if self.periodic:
            lattice = Lattice(self.shape, self.lengths, real=True)
            return lattice, lattice.box()
        # A reflected field is periodic in a box twice as long.
        doubled = Lattice(tuple(2 * n for n in self.shape), tuple(2 * x for x in self.lengths), real=False)
        first = int(self.boundary == "odd")
        return doubled, tuple(range(first, first + size) for size in self.shape)

    def symbol(self, kernel: Kernel, symbol: Symbol = "eigenvalue") -> np.ndarray:
        lattice, box = self._modes()
        return lattice.build(kernel, symbol, box)

    def wavenumbers(self) -> list[np.ndarray]:
        """Each axis's, shaped to broadcast against a symbol."""
        lattice, box = self._modes()
        return [self._along(axis, lattice.wavenumbers(axis, indices)) for axis, indices in enumerate(box)]

    def mode_fractions(self) -> list[np.ndarray]:
        """Likewise |k| over the Nyquist wavenumber, correctly rounded."""
        lattice, box = self._modes()
        indices = [np.arange(indices.start, indices.stop) for indices in box]
        return [
            self._along(axis, 2 * np.minimum(i, n - i) / n)
            for axis, (i, n) in enumerate(zip(indices, lattice.shape, strict=True))
        ]

    def laid_out(self, symbol: np.ndarray, real: bool) -> np.ndarray:
        """The symbol in the layout of a real or a complex field's coefficients."""
        if real or not self.periodic:
            return symbol
        return np.concatenate([symbol, symbol[..., (self.shape[-1] - 1) // 2 : 0 : -1]], axis=-1)

    def conjugate_pairs(self) -> np.ndarray:
        """The flat indices of the modes k and -k, one pair to a row, wherever a real field's transform stores both."""
        if not self.periodic or len(self.shape) == 1:
            return np.empty((0, 2), np.int64)
        *leading, size = self.shape
        columns = [0] if size % 2 else [0, size // 2]
        modes, opposites = (
            np.ravel_multi_index(
                np.ix_(*(sign * np.arange(n) % n for n in leading), columns), (*leading, size // 2 + 1)
            ).ravel()
            for sign in (1, -1)
        )
        return np.stack([modes, opposites], axis=1)[modes <= opposites]

    def _options(self, array: np.ndarray) -> dict[str, Any]:
        return {"norm": "forward", "workers": pool.limit() if array.size >= _THREADED_SIZE else 1}

    def forward(self, field: np.ndarray) -> np.ndarray:
        from scipy import fft

        if self.periodic:
            transform = fft.fftn if np.iscomplexobj(field) else fft.rfftn
        else:
            transform = fft.dctn if self.boundary == "even" else fft.dstn
        return np.ascontiguousarray(transform(field, axes=self.axes, **self._options(field)))

    def inverse(self, coefficients: np.ndarray, real: bool) -> np.ndarray:
        """The field; `coefficients` is destroyed, and may become its storage."""
        from scipy import fft

        options = {"overwrite_x": True, **self._options(coefficients)}
        if not self.periodic:
            return (fft.idctn if self.boundary == "even" else fft.idstn)(coefficients, axes=self.axes, **options)
        if not real:
            return fft.ifftn(coefficients, axes=self.axes, **options)
        if len(self.shape) > 1:  # irfftn would do this step in a copy
            coefficients = fft.ifftn(coefficients, axes=self.axes[:-1], **options)
        return fft.irfft(coefficients, self.shape[-1], **options)

    def integral(self, field: np.ndarray, components: int = 0) -> Any:
        """Over the box, and summed over that many axes before the spatial ones."""
        total = field.sum(axis=tuple(range(-len(self.shape) - components, 0)), dtype=np.float64)
        return (total * self.cell_volume).astype(field.dtype)

    def require_solvable(self, source: np.ndarray, coefficients: np.ndarray, null: np.ndarray, cure: str) -> None:
        """Refuse a source that reaches beyond rounding into the operator's `null` modes."""
        if not null.any():
            return
        allowed = _ROUNDING * np.finfo(source.dtype).eps * np.abs(source).max(axis=self.axes)
        parts = coefficients[..., null]
        excess = np.argwhere(np.abs(parts) > allowed[..., None])
        if not len(excess):
            return
        value, mode = parts[tuple(excess[0])], tuple(np.argwhere(null)[excess[0][-1]].tolist())
        if any(mode) or self.boundary == "odd":
            raise ValueError(
                f"f must have no part in mode {mode}, where the operator is singular, got {abs(value):.3g}; "
                "remove that mode from f, or shift the operator"
            )
        raise ValueError(
            f"f must have zero mean, since the operator sends constants to zero, got the mean "
            f"{value if np.iscomplexobj(source) else value.real:.3g}; "
            f"subtract it with f - f.mean(axis={self.axes}, keepdims=True){cure}"
        )


class OnGrid:
    """What every operator on a grid has."""

    _grid: Grid

    @property
    def grid(self) -> tuple[np.ndarray, ...]:
        """The points' coordinates: one read-only array of the grid's shape for each axis."""
        return self._grid.points()
