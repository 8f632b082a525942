import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm
from scipy.sparse.linalg import cg

import nlspec
from nlspec import Gradient, Laplacian, Multiplier

from ..conftest import assert_close, ball_rule
from .common import KERNEL, by_extension, grids


@given(grids, st.sampled_from(["f4", "f8", "c8", "c16"]))
def test_white_noise(grid, dtype):
    shape, lengths, boundary = grid
    noise = np.random.default_rng(1).normal(size=(2, 2, 1, *shape))
    u = (noise[0] + 1j * noise[1] if dtype[0] == "c" else noise[0]).astype(dtype)
    L, tolerance, before = Laplacian(KERNEL, shape, lengths, boundary=boundary), 200 * np.finfo(dtype).eps, u.copy()

    def symbol(*k):
        return KERNEL.eigenvalue(np.linalg.norm(k, axis=0), len(k))

    result = L(u)
    assert_close(result, [[by_extension(symbol, one[0].astype(complex), lengths, boundary)] for one in u], tolerance)
    assert_close((1 - L).solve(u - result), u, tolerance * 10)
    mean = 0 if "odd" in boundary else u.mean(axis=tuple(range(2, u.ndim)), keepdims=True)
    assert_close(L.solve(result) + mean, u, tolerance * 10)
    assert result.dtype == L.solve(result).dtype == L.propagate(u, 0.1).dtype == u.dtype
    assert L.energy(u).shape == (2, 1) and L.energy(u).dtype == u.real.dtype
    assert_allclose(L.eigenvalues, symbol(*L.wavenumbers), 1e-14)
    assert_array_equal(u, before)


def test_only_polynomials_in_laplacians_are_laplacians():
    L, D = Laplacian(KERNEL, 4), Gradient(KERNEL, 4)[0]
    for A in L + D, D + L, L @ D, 1 / (1 - L), L / (1 - L), (1 - L) ** -1, (-L) ** 0.5, L.map(np.exp):
        assert type(A) is Multiplier


def test_any_complex_number_makes_fields_complex():
    L, u = Laplacian(KERNEL, 5), np.arange(5.0)
    for A in (1 + 0j) * L, -1j * (1j * L), L + 0j:
        assert A(u).dtype == A.eigenvalues.dtype == A.aslinearoperator().dtype == complex
        assert_close(A(u), L(u), 1e-15)


def test_definition():
    L = Laplacian(KERNEL, (32, 33), (2 * np.pi, 4 * np.pi))
    x, y = L.grid

    def u(x, y):
        return np.exp(np.sin(x) + np.cos(y / 2))

    s, weights = ball_rule(2, 0.6)
    differences = u(x[3, 5] + s[0], y[3, 5] + s[1]) - u(x[3, 5], y[3, 5])
    expected = np.sum(weights * KERNEL.density(np.hypot(*s), 2) * differences)
    assert L(u(x, y))[3, 5] == pytest.approx(expected, rel=1e-11)


def test_nyquist_mode():
    u = (-1) ** np.arange(8)
    assert_allclose(Laplacian(KERNEL, 8)(u), KERNEL.eigenvalue(4, 1) * u, 1e-15)


@pytest.mark.parametrize(("boundary", "wave", "place"), [("even", np.cos, 3), ("odd", np.sin, 2)])
def test_walls(boundary, wave, place):
    L = Laplacian(nlspec.Gaussian(0.2), 10, 2, boundary=boundary)
    (x,) = L.grid
    assert_allclose(x, np.linspace(0.1, 1.9, 10))
    assert L.eigenvalues[place] == pytest.approx(50 * np.expm1(-0.02 * (1.5 * np.pi) ** 2))
    assert_close(L(wave(1.5 * np.pi * x)), L.eigenvalues[place] * wave(1.5 * np.pi * x), 1e-14)


