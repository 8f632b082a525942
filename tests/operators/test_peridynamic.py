import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.linalg import expm

import nlspec
from nlspec import Divergence, Gradient, Local, Peridynamic
from nlspec.operators.basis import eigensystem_of
from nlspec.operators.fields import layout_of

from ..conftest import assert_close
from .common import KERNEL, KERNELS, SHAPES, plane_wave, quadrature


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("kernel", "radius"), KERNELS)
def test_definition(kernel, radius, shape):
    d, amplitude, mu, lam = len(shape), np.array([1.0, 2.0, -0.5])[: len(shape)], 0.7, 1.9
    s, weights, phase = quadrature(kernel, radius, d)
    gradient = 0.5j * (s * np.sin(phase)) @ weights
    bond = (d + 2) * mu * (s * (amplitude @ s) / (s * s).sum(axis=0) * -2 * np.sin(phase / 2) ** 2) @ weights
    force = bond + (lam - mu) * gradient * (gradient @ amplitude)
    P = Peridynamic(kernel, shape, mu=mu, lam=lam)
    assert_close(P(np.multiply.outer(amplitude, plane_wave(P))), np.multiply.outer(force, plane_wave(P)), 1e-10)


def test_shell():
    P = Peridynamic(nlspec.Shell(11), 8, mu=1, lam=1)
    assert_close(P([plane_wave(P)])[0], 6 * (np.cos(33) - 1) / 121 * plane_wave(P), 1e-14)


def test_nyquist_mode():
    x, y = Gradient(Local(), (8, 6)).grid
    # Navier's operator on (cos 4x sin y, sin x cos 3y), sampled at the grid points
    u = np.array([np.cos(4 * x) * np.sin(y), np.sin(x) * np.cos(3 * y)])
    assert_close(Peridynamic(Local(), (8, 6), mu=1, lam=2)(u), [(-17 - 3 * 16) * u[0], (-10 - 3 * 9) * u[1]], 1e-14)


@pytest.mark.parametrize("shape", [(6,), (4, 5), (3, 4), (2, 3, 4)])
def test_peridynamics_against_its_matrix(shape, rng):
    d, size = len(shape), len(shape) * np.prod(shape)
    P = Peridynamic(KERNEL, shape, 3, mu=0.8, lam=2)
    matrix = P(np.eye(size).reshape(size, d, *shape)).reshape(size, size)
    assert_close(matrix, matrix.T, 1e-14)
    u, v = state = rng.normal(size=(2, d, *shape))
    before = state.copy()

    assert_close(P.solve(P(u)).ravel(), np.linalg.pinv(matrix, 1e-10) @ matrix @ u.ravel(), 1e-12)
    flow = expm(0.7 * np.block([[0 * matrix, np.eye(size)], [matrix, 0 * matrix]]))
    assert_close(np.ravel(P.propagate(u, v, 0.7)), flow @ state.ravel(), 1e-12)
    energy = (v.ravel() @ v.ravel() - u.ravel() @ matrix @ u.ravel()) / 2 * 3**d / np.prod(shape)
    assert P.energy(u, v) == pytest.approx(energy, rel=1e-13)
    v = v - v.mean(axis=tuple(range(1, d + 1)), keepdims=True)  # drifting far would round u
    assert P.energy(*P.propagate(u, v, 1e6)) == pytest.approx(P.energy(u, v), rel=1e-13)
    assert P.propagate(*state.astype(np.float32), 1)[1].dtype == P(u.astype(np.float32)).dtype == np.float32
    assert_array_equal(state, before)


@pytest.mark.parametrize("shape", [(6,), (4, 5), (2, 3, 4)])
@pytest.mark.parametrize(("factor", "added"), [(0.5, 0), (-0.25, 0), (1, -3), (2, 7), (0, 2)])
def test_arithmetic_against_the_matrix(shape, factor, added, rng):
    P = Peridynamic(KERNEL, shape, 3, mu=0.8, lam=2)
    u, v = state = rng.normal(size=(2, len(shape), *shape))
    identity = np.eye(u.size)
    matrix = factor * P(identity.reshape(-1, *u.shape)).reshape(identity.shape) + added * identity
    A = pickle.loads(pickle.dumps(added - np.float64(-2 * factor) * P / 2))
    assert_close(A.aslinearoperator() @ identity, matrix, 1e-14)
    assert_close(A.aslinearoperator().H @ u.ravel(), matrix @ u.ravel(), 1e-14)
    assert_close(A.solve(A(u)).ravel(), np.linalg.pinv(matrix, 1e-10) @ matrix @ u.ravel(), 1e-12)
    flow = expm(0.7 * np.block([[0 * matrix, identity], [matrix, 0 * matrix]]))
    assert_close(np.ravel(A.propagate(u, v, 0.7)), flow @ state.ravel(), 1e-12)
    assert A.energy(u) == pytest.approx(-u.ravel() @ matrix @ u.ravel() / 2 * 3 ** len(shape) / u[0].size, rel=1e-13)
    assert_array_equal(eval(repr(A), vars(nlspec))(u), A(u))


