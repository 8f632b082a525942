import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import fractional_matrix_power

from nlspec import (
    Gradient,
    Laplacian,
    Local,
)

from ..conftest import assert_close
from .common import KERNEL, matrix_of


@pytest.mark.parametrize("shape", [(4, 6), (5, 3)])
def test_arithmetic_against_matrices(shape):
    L, (Dx, Dy) = Laplacian(KERNEL, shape), Gradient(KERNEL, shape)
    A, B = 1 - L + Dx, 2 + Dy
    a, b, inverse = matrix_of(A), matrix_of(B), np.linalg.inv
    for operator, matrix in [
        (A @ B - 3 * B, a @ b - 3 * b),
        (A / B, a @ inverse(b)),
        (np.float32(2) / A, 2 * inverse(a)),
        (B**3, b @ b @ b),
        (B**-2, inverse(b @ b)),
        (A**-0.75, fractional_matrix_power(a, -0.75).real),
        (A + 1j * B, a + 1j * b),
        ((1j * B) ** 0.5, fractional_matrix_power(1j * b, 0.5)),
        (A / 2j, a / 2j),
    ]:
        assert matrix_of(operator).dtype == matrix.dtype
        assert_close(matrix_of(operator), matrix, 1e-13)


def test_powers_at_zero_and_on_the_branch_cut():
    L = Laplacian(Local(), 5)
    assert_allclose(((-L) ** 0.5).eigenvalues, [0, 1, 2, 2, 1], 1e-15)
    assert_allclose(((-1j * (1j * L)) ** 0.5).eigenvalues, [0, 1j, 2j, 2j, 1j], 1e-15)
    assert ((-L + (0.3 - 0.1 - 0.2 + 1) * (1 - 2e-16) - 1) ** 0.5).eigenvalues[0] == 0  # negative by rounding alone
    assert_array_equal((1 / (L + 1 + 4e-16) ** 0).eigenvalues, 1)


def test_names_stay_short():
    A = L = Laplacian(KERNEL, (8, 8))
    assert repr(1 - L).startswith(f"<Laplacian of (1.0 - {KERNEL}) on (8, 8), ")
    assert repr(L).startswith(f"Laplacian({KERNEL}, (8, 8), ")
    for _ in range(22):
        A = A + 0.01 * L @ A
    assert len(pickle.dumps(A)) < 5000 and len(repr(A)) < 400
    assert_allclose(A.eigenvalues, L.eigenvalues * (1 + 0.01 * L.eigenvalues) ** 22, 1e-14)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda L, D: 1 / L, r"got inf at mode \(0,\) of \(1.0 / Local"),
        (lambda L, D: L / L, r"got nan at mode \(0,\)"),
        (lambda L, D: 1 / (L + 9 + 2e-15), r"got inf at mode \(3,\)"),
        (lambda L, D: (L + 9 + 2e-15) ** -2, r"got inf at mode \(3,\)"),
        (lambda L, D: L**0.5, r"got nan at mode \(1,\)"),
        (lambda L, D: (D - 1) ** 0.5, r"at mode \(0,\)"),
        (lambda L, D: L**300, r"got inf at mode \(4,\)"),
        (lambda L, D: L**np.inf, "exponent must be finite"),
        (lambda L, D: L / np.inf, "must be finite, got inf"),
    ],
)
def test_undefined_modes_are_named(action, message):
    with pytest.raises(ValueError, match=message):
        action(Laplacian(Local(), 8), Gradient(Local(), 8)[0])


def test_quantities_and_masks():
    units, masked = (pytest.importorskip(f"astropy.{name}") for name in ("units", "utils.masked"))
    L, two = Laplacian(Local(), 4), 0.02 * units.m / units.cm
    for A in L * two, two * L, L / (1 / two), L.map(lambda m: m * two):
        assert_allclose(A.eigenvalues, [0, -2, -8, -2], 1e-15)
    assert_allclose((L**two).eigenvalues, [0, 1, 16, 1], 1e-15)
    with pytest.warns(UserWarning, match="unit .* is ignored"):
        assert_allclose((L + 2 * units.s).eigenvalues, [2, 1, -2, 1], 1e-15)
    for hidden in np.ma.masked, masked.Masked(2.0, True):
        with pytest.raises(TypeError, match="masked"):
            L * hidden
    with pytest.raises(ValueError, match=r"nan at mode \(0,\)"):
        L.map(lambda m: masked.Masked(m, m == 0))
    with pytest.raises(ValueError, match="masked"):
        L(masked.Masked(np.ones(4), [0, 0, 1, 0]))
