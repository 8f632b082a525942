"""`Interval.solve` against closed forms, manufactured solutions and the operator's definition."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BPoly, CubicSpline, PchipInterpolator

import nlspec
from nlspec import Algebraic, Exponential, Fractional, Gaussian, Interval, Local, Logarithmic, Radial, Tempered

from .common import assert_same, by_definition, integral, interior

WHOLE = np.linspace(0, 1, 1001)
RADII = [0, 0.1, 0.25, 0.4]
KERNELS = [
    Local(),
    Algebraic(1, 0),
    Algebraic(3, 0.2),
    Algebraic(-10, 0.3),
    Algebraic(0, 1e-9),
    Algebraic(2.7, 1e-13),
    Algebraic(1 - 1e-12, 0.5),
    Algebraic(2 + 1e-12, 0.5),
    Algebraic(3 - 1e-12, 0.5),
    Algebraic(1.5, 8),
    Gaussian(1e-6),
    Gaussian(0.1, 0.15),
    Exponential(0.05),
    Tempered(1.7, 0.1),
    Logarithmic(0.3),
    Radial(PchipInterpolator(RADII, [5, 4, 1, 0]), 0.4, breakpoints=RADII, normalize=False),
    Radial(lambda r: 2.0 if r < 0.2 else 1.0, 0.3, breakpoints=[0.2], singularity=1.3),
    Radial(lambda r: 1 - 3 * r, 0.4),
    0.01 * Local() + Algebraic(0, 0.3),
    Fractional(0.3, 2) + Gaussian(0.03) - 0.2 * Algebraic(0.5, 0.2),
]


def wave(x):
    return np.exp(7j * x)


@pytest.mark.parametrize("kernel", KERNELS, ids=lambda kernel: type(kernel).__name__)
def test_a_wave_has_the_kernel_s_eigenvalue(kernel):
    line, eigenvalue = Interval(kernel, 0, 1), kernel.eigenvalue(7, 1)
    u = line.solve(lambda x: (eigenvalue - 2 - x) * wave(x), wave, shift=lambda x: 2 + x)
    assert_same(u, wave, WHOLE, 1e-11)
    assert_same(u.derivative(), lambda x: 7j * wave(x), WHOLE, 1e-8)
    assert_same(line(wave), lambda x: eigenvalue * wave(x), WHOLE)


@settings(max_examples=3)
@given(st.floats(0, 3), st.floats(-10, 0.5), st.floats(-5, 5), st.complex_numbers(max_magnitude=5))
def test_any_power_law_recovers_a_cubic(alpha, exponent, a, shift):
    u = np.polynomial.Polynomial([1, 2, -3, 1], domain=[a, a + 1])
    solution = Interval(Algebraic(alpha, 10**exponent), a, a + 1).solve(
        u.deriv(2) - (6 + shift) * u, u, shift=6 + shift
    )
    assert_same(solution, u, np.linspace(a, a + 1, 101))


@pytest.mark.parametrize(("alpha", "delta", "centre"), [(0, 0.25, 0.166701347198609), (0.5, 0.3, 0.171110112264506)])
def test_a_uniform_load_meets_the_definition(alpha, delta, centre):
    kernel = Algebraic(alpha, delta)
    u = Interval(kernel, 0, 1).solve(-1)
    assert isinstance(u, BPoly) and np.isnan(u([-1e-9, 1 + 1e-9])).all()
    assert u(0.5) == pytest.approx(centre, abs=1e-12)
    for x in 0.01, delta - 1e-7, delta, delta + 1e-5, 2 * delta:
        residual = by_definition(kernel, u, x, [delta], np.zeros_like) + 1
        assert abs(residual) < 1e-10 * centre * kernel.mass(1)


@pytest.mark.parametrize("s", [0.01, 0.5, 0.999])
def test_getoor_s_solution_up_to_the_wall(s):
    u, distance = Interval(Fractional(s), 0, 2).solve(-1, g=3), np.geomspace(1e-11, 1, 2000)
    exact = 3 + (distance * (2 - distance)) ** s / math.gamma(2 * s + 1)
    assert (np.abs(u(distance) - exact) < exact.max() * np.maximum(1e-10, 2e-12 / distance)).all()


@pytest.mark.parametrize(("s", "delta"), [(0.25, 2), (0.8, 1e6)])
def test_a_horizon_beyond_the_interval_only_shifts_the_fractional_laplacian(s, delta):
    kernel = Algebraic(1 + 2 * s, delta)
    constant = kernel.density(1, 1)
    source = -math.gamma(2 * s + 1) * constant / Fractional(s).density(1, 1)
    u = Interval(kernel, -1, 1).solve(source, shift=constant * delta ** (-2 * s) / s)
    assert_same(u, lambda x: (1 - x * x) ** s, interior(-1, 1))


@pytest.mark.parametrize("scale", [1e-9, 0.05, 10])
def test_the_exponential_kernel_lifts_the_parabola_by_a_jump(scale):
    u = Interval(Exponential(scale), 0, 1).solve(-1)
    assert_same(u, lambda x: x * (1 - x) / 2 + scale * (scale + 0.5), WHOLE, 1e-11)


def test_with_finite_mass_the_solution_jumps_where_the_source_does():
    """A step has L u = ±(the mass that lies across it)."""
    kernel, c = Algebraic(0.5, 0.2), 0.43

    def f(x):
        return -np.sign(x - c) * kernel.mass(1) / 2 * (1 - np.sqrt(np.minimum(abs(x - c) / 0.2, 1)))

    u = Interval(kernel, 0, 1, breakpoints=[c, c - 0.2, c + 0.2]).solve(f, lambda x: x > c)
    assert_same(u, lambda x: 1.0 * (x > c), np.append(WHOLE[c != WHOLE], [c - 1e-3, c + 1e-3]))
    assert u([c - 1e-9, c + 1e-9]) == pytest.approx([0, 1], abs=1e-4)


def test_jumps_in_all_three_data_meet_the_definition():
    kernel, points = Algebraic(0, 0.3), [0.45, 0.8, 1.125]
    f, g, shift = (lambda x: np.sign(x - 0.45)), (lambda x: 1.0 * (x > 1.125)), (lambda x: 40.0 * (x > 0.8))
    u = Interval(kernel, 0, 1, breakpoints=points).solve(f, g, shift=shift)
    for x in 0.15, 0.44, 0.46, 0.79:
        assert by_definition(kernel, u, x, [0.3], g) - shift(x) * u(x) == pytest.approx(f(x), abs=1e-10)
    for x in 0.825, 0.9:
        across = kernel.density(0, 1) * (x + 0.3 - 1.125)
        assert by_definition(kernel, u, x, [0.3], np.zeros_like) + across - 40 * u(x) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("shift", [1e2, 1e16])
def test_a_shift_that_jumps_acts_as_a_wall(shift):
    u, k = (
        Interval(Local(), 0, 2, breakpoints=[1]).solve(0, lambda x: x < 1, shift=lambda x: shift * (x > 1)),
        shift**0.5,
    )
    assert_same(u, lambda x: 1 - x / (1 + math.tanh(k) / k), interior(), 1e-11)


@pytest.mark.parametrize("shift", [lambda x: np.exp(40 * x), lambda x: 1e16 * x**12, lambda x: 1e14 * (x > 0.5)])
def test_a_huge_shift_costs_no_digits_where_it_is_small(shift):
    def u(x):
        return np.sin(60 * x)

    line = Interval(Local(), 0, 1, breakpoints=[0.5])
    assert_same(line.solve(lambda x: -(3600 + shift(x)) * u(x), u, shift=shift), u, WHOLE)


def test_a_huge_shift_damps_large_held_values():
    """With this kernel L u is a constant times ∫ (u(y) - u(x)) dy, so u is tiny and follows ∫ g alone."""
    u = Interval(Algebraic(0, 30), 0, 1).solve(0, lambda x: x * (x - 1), shift=1e13)
    assert_same(u, lambda x: (60 * x * (x - 1) + 18000 + 1 / 6) / 9000 / 1e13)


@pytest.mark.parametrize(
    "kernel", [Algebraic(0, 100), Exponential(50), Radial(lambda r: 1 + (r < 80), 160, breakpoints=[80])]
)
def test_large_held_values_far_away_cancel_without_loss(kernel):
    assert_same(Interval(kernel, 0, 1).solve(2, np.square), np.square)


def test_far_held_values_reach_the_steady_state():
    assert_same(Interval(Algebraic(0, 100), 0, 1).propagate(0, 1e9, lambda x: 1j * x), lambda x: 1j * x)


def test_an_undeclared_kink_and_a_narrow_bump_are_resolved_unaided():
    line = Interval(Local(), 0, 1)
    assert_same(line.solve(lambda x: 6 * abs(x - 0.43), lambda x: abs(x - 0.43) ** 3), lambda x: abs(x - 0.43) ** 3)
    u = line.solve(lambda x: np.exp(-(((x - 0.37) / 4e-4) ** 2)) / 4e-4 / math.sqrt(math.pi))
    assert_same(u, lambda x: np.minimum(x, 0.37) * (np.maximum(x, 0.37) - 1), interior(breakpoints=[0.37]))


def test_a_kernel_s_undeclared_kink_is_followed():
    kernel = Radial(lambda r: 1 + abs(r - 0.1), 0.4)
    u = Interval(kernel, 0, 1).solve(-1)
    for x in 0.1, 0.3, 0.5:
        assert by_definition(kernel, u, x, [0.1, 0.4], np.zeros_like) == pytest.approx(-1, abs=2e-10)


@pytest.mark.parametrize("k", [math.pi * 1.0002, 100.0, 30 + 1j, 1e6j])
def test_helmholtz_s_equation(k):
    u = Interval(Local(), 0, 1).solve(0, 1, shift=(-k * k).real if (k * k).imag == 0 else -k * k)
    assert_same(u, lambda x: (np.exp(1j * k * x) + np.exp(1j * k * (1 - x))) / (1 + np.exp(1j * k)), WHOLE)


def test_an_insulated_interval_with_and_without_a_mean():
    line, cubic = Interval(Algebraic(1, 2), -1, 1, insulated=True), np.polynomial.Legendre.basis(3)
    x = interior(-1, 1)
    assert_same(line.solve(cubic), cubic * -6 / 11, x)
    assert_same(line.solve(cubic + 5, shift=2), -cubic / (11 / 6 + 2) - 2.5, x)
    with pytest.raises(ValueError, match=r"f must have zero mean .* got 5; .* project=True"):
        line.solve(cubic + 5)
    assert_same(line.solve(cubic + 5, project=True), cubic * -6 / 11, x)
    with pytest.raises(ValueError, match=r"shift must be far enough from 0.* shift=0 and project=True"):
        line.solve(cubic, shift=1e-12)
    assert_same(line.solve(cubic + 5, shift=1e-12), lambda x: -5e12 - cubic(x) * 6 / 11, x)


def test_an_insulated_solution_with_kinks_meets_the_definition():
    kernel = Logarithmic(0.3)
    u = Interval(kernel, 0, 1, insulated=True).solve(lambda x: x - 0.5)
    assert abs(integral(u, u.x)) < 1e-15
    for x in 0.01, 0.3, 0.6:
        assert by_definition(kernel, u, x, [0.3]) == pytest.approx(x - 0.5, abs=1e-10)


@pytest.mark.parametrize(("a", "length"), [(1e6, 1), (-3e9, 7), (0, 1e-90), (1e80, 1e80)])
def test_neither_the_origin_nor_the_unit_matters(a, length):
    kernel, x = Algebraic(0, length / 4), np.linspace(a, a + length, 101)
    line, eigenvalue = Interval(kernel, a, a + length), kernel.eigenvalue(7 / length, 1)
    assert line.solve(-1)(x[50]) / length**2 == pytest.approx(0.166701347198609, abs=1e-13)

    def u(x):
        return wave((x - a) / length)

    assert_same(line.solve(lambda x: eigenvalue * u(x), u), u, x, 1e-12)


def test_functions_of_one_float_and_splines_serve_as_data():
    line, knots = Interval(Local(), 0, 1), np.linspace(0, 1, 12)
    assert_same(line.solve(lambda x: -math.sin(x), math.sin, shift=lambda x: 0), np.sin, WHOLE, 1e-13)
    assert_same(line.solve(lambda x: -49 * mpmath.expj(7 * x), wave), wave, WHOLE, 1e-12)
    spline = CubicSpline(knots, np.cos(9 * knots), extrapolate=False)
    assert_same(line.solve(spline.derivative(2), spline), spline, WHOLE, 1e-12)


def test_a_result_can_be_wrapped_and_fed_back():
    line = Interval(Fractional(0.5), -1, 1)
    u = line.solve(-1)
    # The square is 1 - x², and √(1 - x²) (1 - x²) has the half Laplacian 3/2 - 3x².
    assert_same(line.solve(lambda x: 1.5 - 3 * u(x) ** 2), lambda x: (1 - x * x) ** 1.5, interior(-1, 1))


def test_zero_data_give_zero():
    assert not nlspec.Interval(Algebraic(2, 0.3), 0, 1).solve(lambda x: 0 * x).c.any()


def test_the_flux_through_a_wall_or_an_interface_is_no_noise():
    assert Interval(Local(), 0, 1).solve(0, lambda x: 1 + x).derivative()([0, 1]) == pytest.approx([1, 1], abs=1e-11)
    assert Interval(Exponential(1e-6), 0, 1).solve(-1, 1).derivative()([0, 1]) == pytest.approx([0.5, -0.5], abs=1e-9)
    line = Interval(Local(), 0, 2, breakpoints=[1])
    slope = line.solve(0, lambda x: x < 1, shift=lambda x: 1e8 * (x > 1)).derivative()
    assert slope([1 - 1e-15, 1]) == pytest.approx(-1 / (1 + 1e-4), abs=1e-9)
    mode = Interval(Local(), 0, math.pi).modes(1)[1][0]
    assert mode.derivative()(0) == pytest.approx(math.sqrt(2 / math.pi), abs=1e-9)


@pytest.mark.parametrize("kernel", [Local(), Algebraic(1, 1e-20)])
@pytest.mark.parametrize("a", [0, -1, 1e6])
def test_the_local_limit_holds_the_values_just_outside(kernel, a):
    u = Interval(kernel, a, a + 1).solve(0, lambda x: (x > a + 1) * (x - a) - 3 * (x < a))
    assert u([a, a + 0.5, a + 1]) == pytest.approx([-3, -1, 1], abs=1e-13)


def test_the_local_limit_reads_the_wall_where_nothing_is_defined_outside():
    assert Interval(Local(), 0, 1).solve(0, lambda x: 1 + math.sqrt(x * (1 - x)))(0.5) == pytest.approx(1, abs=1e-14)


def test_a_dimensionless_quantity_is_its_pure_number():
    units = pytest.importorskip("astropy.units")
    assert Interval(Local(), 0, 1).solve(-200 * units.percent)(0.5) == pytest.approx(0.25, rel=1e-12)
