"""Nonlocal vector calculus and peridynamics."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

import nlspec
from nlspec import Algebraic, Curl, Divergence, Gradient, Peridynamic

from ..conftest import assert_close, ball_rule

KERNEL = Algebraic(1.5, 0.6)
LOCAL = Algebraic(1, 0)
# Each with the radius that holds all of it, to the accuracy of the tests
KERNELS = [
    (KERNEL, 0.6),
    (nlspec.Gaussian(0.15), 1.3),
    (nlspec.Gaussian(0.4, 0.6), 0.6),
    (nlspec.Exponential(0.05), 1.9),
    (nlspec.Logarithmic(0.6), 0.6),
    (nlspec.Radial(np.cos, 0.6, singularity=1), 0.6),
    (nlspec.Radial(np.cos, 0.6, normalize=False), 0.6),
]
SHAPES = [(8,), (7, 6), (7, 6, 4)]
WAVE = np.array([3.0, -2.0, 1.0])


def plane_wave(operator):
    points = np.array(operator.grid)
    return np.exp(1j * np.tensordot(WAVE[: len(points)], points, 1))


def quadrature(kernel, radius, d):
    s, weights = ball_rule(d, radius, 60)
    return s, weights * kernel.density(np.linalg.norm(s, axis=0), d), WAVE[:d] @ s


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("kernel", "radius"), KERNELS)
def test_definitions(kernel, radius, shape):
    d, amplitude = len(shape), np.array([1.0, 2.0, -0.5])[: len(shape)]
    s, weights, phase = quadrature(kernel, radius, d)
    symbol = 0.5j * (s * np.sin(phase)) @ weights
    wave = plane_wave(Gradient(kernel, shape))
    field = np.multiply.outer(amplitude, wave)
    assert_close(Gradient(kernel, shape)(wave), np.multiply.outer(symbol, wave), 1e-10)
    assert_close(Divergence(kernel, shape)(field), symbol @ amplitude * wave, 1e-10)
    if d > 1:
        rotation = np.cross(*(np.pad(v, (0, 3 - d)) for v in (symbol, amplitude)))
        assert_close(Curl(kernel, shape)(field), np.multiply.outer(rotation if d == 3 else rotation[2], wave), 1e-10)

    mu, lam = 0.7, 1.9
    bond = (d + 2) * mu * (s * (amplitude @ s) / (s * s).sum(axis=0) * -2 * np.sin(phase / 2) ** 2) @ weights
    force = bond + (lam - mu) * symbol * (symbol @ amplitude)
    assert_close(Peridynamic(kernel, shape, mu=mu, lam=lam)(field), np.multiply.outer(force, wave), 1e-10)


def test_shell():
    wave = plane_wave(Gradient(LOCAL, 8))
    assert_close(Gradient(nlspec.Shell(11), 8)(wave)[0], 1j * np.sin(33) / 11 * wave, 1e-14)
    P = Peridynamic(nlspec.Shell(11), 8, mu=1, lam=1)
    assert_close(P([wave])[0], 6 * (np.cos(33) - 1) / 121 * wave, 1e-14)


@given(st.lists(st.integers(1, 6), min_size=1, max_size=3).map(tuple))
def test_identities_on_white_noise(shape):
    d, rng, grid = len(shape), np.random.default_rng(3), (KERNEL, shape, [1, 2, 3][: len(shape)])
    u, v = rng.normal(size=(2, *shape)), rng.normal(size=(2, d, *shape))
    gradient = Gradient(*grid)(u)
    assert gradient.shape == v.shape and gradient.dtype == float
    assert np.sum(gradient * v) == pytest.approx(-np.sum(u * Divergence(*grid)(v)), abs=1e-12)
    assert Gradient(*grid)(u.astype(np.float32)).dtype == np.float32
    if d > 1:
        assert_allclose(Curl(*grid)(gradient), 0, atol=1e-13)
    if d == 3:
        assert_allclose(Divergence(*grid)(Curl(*grid)(v)), 0, atol=1e-13)


def test_nyquist_mode():
    G = Gradient(LOCAL, (8, 6))
    x, y = G.grid
    assert_close(G(np.cos(4 * x) * np.sin(y)), [0 * x, np.cos(4 * x) * np.cos(y)], 1e-14)
    assert_close(G(np.sin(x) * np.cos(3 * y)), [np.cos(x) * np.cos(3 * y), 0 * x], 1e-14)
    # Navier's operator on (cos 4x sin y, sin x cos 3y), sampled at the grid points
    u = np.array([np.cos(4 * x) * np.sin(y), np.sin(x) * np.cos(3 * y)])
    assert_close(Peridynamic(LOCAL, (8, 6), mu=1, lam=2)(u), [(-17 - 3 * 16) * u[0], (-10 - 3 * 9) * u[1]], 1e-14)


def test_local_limit():
    G = Gradient(Algebraic(1, 1e-4), (8, 9))
    x, y = G.grid
    assert_close(G(np.sin(x + 2 * y)), [np.cos(x + 2 * y), 2 * np.cos(x + 2 * y)], 1e-8)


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


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Gradient(nlspec.Fractional(0.5), 4), "finite second moment"),
        (lambda: Curl(KERNEL, (4,)), "2 or 3 axes"),
        (lambda: Divergence(KERNEL, (4, 5))(np.ones((4, 5))), r"ends in \(2, 4, 5\)"),
        (lambda: Peridynamic(KERNEL, (4, 4), mu=0, lam=1), "mu must be positive"),
        (lambda: Peridynamic(KERNEL, (4, 4), mu=1, lam=-2), "lam must be finite and above -2 mu = -2"),
        (lambda: Peridynamic(nlspec.Shell(np.pi), 8, mu=1, lam=1), r"\|k\| = 2 is unstable or singular"),
        (lambda: Peridynamic(nlspec.Radial(np.negative, 1, normalize=False), (4, 4), mu=1, lam=1), "unstable"),
        (lambda: Peridynamic(KERNEL, (4, 4), mu=1, lam=1).solve(np.ones((2, 4, 4))), "f must have zero mean"),
        (lambda: Peridynamic(KERNEL, 4, mu=1, lam=1).propagate(np.ones((1, 4)), np.ones((2, 1, 4)), 1), "v must"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(ValueError, match=message):
        action()


def test_threaded_size(rng):
    shape = 80, 80, 90
    u = rng.normal(size=(3, *shape))
    smooth = np.fft.irfftn(
        np.fft.rfftn(u, axes=(1, 2, 3)) * (nlspec.spectrum(LOCAL, shape, real=True) > -(39**2)), axes=(1, 2, 3)
    )
    navier = 2 * nlspec.Laplacian(LOCAL, shape)(smooth) + 5 * Gradient(LOCAL, shape)(Divergence(LOCAL, shape)(smooth))
    assert_close(Peridynamic(LOCAL, shape, mu=2, lam=3)(smooth), navier, 1e-13)
