"""Arithmetic on an interval, and kernels that are sums or have fat tails, against closed forms."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import Chebyshev, Hermite, Legendre, Polynomial
from scipy.special import ai_zeros

import nlspec
from nlspec import Algebraic, Fractional, Gaussian, Interval, Local, Radial
from nlspec.operators.singular import SingularError

from .common import assert_same, integral, interior

LINE = Interval(Local(), 0, math.pi)
EVEN = Interval(Algebraic(0, 2), 0, 1)  # L u = 3/8 ∫ u - 3/2 u
HARMONIC = Interval(Algebraic(1, 2), -1, 1, insulated=True)  # Legendre's polynomials have harmonic numbers as rates
ON_LINE, ON_HARMONIC = interior(0, math.pi), interior(-1, 1)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: LINE + np.ones(3), TypeError, "must be a number or a function of x"),
        (lambda: LINE + 1j, TypeError, "what is added to an Interval must be real"),
        (lambda: LINE * np.sin, TypeError, "factor must be a single number"),
        (lambda: (LINE + 1).solve(1), SingularError, "counting what was added"),
        (lambda: (2 * HARMONIC + 0.1 + 0.2).solve(1, shift=0.3), SingularError, "f must have zero mean"),
        (lambda: (0 * LINE).solve(1), SingularError, "is 0 at x ="),
        (lambda: (0 * LINE + np.cos).solve(1), SingularError, "is 0 at x = 1.5"),
        (lambda: (0 * LINE).modes(1), ValueError, "factor of an Interval must not be 0"),
        (lambda: (1 - LINE).propagate(1, 1), ValueError, "must be positive to propagate"),
        (lambda: (LINE + (lambda x: 1j * x)).modes(1), ValueError, "must be real to find its modes"),
        (lambda: (LINE + (lambda x: x > 1)).solve(1), ValueError, "the added function cannot be resolved at x = 1"),
        (lambda: (LINE + 1).propagate(np.sin, 1e9), ValueError, "t must be shorter"),
        (lambda: (LINE + 9).propagate(lambda x: np.sin(3 * x), 3), ValueError, "t must be shorter"),
        (lambda: (EVEN + (lambda x: 100 * x)).modes(2), ValueError, "continuous spectrum.* at 98.5"),
        (lambda: Interval(Fractional(0.5) - Local(), 0, 1).modes(1), ValueError, "fine modes grow without bound"),
    ],
)
def test_what_is_ill_posed_says_why(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(("factor", "added"), [(2, -3), (-0.5, 1), (1, 0), (0, 2)])
def test_numbers_scale_and_move_the_eigenvalue(factor, added):
    kernel = Algebraic(0.5, 0.3)
    A, eigenvalue = added + factor * Interval(kernel, 0, 1, rtol=1e-9), added + factor * kernel.eigenvalue(1, 1)
    assert_same(A(np.sin), lambda x: eigenvalue * np.sin(x))
    assert_same(A.solve(lambda x: (eigenvalue - 7) * np.sin(x), np.sin, shift=7), np.sin)
    cubic = Chebyshev([0, 0, 0, 1])
    assert A(cubic).coef == pytest.approx((added * cubic + factor * cubic.deriv(2)).coef)


@settings(max_examples=5)
@given(st.floats(0.1, 10), st.floats(0.1, 10), st.floats(0, 3), st.floats(-1, 5))
def test_any_sum_under_any_arithmetic_recovers_a_cubic(weight, factor, alpha, added):
    u = Polynomial([1, 2, -3, 1])
    A = added - factor * Interval(Local() + weight * Algebraic(alpha, 1.5), 0, 1, rtol=1e-6)
    assert_same(A.solve(added * u - factor * (1 + weight) * u.deriv(2), u), u, tolerance=1e-6)


def test_a_function_is_added_in_every_method():
    """The ground state of the harmonic oscillator is a Gaussian."""
    A, x = Interval(Local(), -9, 9) / 2 - Polynomial([0, 0, 0.5]), interior(-9, 9)

    def state(n):
        return lambda x: Hermite.basis(n)(x) * np.exp(-x * x / 2) / math.sqrt(2**n * math.factorial(n) * math.pi**0.5)

    values, functions = A.modes(4)
    assert values == pytest.approx([-0.5, -1.5, -2.5, -3.5], rel=1e-11)
    assert_same(functions[3], state(3), x)
    assert_same(A(state(1)), lambda x: -1.5 * state(1)(x), x, 1e-9)
    assert_same(A(Chebyshev([0, 1])), lambda x: -(x**3) / 2, x)
    assert_same((1 - A).solve(state(0)), lambda x: state(0)(x) / 1.5, x)
    assert_same(A.propagate(state(0), 40), lambda x: math.exp(-20) * state(0)(x), x)
    assert (-A).modes(2)[0] == pytest.approx([0.5, 1.5], rel=1e-11)


def test_a_fractional_oscillator_has_airy_s_zeros_as_levels():
    """In Fourier space it is -d²/dk² + |k|. Its modes fall as x⁻⁴, so the walls move the levels only a little."""
    zeros, slope_zeros, *_ = ai_zeros(1)
    values, _ = (Interval(Fractional(0.5), -40, 40, rtol=1e-8) - np.square).modes(2)
    assert values == pytest.approx([slope_zeros[0], zeros[0]], rel=1e-7)


def test_an_insulated_interval_keeps_its_constant_mode_under_a_number_but_not_a_function():
    assert (3 * HARMONIC + 2).modes(3)[0] == pytest.approx([2, -1, -2.5], abs=1e-12)
    assert (3 * HARMONIC + (lambda x: 2 + 0 * x)).modes(3)[0] == pytest.approx([2, -1, -2.5], abs=1e-11)
    for added in 0.5, -0.5, lambda x: 0.5 + 0 * x:
        growth = math.exp(3 * (added(0) if callable(added) else added))
        u = (2 * HARMONIC + added).propagate(Legendre([1, 1]), 3)
        assert_same(u, growth * Legendre([1, math.exp(-6)]), ON_HARMONIC)


@pytest.mark.parametrize(("added", "t"), [(1, 2), (1 + 1e-9, 2), (0.5, 30), (3, 2), (-1e6, 1)])
def test_held_values_drive_a_mode_whether_or_not_it_has_a_steady_state(added, t):
    """The share of sin x in u obeys c' = (added - 1) c + 4/π."""
    u = (LINE + added).propagate(0, t, g=1)
    exact = 4 / math.pi * (math.expm1((added - 1) * t) / (added - 1) if added != 1 else t)
    assert 2 / math.pi * integral(lambda x: u(x) * np.sin(x), u.x) == pytest.approx(exact, rel=1e-10, abs=1e-13)


