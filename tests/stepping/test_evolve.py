import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ive

import nlspec
from nlspec import Gradient, Laplacian, Local, evolve

from ..conftest import assert_close
from .common import KERNEL, by_solve_ivp


def test_system_with_batches_against_solve_ivp(rng):
    L, u0 = Laplacian(KERNEL, (4, 5), boundary="even"), rng.uniform(0, 1, (3, 2, 4, 5))
    linear, outer = [0.2 * L, 0.1 * L - 1], [L**0, 1 - 0.1 * L]

    def reaction(t, w):
        return -w[:, 0] * w[:, 1], w[:, 0] ** 2

    def rate(t, w):
        return np.stack([linear[i](w[:, i]) + outer[i](reaction(t, w)[i]) for i in (0, 1)], axis=1)

    assert_close(
        evolve(linear, reaction, u0, [0, 0.5, 1], 0.004, outer=outer), by_solve_ivp(rate, u0, [0, 0.5, 1]), 1e-10
    )


def test_complex_against_solve_ivp(rng):
    A, u0 = (0.1 + 1j) * Laplacian(KERNEL, 8), rng.normal(size=8)
    expected = by_solve_ivp(lambda t, u: A(u) + 1j * abs(u) ** 2 * u, u0 + 0j, [0, 0.5])
    assert_close(evolve(A, lambda t, u: 1j * abs(u) ** 2 * u, u0, [0, 0.5], 5e-4), expected, 1e-10)


def test_cahn_hilliard_keeps_mass_and_loses_energy(rng):
    L, D = 0.02 * Laplacian(KERNEL, (24, 25)), Laplacian(Local(), (24, 25))
    u = evolve(
        -(D @ L), lambda t, u: u**3 - u, 0.2 + rng.normal(0, 0.2, (24, 25)), np.linspace(0, 0.5, 11), 5e-4, outer=D
    )
    assert_allclose(u.mean(axis=(1, 2)), u[0].mean(), 1e-14)
    energy = L.energy(u) + ((u**2 - 1) ** 2 / 4).mean(axis=(1, 2)) * 4 * np.pi**2
    assert (np.diff(energy) < 0).all() and u[-1].std() > 0.5


@pytest.mark.parametrize("size", [256, 255])
def test_kdv_soliton(size):
    """u_t + 6 u u_x + u_xxx = 0"""
    (D,) = Gradient(Local(), size, 60)
    (x,) = D.grid
    u = evolve(-(D**3), lambda t, u: -3 * u * u, 0.5 / np.cosh((x - 28) / 2) ** 2, [0, 4], 0.005, outer=D)[-1]
    assert u.dtype == float
    assert_close(u, 0.5 / np.cosh((x - 32) / 2) ** 2, 1e-9)


def test_burgers_against_cole_hopf():
    """u_t + (u + 1) u_x = 0.1 u_xx has u = -0.2 φ_x/φ at x - t, where φ solves the heat equation from exp(5 cos x)."""
    L, D = Laplacian(Local(), 192), Gradient(Local(), 192)[0]
    (x,), n = L.grid, np.arange(1, 40)[:, None]
    u = evolve(0.1 * L - D, lambda t, u: -u * u / 2, np.sin(x), [0, 1.5], 0.002, outer=D, dealias=True)[-1]
    terms = 2 * ive(n, 5) * np.exp(-0.15 * n * n)
    phi, slope = (
        ive(0, 5) + (terms * np.cos(n * (x - 1.5))).sum(axis=0),
        -(n * terms * np.sin(n * (x - 1.5))).sum(axis=0),
    )
    assert_close(u, -0.2 * slope / phi, 1e-9)


def test_short_steps_add_up_in_single_precision():
    L = 0.01 * nlspec.Laplacian(nlspec.Local(), 16)
    u0 = np.cos(L.grid[0]).astype(np.float32)
    diffused = nlspec.evolve(L, None, u0, [0, 0.002], 2e-6)[-1]
    swung = nlspec.evolve_wave(L, None, u0, 0, [0, 0.2], 1e-4)[0][-1]
    assert diffused.dtype == swung.dtype == np.float32
    assert_close([diffused, swung], [np.exp(-2e-5) * u0, np.cos(0.02) * u0], 3e-7)


def test_components_taken_from_a_batch_axis_are_noticed():
    L = nlspec.Laplacian(nlspec.Local(), 4)
    with pytest.raises(ValueError, match=r"2 components.* along axis 1 of u"):
        nlspec.evolve([L, L], lambda t, w: list(w), np.ones((3, 2, 4)), [0, 1], 1)


def test_an_upwind_flux_keeps_u_positive_where_a_spectral_one_does_not():
    """u_t = (u²)_xx, from Barenblatt's solution."""
    (D,), dx = Gradient(Local(), 64, 12), 12 / 64
    start, end = (np.maximum(0.5 - (D.grid[0] - 6) ** 2 / (12 * t ** (2 / 3)), 0) / t ** (1 / 3) for t in (1, 3))

    def upwind(t, u):
        velocity = -2 * (np.roll(u, -1) - u) / dx
        flux = velocity * np.where(velocity > 0, u, np.roll(u, -1))
        return (np.roll(flux, 1) - flux) / dx

    assert evolve(0 * D, lambda t, u: 2 * u * D(u), start, [1, 3], rtol=1e-3, outer=D)[-1].min() < -1e-4
    u = evolve(0 * D, upwind, start, [1, 3], rtol=1e-3)[-1]
    assert u.min() > -1e-14
    assert_allclose(u, end, atol=0.03)
