import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from nlspec import Tempered

from .common import TOLERANCE, symbol_values

HAIR = 1e-40  # keeps mpmath off removable singularities and exact zeros


def eigenvalue(k, alpha, scale, d):
    with mpmath.workdps(120):
        s, x = (mpmath.mpf(alpha) - d) / 2 + HAIR, mpmath.mpf(k) * scale
        return d * (mpmath.hyp2f1(-s, 0.5 - s, d / 2, -x * x) - 1) / (s * (2 * s - 1)) / scale / scale


def check(k, alpha, scale, d):
    kernel = Tempered(alpha, scale)
    assert_allclose(kernel.eigenvalue(k, d), [float(eigenvalue(one, alpha, scale, d)) for one in k], TOLERANCE)
    with mpmath.workdps(120):
        transverse = [float(eigenvalue(one, mpmath.mpf(alpha) + 2, scale, d + 2)) for one in k]
        c, squares = (d + 2 - mpmath.mpf(alpha)) / 2 + HAIR, [(mpmath.mpf(one) * scale) ** 2 for one in k]
        gradient = np.array([float(mpmath.hyp2f1(c, c + 0.5, d / 2 + 1, -z)) for z in squares])
        # Only for alpha ≤ 0 can g vanish, against its envelope.
        envelope = np.array([float((1 + z) ** -c) for z in squares]) if alpha <= 0 else gradient
    assert_allclose(symbol_values(kernel, "transverse", k, d), transverse, TOLERANCE)
    assert (np.abs(symbol_values(kernel, "gradient", k, d) - gradient) <= TOLERANCE * envelope + 1e-322).all()


@pytest.mark.parametrize("d", [1, 2, 100])
@pytest.mark.parametrize("offset", [-1e-13, 0, 1e-7, 1 - 1e-13, 1, 1 + 1e-7, 2 - 1e-13])
def test_at_and_next_to_the_removable_singularities(offset, d):
    check([1e-9, 0.3, 7, 1e4, 1e17, 1e30], d + offset, 0.7, d)


@given(st.integers(1, 100), st.floats(0, 0.999), st.floats(-50, 50), st.floats(-3, 3) | st.floats(-10, 25))
def test_anywhere(d, fraction, log_scale, log_x):
    check([10 ** (log_x - log_scale)], -10 + fraction * (d + 12), 10**log_scale, d)


@pytest.mark.parametrize("alpha", [0.5, 1, 1.5, 2, 2.5])
def test_past_the_range_of_k_times_scale(alpha):
    check([1e300], alpha, 1e100, 1)
    assert Tempered(alpha, 3).eigenvalue(-np.inf, 1) == pytest.approx(-Tempered(alpha, 3).mass(1), rel=1e-15)
    assert symbol_values(Tempered(alpha, 3), "gradient", [0, np.inf], 1).tolist() == [1, 0]
