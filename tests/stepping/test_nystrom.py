import re

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import nlspec
from nlspec import Gradient, Laplacian, Local, evolve_wave
from nlspec.stepping.methods.nystrom import stumpff_functions

from ..conftest import assert_close
from .common import KERNEL, by_solve_ivp, cubic


@pytest.mark.parametrize("direction", [-1, 1, 1j, -1 + 0.1j])
def test_stumpff_functions(direction):
    z = direction * np.concatenate([[0, 1e-200, 9 - 1e-14, 9], np.logspace(-10, 4, 15), np.linspace(0.5, 45, 12)])
    with mpmath.workdps(40):
        for one, computed in zip(map(mpmath.mpmathify, z), stumpff_functions(z, 5).T, strict=True):
            for j, value in enumerate(computed):
                exact = mpmath.hyp1f2(1, (j + 1) / 2, j / 2 + 1, one / 4) / mpmath.factorial(j)
                # The first three oscillate through zero, and a phase inherits the rounding of √z.
                size = max(abs(exact), 1 / (mpmath.factorial(j) + abs(one) ** (min(j, 2) / 2)))
                assert abs(value - exact) <= 2.0**-52 * (8 + abs(one) ** 0.5) * size, (one, j)


@pytest.mark.parametrize("kind", ["waves", "growth", "advection", "complex"])
def test_linear_problems_are_exact_at_any_step(kind, rng):
    L, D = Laplacian(KERNEL, (4, 5)), Gradient(KERNEL, (4, 5))[0]
    A = {"waves": 30 * L, "growth": L + 2, "advection": L + D, "complex": (1 + 0.2j) * L}[kind]
    matrix, state, times = A.aslinearoperator() @ np.eye(20), rng.normal(size=(2, 4, 5)), [1, 1.01, 1.01, 4]
    generator = np.block([[0 * matrix, np.eye(20)], [matrix, 0 * matrix]])
    exact = np.array([expm((t - 1) * generator) @ state.ravel() for t in times]).reshape(4, 2, 4, 5).swapaxes(0, 1)
    for dt in 0.03, 100:
        result = np.array(evolve_wave(A, None, *state, times, dt))
        assert result.dtype == matrix.dtype
        assert_close(result, exact, 1e-13)


def test_quadratic_forcing_is_exact_however_stiff():
    L = Laplacian(KERNEL, 4)
    for omega in 0, 2.9, 1e4:
        u, v = evolve_wave(L - omega**2, lambda t, u: t * t, np.zeros(4), 0, [0, 1], 0.5)
        if omega:
            assert_allclose(u[1], 1 / omega**2 + 2 * (np.cos(omega) - 1) / omega**4, 1e-13)
            assert_allclose(v[1], 2 / omega**2 - 2 * np.sin(omega) / omega**3, 1e-11)
        else:
            assert_allclose([u[1, 0], v[1, 0]], [1 / 12, 1 / 3], 1e-15)


def test_fourth_order(rng):
    L, state = Laplacian(KERNEL, 15), rng.uniform(-1, 1, (2, 15))
    exact = by_solve_ivp(lambda t, w: [w[1], L(w[0]) + cubic(t, w[0])], state, [0, 1])[-1]
    errors = [
        np.abs(np.array(evolve_wave(L, cubic, *state, [0, 1], dt))[:, -1] - exact).max(axis=1)
        for dt in (0.04, 0.02, 0.01)
    ]
    assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 4, atol=0.15)


def test_sine_gordon_breather_beyond_the_explicit_limit():
    L = Laplacian(Local(), 2048, 64)  # the highest frequency is 100, five radians to a step
    profile = 0.8 / np.cosh(0.8 * (L.grid[0] - 32))
    u, _ = evolve_wave(L, lambda t, u: -np.sin(u), 0 * profile, 4 * profile, [0, 20], 0.05)
    assert_close(u[1], 4 * np.arctan(profile / 0.6 * np.sin(0.6 * 20)), 1e-5)


def test_system_with_batches_against_solve_ivp(rng):
    L, state = Laplacian(KERNEL, (4, 5), boundary=("even", "periodic")), rng.uniform(0, 1, (2, 3, 2, 4, 5))
    linear, outer = [0.2 * L, L - 1], [L**0, 1 - 0.1 * L]

    def coupling(t, w):
        return -w[:, 0] * w[:, 1], w[:, 0] ** 2

    def rate(t, w):
        return w[1], np.stack([linear[i](w[0][:, i]) + outer[i](coupling(t, w[0])[i]) for i in (0, 1)], axis=1)

    result = evolve_wave(linear, coupling, *state, [0, 0.5, 1], 0.004, outer=outer)
    assert_close(np.stack(result, axis=1), by_solve_ivp(rate, state, [0, 0.5, 1]), 1e-10)


