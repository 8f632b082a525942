"""Dense linear algebra for symmetric matrices whose rows differ in size by many orders."""

import numpy as np

from ...frontend.imports import imported
from ..approximation.series import TINY

_SPARE_MODES = 4  # they take up the rounding that would mix the last mode that is wanted with the next
_SHIFT_RATIO, _MOST_SHIFTS = 8.0, 7  # for the search for a shift that makes a matrix definite
_LIGHT = 1e-6  # of the largest mass; an unknown of this mass errs by a thousand times the root mean square
_LEAST_DIAGONAL = 1e-6  # below this, the mode lives on the light unknowns, whose own equations are then singular


class Factors:
    """Solves with a matrix, by the LU factors of a copy that is scaled to a unit diagonal."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix = matrix
        self._scale = 1 / np.sqrt(np.abs(matrix.diagonal())).clip(min=TINY)
        scaled = matrix * self._scale
        scaled *= self._scale[:, None]
        factorize, self._substitute = imported("scipy.linalg").get_lapack_funcs(("getrf", "getrs"), (matrix,))
        # The transpose is the same matrix in LAPACK's order, so it is not copied.
        self._factors, self._pivots, _ = factorize(scaled.T, overwrite_a=True)

    def solve(self, load: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(load) and np.isrealobj(self._matrix):
            return self.solve(load.real) + 1j * self.solve(load.imag)
        # One step of refinement gives the narrowest pieces, whose rows are tiny, the same digits as the others.
        first = self._solve_once(load)
        return first + self._solve_once(load - self._matrix @ first)

    def _solve_once(self, load: np.ndarray) -> np.ndarray:
        return self._scale * self._substitute(self._factors, self._pivots, self._scale * load)[0]


def lowest_modes(
    stiffness: np.ndarray, mass: np.ndarray, count: int, shift: float, all_negative: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """At least `count` of the lowest eigenvalues in order, with vectors of unit mass.

    With `all_negative`, every negative one comes too, and does not count.

    LAPACK errs by the rounding of the largest eigenvalue, which narrow pieces make huge. So the lowest are found as the
    largest of the inverse of stiffness + shift · mass. The shift should be positive and of their size. It is raised
    until that matrix is definite, and LinAlgError says that it never was.
    """
    eigh = imported("scipy.linalg").eigh
    for _ in range(_MOST_SHIFTS):
        try:
            inverses, vectors = eigh(mass, stiffness + shift * mass, check_finite=False)
        except np.linalg.LinAlgError:
            shift *= _SHIFT_RATIO
            continue
        negative = np.count_nonzero(inverses * shift > 1) if all_negative else 0
        vectors = vectors[:, -(negative + count + _SPARE_MODES) :]
        # Rayleigh and Ritz's method on these vectors restores the digits that the inverse lost.
        vectors = vectors @ eigh(vectors.T @ stiffness @ vectors, vectors.T @ mass @ vectors)[1]
        values = (vectors * (stiffness @ vectors)).sum(axis=0) / (vectors * (mass @ vectors)).sum(axis=0)
        return values, _polished(stiffness, mass, values, vectors, shift)
    raise np.linalg.LinAlgError("the eigenvalues have no lower bound")


def _polished(
    stiffness: np.ndarray, mass: np.ndarray, values: np.ndarray, vectors: np.ndarray, shift: float
) -> np.ndarray:
    """The vectors, with their equations solved anew for the unknowns of little mass.

    LAPACK's error is small in the mean square, so on a piece that is 1e-12 wide it may be a million times larger.
    """
    light = np.flatnonzero(mass.diagonal() < _LIGHT * mass.diagonal().max())
    if not len(light):
        return vectors
    block = np.ix_(light, light)
    # In this basis, the block of stiffness - value · mass is diagonal for every value.
    inverses, basis = imported("scipy.linalg").eigh(mass[block], stiffness[block] + shift * mass[block])
    diagonals = 1 - np.outer(inverses, values + shift)
    residuals = basis.T @ (stiffness[light] @ vectors - mass[light] @ vectors * values)
    polished = vectors.copy()
    polished[light] -= basis @ np.where(np.abs(diagonals) > _LEAST_DIAGONAL, residuals / diagonals, 0)
    return polished
