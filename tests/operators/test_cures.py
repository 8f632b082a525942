"""Each error that offers a cure, and the cure followed."""

import numpy as np
import pytest
from scipy.linalg import expm

import nlspec
from nlspec import Body, Laplacian, Local

from ..conftest import assert_close

KERNEL = nlspec.Algebraic(1, 0.5)


@pytest.mark.parametrize(
    ("wall", "reflection", "mode", "collar"), [("neumann", "even", np.cos, False), ("Dirichlet", "odd", np.sin, None)]
)
def test_classical_walls(wall, reflection, mode, collar):
    with pytest.raises(ValueError, match=rf"got '{wall}'; '{reflection}' reflection.* Body") as caught:
        Laplacian(KERNEL, (4, 4), boundary=("periodic", wall))
    assert ("collar=False" in str(caught.value)) == (collar is False)
    L = Laplacian(Local(), 400, np.pi, boundary=reflection)
    u = mode(L.grid[0])
    assert_close(L.solve(-u), u, 1e-12)
    assert_close(Body(Local(), np.ones(400, bool), np.pi, collar=collar).solve(-u), u, 0.01)


@pytest.mark.parametrize("kind", [nlspec.Gradient, nlspec.Divergence, nlspec.Curl])
def test_derivatives_are_periodic(kind):
    assert kind(KERNEL, (4, 4), boundary="periodic").boundary == ("periodic", "periodic")
    with pytest.raises(ValueError, match=r"boundary must be 'periodic'.* got 'even'; mirror the field"):
        kind(KERNEL, (4, 4), boundary="even")


def test_a_mirrored_field_has_its_derivative():
    (x,), G = Laplacian(Local(), 8, np.pi, boundary="even").grid, nlspec.Gradient(Local(), 16, 2 * np.pi)
    even, odd = np.cos(3 * x), np.sin(3 * x)
    assert_close(G(np.concatenate([even, even[::-1]]))[0, :8], -3 * odd, 1e-14)
    assert_close(G(np.concatenate([odd, -odd[::-1]]))[0, :8], 3 * even, 1e-14)


def test_a_coefficient_that_varies_in_space():
    L, c = Laplacian(KERNEL, 8), np.linspace(1, 2, 8)
    for attempt in lambda: L - c, lambda: c - L, lambda: c * L, lambda: L / c, lambda: c + L:
        with pytest.raises(TypeError, match=r"varies in space.* nonlinear term.* shift=c"):
            attempt()
    assert_close(nlspec.evolve(L, lambda t, u: -c * u, c, [0, 1])[-1], expm(L(np.eye(8)) - np.diag(c)) @ c, 1e-5)
    B = Body(KERNEL, np.ones(8, bool))
    u = B.solve(1, shift=c)
    assert_close(B(u) - c * u, np.ones(8), 1e-9)


def test_a_point_release_rings_on_a_grid_and_not_in_a_body():
    kernel, release = nlspec.Algebraic(0, 0.5), 1.0 * (np.arange(64) == 32)
    averaged = release + Body(kernel, np.ones(64, bool))(release) / kernel.mass(1)
    assert nlspec.Convolution(kernel, 64)(release).min() < -1e-3
    assert averaged.min() > -1e-15 and averaged.sum() == pytest.approx(1)


def test_a_table_in_place_of_a_symbol(rng):
    table, u = rng.normal(size=(2, 6, 4))
    with pytest.raises(TypeError, match=r"A.map\(lambda m: table\)"):
        nlspec.Multiplier(table, (6, 4))
    A = Laplacian(Local(), (6, 4)).map(lambda m: table)
    assert_close(A(u), np.fft.ifftn(table * np.fft.fftn(u)), 1e-14)
