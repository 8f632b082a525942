"""Applies a body's operator by FFT, whose cost does not depend on the stencil's width.

Let K be the stencil with no void, and a the roots of the conductivity, which are 0 in the void. Then
L u = a K(a u) - a K(a) u: a convolution between two scalings, and a diagonal that takes back the bonds to the void.
"""

import functools
from collections.abc import Callable

import numpy as np

from ..geometry.domain import Domain
from ..geometry.padded import PaddedBox, bounding_box


class Spectral:
    """Fields are transformed on the domain's window. Vectors have no held values, so the smaller `box` serves them.

    `symbol` is that of K on this box, and `roots` is a at the inside points.
    """

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._window_symbol = domain.box.symbol(domain.stencil.weights) - domain.stencil.beyond
        self._mask = domain.inside[bounding_box(domain.inside)].copy()
        self.box = PaddedBox(self._mask, self._mask, domain.stencil.reach)
        near = domain.stencil.cropped(self.box.reach)
        self.symbol = self.box.symbol(near.weights) - near.beyond
        self.roots = domain.roots[domain.inside].astype(float)
        self._diagonal = 0.0 if domain.all_held else -self._convolved(domain.read)

    def _convolved(self, u: np.ndarray) -> np.ndarray:
        """a K(a u) at the inside points, for a field of the box."""
        domain, window = self._domain, self._domain.box.window
        # The FFT would spread a NaN everywhere, so it gets only the values that the stencil truly reads.
        values = np.zeros(u[window].shape)
        np.multiply(domain.roots[window], u[window], out=values, where=domain.read[window])
        result = domain.box.multiply(values, self._window_symbol)[domain.inside[window]]
        result *= self.roots
        return result

    def on_field(self, u: np.ndarray) -> np.ndarray:
        """L u at the inside points, for a field of the box."""
        result = self._convolved(u)
        return result if self._domain.all_held else result + self._diagonal * u[self._domain.inside]

    def multiply(self, x: np.ndarray, symbol: np.ndarray) -> np.ndarray:
        """Scale each mode of a vector, with zeros off the inside, by a symbol that is laid out as `self.symbol`."""
        field = np.zeros(self._mask.shape)
        field[self._mask] = x
        return self.box.multiply(field, symbol)[self._mask]

    def _product(self, symbol: np.ndarray, diagonal: float | np.ndarray, x: np.ndarray) -> np.ndarray:
        return self.roots * self.multiply(self.roots * x, symbol) + np.multiply(diagonal, x, dtype=float)

    def apply(self, x: np.ndarray) -> np.ndarray:
        """L times a vector of the inside points."""
        return self._product(self.symbol, self._diagonal, x)

    def shifted(self, shift: float | np.ndarray, norm: float) -> Callable[[np.ndarray], np.ndarray]:
        """The product with (shift - L)/norm."""
        return functools.partial(self._product, self.symbol / -norm, (shift - self._diagonal) / norm)

    def bounds(self) -> tuple[float, float]:
        """Two numbers with 0 and all the eigenvalues of L between them, whatever the signs of the weights."""
        # No root exceeds 1, so the first term of L has its eigenvalues between 0 and those of K.
        bottom = np.min(self.symbol, initial=0) + np.min(self._diagonal, initial=0)
        top = np.max(self.symbol, initial=0) + np.max(self._diagonal, initial=0)
        return float(bottom), float(top)
