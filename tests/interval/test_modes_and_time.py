"""`Interval.modes` and `Interval.propagate` against closed forms and the operator's definition."""

import math

import numpy as np
import pytest
from numpy.polynomial import Legendre
from scipy.optimize import brentq
from scipy.special import erf

from nlspec import Algebraic, Exponential, Fractional, Gaussian, Interval, Local, Radial
from nlspec.interval.integrals.scaled import ScaledKernel
from nlspec.interval.integrals.waves import Waves

from .common import assert_same, by_definition, integral, interior


def test_harmonic_numbers_and_legendre_s_polynomials():
    values, functions = Interval(Algebraic(1, 2), -1, 1, insulated=True).modes(20)
    assert values[0] == 0 and values[1:] == pytest.approx(-np.cumsum(1 / np.arange(1, 20)), rel=1e-12)
    for n, function in enumerate(functions):
        assert_same(function, Legendre.basis(n) * math.sqrt(n + 0.5), np.linspace(-1, 1, 201), 1e-11)
        assert function.derivative()(1) == pytest.approx(n * (n + 1) / 2 * math.sqrt(n + 0.5), abs=1e-7)


def test_many_sines():
    values, functions = Interval(Local(), 0, math.pi).modes(100)
    assert values == pytest.approx(-(np.arange(1, 101) ** 2), rel=1e-12)
    for n, function in enumerate(functions, 1):
        assert_same(function, lambda x, n=n: np.sin(n * (math.pi - x)) * math.sqrt(2 / math.pi), interior(0, math.pi))


def test_kwasnicki_s_eigenvalue_and_a_mode_as_data():
    line, x = Interval(Fractional(0.5), -1, 1), interior(-1, 1)
    (value, _), (first, second) = line.modes(2)
    assert value == pytest.approx(-1.1577738836977, rel=1e-12)
    assert integral(lambda x: first(x) ** 2, first.x) == pytest.approx(1, abs=1e-13)
    assert abs(integral(lambda x: first(x) * second(x), first.x)) < 1e-13
    assert_same(line.solve(first), lambda x: first(x) / value, x)
    assert_same(line.propagate(first, 3), lambda x: first(x) * math.exp(3 * value), x)


def test_a_mode_with_jumps_and_kinks_meets_the_definition():
    kernel = Algebraic(0.5, 0.3)
    [value], [u] = Interval(kernel, 0, 1).modes(1)
    assert value == pytest.approx(-7.05477660467476, rel=1e-12)
    for x in 0.01, 0.3, 0.3 + 1e-6, 0.6:
        assert by_definition(kernel, u, x, [0.3], np.zeros_like) == pytest.approx(
            value * u(x), abs=1e-10 * kernel.mass(1)
        )


def test_no_mode_is_taken_from_the_continuous_spectrum():
    kernel = Gaussian(1)
    line = Interval(kernel, 0, 1, insulated=True)
    with pytest.raises(ValueError, match=r"n must be at most 2, got 5: .* continuous spectrum.* -0.682689"):
        line.modes(5)
    (_, value), (_, u) = line.modes(2)
    assert by_definition(kernel, u, 0.2, [10]) == pytest.approx(value * u(0.2), abs=1e-11)


def test_modes_that_crowd_at_the_continuous_spectrum_keep_their_digits():
    """They are waves that meet the condition u + 3 u' = 0 at the right wall."""
    values, functions = Interval(Exponential(3), -1, 1).modes(5)
    for n, (value, function) in enumerate(zip(values, functions, strict=True)):
        k = brentq(lambda k, n=n: k - n * math.pi / 2 - math.atan(1 / (3 * k)), 1e-3, 10, xtol=1e-15)
        norm = math.sqrt(1 + (-1) ** n * math.sin(2 * k) / (2 * k))
        assert value == pytest.approx(-k * k / (1 + 9 * k * k), rel=1e-12)
        assert_same(function, lambda x, n=n, k=k, norm=norm: np.cos(k * x - n * math.pi / 2) / norm, interior(-1, 1))


