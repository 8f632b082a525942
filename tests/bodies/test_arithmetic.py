"""c * B + r, and the energy. `test_against_matrices` has random cases of both."""

import pickle

import numpy as np
import pytest
import xarray
from scipy import fft, linalg

import nlspec
from nlspec import Algebraic, Body, Fractional, Local
from nlspec.operators.singular import SingularError

from ..conftest import assert_close
from .common import bonds, centres, disc

LINE = np.ones(10, bool)


@pytest.mark.parametrize(("r", "t"), [(-1e6, 1), (-30, 0.5), (1e-3, 1), (5, 300), (30, 0.5)])
def test_stiff_propagation_with_growth_or_decay(rng, r, t):
    n = 2000
    u, ends = rng.normal(size=n + 2) + 1, np.isin(np.arange(n + 2), [0, n + 1])
    rates, source = r - (2 * n * np.sin(np.pi / 2 * np.arange(1, n + 1) / (n + 1))) ** 2, np.zeros(n)
    source[[0, -1]] = n * n * u[ends]
    expected = fft.idst(np.exp(t * rates) * fft.dst(u[1:-1], 1) + np.expm1(t * rates) / rates * fft.dst(source, 1), 1)
    result = (Body(Local(), ~ends, (n + 2) / n, collar=ends) + r).propagate(u, t)
    assert np.abs(result[1:-1] - expected).max() < 1e-10 * max(np.abs(expected).max(), 1)


def test_an_absorbing_wall_acts_as_held_zeros(rng):
    u, kernel = rng.random((20, 20)), Fractional(0.5)
    absorbed = (Body(kernel, u > 0, 1) - 1e14 * ~disc(20)).propagate(u, 0.1)
    assert_close(absorbed, Body(kernel, disc(20), 1).propagate(u * disc(20), 0.1), 1e-10)


def test_a_uniform_decay_keeps_its_digits(rng):
    B, u = Body(Algebraic(1, 0.2), disc(16), 1, collar=False), rng.random((16, 16))
    assert B.integrate((B - 100).propagate(u, 2)) == pytest.approx(np.exp(-200) * B.integrate(u), rel=1e-13, abs=0)


@pytest.mark.parametrize(("margin", "t"), [(0.01, 100), (100, 100), (100, 0.01)])
def test_a_decay_outweighs_the_growth_that_a_kernel_causes(rng, margin, t):
    B, u = Body(Local() - 2 * Algebraic(0, 0.2), np.ones(40, bool), 1, collar=False), rng.random(40)
    rates, modes = linalg.eigh(B.tosparse().toarray())
    assert 100 * rates[-1] > 710  # alone, that growth overflows
    expected = modes @ (np.exp(t * (rates - rates[-1] - margin)) * (u @ modes))
    assert np.abs((B - rates[-1] - margin).propagate(u, t) - expected).max() < 1e-10


def test_a_larger_rtol_is_advised_only_where_it_gives_the_solution(rng):
    B, f = Body(Algebraic(1, 0.1), disc(24, 0.3), 1), rng.normal(size=(24, 24))
    rates, modes = linalg.eigh(B.tosparse().toarray())
    with pytest.raises(SingularError, match=r"seems to be singular, so change shift, or what is added to the body$"):
        (B - rates[-1]).solve(f)
    shift = rates[-1] * (1 + 1e-8)
    with pytest.raises(SingularError, match="pass a larger rtol"):
        B.solve(f, shift=shift)
    assert_close(B.solve(f, shift=shift, rtol=1e-5)[B.inside], modes @ (f[B.inside] @ modes / (rates - shift)), 1e-5)


def test_nothing_grows_from_nothing():
    assert not (Body(Local(), LINE, 10) + 1).propagate(np.zeros(10), 1e6).any()


def test_a_negative_factor_runs_diffusion_backwards_for_a_short_time(rng):
    A, u = np.arange(10) - Body(Local(), LINE, 10), rng.random(10)
    for t in 2.2, -5:
        assert_close(A.propagate(u, t), linalg.expm(t * A.tosparse().toarray()) @ u, 1e-10)
    with pytest.raises(ValueError, match=r"t must be at most 2.25 .* negative factor .*, got 3"):
        A.propagate(u, 3)


