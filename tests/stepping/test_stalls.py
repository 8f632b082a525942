import re

import numpy as np
import pytest

from nlspec import Algebraic, BlowUpError, Body, Gradient, Laplacian, Local, evolve, evolve_wave
from nlspec.stepping.control import stalls

from ..conftest import assert_close
from .common import KERNEL, by_solve_ivp, counted

L = Laplacian(KERNEL, 8)
U0 = 1 + 0.5 * np.sin(L.grid[0])


def advised_atol(error):
    return float(re.search(r"atol=(\S+),", str(error))[1])


def test_noise_in_the_nonlinear_term_is_an_error_and_moving_it_cures_it(rng):
    def noisy(t, u):
        return rng.normal(size=u.shape)

    with pytest.raises(RuntimeError, match=r"rtol = 1e-09 cannot be.* noisy.* noise\(t, u\).* dt without") as caught:
        evolve(L, noisy, U0, [0, 1], rtol=1e-9)
    assert "atol" not in str(caught.value)
    assert evolve(0 * L, None, np.zeros((500, 8)), [0, 1], 0.1, noise=noisy)[-1].var() == pytest.approx(1, abs=0.1)


def test_an_extinction_stops_early_and_atol_cures_it():
    A = Laplacian(Algebraic(1, 0.3), 128)
    u0, times = 1 + 0.5 * np.sin(A.grid[0]), [0, 1, 100]
    absorption, calls = counted(lambda t, u: -np.sqrt(np.maximum(u, 0)))
    with pytest.raises(RuntimeError, match="absolute tolerance") as caught:
        evolve(A, absorption, u0, times)
    assert len(calls) < 30000
    calls.clear()
    atol = advised_atol(caught.value)
    u = evolve(A, absorption, u0, times, atol=atol)
    assert len(calls) < 3000 and abs(u[2]).max() < 10 * atol
    assert_close(u[:2], by_solve_ivp(lambda t, u: A(u) - np.sqrt(u), u0, times[:2]), 10 * atol)
    assert abs(evolve(A, absorption, u0, times, atol=1e-9)[2]).max() < 1e-8  # as slow as a stall, but it ends
    assert len(calls) < 25000


def test_an_extinction_at_few_points_ends_without_atol():
    A = Laplacian(Algebraic(1, 0.3), 24)
    u = evolve(A, lambda t, u: -np.sqrt(np.maximum(u, 0)), 1 + 0.5 * np.sin(A.grid[0]), [0, 1000])
    assert abs(u[-1]).max() < 1e-6


def test_a_decay_that_takes_many_steps_to_underflow_is_no_stall(monkeypatch):
    monkeypatch.setattr(stalls, "_PREVIEWS", 1)  # the run is judged 16 times as often
    inside = abs(np.arange(8) - 3.5) < 2
    u0 = (0.5 * inside).astype("f4")
    assert not evolve(Body(Local(), inside, 1) - 1e6, lambda t, u: u * (1 - u), u0, [0, 1000])[-1].any()


def test_atol_lets_a_fast_absorption_go_at_once():
    inside, (growth, calls) = abs(np.arange(8) - 3.5) < 2, counted(lambda t, u: u * (1 - u))
    u = evolve(Body(Local(), inside, 1) - 1e6, growth, 0.5 * inside, [0, 100], atol=1e-7)
    assert abs(u[-1]).max() < 1e-7 and len(calls) < 3000


@pytest.mark.parametrize("size", [12, 20])
@pytest.mark.parametrize("factor", [0, 1])
def test_a_nan_is_never_blamed_on_stiffness(factor, size):
    A = factor * Laplacian(Algebraic(1, 0.3), size)
    with pytest.raises(BlowUpError, match="fractional power"):
        evolve(A, lambda t, u: -(u**1.5), 5 * np.maximum(np.sin(A.grid[0]), 0), [0, 1])


