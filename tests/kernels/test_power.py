import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from nlspec import Algebraic, Fractional, Local, Shell, Tempered

from .common import X, symbol_values


@pytest.mark.parametrize("d", [1, 2, 3, 40, 100])
def test_shell(d):
    x = np.append(X, [2 * np.pi, 1e9, 1e15])
    with mpmath.workdps(60):
        k = [mpmath.mpf(one) for one in x / 0.7]
        expected = [float(-(q**2) * mpmath.hyp1f2(1, 2, d / 2 + 1, -((q * 0.7) ** 2) / 4)) for q in k]
    envelope = np.minimum(x * x, 4 * d) / 0.49
    assert (np.abs(Shell(0.7).eigenvalue(x / 0.7, d) - expected) <= 1e-14 * envelope).all()
    assert (Shell(1).eigenvalue(2 * np.pi * np.arange(500), d) <= 0).all()


def test_fractional():
    assert_allclose(Fractional(0.25).eigenvalue([-4, 0, 9e300], 2), [-2, 0, -3e150], 1e-15)
    # Far out, truncation changes nothing but the constant.
    truncated = Algebraic(3.5, 1)
    ratio = truncated.density(0.5, 2) / Fractional(0.75).density(0.5, 2)
    assert truncated.eigenvalue(1e12, 2) == pytest.approx(ratio * Fractional(0.75).eigenvalue(1e12, 2), rel=1e-14)


@pytest.mark.parametrize(
    ("alpha", "d", "constant"),
    [(0, 1, 3 / 0.3**3), (0, 2, 8 / np.pi / 0.3**4), (1, 1, 2 / 0.3**2), (1, 2, 6 / np.pi / 0.3**3)],
)
def test_known_constants(alpha, d, constant):
    assert Algebraic(alpha, 0.3).density(0.1, d) * 0.1**alpha == pytest.approx(constant, rel=1e-14)


@pytest.mark.parametrize("kernel", [Local(), Algebraic(1, 0), Algebraic(4, 1), Tempered(4, 1)])
def test_the_local_limit(kernel):
    for symbol, expected in ("eigenvalue", [0, -9]), ("transverse", [0, -9]), ("gradient", [1, 1]):
        assert symbol_values(kernel, symbol, [0, 3], 2).tolist() == expected
    assert kernel.density([0, 1], 2).tolist() == [np.inf, 0]