def test_arithmetic_on_a_kernel_that_changes_sign_counts_modes_from_the_top():
    """Here L u = 4u - ∫ u. Its one mode has the eigenvalue 3, and lies below the continuous spectrum."""
    line = Interval(Radial(lambda r: -1 + 0 * r, 2, normalize=False), 0, 1, rtol=1e-4)
    with pytest.raises(ValueError, match=r"no modes that stand clear of the continuous spectrum.* at 5;"):
        (line + 1).modes(1)


def test_a_kernel_of_finite_mass_runs_backwards_and_no_kernel_at_all_stands_still():
    assert_same((-EVEN).propagate(lambda x: x, 2), lambda x: math.exp(9 / 4) / 2 + math.exp(3) * (x - 0.5))
    assert_same((0 * LINE - np.cos).propagate(np.sin, 2), lambda x: np.exp(-2 * np.cos(x)) * np.sin(x), ON_LINE)


def test_a_copy_keeps_the_arithmetic():
    A = pickle.loads(pickle.dumps(1 - LINE / 2 + np.cos))
    assert (A.kernel, A.a, A.b) == (Local(), 0, math.pi)
    assert_same(A.solve(lambda x: (1.5 + np.cos(x)) * np.sin(x)), np.sin, ON_LINE)
    assert eval(repr(1 - LINE / 2), vars(nlspec)).modes(1)[0] == pytest.approx([1.5], rel=1e-12)


