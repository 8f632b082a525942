import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from nlspec import Algebraic, Fractional, Local, Shell, Tempered
from nlspec.kernels.measure import mass_beyond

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


@pytest.mark.parametrize(("s", "delta", "d"), [(0.5, 1, 1), (1e-9, 1e-30, 2), (0.3, 1e30, 3), (1 - 1e-12, 0.7, 100)])
def test_a_truncated_fractional_kernel_keeps_its_constant(s, delta, d):
    kernel, whole, x = Fractional(s, delta), Fractional(s), np.array([1e-6, 3, 500])
    with mpmath.workdps(40):
        order, half = mpmath.mpf(s), mpmath.mpf(d) / 2
        constant = 4**order * order * mpmath.gamma(half + order) / mpmath.gamma(1 - order) / mpmath.gamma(half + 1)
        moment = constant * mpmath.mpf(delta) ** (2 - 2 * order) / (4 - 4 * order)
        series = [mpmath.hyper([1, 1 - order], [2, half + 1, 2 - order], -(mpmath.mpf(one) ** 2) / 4) for one in x]
        expected = [float(-moment * (one / delta) ** 2 * total) for one, total in zip(x, series, strict=True)]
    assert kernel.eigenvalue(x / delta, d) == pytest.approx(expected, rel=1e-13, abs=0)
    assert kernel.eigenvalue(1e9 / delta, d) == pytest.approx(
        whole.eigenvalue(1e9 / delta, d) + mass_beyond(whole, d, delta), rel=1e-7, abs=0
    )
    assert kernel.density([delta, 2 * delta], d).tolist() == [whole.density(delta, d), 0]
