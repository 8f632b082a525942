"""The matrix of shift - L on a mesh, and the load that data put on it."""

import numpy as np

from ..approximation.series import Series
from ..integrals.scaled import ScaledKernel
from .collar import Collar
from .mesh import Mesh
from .space import Space


class GalerkinSystem:
    """shift - L in a space.

    is_floating  whether it takes constants to 0, as it does on an insulated interval without a shift
    free         the unknowns that are solved for; if it is floating, the first, which is the constant, is left out
    """

    def __init__(self, kernel: ScaledKernel, mesh: Mesh, collar: Collar | None, shift: Series) -> None:
        self.space = space = Space(kernel, mesh, collar, shift)
        self.shift = shift
        self.is_floating = not (collar or shift.terms.any())
        self.free = slice(1 if self.is_floating else 0, None)
        weighted, self._to_shift_load = space.weighted(shift.on(mesh.edges).terms)
        self.matrix = space.stiffness + weighted if shift.terms.any() else space.stiffness

    def lift_and_load(self, f: Series) -> tuple[Series, np.ndarray]:
        """The lift, which has the held values, and the load. (L - shift) u = f for u = lift + matrix⁻¹ load."""
        edges, collar = self.space.mesh.edges, self.space.collar
        lift, energy = self.space.lift()
        source = f.on(edges).terms
        if collar:
            source = source - collar.source.on(edges).terms
        return lift, -energy - self.space.load(source) - self._to_shift_load @ lift.terms.ravel()

    def pencil(self) -> tuple[np.ndarray, np.ndarray]:
        """The matrix and the mass matrix. If floating, they are for the other functions with their means removed."""
        mass = self.space.mass.toarray()
        if not self.is_floating:
            return self.matrix, mass
        means = mass[0, 1:]
        return self.matrix[1:, 1:], mass[1:, 1:] - np.outer(means, means)

    def terms_from_pencil(self, vectors: np.ndarray) -> np.ndarray:
        """Legendre's terms for one vector of the pencil, or for each column."""
        if self.is_floating:
            means = self.space.mass[[0]].toarray()[:, 1:]
            vectors = np.concatenate([-means @ vectors, vectors])
        return self.space.terms(vectors)