def test_a_sum_with_a_fat_tail():
    """Past the interval's length, a horizon only takes away some mass."""
    kernel = 3 * Fractional(0.5) - Fractional(0.5, 4) + Algebraic(0, 2)
    line, mean = Interval(kernel, -1, 1), math.pi / 2

    def f(x):
        return -2 - (2 / 4 / math.pi + 3 / 2) * np.sqrt(1 - x * x) + 3 / 8 * mean

    assert_same(line.solve(f), lambda x: np.sqrt(1 - x * x), interior(-1, 1))


def test_a_sum_with_a_negative_term_has_its_modes_from_the_top():
    """Here L u = u''/100 + 3/2 u - 3/8 ∫ u, and every second sine has no integral."""
    line = Interval(Local() / 100 - Algebraic(0, 2), 0, 1)
    values, functions = line.modes(3)
    assert (np.diff(values) < 0).all() and values[1] == pytest.approx(1.5 - 4 * math.pi**2 / 100, rel=1e-11)
    assert_same(functions[1], lambda x: -math.sqrt(2) * np.sin(2 * math.pi * x))
    assert_same(line.propagate(functions[0], 2), lambda x: math.exp(2 * values[0]) * functions[0](x))
    with pytest.raises(SingularError, match="parts that cancel"):
        Interval(Local() * 1.5 / (4 * math.pi**2) - Algebraic(0, 2), 0, 1).solve(1)


def test_short_activation_with_long_inhibition_favours_a_fine_mode():
    kernel = Gaussian(0.004) - 1.5 * Gaussian(0.008)
    k = np.linspace(0, 1000, 2001)
    fastest = kernel.eigenvalue(k, 1).max()
    [value], _ = Interval(kernel, 0, 1, insulated=True, rtol=1e-5).modes(1)
    assert fastest > 1000 and value == pytest.approx(fastest, rel=2e-3)


@pytest.mark.parametrize("scale", [1e-9, 0.05])
def test_a_profile_without_a_horizon_that_is_an_exponential(scale):
    u = Interval(Radial(lambda r: np.exp(-r / scale), math.inf), 0, 1).solve(-1)
    assert_same(u, lambda x: x * (1 - x) / 2 + scale * (scale + 0.5))


@pytest.mark.parametrize("scale", [1e-3, 0.3, 1e3])
def test_cauchy_s_kernel_meets_the_definition(scale):
    def density(r):
        return scale / math.pi / (scale**2 + r * r)  # its mass is 1

    line = Interval(Radial(density, math.inf, normalize=False), 0, 1)
    u = line.solve(-1, g=2)
    for x in 0.02, 0.4:
        edges = np.concatenate([u.x, (x + np.outer([-1, 1], 0.5 ** np.arange(20))).ravel().clip(0, 1)])
        outside = 1 - (math.atan(x / scale) + math.atan((1 - x) / scale)) / math.pi
        inside = integral(lambda y, x=x: density(y - x) * (u(y) - u(x)), edges)
        assert inside + outside * (2 - u(x)) == pytest.approx(-1, abs=1e-10 * u(0.5))


def test_an_unbounded_added_function_is_told_how_to_be_capped():
    with pytest.raises(ValueError, match=r"the added function must be bounded.* np.clip"):
        (Interval(Local(), 0, 1) + (lambda x: 1 / x)).modes(1)


def test_a_negated_kernel_has_the_modes_that_a_negative_one_refuses():
    with pytest.raises(ValueError, match="the negated kernel has the same modes"):
        Interval(-Local(), 0, np.pi).modes(2)
    assert (-Interval(Local(), 0, np.pi, rtol=1e-4)).modes(2)[0] == pytest.approx([1, 4], rel=1e-5)
