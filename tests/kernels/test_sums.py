import math
import pickle

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import nlspec
from nlspec import Algebraic, Exponential, Fractional, Gaussian, Local, Radial, Shell
from nlspec.kernels.base import measure_of

from ..conftest import assert_close
from .common import KERNELS, symbol_values

A, B = Algebraic(0.5, 0.7), Gaussian(0.3)
FACTORS = st.floats(-1e3, 1e3).filter(lambda c: not 0 < abs(c) < 1e-9)


@settings(max_examples=40)
@given(st.lists(st.tuples(FACTORS, st.sampled_from(KERNELS)), min_size=1, max_size=4))
def test_each_result_is_the_sum_of_the_terms(terms):
    kernel, k = sum(c * term for c, term in terms), np.array([0, 1e-3, 0.5, 9, 30])
    for result in (
        lambda one: one.eigenvalue(k, 2),
        lambda one: one.density(k[1:], 2),
        lambda one: nlspec.spectrum(one, (6, 5), dtype=np.float64),
        lambda one: nlspec.sphere_spectrum(one, 3),
    ):
        parts = np.array([c * result(term) for c, term in terms])
        assert (np.abs(result(kernel) - parts.sum(axis=0)) <= 1e-14 * np.abs(parts).sum(axis=0)).all()
    assert pickle.loads(pickle.dumps(kernel)) == kernel


def test_arithmetic_and_repr():
    kernel = -(A - np.float32(2) * (B + Local()) / 3)
    assert kernel == -A + B / 1.5 + Local() * (2 / 3) != A and len({kernel, +kernel, 1 * kernel}) == 1
    assert eval(repr(kernel), {**vars(nlspec), "inf": math.inf}) == kernel
    assert repr((A - B).tabulate(1)) == f"(1.0 * {A} - 1.0 * {B}).tabulate(1)"
    L = nlspec.Laplacian(A - B, 4)
    assert repr(L).startswith(f"Laplacian({A - B}, (4,)") and f"2.0 * [{A - B}]" in repr(2 * L)
    assert 0 - A == -A and A - 0 is A and 0.0 + A is A and np.float64(0) - A + B == -A + B
    assert 2 * A / 2 is A and np.array([2.0, 3.0]) @ np.array([A, B]) == 2 * A + 3 * B


@pytest.mark.parametrize(
    ("error", "make"),
    [
        *((ValueError, make) for make in (lambda: A * np.nan, lambda: A / 0, lambda: 1e200 * A * 1e200)),
        *((TypeError, make) for make in (lambda: 1j * A, lambda: np.ones(2) * A, lambda: A * B, lambda: A + 1)),
        *((TypeError, make) for make in (lambda: 1 / A, lambda: 1 - A, lambda: A - 1.0)),
    ],
)
def test_bad_arithmetic(error, make):
    with pytest.raises(error, match=r"^a kernel's \w+ must|^unsupported operand"):
        make()


def test_a_long_array_in_place():
    k = np.linspace(0, 50, 2**20 + 5)
    expected = 2 * A.eigenvalue(k, 1) - B.eigenvalue(k, 1)
    assert_array_equal((2 * A - B).eigenvalue(k, 1), expected)
    nlspec.kernels.base.make_fill(2 * A - B, "eigenvalue", 1, 50.0)(k, k)
    assert_array_equal(k, expected)


def test_masses():
    assert (3 * B - Shell(2)).mass(2) == pytest.approx(3 * 2 / 0.09 - 1, rel=1e-15)
    assert (B / 3 - Gaussian(0.3 * math.sqrt(3))).mass(2) == 0 == (0 * Local()).mass(2)
    assert (B - Local() - Fractional(0.5)).mass(2) == -math.inf and (B + 0 * Local()).mass(2) == B.mass(2)
    with pytest.raises(ValueError, match="masses inf and -inf"):
        (Local() - Fractional(0.5)).mass(2)