def test_a_long_run_in_a_double_well_stays_real(rng):
    """The linear part alone would amplify any loss of Hermitian symmetry by e^100."""
    L, u0 = Laplacian(KERNEL, (6, 4)), rng.uniform(0.9, 1.1, (6, 4))
    real, general = (evolve_wave(1 + 0.01 * L, lambda t, u: -u * u * u, u, 0, [0, 100], 0.1) for u in (u0, u0 + 0j))
    assert_close(np.array(real), np.array(general), 1e-11)


def test_precision_and_dealiasing():
    L = Laplacian(KERNEL, 12)
    u0 = np.cos(3 * L.grid[0]) + np.cos(4 * L.grid[0])
    u, v = evolve_wave(0 * L, lambda t, u: u * u, u0.astype("f4"), 0.0, [0, 1e-3], 1, dealias=True)
    assert u.dtype == v.dtype == np.float32
    assert_allclose(v[1], 0.5e-3, 1e-5)


def test_blow_up():
    with pytest.raises(nlspec.BlowUpError, match=r"blew up at t = 1\.0") as caught:
        evolve_wave(Laplacian(KERNEL, 4), lambda t, u: 2 * u**3, np.ones(4), 1, [0, 0.5, 2], 0.002)  # u = 1/(1 - t)
    u, v = caught.value.states
    assert caught.value.times.tolist() == [0, 0.5]
    assert_allclose([u[:, 0], v[:, 0]], [[1, 2], [1, 4]], 1e-8)


@pytest.mark.parametrize("v0", [np.ones(5), np.ones((2, 4)), np.nan, "fast", None])
def test_bad_velocity(v0):
    with pytest.raises((ValueError, TypeError), match=r"^v0 must .*got "):
        evolve_wave(Laplacian(KERNEL, 4), None, np.ones(4), v0, [0, 1], 0.5)


def test_waves_example(example):
    local, dispersed = (map(float, row) for row in re.findall(r"peak (\S+), energy drift (\S+)", example("waves")))
    (local_peak, local_drift), (peak, drift) = local, dispersed
    assert local_peak == 0.5 and max(abs(local_drift), abs(drift)) < 1e-13
    # The Fourier integral of the pulse exp(-x²/0.09), with ω² = 6 (1 - sinc kδ)/δ² for δ = 0.5
    k, x = np.arange(0.005, 40, 0.01), np.arange(256)[:, None] * 32 / 512
    spectrum = 0.3 / np.sqrt(np.pi) * np.exp(-0.0225 * k * k) * np.cos(12 * np.sqrt(24 * (1 - np.sinc(k / 2 / np.pi))))
    assert peak == pytest.approx(np.abs(0.01 * np.cos(k * x) @ spectrum).max(), abs=1e-3)


@pytest.mark.parametrize(("shape", "dtype"), [((6,), "f8"), ((4, 6), "f8"), ((5, 4), "c16"), ((4, 3, 2), "f4")])
def test_elastic_waves_with_a_force(shape, dtype, rng):
    P, times = 0.5 * nlspec.Peridynamic(KERNEL, shape, mu=1, lam=2) - 0.3, [0, 0.4, 1]
    state = (rng.uniform(-1, 1, (2, 2, len(shape), *shape)) * (1 + 0.3j if dtype == "c16" else 1)).astype(dtype)
    free = np.array(evolve_wave(P, None, *state, [0, 30], 30))[:, -1]
    assert_close(free, np.array(P.propagate(*state, 30)), 1000 * np.finfo(dtype).eps)
    forced = np.stack(evolve_wave(P, cubic, *state, times, rtol=1e-5), axis=1)
    exact = by_solve_ivp(
        lambda t, w: [w[1], P(w[0]) + cubic(t, w[0])], state.astype(np.result_type(state, float)), times
    )
    assert forced.dtype == dtype
    assert_close(forced, exact, 1e-4)


def test_a_system_of_elastic_media_with_outer_and_dealiasing(rng):
    P = nlspec.Peridynamic(KERNEL, (4, 6), mu=1, lam=2)
    kept = nlspec.Multiplier(lambda k0, k1: 1.0 * (abs(k0) < 1.2) * (abs(k1) < 1.9), (4, 6))
    state = rng.uniform(-1, 1, (2, 2, 2, 4, 6))

    def coupling(t, w):
        return np.array([w[1] ** 2, -w[0]])

    def rate(t, w):
        return [w[1], np.array([P(w[0, 0]), 2 * P(w[0, 1])]) + P(kept(coupling(t, kept(w[0]))))]

    result = evolve_wave([P, 2 * P], coupling, *state, [0, 0.5], outer=P, dealias=True)
    assert_close(np.stack(result, axis=1), by_solve_ivp(rate, state, [0, 0.5]), 1e-5)
