"""The derivatives against differences of mpmath's ₂F₃, which is analytic in α beyond both ends of its range."""

import dask.array
import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import nlspec
from nlspec import eigenvalue_derivatives

LONG = 30_000  # an array this long is served by tables


def exact(k, alpha, delta, d):
    """λ and its three derivatives. Those in k and δ both follow from the one in z."""
    with mpmath.workdps(70):
        k, alpha, delta = map(mpmath.mpf, (k, alpha, delta))
        z, step = (k * delta) ** 2 / 4, mpmath.mpf(10) ** -25

        def ratio(alpha, shift=0):
            c = (d + 2 - alpha) / 2
            return mpmath.hyp2f3(1 + shift, c + shift, 2 + shift, d / 2 + 1 + shift, c + 1 + shift, -z)

        c = (d + 2 - alpha) / 2
        value, x_slope = ratio(alpha), -2 * z * c / ((d + 2) * (c + 1)) * ratio(alpha, 1)
        in_alpha = (ratio(alpha + step) - ratio(alpha - step)) / (2 * step)
        return [float(-(k**2) * part) for part in (value, (2 * value + x_slope) / k, in_alpha, x_slope / delta)]


def errors(k, alpha, delta, d):
    """For short and long arrays, the error of each derivative over what is promised."""
    value, *expected = np.array([exact(one, alpha, delta, d) for one in k]).T
    allowed = 1e-13 * (np.abs(expected) + np.abs([value / k, value, value / delta]))
    allowed = np.where(k * delta < 1, np.minimum(allowed, 1e-11 * np.abs(expected)), allowed)
    short, long = (eigenvalue_derivatives(np.resize(k, size), alpha, delta, d) for size in (len(k), LONG))
    return np.abs([np.subtract(short, expected), np.array(long)[:, : len(k)] - expected]) / (allowed + 1e-300)


@pytest.mark.parametrize("d", [1, 2, 3, 10, 41, 100])
def test_against_mpmath(d, rng):
    switch = 0.45 * d + 37
    for alpha in -10, 0, d - 1e-9, d, d + 1, d + 2 - 1e-13, d + 2, rng.uniform(-10, d + 2):
        x = np.array([1e-7, 0.24, 0.99, rng.uniform(1, 30), switch - 1e-9, switch + 1e-9, rng.uniform(90, 300), 1023.6])
        delta = 10 ** rng.uniform(-2, 1)
        assert errors(x / delta, alpha, delta, d).max() < 1, alpha


@pytest.mark.parametrize(("k", "delta"), [(1e9, 1), (1e40, 1e10), (1e-60, 1e80), (1e90, 1e-70), (1e70, 1e-75)])
def test_extreme_scales(k, delta):
    for alpha, d in (0.3, 1), (2, 2), (1.999, 2), (4.5, 3):
        assert errors(np.array([k]), alpha, delta, d).max() < 1, (alpha, d)


@given(st.floats(0, 1), st.floats(-3, 4), st.integers(1, 100))
def test_the_scaling_law(share, log_k, d):
    k, alpha = 10**log_k, -10 + share * (d + 12)
    slopes, value = eigenvalue_derivatives(k, alpha, 0.7, d), nlspec.eigenvalue(k, alpha, 0.7, d)
    assert k * slopes.k - 0.7 * slopes.delta == pytest.approx(2 * value, rel=1e-13, abs=0)
    assert slopes.alpha < 0


@pytest.mark.parametrize("size", [1, LONG])
@pytest.mark.parametrize(
    ("k", "alpha", "delta", "d", "expected"),
    [
        (0, 1.3, 2, 3, (0, 0, 0)),
        (-3, 1.3, 0, 3, (6, 0, 0)),
        (np.inf, 1.3, 0, 3, (-np.inf, 0, 0)),
        (np.nan, 1.3, 0, 3, (np.nan,) * 3),
        (np.inf, 1, 2, 3, (0, -3 / 4, 3)),  # λ = -2d (d + 2 - α)/((d - α) δ²)
        (np.inf, 0, 2, 1, (0, -1, np.nan)),
        (-np.inf, 2, 2, 1, (np.pi / 2, -np.inf, np.inf)),  # λ → -π |k|/δ
        (np.inf, 3, 2, 3, (0, -np.inf, np.inf)),
        (np.inf, 5, 2, 3, (-np.inf, -np.inf, 0)),
    ],
)
def test_limits(k, alpha, delta, d, expected, size):
    assert_allclose(np.array(eigenvalue_derivatives(np.full(size, k), alpha, delta, d))[:, -1], expected, rtol=1e-14)


def test_no_value_depends_on_its_neighbours(rng):
    k, delta, d = rng.normal(size=200) * 60, rng.uniform(0, 2, 200), rng.integers(1, 5, 200)
    alpha = rng.uniform(-3, d + 2)
    one_by_one = [eigenvalue_derivatives(*arguments) for arguments in zip(k, alpha, delta, d, strict=True)]
    assert type(one_by_one[0].alpha) is np.float64
    assert_array_equal(eigenvalue_derivatives(k, alpha, delta, d), np.transpose(one_by_one))
    k, order = np.linspace(-1500, 1500, LONG), rng.permutation(LONG)
    assert_array_equal(
        np.array(eigenvalue_derivatives(k, 1, 1, 2))[:, order], eigenvalue_derivatives(k[order], 1, 1, 2)
    )


def test_shapes_and_containers():
    k, alpha = np.array([1, 50, 3], np.int16), [[0.5], [1.5]]
    plain = eigenvalue_derivatives(k, alpha, 1, 2)
    assert_array_equal(plain.alpha[1], eigenvalue_derivatives(k.astype(">f4"), 1.5, [1, 1, 1], 2).alpha)
    assert eigenvalue_derivatives(1, np.ones((2, 3)), 1, 2).k.shape == (2, 3)
    assert eigenvalue_derivatives([], 1, 1, 2).k.shape == (0,)
    assert_array_equal(eigenvalue_derivatives(dask.array.from_array(k, 2), alpha, 1, 2).delta.compute(), plain.delta)
    assert eigenvalue_derivatives(pd.Series(k, list("abc")), 0.5, 1, 2).k["b"] == plain.k[0, 1]
    assert eigenvalue_derivatives(k, np.ma.masked_greater([1, 9, 1], 4), 1, 2).k.mask.tolist() == [False, True, False]


@pytest.mark.parametrize(
    "arguments", [(1, 6, 1, 3), (1, 1, -1, 3), (1, 1, 1, 2.5), (1j, 1, 1, 1), ([1, 2], [1] * 3, 1, 1)]
)
def test_the_errors_are_those_of_eigenvalue(arguments):
    with pytest.raises((TypeError, ValueError)) as expected:
        nlspec.eigenvalue(*arguments)
    with pytest.raises(expected.type) as raised:
        eigenvalue_derivatives(*arguments)
    assert str(raised.value) == str(expected.value)