def test_operators_see_only_the_density():
    """With lam ≠ mu, peridynamics is not linear in the kernel."""
    kernel = 2 * Algebraic(0, 0.7) - Exponential(0.2, 0.4) / 4
    whole = Radial(lambda r: kernel.density(r, 2), 0.7, breakpoints=[0.4], normalize=False)
    u = np.random.default_rng(0).normal(size=(2, 8, 6))
    for make in nlspec.Divergence, lambda *args: nlspec.Peridynamic(*args, mu=1, lam=2):
        assert_close(make(kernel, (8, 6))(u), make(whole, (8, 6))(u), 1e-13)


def test_a_term_is_refused_by_name_unless_its_factor_is_zero():
    with pytest.raises(ValueError, match=r"finite second moment, got Fractional\(s=0.5.* Fractional\(0.5, delta\)"):
        nlspec.Gradient(B + Fractional(0.5), 8)
    assert symbol_values(B + 0 * Fractional(0.5), "gradient", [2], 1) == pytest.approx(math.exp(-0.18))
    with pytest.raises(ValueError, match=r"k_max must be at most 16000"):
        (B + Gaussian(1, 1)).tabulate(1, 1e5)


@pytest.mark.parametrize("term", [Local(), Fractional(0.5), Shell(1), Gaussian(1, 1), Algebraic(50, 1)])
def test_a_kernel_times_zero_is_zero_even_where_it_is_infinite_or_refused(term):
    kernel, k, expected = 0 * term, [0, 1, 1e200, math.inf, math.nan], [0, 0, 0, 0, math.nan]
    for function in lambda k: kernel.eigenvalue(k, 1), kernel.tabulate(1), lambda r: kernel.density(r, 1):
        assert_array_equal([function(k), [function(one) for one in k]], [expected] * 2)
    assert_array_equal(symbol_values(kernel, "gradient", k, 1), expected)
    assert_array_equal([_call(kernel.tabulate(1), float(one)) for one in k], expected)
    assert kernel.mass(1) == 0 and not nlspec.spectrum(kernel, (4, 4)).any()


@numba.njit
def _call(f, k):
    return f(k)


@pytest.mark.parametrize("shape", [8, (8, 6)])
def test_a_mode_where_the_terms_cancel_is_singular(shape):
    d = np.size(shape)
    L = nlspec.Laplacian(B / B.eigenvalue(3, d) - 7 * A / A.eigenvalue(3, d) / 7 * (1 + 2e-16), shape)
    with pytest.raises(ValueError, match=r"no part in mode \(3,"):
        L.solve(np.cos(3 * sum(L.grid[:1])) + 0 * L.grid[-1])


def test_its_measure():
    kernel = 2 * A - Exponential(0.01) + Shell(0.5) + Local() / 4 + Fractional(0.3, 2)
    measure, s = measure_of(kernel, 1), np.array([0.01, 0.3, 0.6])
    assert (measure.horizon, measure.shells, measure.tail_is_cut) == (2, (0.5,), True)
    assert_allclose(measure.density(s, 3.0), 27 * kernel.density(3 * s, 1), 1e-13)
    r, weights = measure.rule(np.array([0, 1.0, 2]))
    assert weights @ np.sinc(r / np.pi) ** 2 == pytest.approx(-kernel.eigenvalue(2, 1) / 4, rel=1e-13)
    assert measure.mass_beyond(1) == pytest.approx(2 * Fractional(0.3).density(1, 1) * (1 - 2**-0.6) / 0.6)


def test_a_long_sum_as_one_profile():
    sigmas, k = np.geomspace(0.02, 6, 200), np.geomspace(1e-3, 1e4, 30)
    kernel = sum(map(Gaussian, sigmas))
    f = Radial(lambda r: kernel.density(r, 2), math.inf, normalize=False).tabulate(2, 1e4)
    assert_allclose(f(k), np.expm1(-(np.outer(k, sigmas) ** 2) / 2) @ (2 / sigmas**2), 1e-12)


def test_a_basis_as_a_global_in_compiled_code():
    kernel = sum(Gaussian(0.1 * n) / n for n in range(1, 13)) - Fractional(0.3, 1)
    f, k = kernel.tabulate(1, 50), np.array([0, 3, 49.5, 51])
    assert_array_equal(numba.njit(lambda k: f(k), fastmath=True)(k), [*kernel.eigenvalue(k[:3], 1), np.nan])
