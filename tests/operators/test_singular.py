import numpy as np
import pytest

import nlspec
from nlspec import Laplacian, Local, Multiplier, Peridynamic

from ..conftest import assert_close
from .common import KERNEL


def test_singular_solves():
    L = Laplacian(KERNEL, 16)
    (x,) = L.grid
    with pytest.raises(ValueError, match=r"f must have zero mean.* 1e-09; subtract it, or pass project=True"):
        L.solve([1e9 * np.sin(x), np.sin(x) + 1e-9])  # each of a batch on its own scale
    resonant = L - KERNEL.eigenvalue(3, 1) * (1 + 2e-16)
    assert_close(resonant(resonant.solve(np.sin(x))), np.sin(x), 1e-14)
    for operator, mode in (resonant, 3), (resonant @ L, 3), (Laplacian(nlspec.Shell(np.pi / 2), 16), 4):
        with pytest.raises(ValueError, match=rf"no part in mode \({mode},\)"):
            operator.solve(np.cos(mode * x))


def test_a_wide_spectrum_is_not_singular():
    L = Laplacian(Local(), 2**15)
    assert_close((L @ L).solve(np.sin(L.grid[0])), np.sin(L.grid[0]), 1e-14)


@pytest.mark.parametrize(("dtype", "offset", "tolerance"), [("f8", 1e3, 1e-12), ("f8", 1e5, 1e-10), ("f4", 1e3, 1e-3)])
def test_a_subtracted_mean_is_accepted(dtype, offset, tolerance):
    for size in range(20, 60, 3):
        L, P = Laplacian(KERNEL, size), Peridynamic(KERNEL, size, mu=1, lam=1)
        exact = np.exp(np.cos(L.grid))
        f = (offset + exact).astype(dtype)
        for operator in L, P:
            assert_close(operator.solve(f - f.mean()), operator.solve(exact - exact.mean()), tolerance)


def test_projection():
    L, P = Laplacian(KERNEL, 16), Peridynamic(KERNEL, 16, mu=1, lam=1)
    x = np.array(L.grid)
    for operator in L, P:
        assert_close(operator(operator.solve(3 + np.sin(x), project=True)), np.sin(x), 1e-14)
        with pytest.raises(TypeError, match="project must be True or False, got 'no'"):
            operator.solve(x, project="no")
    resonant = L - KERNEL.eigenvalue(3, 1)
    assert_close(resonant(resonant.solve(1 + np.cos(3 * x), project=True)), np.ones((1, 16)), 1e-14)


def test_the_mode_is_named_by_its_numbers():
    L = Laplacian(Local(), (8, 4), (2 * np.pi, np.pi), boundary=("periodic", "odd"))
    x, y = L.grid
    with pytest.raises(ValueError, match=r"no part in mode \(-2, 1\)"):
        (L + 5).solve(np.exp(-2j * x) * np.sin(y))


def test_a_sampled_symbol_is_singular_where_it_is_zero_to_rounding():
    for A in (
        Multiplier(lambda k: np.cos(np.pi * k / 6), 16),
        Laplacian(Local(), 16).map(lambda m: np.sin(np.pi * m / 9) + (m > -5)),
    ):
        assert 0 < abs(A.eigenvalues[3]) < 1e-15
        with pytest.raises(ValueError, match=r"no part in mode \(3,\)"):
            A.solve(np.cos(3 * A.grid[0]))
    assert (1 / Multiplier(lambda k: np.exp(-k * k), 32)).eigenvalues[16] == pytest.approx(np.exp(256))
