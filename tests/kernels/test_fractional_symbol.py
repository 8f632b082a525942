import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from nlspec import Fractional


@given(st.floats(0, 1, exclude_min=True, exclude_max=True), st.floats(5e-324, 1.7e308))
def test_against_mpmath(s, k):
    with mpmath.workdps(30):
        assert_allclose(Fractional(s).eigenvalue(k, 1), -float(mpmath.mpf(k) ** (2 * s)), 2.0**-52, 5e-324)


def test_exact_values():
    values = Fractional(0.5).eigenvalue([0, -3, 0.1, -np.inf, np.nan], 2)
    assert_array_equal(values, [0, -3, -0.1, -np.inf, np.nan])
    assert not np.signbit(values[0])


@pytest.mark.parametrize("s", [1e-9, 0.3, 0.77, 1 - 2.0**-53])
def test_both_ends_of_every_row_are_rounded_almost_correctly(s, rng):
    edges = 1 + np.arange(257) / 256
    k = np.append(edges, np.nextafter(edges, 0)) * 2.0 ** rng.integers(-510, 510, 2 * len(edges))
    with mpmath.workdps(30):
        pairs = zip(k.tolist(), Fractional(s).eigenvalue(k, 1).tolist(), strict=True)
        assert max(abs(mpmath.mpf(one) ** (2 * s) + value) / math.ulp(value) for one, value in pairs) < 0.53


@pytest.mark.parametrize("s", [0.01, 0.5, 0.99])
def test_every_exponent(s, rng):
    k = np.ldexp(rng.uniform(1, 2, 2098), np.arange(-1074, 1024))
    with mpmath.workdps(30):
        expected = [-float(mpmath.mpf(one) ** (2 * s)) for one in k.tolist()]
    values, order = Fractional(s).eigenvalue(k, 1), rng.permutation(len(k))
    assert_allclose(values, expected, 2.0**-52, 5e-324)
    assert_array_equal(Fractional(s).eigenvalue(k[order], 1), values[order])  # beside extreme neighbours
