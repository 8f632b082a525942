"""The highest eigenvalues of a symmetric matrix, by the block Davidson method with a preconditioner.

Each step adds the preconditioned residuals of the wanted Ritz vectors to an orthonormal basis. A full basis restarts
from the best Ritz vectors and those of the step before, which is Stathopoulos's GD+k.

SciPy's `eigsh` follows one vector, so it can miss a repeated eigenvalue, and it takes no preconditioner. Its `lobpcg`
has one absolute tolerance, and breaks down near rounding. Vectors are the rows of arrays here.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..solving.krylov import Operator

# A restart keeps so many Ritz vectors beyond the wanted ones, which widens the gap that sets the rate of convergence.
_EXTRA_VECTORS = 5
_STEPS_PER_RESTART = 3
# Orthogonalisation hands the basis's own error on to a new vector, magnified by as much as that vector shrinks. Over
# many steps the error would grow without bound, so a pass is repeated unless it keeps this much of the squared length.
_KEPT = 0.9
_DEPENDENT = 1e-14  # a vector that keeps less than this lies in the basis already


class RitzPairs(NamedTuple):
    """Approximate eigenvalues from the top, their orthonormal vectors, and the residuals A v - λ v."""

    values: np.ndarray
    vectors: np.ndarray
    residuals: np.ndarray


def basis_size(count: int) -> int:
    """The most vectors that the search for `count` eigenvalues holds. It holds their images too."""
    return (2 + _STEPS_PER_RESTART) * count + _EXTRA_VECTORS


def ritz_pairs(
    product: Operator, project: Operator, start: np.ndarray, corrections: Callable[[RitzPairs], list[np.ndarray]]
) -> Iterator[RitzPairs]:
    """Ever better pairs, one for each vector of `start`, until there is no new direction to search.

    The search stays within the invariant subspace on which `project` projects.
    """
    count, most = len(start), basis_size(len(start))
    basis, images = np.empty((2, most, start.shape[1]))
    matrix, previous = np.zeros((most, most)), np.zeros((most, count))
    used, new = 0, _orthonormal(start, basis[:0], project)
    while len(new):
        added = slice(used, used + len(new))
        used += len(new)
        basis[added] = new
        for image, vector in zip(images[added], new, strict=True):
            image[:] = product(vector)
        matrix[added, :used] = images[added] @ basis[:used].T
        values, weights = np.linalg.eigh(matrix[:used, :used])  # it reads only the lower triangle
        values, weights = values[::-1], np.ascontiguousarray(weights[:, ::-1])
        wanted = weights[:, :count]
        vectors, residuals = wanted.T @ basis[:used], wanted.T @ images[:used]
        residuals -= values[:count, None] * vectors
        pairs = RitzPairs(values[:count], vectors, residuals)
        yield pairs

        if used + count > most:
            best = weights[:, : count + _EXTRA_VECTORS]
            kept = np.linalg.qr(np.hstack([best, previous[:used]]))[0]
            size = kept.shape[1]
            basis[:size], images[:size] = kept.T @ basis[:used], kept.T @ images[:used]
            overlaps = kept.T @ weights
            matrix[:size, :size] = overlaps * values @ overlaps.T
            used, wanted = size, kept.T @ wanted
        previous[:used], previous[used:] = wanted, 0
        new = _orthonormal(np.reshape(corrections(pairs), (-1, start.shape[1])), basis[:used], project)
        if not len(new):  # an exact inverse gives the Ritz vectors back
            new = _orthonormal(pairs.residuals, basis[:used], project)


def _orthonormal(vectors: np.ndarray, basis: np.ndarray, project: Operator) -> np.ndarray:
    """Orthonormal rows that span what the vectors add to the basis. It overwrites the vectors."""
    while len(vectors):
        lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
        lengths[lengths == 0] = 1
        for vector in vectors:
            vector[:] = project(vector)
        vectors -= (vectors @ basis.T) @ basis
        squares, directions = np.linalg.eigh(vectors @ vectors.T / np.outer(lengths, lengths))
        kept = squares > _DEPENDENT
        vectors = (directions[:, kept] / np.sqrt(squares[kept])).T / lengths @ vectors
        if squares[0] > _KEPT:
            break
    return vectors
