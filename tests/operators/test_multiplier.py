import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

import nlspec
from nlspec import (
    Gradient,
    Laplacian,
    Multiplier,
    Peridynamic,
)

from ..conftest import assert_close
from .common import KERNEL, matrix_of


@pytest.mark.parametrize(
    ("shape", "boundary"), [((4, 6), "periodic"), ((5, 3), "periodic"), ((4, 3), ("periodic", "odd"))]
)
@pytest.mark.parametrize("factor", [1, 1 + 0.5j])
def test_methods_against_the_matrix(shape, boundary, factor, rng):
    A = factor * Multiplier(lambda k0, k1: 1j * k0 - 0.1 * (k0 * k0 + k1 * k1) - 1, shape, 3, boundary=boundary)
    matrix = matrix_of(A)
    for u in 2 + rng.normal(size=shape), rng.normal(size=shape) + 1j * rng.normal(size=shape):
        flat = u.ravel()
        assert_close(A.solve(u).ravel(), np.linalg.solve(matrix, flat), 1e-14)
        assert_close(A.propagate(u, 0.3).ravel(), expm(0.3 * matrix) @ flat, 1e-14)
        assert_close(A.aslinearoperator().H @ flat, matrix.conj().T @ flat, 1e-14)
        assert A.energy(u) == pytest.approx(-4.5 / u.size * (flat.conj() @ matrix @ flat).real, rel=1e-13)
        assert A.solve(u).dtype == A.propagate(u, 1).dtype == np.result_type(u, factor)


def test_eigenvalues_belong_to_the_wavenumbers():
    def symbol(k0, k1, k2):
        return 1j * (k0 + 2 * k2) + k0 * k2 - k1**2

    A = Multiplier(symbol, (3, 4, 5), (1, 2, 3), boundary=("periodic", "odd", "periodic"))
    assert_allclose(A.eigenvalues, symbol(*A.wavenumbers), 1e-15)


def test_pickles(rng):
    L, u = Laplacian(KERNEL, (4, 5)), rng.normal(size=(2, 4, 5))
    others = Gradient(KERNEL, (4, 5)), Peridynamic(KERNEL, (4, 5), mu=1, lam=2)
    for A in L, 1j * L, L.map(lambda m: m * m), Multiplier(lambda k0, k1: 1j * k1, (4, 5)), *others:
        copy = pickle.loads(pickle.dumps(A))
        assert type(copy) is type(A) and repr(copy) == repr(A)
        assert_array_equal(copy(u), A(u))


def test_long_arithmetic_makes_no_mode_singular():
    L = nlspec.Laplacian(nlspec.Algebraic(1, 0.3), 16)
    u, same, resonant, Y = np.cos(L.grid[0]) + 1, 1 - L, L - L.eigenvalues[3], 1 + L / 64
    older, chebyshev = Y**0, Y
    for _ in range(80):
        same, resonant, (older, chebyshev) = (
            2 * same - same,
            2 * resonant - resonant,
            (chebyshev, 2 * Y @ chebyshev - older),
        )
    assert_close(same.solve(u), (1 - L).solve(u), 1e-15)
    assert_close((1 / (2 + chebyshev)).eigenvalues, 1 / (2 + np.cos(81 * np.arccos(Y.eigenvalues))), 1e-12)
    assert_close((resonant + 1)((resonant + 1).solve(np.cos(3 * L.grid[0]))), np.cos(3 * L.grid[0]), 1e-14)
    with pytest.raises(ValueError, match=r"no part in mode \(3,\)"):
        resonant.solve(np.cos(3 * L.grid[0]))
    with pytest.raises(ValueError, match="no part in mode"):
        (2 * (0.1 * L + 0.2 * L - 0.3 * L)).solve(np.cos(3 * L.grid[0]))


@pytest.mark.parametrize("terms", [700, 2000])
def test_a_long_sum_that_cancels_is_singular(terms):
    A = nlspec.Laplacian(nlspec.Local(), 16) - 1
    for _ in range(terms):
        A = A + 1 / terms
    with pytest.raises(ValueError, match="zero mean"):
        A.solve(np.ones(16))
