"""`nlspec.array_api` in NumPy, and in the library that allows nothing but the standard."""

import doctest
import functools
import importlib.util
import itertools

import array_api_strict as strict
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import nlspec
from bench.array_api import all_three, exact_values, hard_points, worst_errors
from nlspec.array_api import eigenvalue, peridynamic_eigenvalues

TOLERANCES = {"float64": 1e-13, "float32": 1e-5}


def in_own_process(framework):
    """JAX and PyTorch start threads, which the tests that fork must not meet."""

    def decorate(check):
        @pytest.mark.skipif(not importlib.util.find_spec(framework), reason=f"{framework} is not installed")
        def test(python):
            source = f"from {check.__module__} import {check.__name__} as test; test.check(); print('done')"
            two_devices = "--xla_force_host_platform_device_count=2"
            assert python(source, XLA_FLAGS=two_devices, JAX_PLATFORMS="cpu") == "done"

        test.check = check
        return test

    return decorate


def assert_accurate(evaluate, d, dtype, count=8):
    points = hard_points(np.random.default_rng(d), d, dtype, count)
    values = [np.asarray(one) for one in evaluate(*points, d)]
    assert {one.dtype.name for one in values} == {dtype}
    scalar, pair = worst_errors(values, np.transpose([exact_values(*point, d) for point in points.T]))
    assert scalar < TOLERANCES[dtype] and pair < 10 * TOLERANCES[dtype], (d, dtype, scalar, pair)


def assert_right_at_the_edges(evaluate, d):
    """Zeros, infinities, the ends of the domain, and a kδ that overflows."""
    k = [0, 1e-200, 0.3, -7, 1000, -1e150, 1e200, np.inf, -np.inf, np.nan]
    alpha, delta = [-10, d - 0.5, d, d + 1, d + 2], [0, 1e-300, 0.7, 1e150]
    k, alpha, delta = np.transpose(list(itertools.product(k, alpha, delta)))
    scalar, *pair = (np.asarray(one) for one in evaluate(k, alpha, delta, d))
    assert_allclose(scalar, nlspec.eigenvalue(k, alpha, delta, d), 1e-13)
    assert_allclose(pair, nlspec.peridynamic_eigenvalues(k, alpha, delta, d, mu=0.75, lam=2.5), 1e-12)
    is_classical = (alpha == d + 2) | (delta == 0)
    with np.errstate(over="ignore"):
        assert_array_equal(scalar[is_classical], -(k[is_classical] ** 2))


@pytest.mark.parametrize("dtype", TOLERANCES)
@pytest.mark.parametrize("d", [1, 2, 3, 4, 13, 100])
def test_against_mpmath(d, dtype):
    assert_accurate(all_three, d, dtype)


@given(st.integers(1, 100), st.floats(0, 1), st.floats(1e-3, 1e3), st.sampled_from(list(TOLERANCES)))
def test_agrees_with_the_compiled_eigenvalue(d, share, delta, dtype):
    k = np.concatenate([np.linspace(0.1, 100, 80), np.geomspace(100, 1e12, 20)]) / delta
    point = [np.asarray(one, dtype) for one in (k, share * (d + 12) - 10, delta)]
    assert_allclose(eigenvalue(*point, d), nlspec.eigenvalue(*point, d), TOLERANCES[dtype])


@pytest.mark.parametrize("d", [1, 2, 100])
def test_edges(d):
    assert_right_at_the_edges(all_three, d)


def test_off_the_domain_is_nan():
    k = np.array([[0], [3], [1e4], [np.inf]])
    alpha = np.array([np.nextafter(-10, -11), np.nextafter(4, 5), 6, np.nan, np.inf, -np.inf, 1, 1, 1])
    delta = np.array([1, 1, 0, 1, 1, 1, -1e-300, np.inf, np.nan])
    assert np.isnan(all_three(k, alpha, delta, 2)).all()
    assert np.isnan(peridynamic_eigenvalues(k, 1, 1, 2, mu=np.array([np.inf, 1]), lam=np.array([1, np.nan]))).all()


