"""Output times inside a step: their accuracy, their cost, and what only they can see."""

import numpy as np
import pytest

from nlspec import Body, Laplacian, Local, evolve, evolve_wave

from ..conftest import assert_close
from .common import KERNEL, by_solve_ivp, counted, cubic

L = Laplacian(KERNEL, 8)
U0 = 0.3 + np.sin(L.grid[0])
STEPS = 27  # of a run that needs no short ones; each costs 32 calls on a stiff body


@pytest.mark.parametrize(
    ("times", "rtol", "cost"),
    [
        (np.linspace(0, 2, 101), 1e-3, 9),
        (np.linspace(0, 2, 801), 1e-3, 3),
        (np.linspace(0, 2, 601), 1e-8, 12),
        (np.linspace(0, 0.2, 601), 1e-8, 5),
        (np.geomspace(1, 3, 300) - 1, 1e-3, 5),
    ],
)
def test_the_more_outputs_the_fewer_calls_for_each(times, rtol, cost):
    many, calls = counted(cubic)
    u = evolve(L, many, U0, times, rtol=rtol, outer=1 - L)
    assert_close(u, by_solve_ivp(lambda t, u: L(u) + (1 - L)(cubic(t, u)), U0, times), 10 * rtol)
    assert len(calls) <= cost * len(times) + 100


def test_an_output_inside_a_stiff_transient_that_a_long_step_would_pass_over():
    times = np.array([0, 1e-5, 0.02, 0.03, 0.05, 1000])
    u = evolve(L - 1e6, lambda t, u: 1e3 - 100 * u, np.ones(8), times)
    level = 1e3 / (1e6 + 100)
    np.testing.assert_allclose(u[:, 0], level + (1 - level) * np.exp(-(1e6 + 100) * times), 1e-5)


def test_outputs_of_a_wave_that_is_too_quick_for_a_polynomial():
    times = np.linspace(0, 10, 401)
    u, v = evolve_wave(0 * L - 100**2, lambda t, u: t, U0, 0, times)
    t = times[:, None]
    assert_close(u, U0 * np.cos(100 * t) + (t - np.sin(100 * t) / 100) / 1e4, 1e-11)
    assert_close(v, -100 * U0 * np.sin(100 * t) + (1 - np.cos(100 * t)) / 1e4, 1e-11)


def test_outputs_on_a_stiff_body_with_moving_held_values():
    B, times = Body(Local(), abs(np.arange(40) - 19.5) < 19, 1), np.linspace(0, 1, 801)
    (x,), (source, calls) = B.grid, counted(lambda t, u: -np.sin(t) * B.grid[0] ** 2 - 2 * np.cos(t))
    u = evolve(B, source, x * x, times, rtol=1e-4, held=lambda t: np.cos(t) * x * x)
    assert_close(u, np.cos(times[:, None]) * x * x, 1e-3)
    assert len(calls) < 4 * len(times) + 32 * STEPS


@pytest.mark.parametrize("times", [np.array([0, 50.3, 50.4, 100]), np.arange(1001) / 10])
def test_outputs_that_enclose_a_pulse_find_it(times):
    u = evolve(L, lambda t, u: 10.0 * (50.3 < t < 50.4), np.ones(8), times)
    assert_close(u[:, 0], np.where(times < 50.35, 1, 2), 1e-5)


def test_each_output_of_a_rise_from_zero_keeps_its_digits():
    times = np.linspace(0, 1, 301)
    u = evolve(0 * L, lambda t, u: 8 * t**7, np.zeros(8), times)
    np.testing.assert_allclose(u[:, 0], times**8, 1e-5)


def test_late_times_that_are_coarsely_rounded():
    times = 1e9 + np.arange(301) / 1000
    u = evolve(L, lambda t, u: -u, np.ones(8), times, rtol=1e-4)
    assert_close(u[:, 0], np.exp(1e9 - times), 1e-5)


def test_an_empty_batch_and_a_vanishing_span():
    assert evolve(L, cubic, np.ones((0, 8)), np.linspace(0, 1, 300), atol=1e-3).shape == (300, 0, 8)
    assert_close(evolve(L, cubic, U0, [0, 5e-324])[-1], U0, 1e-15)
