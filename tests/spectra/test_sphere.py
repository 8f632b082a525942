import math
import re
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from nlspec import (
    Algebraic,
    Exponential,
    Fractional,
    Gaussian,
    Local,
    Logarithmic,
    Radial,
    Shell,
    Tempered,
    sphere_spectrum,
)

EPS = 2.0**-52


def hypergeometric(degree, alpha, delta):
    """-l(l + 1) 4F3(1, 1 - l, l + 2, c; 2, 2, c + 1; δ²/4) in exact arithmetic; the shell for alpha = None."""
    z, term, total = Fraction(min(delta, 2)) ** 2 / 4, Fraction(-degree * (degree + 1)), Fraction(0)
    c = None if alpha is None else 2 - Fraction(alpha) / 2
    for n in range(degree):
        total += term if c is None else term * c / (c + n)
        term *= z * (n + 1 - degree) * (degree + 2 + n) / (n + 2) ** 2
    with mpmath.workdps(40):
        share = (2 / mpmath.mpf(delta)) ** (4 - mpmath.mpf(alpha)) if delta > 2 else 1
        return float(share * mpmath.mpf(total.numerator) / total.denominator)


@given(st.floats(-10, 4, exclude_max=True), st.floats(1e-9, 2) | st.floats(2, 1e20), st.integers(0, 70))
def test_algebraic_against_the_hypergeometric_sum(alpha, delta, degree):
    assert_allclose(sphere_spectrum(Algebraic(alpha, delta), degree)[-1], hypergeometric(degree, alpha, delta), EPS)


@pytest.mark.parametrize("delta", [1e-200, 1e-3, 0.7, 2 - 2**-52, 2])
def test_shell(delta):
    expected = [hypergeometric(degree, None, delta) for degree in range(20)]
    assert_allclose(sphere_spectrum(Shell(delta), 19), expected, EPS)


def test_a_million_degrees():
    degrees = np.arange(10**6 + 1)
    assert_allclose(sphere_spectrum(Algebraic(3, 2), 10**6), -2.0 * degrees, EPS)
    assert_array_equal(sphere_spectrum(Shell(2), 10**6), -2.0 * (degrees % 2))
    for local in Local(), Algebraic(4, 7), Algebraic(1, 0), Algebraic(1, 1e-20):
        assert_array_equal(sphere_spectrum(local, 10**6), -1.0 * degrees * (degrees + 1))
    with mpmath.workdps(40):
        c, n = 2 - mpmath.mpf(1.3) / 2, 10**6
        expected = -n * (n + 1) * mpmath.hyper([1, 1 - n, n + 2, c], [2, 2, c + 1], mpmath.mpf(1e-4) ** 2 / 4)
    assert_allclose(sphere_spectrum(Algebraic(1.3, 1e-4), n)[-1], float(expected), EPS)


def test_known_values():
    assert sphere_spectrum(Algebraic(1.3, 0.7), 10)[[0, 1, 10]].tolist() == [0, -2, -23.075359641122617]
    assert_array_equal(sphere_spectrum(Shell(2.5), 3), np.zeros(4))
    assert_array_equal(sphere_spectrum(Gaussian(1), 0), [0])


@settings(max_examples=10)
@given(st.floats(-10, 3.999999), st.floats(1e-3, 3))
def test_quadrature_against_the_recurrence(alpha, delta):
    expected = sphere_spectrum(Algebraic(alpha, delta), 600)
    assert_allclose(sphere_spectrum(Radial(np.ones_like, delta, singularity=alpha), 600), expected, 1e-13)


def test_quadrature_at_its_limit():
    kernel = Fractional(0.75)
    ratio = kernel.density(1, 2) / Algebraic(3.5, 2).density(1, 2)
    assert_allclose(sphere_spectrum(kernel, 10**4), ratio * sphere_spectrum(Algebraic(3.5, 2), 10**4), 1e-13)


@pytest.mark.parametrize("sigma", [0.05, 1])
def test_gaussian_against_modified_bessel_functions(sigma):
    kappa = sigma**-2
    scaled = math.sqrt(math.pi / 2 / kappa) * special.ive(np.arange(301) + 0.5, kappa)
    with np.errstate(all="raise"):
        values = sphere_spectrum(Gaussian(sigma), 300)
    assert_allclose(values, 4 * kappa**2 * (scaled - scaled[0]), 1e-12)


@pytest.mark.parametrize(
    "kernel", [Exponential(0.4), Tempered(2, 0.3), Gaussian(0.5, 0.75), Logarithmic(0.75), Logarithmic(3)]
)
def test_against_the_definition(kernel):
    def integrand(r):
        return kernel.density(float(r), 2) * (mpmath.legendre(7, 1 - r * r / 2) - 1) * r

    expected = math.tau * float(mpmath.quad(integrand, [0, min(2, getattr(kernel, "delta", 2))]))
    assert_allclose(sphere_spectrum(kernel, 7)[7], expected, 1e-13)


@pytest.mark.parametrize(
    ("kernel", "lmax", "message"),
    [
        (Local(), -1, "lmax must .* got -1"),
        (Local(), 2.5, "lmax must .* got 2.5"),
        (Shell(1), 10**7 + 1, "0 to 10000000"),
        (Gaussian(1), 10**4 + 1, "needs quadrature, must be an integer from 0 to 10000, got 10001"),
        (Algebraic(4.5, 1), 3, r"alpha must .* d \+ 2 = 4, got 4.5"),
        (1.3, 3, "kernel must"),
    ],
)
def test_bad_input(kernel, lmax, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sphere_spectrum(kernel, lmax)


def test_the_example_loses_energy_at_every_step(example):
    pytest.importorskip("ducc0")
    first, last, change = map(float, re.search(r"from (\S+) to (\S+);.* step (\S+)", example("sphere")).groups())
    assert change < 0 and 0 < last < first / 2