def test_everything_broadcasts():
    k, alpha, delta, mu, lam = (np.reshape([0.5, 40 if n == 0 else 2], (2,) + (1,) * n) for n in range(5))
    expected = nlspec.peridynamic_eigenvalues(k, alpha, delta, 3, mu=mu, lam=lam)
    actual = peridynamic_eigenvalues(k, alpha, delta, 3, mu=mu, lam=lam)
    assert np.shape(actual) == (2,) * 6
    assert_allclose(actual, expected, 1e-12)
    assert eigenvalue(np.zeros((0, 2)), 1, 1, 1).shape == (0, 2)


@pytest.mark.parametrize(
    ("k", "delta", "dtype"),
    [
        (3, 1, "float64"),
        (np.float32(3), 1.0, "float32"),
        (np.array([3], "int8"), np.array([True]), "float64"),
        (np.array([3]), np.ones(1, "float32"), "float32"),
        (np.array([3], "float32"), np.float64(1), "float32"),
        (np.array([3], "float32"), np.ones(()), "float64"),
        (np.array([3], "float16"), 1, "float16"),
    ],
)
def test_precision_follows_the_arrays(k, delta, dtype):
    value = eigenvalue(k, 0, delta, np.int64(1))
    assert value.dtype == dtype or (np.lib.NumpyVersion(np.__version__) < "2.0.0" and np.shape(delta) == ())
    assert_allclose(value, 2 * np.sin(3) - 6, 10 * np.finfo(value.dtype).eps)


def test_a_number_keeps_its_digits_in_single_precision():
    assert_allclose(eigenvalue(np.float32([2**40]), 101.3, 1, 100), nlspec.eigenvalue(2**40, 101.3, 1, 100), 1e-5)


@pytest.mark.parametrize("dtype", TOLERANCES)
def test_the_standard_is_enough_and_the_device_is_kept(dtype):
    device = strict.Device("device1")

    def evaluate(k, alpha, delta, d):
        values = all_three(*(strict.asarray(one, device=device) for one in (k, alpha, delta)), d)
        assert {one.device for one in values} == {device}
        return [one.to_device(strict.Device("CPU_DEVICE")) for one in values]

    assert_accurate(evaluate, 2, dtype)
    value = eigenvalue(strict.arange(3, device=device), 0, 0.0, 1)
    assert strict.all(value == strict.asarray([0.0, -1, -4], device=device))


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"d": 0}, ValueError, "d must .* got 0"),
        ({"d": 101}, ValueError, "d must .* got 101"),
        ({"d": 2.5}, TypeError, "d must .* got 2.5"),
        ({"d": True}, TypeError, "d must .* got True"),
        ({"d": np.array([1, 2])}, TypeError, "d must"),
        ({"k": np.ones(2, complex)}, TypeError, "k must be real"),
        ({"alpha": 1j}, TypeError, "alpha must .* complex"),
        ({"delta": [1, 2]}, TypeError, "delta must .* list"),
        ({"k": np.ma.ones(2)}, TypeError, "k must .* MaskedArray"),
        ({"delta": strict.ones(2)}, TypeError, "one library, got k as numpy.*delta as array_api_strict"),
    ],
)
def test_bad_arguments(change, error, words):
    for function in eigenvalue, functools.partial(peridynamic_eigenvalues, mu=1, lam=1):
        with pytest.raises(error, match=words):
            function(**{"k": np.ones(2), "alpha": 1, "delta": 1, "d": 2} | change)


def test_examples():
    assert doctest.testmod(nlspec.array_api) == (0, 5)


def test_nothing_is_imported_before_it_is_needed(python):
    source = """
    import sys, nlspec
    print("nlspec.array_api" in sys.modules or "array_api_compat" in sys.modules)
    import nlspec.array_api
    nlspec.array_api.eigenvalue(1, 1, 1, 1)
    print({"jax", "torch", "array_api_strict"} & set(sys.modules))
    """
    assert python(source).split() == ["False", "set()"]