def test_a_kernel_that_covers_the_interval_evenly_has_one_mode():
    line = Interval(Algebraic(0, 2), 0, 1)
    with pytest.raises(ValueError, match="n must be at most 1, got 3"):
        line.modes(3)
    assert line.modes(1)[0] == pytest.approx([-9 / 8], rel=1e-13)
    assert Interval(Algebraic(0, 2), 0, 1, insulated=True).modes(1)[0].tolist() == [0]


def test_the_search_for_fine_modes_sees_where_the_eigenvalue_dips():
    """A kernel that is nearly a shell has waves of k ≈ 2π/δ that decay more slowly than far longer ones."""
    kernel, k = Algebraic(-10, 0.01), np.linspace(0, 2e4, 20001)
    expected = k[kernel.eigenvalue(k, 1) > -4000].max()
    assert expected > 600 and Waves(ScaledKernel(kernel, 1)).finest_in_a_dip(4000) == pytest.approx(expected, abs=25)


def test_a_negative_kernel_has_modes_that_grow():
    """Here L u = 4u - ∫ u."""
    line = Interval(Radial(lambda r: -1 + 0 * r, 2, normalize=False), 0, 1)
    assert line.modes(1)[0] == pytest.approx([3], rel=1e-12)
    assert_same(line.propagate(lambda x: x, 2), lambda x: math.exp(6) / 2 + math.exp(8) * (x - 0.5))


@pytest.mark.parametrize("t", [0, 1e-300, 1e-9, 0.7, 1e300])
def test_legendre_s_polynomials_decay_at_their_own_rates(t):
    start, rates = np.array([2, 1j, -1, 3]), np.array([0, 1, 3 / 2, 11 / 6])
    u = Interval(Algebraic(1, 2), -1, 1, insulated=True).propagate(Legendre(start), t)
    assert_same(u, Legendre(start * np.exp(-rates * t)), interior(-1, 1))


@pytest.mark.parametrize("t", [1e-30, 1e-4])
def test_a_step_spreads_as_the_error_function(t):
    u = Interval(Local(), 0, 1, breakpoints=[0.43]).propagate(lambda x: x > 0.43, t, g=1)
    exact = lambda x: 1 + (erf((x - 0.43) / 2 / t**0.5) + erf((x + 0.43) / 2 / t**0.5)) / 2 - erf(x / 2 / t**0.5)  # noqa: E731
    assert_same(u, exact, interior(breakpoints=[0.43]))


def test_with_finite_mass_a_step_fades_without_spreading():
    u = Interval(Algebraic(0, 2), 0, 1, breakpoints=[0.25]).propagate(lambda x: x < 0.25, 1, g=2)
    assert_same(u, lambda x: 2 - 1.75 * math.exp(-9 / 8) + ((x < 0.25) - 0.25) * math.exp(-1.5), np.linspace(0, 1, 100))


def test_a_solution_that_has_all_but_died_keeps_its_digits():
    u = Interval(Local(), 0, 1).propagate(1, 60)
    assert_same(u, lambda x: 4 / math.pi * math.exp(-60 * math.pi**2) * np.sin(math.pi * x))


def test_two_steps_make_one_and_tend_to_the_steady_state():
    line = Interval(Algebraic(2.5, 0.5), 0, 1)
    assert_same(
        line.propagate(line.propagate(np.cos, 0.01, np.exp), 0.02, np.exp), line.propagate(np.cos, 0.03, np.exp)
    )
    assert_same(line.propagate(np.cos, 1e9, lambda x: 3 * x - 1), lambda x: 3 * x - 1)


def test_a_top_hat_that_has_spread_serves_as_the_next_start():
    def hat(x):
        return np.abs(x - 0.5) < 0.1

    line = Interval(Algebraic(0.5, 0.1), 0, 1, insulated=True, breakpoints=[0.4, 0.6], rtol=1e-6)
    twice = line.propagate(line.propagate(hat, 0.002), 0.003)
    assert_same(twice, line.propagate(hat, 0.005), interior(breakpoints=[0.4, 0.6]), 1e-6)
    assert twice.integrate(0, 1) == pytest.approx(0.2, abs=1e-10)
