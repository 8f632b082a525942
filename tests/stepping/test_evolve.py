import itertools
import pickle

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import nlspec
from nlspec import Laplacian, evolve, evolve_iter
from nlspec.stepping.phi import weight_loop

from ..conftest import assert_close

KERNEL = nlspec.Algebraic(1, 0.5)


def cubic(t, u):
    return u - u**3 + 0.3 * np.cos(2 * t)


def by_solve_ivp(rate, u0, times):
    def flat(t, u):
        return np.ravel(rate(t, u.reshape(u0.shape)))

    run = solve_ivp(flat, (times[0], times[-1]), u0.ravel(), "DOP853", times, rtol=1e-13, atol=1e-13)
    return run.y.T.reshape(-1, *u0.shape)


@pytest.mark.parametrize("direction", [-1, 1, 1j, -1 + 1j])
def test_weights(direction):
    sizes = np.concatenate([[0, 1e-200], np.logspace(-12, 8, 41), np.linspace(0.1, 6, 60), [3 - 1e-15, 600]])
    z = direction * sizes[sizes <= (600 if direction == 1 else 1e8)]
    weights = np.empty((6, len(z)), z.dtype)
    weight_loop(len(z), z, weights)
    with mpmath.workdps(50):
        for one, computed in zip(map(mpmath.mpmathify, z), weights.T, strict=True):
            p1, p2, p3 = (mpmath.hyp1f1(1, n + 1, one) / mpmath.factorial(n) for n in (1, 2, 3))
            exact = mpmath.hyp1f1(1, 2, one / 2) / 2, p1 - 3 * p2 + 4 * p3, p2 - 2 * p3, 4 * p3 - p2
            for value, true in zip(computed[2:], exact, strict=True):
                # The first and last weights cross zero near |z| = 2.7, and all may off the real axis.
                floor = abs(p3) if 1.5 < abs(one) < 5 or one.imag else 0
                assert abs(value - true) <= 16 * 2.0**-52 * max(abs(true), floor), one


@pytest.mark.parametrize("boundary", ["periodic", "even", "odd"])
def test_linear_problems_are_exact_at_uneven_times(boundary, rng):
    L, u0, times = (
        Laplacian(KERNEL, (6, 7), boundary=boundary),
        rng.normal(size=(2, 6, 7)),
        [1, 1.013, 1.013, 1.5, 2.01],
    )
    states = evolve(L, None, u0, times, 0.1)
    assert_array_equal(states[0], u0)
    assert_close(states, [L.propagate(u0, t - 1) for t in times], 1e-14)


def test_quadratic_forcing_is_exact_however_stiff():
    L = Laplacian(KERNEL, 4)
    for rate in 1e-9, 2.9, 1e8:
        with mpmath.workdps(60):
            exact = float(2 * mpmath.hyp1f1(1, 4, -rate) / 6)
        assert_allclose(evolve(L - rate, lambda t, u: t * t, np.zeros(4), [0, 1], 1)[1], exact, 1e-14)


def test_steps_are_no_longer_than_dt_and_no_more_than_needed():
    calls = []
    evolve(Laplacian(KERNEL, 4), lambda t, u: calls.append(t) or 0, np.ones(4), [0, 0.1 * 3, 0.55], 0.1)
    assert_allclose(calls[::4], [0, 0.1, 0.2, 0.3, 0.3 + 0.25 / 3, 0.3 + 0.5 / 3], atol=1e-15)


def test_fourth_order(rng):
    L, u0 = 0.1 * Laplacian(KERNEL, 15), rng.uniform(-1, 1, 15)
    exact = by_solve_ivp(lambda t, u: L(u) + cubic(t, u), u0, [0, 1])[-1]
    errors = [np.abs(evolve(L, cubic, u0, [0, 1], dt)[-1] - exact).max() for dt in (0.04, 0.02, 0.01)]
    assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 4, atol=0.15)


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
    L, D = 0.02 * Laplacian(KERNEL, (24, 25)), Laplacian(nlspec.Algebraic(0, 0), (24, 25))
    u = evolve(
        -(D @ L), lambda t, u: u**3 - u, 0.2 + rng.normal(0, 0.2, (24, 25)), np.linspace(0, 0.5, 11), 5e-4, outer=D
    )
    assert_allclose(u.mean(axis=(1, 2)), u[0].mean(), 1e-14)
    energy = L.energy(u) + ((u**2 - 1) ** 2 / 4).mean(axis=(1, 2)) * 4 * np.pi**2
    assert (np.diff(energy) < 0).all() and u[-1].std() > 0.5


