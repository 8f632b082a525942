import math
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import nlspec


@pytest.mark.parametrize("k", [0.5, 77.0, 1e15])
def test_closed_form_to_sixty_digits(k):
    value = nlspec.reference.eigenvalue(k, 0, 0.3, 1, dps=60)
    with mpmath.workdps(100):
        delta = mpmath.mpf(0.3)
        assert abs(value / (6 / delta**2 * (mpmath.sinc(k * delta) - 1)) - 1) < 1e-60


def test_beyond_the_compiled_domain():
    with mpmath.workdps(30):
        integral = mpmath.quad(lambda r: (mpmath.hyp0f1(100, -400 * r * r) - 1) * r**229, [0, 0.8, 0.9, 1])
        assert abs(nlspec.reference.eigenvalue(40, -30, 1, 200) / (400 * 232 * integral) - 1) < 1e-25


@pytest.mark.parametrize(("k", "alpha", "d"), [(300, 1.3, 3), (300, 2, 2), (300, -4, 1), (300, 60.5, 59), (9, 1, 1)])
def test_its_fallback_agrees_with_mpmath(k, alpha, d, monkeypatch):
    expected, hyp2f3 = nlspec.reference.eigenvalue(k, alpha, 1, d, dps=40), mpmath.MPContext.hyp2f3

    def reluctant(*args, **limits):
        if not limits or k == 300:
            raise mpmath.libmp.NoConvergence
        return hyp2f3(*args, **limits)

    monkeypatch.setattr(mpmath.MPContext, "hyp2f3", reluctant)
    assert nlspec.reference.eigenvalue(k, alpha, 1, d, dps=40) == expected


def test_where_mpmath_gives_up():
    assert nlspec.reference.eigenvalue(1e5, 0, 1, 20000) == -2 * 20002  # minus the kernel's mass


def test_limits_and_exact_input():
    assert nlspec.reference.eigenvalue(math.inf, 1, 0.5, 3) == -48
    assert nlspec.reference.eigenvalue(math.inf, 3, 0.5, 3) == -mpmath.inf
    assert mpmath.nstr(nlspec.reference.eigenvalue(Fraction(1, 10), 3, 1, 1), 28) == "-0.01"
    assert mpmath.mp.dps == 15


@pytest.mark.parametrize(("name", "value"), [("alpha", 6), ("delta", -1), ("d", 2.5), ("dps", 0), ("k", "1")])
def test_bad_input(name, value):
    with pytest.raises((ValueError, TypeError), match=f"^{name} must"):
        nlspec.reference.eigenvalue(**{"k": 1, "alpha": 1, "delta": 1, "d": 3, name: value})


def test_constants_and_long_doubles_keep_their_digits():
    third = np.longdouble(1) / 3
    values = [nlspec.reference.eigenvalue(k, 0, 1, 1, dps=50) for k in (mpmath.pi, third)]
    assert all(type(value) is mpmath.mpf for value in values)
    with mpmath.workdps(80):
        for value, k in zip(values, (mpmath.pi, mpmath.fdiv(*third.as_integer_ratio())), strict=True):
            assert abs(value / (6 * (mpmath.sinc(k) - 1)) - 1) < 1e-50
    assert mpmath.isnan(nlspec.reference.eigenvalue(np.longdouble("nan"), 0, 1, 1))


def test_threads_disturb_neither_each_other_nor_the_users_precision():
    def value(dps):
        return nlspec.reference.eigenvalue(77, 1.3, 1, 3, dps=dps)

    digits, interval, seen = [5, 200, 20, 100] * 10, sys.getswitchinterval(), set()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as threads:
            futures = [threads.submit(value, dps) for dps in digits]
            while not futures[-1].done():
                seen.add(mpmath.mp.dps)
    finally:
        sys.setswitchinterval(interval)
    assert seen | {mpmath.mp.dps} == {15}
    assert [future.result() for future in futures] == [value(dps) for dps in digits]
