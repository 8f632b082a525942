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
        self._domain, window = domain, domain.box.window
        self._window_symbol = domain.box.symbol(domain.stencil.weights) - domain.stencil.beyond
        self._mask = domain.inside[bounding_box(domain.inside)].copy()
        self.box = PaddedBox(self._mask, self._mask, domain.stencil.reach)
        near = domain.stencil.cropped(self.box.reach)
        self.symbol = self.box.symbol(near.weights) - near.beyond
        self.roots: float | np.ndarray = 1.0
        if domain.roots is not None:
            self.roots, self._window_roots = domain.roots[domain.inside], domain.roots[window]
        self._diagonal: float | np.ndarray = 0.0
        if not domain.all_held:
            self._window_diagonal = -self._convolved(domain.read[window])
            self._diagonal = self._window_diagonal[domain.inside[window]]

    def _convolved(self, values: np.ndarray) -> np.ndarray:
        """a K(a values) on the window, for values that are 0 in the void."""
        if self._domain.roots is None:
            return self._domain.box.multiply(values, self._window_symbol)
        return self._window_roots * self._domain.box.multiply(self._window_roots * values, self._window_symbol)

    def on_field(self, u: np.ndarray) -> np.ndarray:
        """L u inside and 0 elsewhere, for a field of the box."""
        domain, window, result = self._domain, self._domain.box.window, np.zeros(u.shape)
        # The FFT spreads every value that it is given, so it gets only those that the stencil truly reads.
        values = np.where(domain.read[window], u[window], 0).astype(float, copy=False)
        image = self._convolved(values)
        if not domain.all_held:
            image += self._window_diagonal * values
        np.copyto(result[window], image, where=domain.inside[window])
        return result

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
        bottom = np.min(self.symbol, initial=0) + np.min(self._diagonal, initial=0)
        top = np.max(self.symbol, initial=0) + np.max(self._diagonal, initial=0)
        return float(bottom), float(top)