def test_eigenvalues_are_the_spectrum_and_read_only():
    L = Laplacian(KERNEL, (4, 6))
    assert_array_equal(L.eigenvalues, nlspec.spectrum(KERNEL, (4, 6)))
    with pytest.raises(ValueError, match="read-only"):
        L.eigenvalues[1, 1] = 0


def test_threaded_size(rng):
    u = rng.normal(size=(1, 2048, 2048))
    assert_close(
        Laplacian(KERNEL, (2048, 2048))(u),
        np.fft.irfft2(np.fft.rfft2(u) * nlspec.spectrum(KERNEL, (2048, 2048), real=True)),
        1e-14,
    )


@pytest.mark.parametrize("boundary", ["periodic", "even", "odd", ("periodic", "odd")])
def test_against_its_matrix(boundary, rng):
    L, M = (Laplacian(kernel, (4, 5), (1, 2), boundary=boundary) for kernel in (KERNEL, nlspec.Fractional(0.5)))
    A, B, identity = L.aslinearoperator() @ np.eye(20), M.aslinearoperator() @ np.eye(20), np.eye(20)
    u = rng.normal(size=(4, 5)) + 3
    for operator, matrix in [
        (np.float64(0.01) * L, 0.01 * A),
        (1 - L, identity - A),
        (2 + L - M / 4, 2 * identity + A - B / 4),
        (-(L @ M) + L * 3, 3 * A - A @ B),
        ((1 + L) ** 2, (identity + A) @ (identity + A)),
        (L**0, identity),
        ((1 + 2j) * L, (1 + 2j) * A),
    ]:
        assert type(operator) is Laplacian
        assert_close(operator(u).ravel(), matrix @ u.ravel(), 1e-13)
        assert_close(operator.aslinearoperator().H @ u.ravel(), matrix.conj().T @ u.ravel(), 1e-13)
        assert operator.energy(u) == pytest.approx(-0.05 * (u.ravel() @ matrix @ u.ravel()).real, rel=1e-12)
    assert_close(L.propagate(u, 0.03).ravel(), expm(0.03 * A) @ u.ravel(), 1e-14)
    assert_close(cg((1 - L).aslinearoperator(), u.ravel(), atol=1e-12, rtol=1e-13)[0], (1 - L).solve(u).ravel(), 1e-10)


def test_energy_is_blind_to_the_mean():
    L = Laplacian(KERNEL, 16)
    assert L.energy(1e9 + (np.arange(16) % 2)) == pytest.approx(-np.pi / 4 * KERNEL.eigenvalue(8, 1), rel=1e-14)


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda L: L(np.ones((5, 4))), ValueError, r"u must have a shape that ends in \(4, 5\), got \(5, 4\)"),
        (lambda L: L(1.0), ValueError, "u must have a shape"),
        (lambda L: L.solve("f"), TypeError, "f must be real or complex"),
        (lambda L: L(np.ma.masked_all((4, 5))), ValueError, "no masked values"),
        (lambda L: L.propagate(np.ones((4, 5)), np.nan), ValueError, "t must be finite"),
        (lambda L: L.propagate(np.ones((4, 5)), -1e4), ValueError, "t must keep"),
        (lambda L: L + Laplacian(KERNEL, (4, 5), 1), ValueError, "one grid"),
        (lambda L: L + Laplacian(KERNEL, (4, 5), boundary="odd"), ValueError, "one grid"),
        (lambda L: L @ np.ones((4, 5)), TypeError, r"with L\(u\)"),
        (lambda L: L * L, TypeError, "unsupported"),
        (lambda L: L * np.ones((4, 5)), TypeError, "Laplacian"),
        (lambda L: L / 0, ValueError, "must be finite"),
        (lambda L: L**-1, ValueError, r"must be finite, got inf at mode \(0, 0\)"),
        (lambda L: Laplacian(KERNEL, 4, boundary="wall"), ValueError, "boundary must be one of 'periodic'"),
    ],
)
def test_bad_input(action, error, message):
    with pytest.raises(error, match=message):
        action(Laplacian(KERNEL, (4, 5)))
