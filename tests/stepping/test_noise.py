"""Random forcing, against the moments of processes that have closed forms. A batch holds the samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nlspec
from nlspec import Body, Gradient, Laplacian, Local, evolve, evolve_iter, evolve_wave

from ..conftest import assert_close
from .common import KERNEL, counted

L = Laplacian(KERNEL, 2000)
DOMAINS = pytest.mark.parametrize("A", [0 * L, 0 * Body(Local(), np.ones(2000, bool), 1)], ids=["grid", "body"])


@pytest.fixture
def white(rng):
    return lambda t, u: rng.normal(size=u.shape)


@DOMAINS
def test_brownian_motion_is_the_sum_of_its_draws(A, rng):
    draws = rng.normal(size=(5, 2000))
    rows = iter(draws)
    noise, calls = counted(lambda t, u: next(rows))
    u = evolve(A, None, np.zeros(2000), [0, 0.1, 1], 0.25, noise=noise)[-1]
    assert_allclose(calls, [0, 0.1, 0.325, 0.55, 0.775])
    assert_close(u, np.sqrt([0.1, *[0.225] * 4]) @ draws, 1e-14)
    assert u.var() == pytest.approx(1, abs=0.1)


@DOMAINS
def test_geometric_brownian_motion_is_read_as_ito_does(A, white):
    """Stratonovich's mean would be 13% higher."""
    *_, (_, u) = evolve_iter(A, lambda t, u: u, np.ones(2000), [0, 1], 0.025, noise=lambda t, u: u * white(t, u) / 2)
    assert u.mean() == pytest.approx(np.e, rel=0.04)


@DOMAINS
def test_a_wave_gets_its_noise_in_the_velocity(A, white):
    u, v = evolve_wave(A, None, np.zeros(2000), 0, [0, 2], 0.1, noise=white)
    assert_allclose(np.cov(u[-1], v[-1]), [[8 / 3, 2], [2, 2]], rtol=0.1)


@pytest.mark.parametrize("dt", [0.05, 2])
def test_each_mode_of_the_heat_equation_has_its_stationary_variance(dt, white):
    A = Laplacian(Local(), 16) - 1
    u = evolve(A, None, np.zeros((4000, 16)), [0, 3], dt, noise=white)[-1]
    assert_allclose(np.mean(abs(np.fft.fft(u, norm="ortho")) ** 2, axis=0), -0.5 / A.eigenvalues, rtol=0.08)


@pytest.mark.parametrize("dt", [0.1, np.pi / 5, 8])  # at π/5, the even modes make whole turns in a step
@pytest.mark.parametrize("name", ["drift", "reflected", "sphere"])
def test_a_mode_has_its_exact_variance_whatever_its_frequency(name, dt):
    """The variance is the sum of the squared responses to each draw, and member n of the batch gets draw n alone."""
    if name == "sphere":
        pytest.importorskip("ducc0")
    A = {
        "drift": lambda: 5 * Gradient(Local(), 32)[0] - 1,
        "reflected": lambda: 5j * Laplacian(Local(), 8, boundary="even") - 1,
        "sphere": lambda: 5j * nlspec.Sphere(KERNEL, 3) - 1,
    }[name]()
    field = np.cos(2 * A.grid[0]) + 0 * sum(A.grid)
    steps = round(8 / dt)
    draws = iter(np.multiply.outer(np.eye(steps), field))
    u = evolve(A, None, np.zeros((steps, *field.shape)), [0, steps * dt], dt, noise=lambda t, u: next(draws))[-1]
    assert_allclose(A.integrate(abs(u) ** 2).sum(), A.integrate(field**2) * -np.expm1(-2 * steps * dt) / 2, 1e-12)


@pytest.mark.parametrize("stepper", [evolve, evolve_wave])
def test_the_nonlinear_term_sees_the_noise_within_its_step(stepper):
    """Equal draws act as a constant force, up to terms of second order in the step."""
    A, dt = 2 * Gradient(Local(), 8)[0] - 1, 0.01
    force = np.cos(A.grid[0])
    start = [force] * (1 if stepper is evolve else 2)
    noisy = stepper(A, lambda t, u: -(u**3), *start, [0, 1], dt, noise=lambda t, u: np.sqrt(dt) * force)
    assert_close(noisy, stepper(A, lambda t, u: force - u**3, *start, [0, 1], dt), 2e-5)


def test_the_modes_of_a_body_have_theirs_if_the_steps_resolve_them(white):
    """The body is a thousand separate pairs of points, whose modes have the eigenvalues -1 and -3."""
    B = Body(Local(), np.arange(3000) % 3 > 0, 3000)
    u = evolve(B, None, np.zeros(3000), [0, 3], 0.1, noise=white)[-1].reshape(-1, 3)[:, 1:]
    assert_allclose((u @ [[1, 1], [1, -1]]).var(axis=0) / 2, [1 / 2, 1 / 6], rtol=0.12)


@pytest.mark.parametrize("dtype", ["f4", "c16"])
def test_noise_is_neither_multiplied_by_outer_nor_dealiased(dtype):
    A = Laplacian(Local(), 8)
    slow, quick = np.cos(np.outer([1, 3], A.grid[0]))
    u0, options = np.zeros((2, 8), dtype), {"outer": 2 * A, "dealias": True, "noise": lambda t, w: (quick, 1)}
    w = evolve([0 * A, 0 * A], lambda t, w: (slow + quick, 0), u0, [0, 4], 4, **options)[-1]
    assert w.dtype == dtype
    assert_close(w, [2 * quick - 8 * slow, np.full(8, 2)], 1e-6)


@DOMAINS
@pytest.mark.parametrize(
    "options",
    [
        {"dt": None},
        {"rtol": 1e-3},
        {"atol": 1e-3},
        {"noise": 0.1},
        {"noise": lambda t: 0},
        {"noise": lambda t, u: u[:3]},
        {"noise": lambda t, u: 1j},
        {"noise": lambda t, u: None},
    ],
)
def test_bad_noise(A, options, white):
    with pytest.raises((ValueError, TypeError), match=r"^noise(\(t, u\))? (must|needs) .*got "):
        evolve(A, None, np.zeros(2000), [0, 1], **{"dt": 0.5, "noise": white, **options})
