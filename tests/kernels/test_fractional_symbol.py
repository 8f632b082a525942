import mpmath
import numpy as np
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