@pytest.mark.parametrize("unit", [1, 1j])
def test_a_shift_that_is_singular_for_one_polarization(unit):
    A = Peridynamic(Local(), (8, 8), mu=0.1, lam=1) + 0.1 * 5  # shear waves with |k|² = 5 resonate
    x, y = A.grid
    pressure, shear = (unit * np.multiply.outer(direction, np.sin(x + 2 * y)) for direction in ([1, 2], [2, -1]))
    assert_close(A.solve(pressure + 1), pressure / (0.5 - 1.2 * 5) + 2, 1e-13)
    assert_close(A.solve(pressure + shear, project=True), pressure / (0.5 - 1.2 * 5), 1e-13)
    with pytest.raises(np.linalg.LinAlgError, match=r"no part in mode \(1, 2\)"):
        A.solve(pressure + 1e-6 * shear)


@pytest.mark.parametrize("shape", [(6,), (5,), (4, 5), (3, 4), (2, 3, 4)])
@pytest.mark.parametrize("dtype", ["f8", "c16", "f4"])
def test_the_steppers_see_the_same_operator(shape, dtype, rng):
    A = 2 * Peridynamic(KERNEL, shape, (3, 2, 4)[: len(shape)], mu=0.8, lam=2) - 1
    basis, eigenvalues, _ = eigensystem_of(A)
    u = rng.normal(size=(2, *basis.shape)).astype(dtype)
    if dtype == "c16":
        u += 1j * rng.normal(size=u.shape)
    transforms, layout = basis.transforms(u), layout_of(u)
    coefficients = transforms.forward(u)
    first, second = coefficients[0].ravel()[basis.conjugate_pairs(layout).T]
    assert np.allclose(first, second.conj(), atol=1e-6)
    coefficients *= eigenvalues(layout)
    assert_close(transforms.inverse(coefficients), A(u.real.astype(float)) + 1j * A(u.imag), 30 * np.finfo(dtype).eps)


def test_threaded_size(rng):
    shape = 80, 80, 90
    u = rng.normal(size=(3, *shape))
    smooth = np.fft.irfftn(
        np.fft.rfftn(u, axes=(1, 2, 3)) * (nlspec.spectrum(Local(), shape, real=True) > -(39**2)), axes=(1, 2, 3)
    )
    navier = 2 * nlspec.Laplacian(Local(), shape)(smooth) + 5 * Gradient(Local(), shape)(
        Divergence(Local(), shape)(smooth)
    )
    assert_close(Peridynamic(Local(), shape, mu=2, lam=3)(smooth), navier, 1e-13)


@pytest.mark.parametrize("dtype", ["f4", "c8"])
def test_energy_keeps_single_precision(dtype):
    P = Peridynamic(Local(), 16, mu=1, lam=2)
    u = np.sin(P.grid).astype(dtype)
    for energy, expected in (P.energy(u), 2 * np.pi), (P.energy(u, u), 2.5 * np.pi):
        assert energy.dtype == np.float32 and energy == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Peridynamic(KERNEL, (4, 4), mu=0, lam=1), "mu must be positive"),
        (lambda: Peridynamic(KERNEL, (4, 4), mu=1, lam=-2), "lam must be finite and above -2 mu = -2"),
        (lambda: Peridynamic(nlspec.Shell(np.pi), 8, mu=1, lam=1), r"\|k\| = 2 is unstable or singular"),
        (lambda: Peridynamic(nlspec.Radial(np.negative, 1, normalize=False), (4, 4), mu=1, lam=1), "unstable"),
        (lambda: Peridynamic(KERNEL, (4, 4), mu=1, lam=1).solve(np.ones((2, 4, 4))), "f must have zero mean"),
        (lambda: Peridynamic(KERNEL, 4, mu=1, lam=1).propagate(np.ones((1, 4)), np.ones((2, 1, 4)), 1), "v must"),
        (lambda: (-Peridynamic(Local(), 4, mu=1, lam=1)).propagate(*np.ones((2, 1, 4)), 1e3), "t must keep the growth"),
        (lambda: Peridynamic(Local(), 4, mu=1, lam=1) * 1e308, "eigenvalues must be finite"),
        (lambda: (Peridynamic(Local(), 4, mu=1, lam=1) + 0.1 + 0.2 - 0.3).solve(np.ones((1, 4))), "zero mean"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(ValueError, match=message):
        action()
