"""Preconditioned iterations for a symmetric system.

Each yields its iterates without end, and leaves it to the caller when to stop. SciPy's versions stop by tests of their
own, which know nothing of the error, and cannot keep the residual in a singular matrix's range.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]


class System(NamedTuple):
    """A matrix, a positive approximation to its inverse, and the projection on the matrix's range."""

    product: Operator
    precondition: Operator
    project: Operator


class Iterate(NamedTuple):
    """A solution, its residual, and the preconditioner's guess at its error. The next step may overwrite them.

    `energy` is the product of the last two.
    """

    x: np.ndarray
    residual: np.ndarray
    error: np.ndarray
    energy: float


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    # BLAS's threads would go on spinning, and take a core from the transform that follows.
    return np.einsum("i,i", a, b)


def two_norm(vector: np.ndarray) -> float:
    return math.sqrt(_dot(vector, vector))


def conjugate_gradients(system: System, source: np.ndarray) -> Iterator[Iterate]:
    """For a positive matrix."""
    x, direction, residual, previous = np.zeros_like(source), np.zeros_like(source), source.copy(), math.inf
    while True:
        preconditioned = system.precondition(residual)
        energy = _dot(residual, preconditioned)
        yield Iterate(x, residual, preconditioned, energy)
        direction *= energy / previous
        direction += preconditioned
        image = system.product(direction)
        step = energy / _dot(direction, image)
        x += np.multiply(direction, step, out=preconditioned)
        residual -= np.multiply(image, step, out=image)
        residual, previous = system.project(residual), energy


def minimal_residuals(system: System, source: np.ndarray) -> Iterator[Iterate]:
    """For any symmetric matrix: Paige and Saunders's MINRES, with Choi's recurrence for the residual."""
    x = earlier = direction = earlier_direction = np.zeros_like(source)
    residual, error = source, system.precondition(source)
    energy = _dot(residual, error)
    yield Iterate(x, residual, error, energy)
    size = np.sqrt(energy)
    # Lanczos's vectors are orthonormal in the preconditioner's product, and make the matrix tridiagonal.
    vector, preconditioned, beside = residual / size, error / size, 0.0
    cosine, sine, above, far_above = -1.0, 0.0, 0.0, 0.0
    while True:
        image = system.product(preconditioned) - beside * earlier
        diagonal = _dot(preconditioned, image)
        following = system.project(image - diagonal * vector)
        following_preconditioned = system.precondition(following)
        beside = np.sqrt(abs(_dot(following, following_preconditioned)))
        # The last two rotations act on the new column, and a new one clears the entry below its diagonal.
        above, diagonal = cosine * above + sine * diagonal, sine * above - cosine * diagonal
        pivot = np.hypot(diagonal, beside)
        step = (preconditioned - above * direction - far_above * earlier_direction) / pivot
        earlier_direction, direction, far_above, above = direction, step, sine * beside, -cosine * beside
        cosine, sine = diagonal / pivot, beside / pivot
        x = x + cosine * size * direction
        residual = sine**2 * residual - (cosine * size / pivot) * following
        error = sine**2 * error - (cosine * size / pivot) * following_preconditioned
        size *= sine
        yield Iterate(x, residual, error, size**2)
        earlier, vector, preconditioned = vector, following / beside, following_preconditioned / beside
