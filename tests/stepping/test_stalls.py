import numpy as np
import pytest

from nlspec import Laplacian, evolve, evolve_wave

from ..conftest import assert_close
from .common import KERNEL, counted

L = Laplacian(KERNEL, 8)
U0 = 1 + 0.5 * np.sin(L.grid[0])


def test_noise_is_an_error_and_equal_steps_cure_it(rng):
    def noisy(t, u):
        return 1e-2 * rng.normal(size=8)

    with pytest.raises(RuntimeError, match=r"rtol = 1e-09 cannot be reached.* noisy.* pass dt without rtol"):
        evolve(L, noisy, U0, [0, 1], rtol=1e-9)
    assert_close(evolve(L, noisy, U0, [0, 1], 0.01)[-1], L.propagate(U0, 1), 1e-2)


def test_an_imprecise_term_is_an_error_and_a_larger_rtol_cures_it():
    def imprecise(t, u):
        return 1e-4 * np.sin(1e12 * u) - u

    with pytest.raises(RuntimeError, match="pass a larger rtol"):
        evolve(L, imprecise, U0, [0, 1], rtol=1e-12)
    assert_close(evolve(L, imprecise, U0, [0, 1], rtol=1e-3)[-1], (L - 1).propagate(U0, 1), 1e-2)


def test_endless_switching_is_an_error_and_smoothing_cures_it():
    with pytest.raises(RuntimeError, match=r"keeps jumping.* smooth"):
        evolve(L, lambda t, u: 0.3 - np.sign(u), np.ones(8), [0, 2])
    u = evolve(L, lambda t, u: 0.3 - np.tanh(100 * u), np.ones(8), [0, 2])[-1]
    assert_close(u, np.full(8, np.arctanh(0.3) / 100), 1e-5)


def test_stiffness_in_the_nonlinear_term_is_an_error_and_moving_it_cures_it():
    with pytest.raises(RuntimeError, match="move that into linear"):
        evolve(L, lambda t, u: 1e10 * (1 - u), U0, [0, 1])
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
