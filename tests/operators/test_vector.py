import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import nlspec
from nlspec import Algebraic, Curl, Divergence, Gradient, Local

from ..conftest import assert_close
from .common import KERNEL, KERNELS, SHAPES, plane_wave, quadrature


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


def test_shell():
    wave = plane_wave(Gradient(Local(), 8))
    assert_close(Gradient(nlspec.Shell(11), 8)(wave)[0], 1j * np.sin(33) / 11 * wave, 1e-14)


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
    G = Gradient(Local(), (8, 6))
    x, y = G.grid
    assert_close(G(np.cos(4 * x) * np.sin(y)), [0 * x, np.cos(4 * x) * np.cos(y)], 1e-14)
    assert_close(G(np.sin(x) * np.cos(3 * y)), [np.cos(x) * np.cos(3 * y), 0 * x], 1e-14)


def test_local_limit():
    G = Gradient(Algebraic(1, 1e-4), (8, 9))
    x, y = G.grid
    assert_close(G(np.sin(x + 2 * y)), [np.cos(x + 2 * y), 2 * np.cos(x + 2 * y)], 1e-8)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Gradient(nlspec.Fractional(0.5), 4), "finite second moment"),
        (lambda: Curl(KERNEL, (4,)), "2 or 3 axes"),
        (lambda: Divergence(KERNEL, (4, 5))(np.ones((4, 5))), r"ends in \(2, 4, 5\)"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(ValueError, match=message):
        action()


@given(st.lists(st.integers(1, 6), min_size=1, max_size=3).map(tuple), st.sampled_from([1, 1 + 2j]))
def test_components_are_multipliers(shape, factor):
    G, u = Gradient(KERNEL, shape, [1, 2, 3][: len(shape)]), factor * np.random.default_rng(4).normal(size=shape)
    parts = np.array([D(u) for D in G])
    assert parts.dtype == u.dtype
    assert_allclose(parts, G(u), atol=1e-13)
    assert_array_equal(G[-1].eigenvalues, G[len(shape) - 1].eigenvalues)


def test_a_zero_of_the_gradient_factor_is_singular():
    D = Gradient(nlspec.Shell(np.pi / 3), 16)[0]
    with pytest.raises(ValueError, match=r"no part in mode \(3,\)"):
        D.solve(np.cos(3 * D.grid[0]))


@pytest.mark.parametrize(
    ("axis", "error"), [(2, IndexError), (-3, IndexError), (0.0, TypeError), (slice(1), TypeError)]
)
def test_bad_axis(axis, error):
    with pytest.raises(error, match="axis must be an integer from -2 to 1, got"):
        Gradient(KERNEL, (4, 5))[axis]
