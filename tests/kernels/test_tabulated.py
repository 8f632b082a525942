"""`kernel.tabulate`, and `kernel.eigenvalue` of one number: the bits of the array call, wherever they are asked for."""

import copy
import gc
import importlib
import math
import pickle
import sys

import dask.array
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import nlspec
from nlspec import Algebraic, Fractional, Gaussian, Local, Logarithmic, Radial, Shell, Tempered
from nlspec.algebraic import tables
from nlspec.kernels import keeping, quadrature

from .common import KERNELS, decaying

K = np.concatenate([np.linspace(-3, 300, 700), [0, 5e-324, 1e-155, 1e-9, np.nan]])
HUGE = np.concatenate([np.linspace(1420, 1440, 50), np.geomspace(1e3, 1e300, 300), [-np.inf, np.inf]])
CONE = Radial(lambda r: 1 - r, 1.0, normalize=False)


@numba.njit(nogil=True)
def each(f, k):
    return np.array([f(one) for one in k])


def assert_same_bits(actual, expected):
    assert_array_equal(actual, expected, strict=True)
    assert_array_equal(np.signbit(actual) | np.isnan(actual), np.signbit(expected) | np.isnan(expected))


@pytest.mark.parametrize("kernel", KERNELS)
def test_every_kernel_has_the_bits_of_its_array_call(kernel):
    f, expected = kernel.tabulate(2, k_max=300), kernel.eigenvalue(K, 2)
    for values in f(K), each(f, K), np.array([f(k) for k in K]), np.array([kernel.eigenvalue(k, 2) for k in K]):
        assert_same_bits(values, expected)
    past = np.array([np.nextafter(300, 301), -301, 1e7, np.inf, 1])
    for values in f(past), each(f, past), [f(k) for k in past]:
        assert_array_equal(values, [np.nan] * 4 + [kernel.eigenvalue([1], 2)[0]])


@pytest.mark.parametrize(
    ("kernel", "d"),
    [
        *((Algebraic(alpha, delta), 3) for alpha, delta in [(1.3, 0.7), (-7, 1e-150), (4, 1e120), (5, 1), (1, 0)]),
        *((Shell(0.7), d) for d in (1, 2)),
        (Logarithmic(0.7), 100),
        (Radial(lambda r: 1 / (1 + r * r), math.inf, normalize=False), 1),
        (Gaussian(0.3), 2),
        *((Tempered(alpha, 0.2), 1) for alpha in (0.5, 2.5, 3)),
        (Fractional(0.9), 1),
    ],
)
def test_without_a_limit_it_serves_past_the_tables(kernel, d):
    k = np.append(K, HUGE)
    expected = kernel.eigenvalue(k, d)
    assert_same_bits(each(kernel.tabulate(d), k), expected)
    assert_same_bits(np.array([kernel.eigenvalue(one, d) for one in k[::5]]), expected[::5])


@given(st.sampled_from(KERNELS), st.floats(0, 700) | st.integers(0, 2800).map(lambda n: n / 4 / 0.7))
def test_it_serves_up_to_k_max_itself(kernel, k_max):
    k = np.array([0, k_max / 2, np.nextafter(k_max, 0), k_max])
    assert_same_bits(each(kernel.tabulate(1, k_max), k), kernel.eigenvalue(k, 1))


def test_against_closed_forms():
    k = np.linspace(0.5, 200, 50)
    assert_allclose(each(CONE.tabulate(1, 200), k), np.sinc(k / math.tau) ** 2 - 1, rtol=1e-13)
    assert_allclose(each(Tempered(1, 1).tabulate(1), k), -np.log1p(k * k), rtol=1e-13)
    exact = [float(nlspec.reference.eigenvalue(one, 1.3, 9.0, 3)) for one in k]
    assert_allclose(each(Algebraic(1.3, 9).tabulate(3, 200), k), exact, rtol=2.0**-52)


def test_quadrature_stops_at_its_reach(monkeypatch):
    monkeypatch.setattr(quadrature, "REACH", 100)  # the real one takes seconds to tabulate
    kernel = Radial(decaying, 0.3)  # 100/δ times δ rounds to more than 100
    f = kernel.tabulate(2)
    k = np.array([f.k_max, np.nextafter(f.k_max, np.inf), np.inf])
    assert f.k_max == pytest.approx(100 / 0.3, rel=1e-15)
    for values in f(k), each(f, k), [f(one) for one in k], pickle.loads(pickle.dumps(f))(k):
        assert_array_equal(values, [kernel.eigenvalue(f.k_max, 2), np.nan, np.nan])
    with pytest.raises(ValueError, match=r"^k_max must be at most 333\.3.* got 334") as refusal:
        kernel.tabulate(2, 334)
    assert kernel.tabulate(2, float(str(refusal.value).split()[5])).k_max == f.k_max
    with pytest.raises(ValueError, match=r"^\|k\| \* delta must be at most"):
        kernel.eigenvalue(334, 2)


@pytest.mark.parametrize(
    ("name", "arguments"), [("d", (0,)), ("alpha", (1,)), *(("k_max", (3, bad)) for bad in (-1, np.nan, [1], "1"))]
)
def test_bad_arguments(name, arguments):
    with pytest.raises((TypeError, ValueError), match=f"^{name} must .*, got "):
        Algebraic(4, 1).tabulate(*arguments)


