import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from nlspec import Exponential, Gaussian, Logarithmic, Radial, Tempered

from .common import TOLERANCE, X, symbol_values, theorem_1


@pytest.mark.parametrize(
    ("kernel", "profile", "end"),
    [
        (Gaussian(0.1), lambda r: mpmath.exp(-50 * r * r), 1.2),
        (Gaussian(0.5, 0.75), lambda r: mpmath.exp(-2 * r * r), 0.75),
        (Exponential(1 / 64), lambda r: mpmath.exp(-64 * r), 1.0),
        (Exponential(0.5, 0.75), lambda r: mpmath.exp(-2 * r), 0.75),
        (Logarithmic(0.75), lambda r: mpmath.log(0.75 / r), 0.75),
        (Radial(lambda r: math.sqrt(1 - r * r), 1), lambda r: mpmath.sqrt(1 - r * r), 1.0),
    ],
)
def test_against_mpmath_quadrature(kernel, profile, end):
    for k, d in (1e-6, 5), (3, 2), (47, 1), (47, 5):
        assert_allclose(kernel.eigenvalue(k, d), theorem_1(profile, np.linspace(0, end, 5), k, d), TOLERANCE)


@pytest.mark.parametrize("d", [1, 3])
def test_tempered_against_quadrature_of_its_density(d):
    kernel, k = Tempered(d + 0.5, 0.01), X[:11]
    radial = Radial(lambda r: np.exp(-100 * r), 1, singularity=d + 0.5)
    for symbol in "eigenvalue", "transverse", "gradient":
        assert_allclose(symbol_values(kernel, symbol, k, d), symbol_values(radial, symbol, k, d), TOLERANCE)
    assert_allclose(kernel.density([1e-9, 0.3], d), radial.density([1e-9, 0.3], d), TOLERANCE)


def test_a_density_whose_constant_is_out_of_range():
    with mpmath.workdps(30):
        expected = 2 * mpmath.exp(-512) / (2 * mpmath.pi) ** 50 * 2**1122
    assert_allclose(Gaussian(2.0**-11).density([2.0**-6, 1], 100), [float(expected), 0], TOLERANCE)


def test_a_nearly_flat_gaussian_is_the_constant_kernel():
    assert Gaussian(1e200, 1).density(0.5, 2) == pytest.approx(8 / np.pi, rel=1e-14)
