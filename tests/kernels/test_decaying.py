import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from nlspec import Exponential, Gaussian, Logarithmic, Radial

from .common import TOLERANCE, theorem_1


@pytest.mark.parametrize("d", [1, 2, 5])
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
def test_against_mpmath_quadrature(kernel, profile, end, d):
    k = [1e-6, 3, 47]
    assert_allclose(kernel.eigenvalue(k, d), [theorem_1(profile, np.linspace(0, end, 5), q, d) for q in k], TOLERANCE)


def test_a_nearly_flat_gaussian_is_the_constant_kernel():
    assert Gaussian(1e200, 1).density(0.5, 2) == pytest.approx(8 / np.pi, rel=1e-14)