def test_from_python_it_takes_what_eigenvalue_takes():
    f, squares = Local().tabulate(1, k_max=4), np.array([[0.0, -1, -4], [-9, -16, np.nan]])
    k = np.arange(6).reshape(2, 3)
    assert_array_equal(f(k.astype(np.float32).T), squares.T, strict=True)
    assert_array_equal(f(dask.array.from_array(k, chunks=1)).compute(), squares)
    assert f(np.ma.array([1, 2], mask=[1, 0])).tolist() == [None, -4]
    assert [f(True), f(np.float32(2)), f(-3), f([]).size] == [-1, -4, -9, 0]
    for bad, error in (1j, TypeError), (10**400, ValueError):
        for call in f, lambda k: Local().eigenvalue(k, 1):
            with pytest.raises(error, match=r"^k must"):
                call(bad)
    assert repr(f) == "Local().tabulate(1, k_max=4.0)"


def test_compiled_code_takes_any_real_number_or_array():
    @numba.njit
    def call(f, k, whole):
        maybe = k[1, 1] if len(k) else None
        return f(k.T), f(k[::2, ::-1]), f(whole[:0]), f(whole), f(whole[1]), f(maybe), f(True), f(np.array(2.0))

    f, k, whole = Gaussian(0.3).tabulate(2), np.arange(12, dtype=np.float32).reshape(3, 4) / 3, np.array([3, -7])
    inputs = k.T, k[::2, ::-1], whole[:0], whole, whole[1], k[1, 1], 1, 2
    for values, given_k in zip(call(f, k, whole), inputs, strict=True):
        assert_array_equal(values, f(given_k), strict=True)
    with pytest.raises(numba.TypingError, match=r"takes one real number .* got \(complex128\)"):
        numba.njit(lambda f: f(1j))(f)


def test_in_prange_with_fastmath_as_an_argument_and_in_a_closure():
    enclosed = Algebraic(1.3, 0.7).tabulate(3, 1e9)

    @numba.njit(parallel=True, fastmath=True)  # which must not reach the compensated sums, nor the test against k_max
    def call(f, k, out):
        for row in numba.prange(len(k)):
            whole_row = f(k[row])
            for column in range(k.shape[1]):
                out[0, row, column] = whole_row[column]
                out[1, row, column], out[2, row, column] = f(k[row, column]), enclosed(k[row, column])

    f, k = Fractional(0.3).tabulate(1, 1e5), np.append(K[:700], HUGE[:300]).reshape(-1, 50)
    out = np.empty((3, *k.shape))
    call(f, k, out)
    assert_array_equal(out, [f(k), f(k), enclosed(k)])


@pytest.mark.parametrize("kernel", [Algebraic(1.3, 0.7), Gaussian(0.3), Fractional(0.3), Local(), CONE])
def test_a_users_ufunc_does_not_warn_at_nan_or_past_k_max(kernel):
    f, k = kernel.tabulate(1, k_max=30), np.tile([0, -1, 30, -31, 1e7, 1e308, np.inf, np.nan, -np.nan], 8)
    ufunc = numba.vectorize(["f8(f8)"])(lambda k: f(k))
    with np.errstate(all="raise"):
        assert_same_bits(ufunc(k), f(k))


def test_it_outlives_nlspecs_tables_and_compiled_code_outlives_it():
    functions = [Algebraic(0.77, 0.7).tabulate(2, 300), Radial(decaying, 0.7).tabulate(2, 300)]
    expected, (f, g) = [one(K) for one in functions], functions
    call = numba.njit(lambda k: g(k))
    call(K)
    tables.table.cache_clear()
    keeping._place.cache_clear()
    functions = g = None
    gc.collect()
    for alpha in np.linspace(0, 1, 5):  # these take the memory that was freed
        nlspec.eigenvalue(K, alpha, 1, 2)
    assert_array_equal([each(f, K), f(K), each(copy.deepcopy(f), K), call(K)], [expected[0]] * 3 + [expected[1]])


def test_equal_kernels_with_other_profiles_keep_their_own_numbers():
    def profile(r):
        return np.exp(-rate * r)

    values = []
    for rate in 1, 2, 3:  # noqa: B007
        kernel = Radial(profile, 1)
        values.append(kernel.eigenvalue(5.0, 2))
        assert values[-1] == kernel.eigenvalue([5.0], 2)[0]
    assert len(set(values)) == 3


def test_pickled_to_a_process_whose_functions_are_cached(python, tmp_path, monkeypatch):
    f = CONE.tabulate(1, 200)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "f.pickle").write_bytes(pickle.dumps(f))
    (tmp_path / "loops.py").write_text(
        "import numba, pathlib, pickle\n"
        "F = pickle.loads(pathlib.Path('f.pickle').read_bytes())\n"
        "@numba.njit(cache=True)\n"
        "def both(f, k):\n"
        "    return f(k), F(k)\n"
    )
    source = """
    import warnings
    warnings.simplefilter("error")
    from loops import F, both
    print(both(F, 7.0), len(both.stats.cache_hits))
    """
    loops, expected = importlib.import_module("loops"), (float(f(7.0)),) * 2
    assert loops.both(f, 7.0) == expected and not loops.both.stats.cache_hits
    del sys.modules["loops"]
    assert python(source) == f"{expected} 1"


def test_the_example(example):
    assert float(example("skewed_lattice").split()[-1]) < 1e-12