@pytest.mark.parametrize("field", [False, True])
def test_an_absorption_does_not_shorten_the_steps_of_evolve(field):
    (x,) = centres((100,))
    B, calls = Body(Algebraic(1, 0.1), x > 0, 1, collar=False), []

    def source(t, u):
        calls[-1] += 1
        return np.cos(3 * x)

    for c in 1, 1e6:
        A = B - c * (x > 0.5 if field else 1)
        steady = A.solve(-np.cos(3 * x))
        calls.append(0)
        result = nlspec.evolve(A, source, steady + x / c, [0, 1], rtol=1e-6)[-1]
        assert_close(result, steady + A.propagate(x / c, 1), 1e-5)
    assert calls[1] < 2 * calls[0], calls


def test_a_field_is_copied_aligned_and_read_only_inside(rng):
    inside, r, u = disc(8), rng.random((8, 8)), rng.random((8, 8))
    B = Body(Local(), xarray.DataArray(inside, dims=("x", "y")), 1)
    expected, given = (B(u) + r * u) * inside, r.copy()
    sums = [B + given, given + B, B + np.ma.array(r, mask=~inside), B + xarray.DataArray(r.T, dims=("y", "x"))]
    given[:] = 0
    for A in sums:
        assert_close(pickle.loads(pickle.dumps(A))(xarray.DataArray(u.T, dims=("y", "x"))), expected, 1e-14)
    assert repr(1 - B / 2).startswith("-1 * <Body of Local()") and repr(1 - B / 2).endswith("conductivity=0.5> + 1.0")


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda B: B + 1j, TypeError, "what is added to a Body must be real"),
        (lambda B: B + np.cos, TypeError, "what is added to a Body must be"),
        (lambda B: B - np.ones(3), ValueError, r"a number or a field of the shape \(10,\)"),
        (lambda B: B + np.where(np.arange(10) == 4, np.nan, 0), ValueError, r"finite inside.*\(4,\)"),
        (lambda B: B + B, TypeError, "add their kernels"),
        (lambda B: (B + 1e308).solve(1, shift=-1e308), ValueError, "shift must stay finite"),
        (lambda B: (B + 0.1 + 0.2).solve(1, shift=0.3), SingularError, "zero mean"),
        (lambda B: (B - B.modes(2)[0][1]).solve(np.arange(10)), SingularError, "change shift"),
        (lambda B: (B + 1).propagate(LINE, 1e3), ValueError, "overflowed"),
        (lambda B: (B + 1).propagate(LINE, 1e6), ValueError, "overflowed"),
        (lambda B: (B + 1e3 * np.arange(10)).propagate(LINE, 1e6), ValueError, "overflowed"),
        (lambda B: (B - 1e6).propagate(LINE, -1), ValueError, "t must be at least -0.02 .* added to it is so large"),
        (lambda B: B.energy(np.where(LINE, np.nan, 0)), ValueError, "u must be finite"),
        (lambda B: B.energy(np.arange(10) * 1e200), ValueError, "overflowed"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call(Body(Local(), LINE, 10, collar=False))


@pytest.mark.parametrize("kernel", [Algebraic(1, 0.15), Fractional(0.3)], ids=repr)
def test_the_energy_sums_each_bond_once_whatever_the_level(rng, kernel):
    inside, present, conductivity = disc(14, 0.25), disc(14, 0.45), 1 + rng.random((14, 14))
    B, u = Body(kernel, inside, 1, collar=present & ~inside, conductivity=conductivity), rng.normal(size=(14, 14))
    weights = bonds(kernel, present, 1, conductivity)[0].toarray() * np.logical_or.outer(inside.ravel(), inside.ravel())
    expected = np.sum(weights * np.subtract.outer(u.ravel(), u.ravel()) ** 2) / 4 / 14**2
    assert_close(B.energy([u, (1 + 2j) * u, u + 1e6]), expected * np.array([1, 5, 1]), 1e-9)
    assert B.energy(u.astype(np.complex64)).dtype == np.float32


@pytest.mark.parametrize("held", [False, True])
def test_the_levels_of_separate_pieces_do_not_spoil_the_energy(rng, held):
    x, u = centres((64, 64))[0], rng.normal(size=(64, 64))
    collar = held & (x < 0.05)
    B = Body(Algebraic(1, 0.3), (abs(x - 0.5) > 0.2) & ~collar, 1, collar=collar)
    assert_close(B.energy(u + 1e8 * (x < 0.5)), B.energy(u), 1e-7)
