"""The eigenvalue against mpmath and against its definition, on both paths."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nlspec
from bench.hard_cases import BOUND, EPS, both_paths, by_general_path, errors, exact, hard_alphas, hard_wavenumbers

from ..conftest import ball_rule


def assert_full_precision(k, alpha, delta, d):
    error = errors(both_paths(k, alpha, delta, d), exact(k, alpha, delta, d))
    path, place = np.unravel_index(error.argmax(), error.shape)
    assert error.max() <= BOUND, (["tuned", "general"][path], np.ravel(k)[place], alpha, delta, d)


@pytest.mark.parametrize("d", [1, 2, 3, 4, 17, 45, 46, 100])
def test_hard_cases(d, rng):
    alphas = hard_alphas(d)
    if d > 3:
        alphas = [*rng.choice(alphas, 8), *alphas[np.isclose(alphas, d, 0, 1e-12)], *alphas[[0, -2, -1]]]
    for alpha in alphas:
        delta = rng.uniform(0.05, 3)
        assert_full_precision(hard_wavenumbers(rng, delta, d, 1), alpha, delta, d)


@given(d=st.integers(1, 100), fraction=st.floats(0, 1), x=st.floats(1e-3, 300), delta=st.floats(1e-6, 1e6))
def test_anywhere(d, fraction, x, delta):
    assert_full_precision(x / delta, min(-10 + fraction * (d + 12), d + 2), delta, d)


@pytest.mark.parametrize(
    ("k", "alpha", "delta", "d"),
    [
        (1e160, 1, 1, 2),  # k² overflows
        (1e100, 1.3, 1e-200, 3),  # δ² underflows
        (1e-150, 1.3, 1e-200, 3),  # kδ underflows
        (1e300, 1.99, 1e10, 2),  # kδ overflows
        (1e100, 3.9, 1e100, 2),  # (kδ)^(α-d) overflows
        (1e308, 1, 1e-150, 3),
        (2.5e154, 0, 1e-153, 1),  # k² overflows in the near field
        (1e-150, 0.5, 1e152, 1),
        (1e15, -10, 1.1, 1),  # the phase
        (1e15 / 0.3, 0, 0.3, 1),
        (1e11 / 0.7, -9.5, 0.7, 1),
        (15360, 18 - 4e-15, 1, 17),  # mpmath's own expansion gives up
        (12, 7.7, 1, 50),  # the printed method gives +1.5e9
    ],
)
def test_extreme_scales(k, alpha, delta, d):
    assert_full_precision(k, alpha, delta, d)


def test_values_published_with_singular_integral_equations_jl():
    expected = [-98.36381919022901, -167042.4124232011]
    np.testing.assert_allclose(both_paths([10, 1000], 2.5, 0.1, 1), [expected] * 2, rtol=1e-15)


def test_rtol_is_met(rng):
    for d in 1, 2, 3, 10, 45, 100:
        for alpha in *rng.choice(hard_alphas(d), 3), d - rng.uniform(0, 0.01), d + rng.uniform(0, 2):
            k = hard_wavenumbers(rng, 0.7, d, 2)
            expected = exact(k, alpha, 0.7, d)
            for rtol in 0.5, 1e-3, 1e-6, 1e-9, 1e-11, 1e-12, 2e-13, 1e-14, 4e-15:
                assert errors(by_general_path(k, alpha, 0.7, d, rtol), expected).max() * EPS <= rtol


@pytest.mark.parametrize("k", [7.0, 31.0])
def test_rtol_is_individual(k):
    values = nlspec.eigenvalue(k, [1.3, 1.3, 0], 1, 1, rtol=[1e-3, 1e-14, 1e-3])
    loose, tight = errors(values[:2], exact(k, 1.3, 1, 1))
    assert tight * EPS < 1e-14 < loose * EPS < 1e-3  # the loose one stopped early


@pytest.mark.parametrize("delta", [0.3, 1e-145, 1e145])
def test_special_wavenumbers(delta):
    k = np.array([0.5, 40, 90, 1e13]) / delta
    np.testing.assert_array_equal(both_paths(-k, 1.3, delta, 3), both_paths(k, 1.3, delta, 3))
    for zero, minus_zero, undefined, up, down in both_paths([0, -0.0, np.nan, np.inf, -np.inf], 1, delta, 3):
        assert zero == minus_zero == 0 and not np.signbit(zero)
        assert np.isnan(undefined)
        assert up == down == pytest.approx(-12 / delta**2, rel=1e-15, abs=0)
    for alpha in 3, 4.5, 5:
        assert (both_paths(np.inf, alpha, delta, 3) == -np.inf).all()


def test_overflow_is_minus_infinity():
    assert (both_paths([1e160, 1e201, 1e203, 1e300], 1.3, 1e-200, 3) == -np.inf).all()


@pytest.mark.parametrize(("alpha", "delta"), [(5, 0.3), (1.3, 0), (1.3, 1e-30)])
def test_local_limit(alpha, delta):
    k = np.array([0, 0.1, 3, 1e9])
    np.testing.assert_array_equal(both_paths(k, alpha, delta, 3), [-k * k] * 2)


@pytest.mark.parametrize(("d", "s"), [(1, 0.75), (2, 0.5), (3, 0.9)])
def test_fractional_growth(d, s):
    low, high = nlspec.eigenvalue([1e10, 1e11], d + 2 * s, 1, d)
    assert math.log10(high / low) == pytest.approx(2 * s, abs=1e-9)


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("offset", [-1, -0.5, 0, 1.5])
def test_operator_definition(d, offset):
    """∫ ρ(|s|) (cos(k·s) - 1) ds over the ball, with the paper's constant."""
    alpha, delta, k = d + offset, 0.8, np.array([7.0, -4.0, 2.0])[:d]
    s, weights = ball_rule(d, delta)
    constant = 2 * math.gamma(d / 2 + 1) * (d + 2 - alpha) / (math.pi ** (d / 2) * delta ** (d + 2 - alpha))
    integral = np.sum(weights * constant * np.linalg.norm(s, axis=0) ** -alpha * -2 * np.sin(k @ s / 2) ** 2)
    np.testing.assert_allclose(both_paths(np.linalg.norm(k), alpha, delta, d), integral, rtol=1e-12)
