"""The matrix of shift - L on a mesh, and its reuse from one call to the next."""

from __future__ import annotations

import weakref

import numpy as np

from .collar import Collar
from .dense import Factors
from .mesh import Mesh
from .series import Series
from .space import Space
from .weight import Weight


class System:
    """shift - L in a space.

    is_floating  whether constants have the rate 0. Solves and pencils then leave out the first unknown, the constant.
    factors      those of the matrix, once a solve has made and checked them
    """

    def __init__(self, space: Space, shift: Series) -> None:
        self.space = space
        self.shift = shift
        self.is_floating = not (space.is_held or shift.terms.any())
        self.free = slice(1 if self.is_floating else 0, None)
        self.factors: Factors | None = None
        self.matrix = space.stiffness
        self._to_shift_load = None
        if shift.terms.any():
            weighted, self._to_shift_load = space.weighted(shift.on(space.mesh.edges).terms)
            self.matrix = weighted.toarray()
            self.matrix += space.stiffness

    def lift_and_load(self, collar: Collar | None, f: Series) -> tuple[Series, np.ndarray]:
        """(L - shift) u = f holds if u is the lift, plus the unknowns whose product with the matrix is the load."""
        edges = self.space.mesh.edges
        lift, energy = self.space.lift(collar)
        source = f.on(edges).terms
        if collar:
            source = source - collar.source.on(edges).terms
        load = -energy - self.space.load(source)
        if self._to_shift_load is not None:
            load = load - self._to_shift_load @ lift.terms.ravel()
        return lift, load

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


# Matrices are large, so only the interval that was used last keeps them, and they go when its weight does.
_last: weakref.WeakKeyDictionary[Weight, System] = weakref.WeakKeyDictionary()


def system_for(weight: Weight, mesh: Mesh, collar: Collar | None, shift: Series) -> System:
    """It shares what it can with the last one: everything, the space, the factors, or the integrals of near pairs."""
    last = _last.get(weight)
    _last.clear()
    known, factors = {}, None
    if last:
        known = last.space.near_pairs
        same_shift = last.shift.equals(shift)
        # A shift that varies has a say in the basis.
        same_basis = last.space.mesh is mesh and (same_shift or (last.shift.is_constant and shift.is_constant))
        if same_basis and last.space.carries(collar):
            system = _last[weight] = last if same_shift else System(last.space, shift)
            return system
        if same_basis and same_shift:
            factors = last.factors
    del last  # to make room
    system = _last[weight] = System(Space(weight, mesh, collar, shift, known), shift)
    system.factors = factors
    return system
