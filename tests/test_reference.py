import math
from fractions import Fraction

import mpmath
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
    expected, hyp2f3 = nlspec.reference.eigenvalue(k, alpha, 1, d, dps=40), mpmath.hyp2f3

    def reluctant(*args, **limits):
        if not limits or k == 300:
            raise mpmath.libmp.NoConvergence
        return hyp2f3(*args, **limits)

    monkeypatch.setattr(mpmath, "hyp2f3", reluctant)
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
