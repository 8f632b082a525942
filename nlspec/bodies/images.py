"""Image charges, which teach the periodic inverse about a held wall.

As a preconditioner that inverse lets a source beside the wall act as in open space, where a nearly local kernel's wall
would absorb it. An opposite source at the mirror point does the same, and halves the steps of a solve on a fine grid.
"""

from collections.abc import Callable

import numpy as np

from ..frontend.imports import imported
from .padded import MaskedStencil
from .stencil import Stencil

DEPTH = 8  # in cells; images fade to nothing this far from the wall
_STRENGTH = 0.8  # a staircase is no true mirror, and full images take more steps


class Images:
    """A body's points and their images. `held` marks the held points, in a margin of `DEPTH` cells round the mask."""

    def __init__(self, mask: np.ndarray, held: np.ndarray, stencil: Stencil) -> None:
        inside = np.pad(mask, DEPTH)
        distances, walls = imported("scipy.ndimage").distance_transform_edt(~held, return_indices=True)
        layer = np.nonzero(inside & (distances <= DEPTH))
        images = np.ravel_multi_index(tuple(2 * walls[:, *layer] - layer), inside.shape, mode="clip")
        outside = ~inside.flat[images]  # an image on the body could cancel a source, and make the inverse singular
        images, sources = images[outside], np.ravel_multi_index(layer, inside.shape)[outside]
        self._strengths = _STRENGTH * (1 - (distances.flat[sources] - 1) / DEPTH)

        both = inside.copy()
        both.flat[images] = True
        self.stencil = MaskedStencil(both, stencil)
        self._inside = inside[both]
        self._images = np.searchsorted(np.flatnonzero(both), images)
        self._sources = np.searchsorted(np.flatnonzero(inside), sources)

    def around(self, operator: Callable[[np.ndarray], np.ndarray], vector: np.ndarray) -> np.ndarray:
        """Fᵀ operator F times the vector, where F adds the images. It is symmetric and positive if the operator is."""
        charges = np.zeros(len(self._inside))
        charges[self._inside] = vector
        np.subtract.at(charges, self._images, self._strengths * vector[self._sources])
        potential = operator(charges)
        result = potential[self._inside]
        result[self._sources] -= self._strengths * potential[self._images]
        return result
