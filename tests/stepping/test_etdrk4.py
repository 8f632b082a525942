import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nlspec import Laplacian, evolve

from ..conftest import assert_close
from .common import KERNEL, by_solve_ivp, cubic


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


def test_fourth_order(rng):
    L, u0 = 0.1 * Laplacian(KERNEL, 15), rng.uniform(-1, 1, 15)
    exact = by_solve_ivp(lambda t, u: L(u) + cubic(t, u), u0, [0, 1])[-1]
    errors = [np.abs(evolve(L, cubic, u0, [0, 1], dt)[-1] - exact).max() for dt in (0.04, 0.02, 0.01)]
    assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 4, atol=0.15)


def test_a_large_grid_in_single_precision(rng):
    L, u0 = Laplacian(KERNEL, (512, 512)), rng.normal(size=(1, 512, 512)).astype(np.float32)
    states = evolve(L, lambda t, u: -u, u0, [0, 0.02], 0.01)
    assert states.dtype == np.float32
    assert_close(states[1], (L - 1).propagate(u0, 0.02), 1e-5)