def test_threaded_size_and_single_precision(rng):
    L, u0 = Laplacian(KERNEL, (2048, 2048)), rng.normal(size=(1, 2048, 2048)).astype(np.float32)
    states = evolve(L, lambda t, u: -u, u0, [0, 0.02], 0.01)
    assert states.dtype == np.float32
    assert_close(states[1], (L - 1).propagate(u0, 0.02), 1e-5)


def test_dealiasing():
    L = Laplacian(KERNEL, 12)
    (x,) = L.grid

    def change(u0, dealias):
        return (evolve(0 * L, lambda t, u: u * u, u0, [0, 1e-7], 1, dealias=dealias)[1] - u0) / 1e-7

    assert_allclose(change(np.cos(3 * x), False), np.cos(3 * x) ** 2, atol=1e-6)
    assert_allclose(change(np.cos(3 * x) + np.cos(4 * x), True), 0.5, atol=1e-6)  # mode 4 is unseen, mode 6 unfed
    assert_allclose(change(np.cos(3 * x), 0.5), 0, atol=1e-6)


@pytest.mark.parametrize("boundary", ["periodic", "even"])
def test_iterator_and_ownership(boundary, rng):
    L, u0, seen = Laplacian(KERNEL, 9, boundary=boundary), rng.normal(size=9), []
    expected, before = evolve(L, lambda t, u: -u, u0, np.arange(4) / 8, 0.05), u0.copy()

    def in_place(t, u):
        u *= -1
        seen.append((u, u.copy()))
        return u

    for n, (t, u) in zip(range(4), evolve_iter(L, in_place, u0, itertools.count(0, 1 / 8), 0.05), strict=False):
        assert t == n / 8
        assert_array_equal(u, expected[n])
        u[:] = 0
    assert_array_equal(u0, before)
    assert all((held == copy).all() for held, copy in seen)


def test_blow_up():
    with pytest.raises(nlspec.BlowUpError, match=r"blew up at t = 1\.0") as caught:
        evolve(Laplacian(KERNEL, 4), lambda t, u: u * u, np.ones(4), [0, 0.5, 0.75, 2], 0.002)  # u = 1/(1 - t)
    error = pickle.loads(pickle.dumps(caught.value))
    assert 1 <= error.time < 1.02 and error.times.tolist() == [0, 0.5, 0.75]
    assert_allclose(error.states[:, 0], [1, 2, 4], 1e-8)


def test_progress(capsys):
    for progress, shown in (None, False), (True, True):
        evolve(Laplacian(KERNEL, 4), None, np.ones(4), [0, 1], 0.1, progress=progress)
        assert ("100%" in capsys.readouterr().err) == shown


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("linear", np.ones(4)),
        ("linear", [Laplacian(KERNEL, 4), Laplacian(KERNEL, 5)]),
        ("nonlinear", 3),
        ("nonlinear", lambda t, u: 1j * u),
        ("nonlinear", lambda t, u: u[:3]),
        ("nonlinear", lambda t, u: None),
        ("u0", np.ones(5)),
        ("u0", [1, 1, np.nan, 1]),
        ("times", 1),
        ("times", []),
        ("times", [0, 2, 1]),
        ("times", [0, np.inf]),
        ("dt", 0),
        ("dt", 1e-300),
        ("outer", Laplacian(KERNEL, 4, 1)),
        ("dealias", 2),
    ],
)
def test_bad_input(name, value):
    arguments = {"linear": Laplacian(KERNEL, 4), "nonlinear": cubic, "u0": np.ones(4), "times": [0, 1], "dt": 0.5}
    with pytest.raises((ValueError, TypeError), match=rf"^{name}(\(t, u\))? must .*got "):
        evolve(**{**arguments, name: value})


def test_growing_modes_saturate_in_long_runs():
    """The expected values are those of DOP853, which this step size reaches to 1.5e-4."""
    u0, D = 0.1 * np.random.default_rng(0).normal(size=(32, 32)), Laplacian(nlspec.Algebraic(0, 0), (32, 32), 8 * np.pi)
    allen_cahn = 0.01 * Laplacian(nlspec.Algebraic(1, 0.3), (32, 32)) + 1
    for linear, end, peak in (0.5 - (1 + D) ** 2, 200, 0.8166), (allen_cahn, 100, 1.0006):
        u = evolve(linear, lambda t, u: -u * u * u, u0, [0, end], 0.1)[-1]
        assert np.abs(u).max() == pytest.approx(peak, abs=2e-4)


def test_stages_stay_within_the_times():
    u = evolve(Laplacian(KERNEL, 4), lambda t, u: np.sqrt(3 - t), np.zeros(4), [0, 3], 0.1)[-1]
    assert_allclose(u, 2 * np.sqrt(3), 1e-3)
