"""Preconditioned iterations for a symmetric system.

Each takes a source of norm 1, and returns its x and whether it thinks that it converged.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class System(NamedTuple):
    """A matrix, a positive approximation to its inverse, and the projection on the space in which it is solved.

    `patience` is how many steps may pass without progress.
    """

    product: Callable[[np.ndarray], np.ndarray]
    precondition: Callable[[np.ndarray], np.ndarray]
    project: Callable[[np.ndarray], np.ndarray]
    patience: int


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    # BLAS's threads would go on spinning, and take a core from the transform that follows.
    return np.einsum("i,i", a, b)


def two_norm(vector: np.ndarray) -> float:
    return math.sqrt(_dot(vector, vector))


def conjugate_gradients(system: System, source: np.ndarray, goal: float) -> tuple[np.ndarray, bool]:
    """For a positive matrix. It aims to cut both the residual and the error by the factor `goal`.

    SciPy's version can neither tell that it has stalled nor keep the residual in a singular matrix's range.
    """
    x, direction, residual = np.zeros_like(source), np.zeros_like(source), source.copy()
    previous, best, steps, deadline = math.inf, math.inf, 0, system.patience
    while steps < deadline:
        size, preconditioned = two_norm(residual), system.precondition(residual)
        # Held values make a source large near the boundary, so a small residual alone may hide a smooth error.
        if size <= goal and two_norm(preconditioned) <= goal * two_norm(x):
            return x, True
        if size < best / 2:
            best, deadline = size, 2 * steps + system.patience
        energy = _dot(residual, preconditioned)
        direction *= energy / previous
        direction += preconditioned
        image = system.product(direction)
        step = energy / _dot(direction, image)
        x += np.multiply(direction, step, out=preconditioned)
        residual -= np.multiply(image, step, out=image)
        residual, previous, steps = system.project(residual), energy, steps + 1
    return x, False


def minimal_residuals(system: System, source: np.ndarray, goal: float) -> tuple[np.ndarray, bool]:
    """For any symmetric matrix, by SciPy's MINRES."""
    from scipy.sparse.linalg import LinearOperator, minres

    shape = len(source), len(source)
    matrix = LinearOperator(shape, lambda x: system.project(system.product(x)), dtype=float)
    inverse = LinearOperator(shape, system.precondition, dtype=float)
    # Its test of convergence is relative to the size of x, which is laxer than ours.
    x, unfinished = minres(matrix, source, rtol=goal * 1e-4, maxiter=20 * system.patience, M=inverse)
    return x, not unfinished