def test_a_coarse_grid_is_named_and_refining_it_cures_it():
    def burgers(size):
        (D,) = Gradient(Local(), size)
        return evolve(0.02 * D @ D, lambda t, u: -u * u / 2, np.sin(D.grid[0] + 0.1), [0, 5], 0.01, outer=D)[-1]

    with pytest.raises(BlowUpError, match="grid is too coarse"):
        burgers(16)
    # Cole and Hopf's solution is a weighted mean of (x - y)/t.
    x, y = np.arange(256)[:, None] * 2 * np.pi / 256 + 0.1, np.linspace(-10, 16, 2000)
    weights = np.exp(25 * (np.cos(y) - (x - y) ** 2 / 10))
    assert_close(burgers(256), (weights * (x - y) / 5).sum(axis=1) / weights.sum(axis=1), 1e-3)


def test_an_imprecise_term_is_an_error_and_a_larger_rtol_cures_it():
    def imprecise(t, u):
        return 1e-4 * np.sin(1e12 * u) - u

    with pytest.raises(RuntimeError, match="pass a larger rtol"):
        evolve(L, imprecise, U0, [0, 1], rtol=1e-12)
    assert_close(evolve(L, imprecise, U0, [0, 1], rtol=1e-3)[-1], (L - 1).propagate(U0, 1), 1e-2)


def test_endless_switching_is_an_error_and_atol_or_smoothing_cures_it():
    with pytest.raises(RuntimeError, match=r"keeps jumping.* smooth") as caught:
        evolve(L, lambda t, u: 0.3 - np.sign(u), np.ones(8), [0, 2])
    atol, (switch, calls) = advised_atol(caught.value), counted(lambda t, u: 0.3 - np.sign(u))
    assert abs(evolve(L, switch, np.ones(8), [0, 2], atol=atol)[-1]).max() < 10 * atol < 0.01 and len(calls) < 50000
    u = evolve(L, lambda t, u: 0.3 - np.tanh(100 * u), np.ones(8), [0, 2])[-1]
    assert_close(u, np.full(8, np.arctanh(0.3) / 100), 1e-5)


def test_stiffness_in_the_nonlinear_term_is_an_error_and_moving_it_cures_it():
    with pytest.raises(RuntimeError, match="move that into linear") as caught:
        evolve(L, lambda t, u: 1e10 * (1 - u), U0, [0, 1])
    assert "atol" not in str(caught.value)
    assert_close(evolve(L - 1e10, lambda t, u: 1e10, U0, [0, 1])[-1], np.ones(8), 1e-5)


def test_cancellation_does_not_stall_a_decay():
    decay, calls = counted(lambda t, u: 1 - np.exp(u))
    u = evolve(L, decay, np.ones(8), [0, 10, 60])
    assert_close(u[1], np.full(8, -np.log1p((1 / np.e - 1) * np.exp(-10))), 1e-5)
    assert abs(u[2]).max() < 1e-13 and len(calls) < 30000


def test_a_component_that_is_only_rounding_does_not_stall_the_others():
    w = evolve([L, L], lambda t, w: (-w[0], w[0] * 0.1 * 10 - w[0]), [U0, 0 * U0], [0, 1])[-1]
    assert_close(w, [(L - 1).propagate(U0, 1), 0 * U0], 1e-5)


def test_a_wave_at_rest_does_not_stall():
    force, calls = counted(lambda t, u: -L(U0))
    u, v = evolve_wave(L, force, U0, 0, [0, 100])
    assert_close([u[-1], v[-1]], [U0, 0 * U0], 1e-12)
    assert len(calls) < 1000


def test_cancellation_in_one_component_takes_no_digits_from_another():
    w0 = [np.ones(8), np.full(8, 1e-30)]
    w = evolve([L, L], lambda t, w: (1 - np.exp(w[0]), np.cos(2 * t) * w[1]), w0, [0, 40])[-1]
    assert_close(w[1], w0[1] * np.exp(np.sin(80) / 2), 1e-5)


def test_a_quick_start_to_a_long_run_is_no_stall():
    u = evolve(L, lambda t, u: np.cos(100 * t) * np.exp(-t * t), np.ones(8), [0, 1e7])[-1]
    assert_close(u, np.ones(8), 1e-5)
