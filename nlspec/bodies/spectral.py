"""A body's operator by FFT, whose cost does not depend on the stencil's width, and its periodic preconditioner.

With K for the plain stencil and a for the roots of the conductivity, which are 0 in the void,
L u = a (K(a u) - u K(a)).
"""

import functools

import numpy as np

from ..compiler.jit import compiled, read_only
from .domain import Domain
from .images import DEPTH, Images
from .krylov import Operator
from .padded import MaskedStencil

# Below this condition number the preconditioner runs in single precision, which saves more than its extra steps cost.
_SINGLE_CONDITION = 1e5


class Spectral:
    """Fields are transformed on the domain's window. Vectors have no held values, so a smaller box serves them."""

    def __init__(self, domain: Domain) -> None:
        self._domain, box = domain, domain.box
        self._mask, self._read = domain.inside[box.window][box.core].copy(), domain.read[box.window]
        self._roots = None if domain.roots is None else domain.roots[box.window]
        self._symbol = box.symbol(domain.stencil.weights) - domain.stencil.beyond
        self._stencil = MaskedStencil(self._mask, domain.stencil)
        self._inside_roots = None if domain.roots is None else domain.roots[domain.inside]
        self._diagonal = self._inside_diagonal = None
        if not domain.all_held:
            roots = self._read if self._roots is None else self._roots
            self._diagonal = -box.multiply(roots, self._symbol, box.core) * roots[box.core] * self._mask
            self._inside_diagonal = self._diagonal[self._mask]

    def on_field(self, u: np.ndarray) -> np.ndarray:
        """L u inside and 0 elsewhere, for a field of the box."""
        box, result = self._domain.box, np.zeros(u.shape)
        window, core = u[box.window], result[box.window][box.core]

        def load(rows: slice, block: np.ndarray) -> None:
            # The FFT spreads every value that it is given, so it gets only those that the stencil truly reads.
            np.copyto(block, window[rows], where=self._read[rows])
            if self._roots is not None:
                block *= self._roots[rows]

        def store(rows: slice, block: np.ndarray) -> None:
            if self._diagonal is None:
                np.copyto(core[rows], block, where=self._mask[rows])
                return
            if self._roots is not None:
                block *= self._roots[box.core][rows]
            arrays = block, self._diagonal[rows], read_only(window[box.core][rows]), self._mask[rows], core[rows]
            _add_diagonal(*(array[(None,) * (3 - array.ndim)] for array in arrays))

        box.pipe(window.shape, load, self._symbol, box.core, store)
        return result

    def apply(self, x: np.ndarray) -> np.ndarray:
        """A times a vector of the inside points."""
        return self._stencil.multiply(x, self._stencil.symbol, self._inside_diagonal, self._inside_roots)

    def shifted(self, shift: float | np.ndarray, norm: float) -> Operator:
        """The product with (shift - A)/norm."""
        symbol, diagonal = self._stencil.symbol, self._inside_diagonal
        if isinstance(shift, np.ndarray) or self._roots is not None:
            symbol, diagonal = symbol / -norm, np.subtract(shift, 0 if diagonal is None else diagonal) / norm
        else:
            symbol, diagonal = (shift - symbol) / norm, None if diagonal is None else diagonal / -norm
        return functools.partial(self._stencil.multiply, symbol=symbol, diagonal=diagonal, scales=self._inside_roots)

    def bounds(self) -> tuple[float, float]:
        """Two numbers with 0 and all the eigenvalues of A between them, whatever the signs of the weights."""
        symbol, extra = self._stencil.symbol, np.zeros(1) if self._inside_diagonal is None else self._inside_diagonal
        return float(min(symbol.min(), 0) + min(extra.min(), 0)), float(max(symbol.max(), 0) + max(extra.max(), 0))

    @functools.cached_property
    def _images(self) -> Images | None:
        """The image charges, or None if no wall is held."""
        domain, box = self._domain, self._domain.box
        margin = tuple(slice(cells.start, cells.stop + 2 * DEPTH) for cells in box.core)
        walls = np.pad(domain.held[box.window], DEPTH, constant_values=domain.all_held)[margin]
        return Images(self._mask, walls, domain.stencil) if walls.any() else None

    @functools.cached_property
    def _slowest_rate(self) -> float:
        """A rough size for A's least nonzero eigenvalue. The preconditioner divides by no less than this."""
        symbol = np.abs(self._stencil.symbol)
        first_modes = [symbol[tuple(unit)] for unit in np.eye(symbol.ndim, dtype=int) if (unit < symbol.shape).all()]
        # A body of thickness ℓ loses a constant at the mean rate ‖A‖ δ/ℓ, and its slowest mode decays at ‖A‖ δ²/ℓ².
        norm = symbol.max()
        leak = self.apply(np.ones(self._stencil.size)).mean() / norm
        return max(min(first_modes, default=0), norm / max(self._stencil.box.shape) ** 2, 4 * norm * leak**2)

    def inverse(self, shift: float | np.ndarray, norm: float, definite: bool, with_images: bool) -> Operator:
        """`norm` times a positive approximation to the inverse of |shift| - A: that of the periodic box."""
        images = self._images if with_images else None
        stencil, least = images.stencil if images else self._stencil, np.abs(shift).min()
        symbol = norm / (np.maximum(np.abs(stencil.symbol), self._slowest_rate) + least)
        if definite and symbol.max() < _SINGLE_CONDITION:
            symbol = symbol.astype(np.float32)
        periodic: Operator = functools.partial(stencil.multiply, symbol=symbol)
        if images:
            periodic = functools.partial(images.around, periodic)
        if self._inside_roots is None and not isinstance(shift, np.ndarray):
            return periodic
        # The box has the best conductivity and the least shift. A point with a greater shift answers less, and one with
        # a poorer conductivity answers more. Scaling the second kind too would spoil the smooth modes.
        rate, roots = self._domain.norm / 2, 1 if self._inside_roots is None else self._inside_roots
        scales = np.sqrt((rate + least) / (rate + np.abs(shift)))
        degrees = rate * roots * (roots + np.mean(roots)) / 2 + np.abs(shift)
        extra = np.where(degrees > 0, norm / degrees - norm / (rate + np.abs(shift)), 0)
        return lambda residual: scales * periodic(scales * residual) + extra * residual


@compiled
def _add_diagonal(values: np.ndarray, diagonal: np.ndarray, u: np.ndarray, mask: np.ndarray, out: np.ndarray) -> None:
    """out = values + diagonal · u where the mask is set, in one pass over arrays with three axes."""
    for i in range(mask.shape[0]):
        for j in range(mask.shape[1]):
            for k in range(mask.shape[2]):
                if mask[i, j, k]:
                    out[i, j, k] = values[i, j, k] + diagonal[i, j, k] * u[i, j, k]
