import numpy as np
import pytest

import nlspec
from nlspec import Laplacian, Local, Multiplier, evolve, evolve_wave
from nlspec.compiler.threads import pool

from ..conftest import assert_close
from .common import KERNEL


def test_growing_modes_saturate_in_long_runs():
    """The expected values are those of DOP853, which this step size reaches to 1.5e-4."""
    u0, D = 0.1 * np.random.default_rng(0).normal(size=(32, 32)), Laplacian(Local(), (32, 32), 8 * np.pi)
    allen_cahn = 0.01 * Laplacian(nlspec.Algebraic(1, 0.3), (32, 32)) + 1
    for linear, end, peak in (0.5 - (1 + D) ** 2, 200, 0.8166), (allen_cahn, 100, 1.0006):
        u = evolve(linear, lambda t, u: -u * u * u, u0, [0, end], 0.1)[-1]
        assert np.abs(u).max() == pytest.approx(peak, abs=2e-4)


@pytest.mark.parametrize(
    ("shape", "boundary", "option"),
    [
        ((8,), "periodic", "advection"),
        ((6, 8), "periodic", "plain"),
        ((6, 8), "periodic", "advection"),
        ((7, 5), "periodic", "system"),
        ((6, 5), ("periodic", "even"), "plain"),
        ((4, 5, 6), "periodic", "single"),
        ((5, 4, 3), ("periodic", "periodic", "odd"), "system"),
    ],
)
def test_long_runs_of_real_fields_match_complex_ones(shape, boundary, option, rng):
    """The linear part alone amplifies rounding by e^60, and N takes the solution to a stable state."""
    L = Laplacian(KERNEL, shape, boundary=boundary)
    D = Multiplier(lambda *k: 1j * k[0], shape, boundary=boundary)
    u0 = rng.uniform(0.5, 1.5, (3, 2, *shape)).astype("f4" if option == "single" else "f8")
    linear, options = {
        "system": ([1 + 0.01 * L, 1 + 0.1 * L], {"outer": 1 - 0.01 * L}),
        "advection": (1 + 0.3 * L + 0.2 * D, {"dealias": 0.99}),
    }.get(option, (1 + 0.01 * L, {}))
    real, general = (evolve(linear, lambda t, u: -u * u * u, u, [0, 60], 0.25, **options)[-1] for u in (u0, u0 + 0j))
    assert real.dtype == u0.dtype
    assert_close(real, general, 100 * np.finfo(u0.dtype).eps)


def test_small_problems_ask_for_no_threads(monkeypatch):
    L, u0 = Laplacian(KERNEL, (128, 128)), np.ones((128, 128))
    monkeypatch.setattr(pool, "borrow", lambda: pytest.fail("a small problem asked for threads"))
    assert_close(evolve(L - 1, None, u0, [0, 1], 1)[1], u0 / np.e, 1e-15)
    assert_close(evolve_wave(L - 1, None, u0, 0, [0, 1], 1)[0][1], u0 * np.cos(1), 1e-15)
