"""`Radial` without a horizon."""

import functools
import math
import re

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import nlspec
from nlspec import Fractional, Gaussian, Radial, Tempered
from nlspec.kernels.base import measure_of
from nlspec.kernels.measure import radial_rule

from .common import TOLERANCE, symbol_values

K = np.geomspace(1e-6, 1e6, 2001)


def as_it_is(profile, **options):
    return Radial(profile, math.inf, normalize=False, **options)


@pytest.mark.parametrize(("d", "scale"), [(1, 1e-9), (2, 1), (3, 1e9), (10, 0.3)])
def test_cauchy(d, scale):
    kernel = as_it_is(lambda r: (1 + (r / scale) ** 2) ** (-(d + 1) / 2))
    mass = math.pi ** ((d + 1) / 2) / math.gamma((d + 1) / 2) * scale**d
    x = np.append(K, [0, math.inf])
    assert_allclose(kernel.eigenvalue(x / scale, d), mass * np.expm1(-x), TOLERANCE)
    assert_allclose([kernel.eigenvalue(x / scale, d) for x in (1e-270, 1e290)], [-1e-270 * mass, -mass], TOLERANCE)
    assert kernel.mass(d) == pytest.approx(mass, rel=TOLERANCE, abs=0)


def test_the_ends_of_the_doubles():
    kernel, k = as_it_is(np.ones_like, singularity=1.5), np.array([5e-324, 1e-310, 1.7e308, math.inf])
    expected = -np.sqrt(k) / Fractional(0.25).density(1, 1)
    assert_allclose([kernel.eigenvalue(one, 1) for one in k], expected, TOLERANCE)
    assert_allclose(kernel.density([0, 4, 1e200, math.inf], 1), [math.inf, 0.125, 1e-300, 0], TOLERANCE)


@pytest.mark.parametrize("order", [0.1, 1, 2.5])
def test_students_kernel_against_materns_function(order):
    """At the order 1 the second moment diverges as a logarithm."""
    k = [1e-30, 1e-6, 0.3, 7]
    with mpmath.workdps(80):
        shape = [2 * (mpmath.mpf(x) / 2) ** order * mpmath.besselk(order, x) / mpmath.gamma(order) - 1 for x in k]
    kernel = as_it_is(lambda r: (1 + r * r) ** (-1 - order))
    assert_allclose(kernel.eigenvalue(k, 2), math.pi / order * np.array(shape, float), TOLERANCE)


def test_a_stretched_exponential_against_mpmath():
    k, kernel = [1e-4, 0.2, 30, 1e5], Radial(lambda r: math.exp(-math.sqrt(r)), math.inf)
    with mpmath.workdps(30):  # the integral of exp(-√r + i k r) has a closed form; the second moment is 240
        roots = [mpmath.sqrt(-1j * mpmath.mpf(one)) for one in k]
        waves = [
            (1 - mpmath.sqrt(mpmath.pi) / (2 * a) * mpmath.exp(a**-2 / 4) * mpmath.erfc(0.5 / a)) / a**2 for a in roots
        ]
        expected = [float(wave.real - 2) / 120 for wave in waves]
    assert_allclose(kernel.eigenvalue(k, 1), expected, TOLERANCE)


@settings(max_examples=8)
@given(st.integers(1, 5), st.floats(-2, 1.999), st.floats(-9, 9))
def test_every_symbol_of_a_tempered_power(d, order, digits):
    scale = 10.0**digits
    kernel, exact = Radial(lambda r: np.exp(-r / scale), math.inf, singularity=d + order), Tempered(d + order, scale)
    k = np.append(K[::20], 0) / scale
    for symbol, floor in ("eigenvalue", 0), ("transverse", 0), ("gradient", 1e-14):
        assert_allclose(symbol_values(kernel, symbol, k, d), symbol_values(exact, symbol, k, d), 1e-12, floor)
    assert_allclose(kernel.density(1 / k[50:60], d), exact.density(1 / k[50:60], d), TOLERANCE)


@pytest.mark.parametrize(("radius", "fineness"), [(3, 1), (10, 2), (20, 4)])
def test_a_ring_gets_the_samples_that_it_needs(radius, fineness):
    kernel, k = as_it_is(lambda r: np.exp(-((r - radius) ** 2) / 2) + np.exp(-((r + radius) ** 2) / 2)), K[800:1300]
    expected = np.expm1(-k * k / 2) * np.cos(k * radius) - 2 * np.sin(k * radius / 2) ** 2
    assert_allclose(kernel.eigenvalue(k, 1), math.sqrt(8 * math.pi) * expected, TOLERANCE)
    assert measure_of(kernel, 1).octaves.fineness == fineness


@pytest.mark.parametrize(
    ("profile", "d", "transform"),
    [
        (special.k0, 2, lambda k: math.tau / (1 + k * k)),
        (lambda r: 1 / math.cosh(r), 1, lambda k: math.pi / np.cosh(math.pi * k / 2)),
        (lambda r: np.exp(r) / (1 + np.exp(r)) ** 2, 1, lambda k: 1 / np.sinc(1j * k).real),
        (lambda r: (1 - r * r) * np.exp(-r * r / 2), 1, lambda k: math.sqrt(math.tau) * k * k * np.exp(-k * k / 2)),
        (lambda r: ((1 + r * r) ** 5) ** -0.2, 1, lambda k: math.pi * np.exp(-k)),
    ],
)
def test_logarithms_overflows_and_zero_mass(profile, d, transform):
    kernel, k = as_it_is(profile), np.array([0.5, 2, 5])
    assert_allclose(kernel.eigenvalue(k, d), transform(k) - transform(0.0), 1e-12)
    assert kernel.mass(d) == pytest.approx(transform(0.0), rel=TOLERANCE, abs=0)


def test_a_faint_wave_that_the_coarsest_samples_would_miss():
    kernel, z = as_it_is(lambda r: np.exp(-r) * (1 + 1e-11 * np.cos(290 * np.log(r)))), mpmath.mpc(1, 290)
    wave = (mpmath.gamma(z) * ((1 - 2j) ** -z + (1 + 2j) ** -z - 2)).real
    assert kernel.eigenvalue(2, 1) == pytest.approx(-1.6 + 1e-11 * float(wave), rel=1e-12, abs=0)


def test_bits_do_not_depend_on_earlier_calls():
    first, second = (as_it_is(lambda r: (1 + r) ** -2.5) for _ in range(2))
    assert_array_equal([first.eigenvalue(k, 2) for k in K[::-100]], second.eigenvalue(K, 2)[::-100])


def test_the_measure_of_a_narrow_profile_and_of_a_fat_tail():
    narrow = Radial(lambda r: np.exp(-((r / 1e-9) ** 2) / 2), math.inf)
    assert_allclose(nlspec.sphere_spectrum(narrow, 50), nlspec.sphere_spectrum(Gaussian(1e-9), 50), TOLERANCE)
    assert measure_of(narrow, 2).tail_is_cut and 9e-9 < measure_of(narrow, 2).horizon < 12e-9
    cauchy = as_it_is(lambda r: 1 / (1 + r * r))
    r, weights = radial_rule(cauchy, 1, [0, 1e30])
    assert weights @ r**-2 == pytest.approx(math.pi / 2, rel=TOLERANCE) and measure_of(cauchy, 1).horizon == math.inf


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        (lambda r: 1 / (1 + r), "decays too slowly .* r\\^-1,"),
        (lambda r: 1 / ((2 + r) * np.log(2 + r) ** 2), "exponentially or as one power"),
        (lambda r: np.sinc(r) ** 2, "exponentially or as one power"),
        (lambda r: (2 + np.sin(r)) / (1 + r**4), "no lasting oscillation.* give it a horizon"),
        (lambda r: np.exp(-r) * (2 + np.cos(290 * np.log(r))), "changes too quickly"),  # one period to a coarse step
        (lambda r: np.minimum(1, r**-4), "near r = 1 it jumps, kinks.* two Radial kernels"),
        (lambda r: np.where(r < 1e6, 1 / (1 + r * r), 0), r"near r = 1e\+06 it jumps"),
        (lambda r: np.exp(-np.float32(r)), "is noisy"),
        (lambda r: np.sqrt(1 - r), "must be finite .* got nan at r = 1.0"),
        (lambda r: np.exp(-r) / r**3, "not integrable"),
        (lambda r: -np.exp(-r) * np.log(r) / r**2, "power of r near r = 0"),
        (np.zeros_like, "must not vanish"),
        (lambda r: -np.exp(-r), "clearly positive second moment"),
        (lambda r: (1 + r) ** -3, "finite second moment.* pass normalize=False"),
    ],
)
def test_refusals(profile, message):
    with pytest.raises(ValueError, match=message):
        Radial(profile, math.inf).eigenvalue(1, 1)


def test_an_infinite_second_moment_has_no_gradient():
    with pytest.raises(ValueError, match=r"kernel must have a finite second moment, but ρ decays like r\^-2,"):
        nlspec.Gradient(as_it_is(lambda r: 1 / (1 + r * r)), 8)


def test_the_cure_for_a_quick_wave():
    def wiggly(r):
        return np.exp(-r) * np.cos(20 * r)

    with pytest.raises(ValueError, match="give it a horizon"):
        as_it_is(wiggly).eigenvalue(1, 1)
    assert Radial(wiggly, 50, normalize=False).eigenvalue(20, 1) == pytest.approx(1 + 1 / 1601 - 2 / 401, rel=1e-12)


@pytest.mark.parametrize("radius", 5 * 2 ** (np.arange(7) / 7 / 128))  # all through the gap between two samples
def test_the_thinnest_ring_that_is_sure_to_be_seen_and_its_cure(radius):
    edges = radius, 1.006 * radius

    def ring(r):
        return 1.0 * ((r > edges[0]) & (r < edges[1]))

    with pytest.raises(ValueError, match=r"near r = 5\.\d+ it jumps"):
        as_it_is(lambda r: np.exp(-r) + ring(r)).mass(1)
    kernel = as_it_is(lambda r: np.exp(-r)) + Radial(ring, edges[1], breakpoints=edges, normalize=False)
    assert kernel.mass(1) == pytest.approx(2 + 0.012 * radius, rel=1e-12)


def split(profile, R, breakpoints=()):
    """As the refusal of a rough profile advises."""

    def faded(steepness):
        return lambda r: profile(r) * special.erfc(steepness * np.log(r / (2 * R))) / 2

    return Radial(faded(9), 4 * R, breakpoints=breakpoints, normalize=False) + as_it_is(faded(-9))


@pytest.mark.parametrize("R", [1, 2.5, 600])
def test_the_cure_for_the_mayer_function(R):
    with pytest.raises(ValueError, match=r"expm1\(x\) for exp\(x\) - 1.* steep walls, also .* two Radial"):
        as_it_is(lambda r: np.exp(-4 * (r**-12 - r**-6)) - 1).mass(3)
    kernel = split(lambda r: np.expm1(-4 * (r**-12 - r**-6)), R)
    assert kernel.mass(3) == pytest.approx(10.6314902405256, rel=1e-12)


@pytest.mark.parametrize(
    ("kernel", "d", "mass"),
    [
        (as_it_is(lambda r: -math.expm1(-1 / r**6)), 2, math.pi * math.gamma(2 / 3)),
        (as_it_is(lambda r: -math.log(r**8) * math.exp(-r)), 1, 16 * np.euler_gamma),
        (Radial(lambda r: 1 / (1 + r**-24), 1, singularity=-23, normalize=False), 1, (1 - math.log(2)) / 12),
        (Radial(lambda r: -math.expm1(-1 / r**6), 2, singularity=1.5), 1, math.inf),
    ],
)
def test_a_profile_of_floats_that_raises_at_extreme_radii(kernel, d, mass):
    assert kernel.mass(d) == pytest.approx(mass, rel=1e-12)


def test_students_density_whose_second_moment_just_diverges():
    assert as_it_is(stats.t(2).pdf).eigenvalue(1, 1) == pytest.approx(-0.5556574763677641, rel=TOLERANCE)
    with pytest.raises(ValueError, match="finite second moment"):
        Radial(stats.t(2).pdf, math.inf).eigenvalue(1, 1)


def _student(order, k):
    x = mpmath.sqrt(order) * k
    return 2 * (x / 2) ** (order / 2) * mpmath.besselk(order / 2, x) / mpmath.gamma(order / 2) - 1


def _beta_prime(a, b, k):
    """Tricomi's function, written with Kummer's, which mpmath sums far sooner."""
    z, b = -1j * k, mpmath.mpf(b)
    factor = mpmath.gamma(a + b) * mpmath.gamma(-b) / mpmath.gamma(a) / mpmath.gamma(b)
    return 2 * (mpmath.hyp1f1(a, 1 - b, z) + factor * z**b * mpmath.hyp1f1(a + b, 1 + b, z)).real - 2


def _inverse_gamma(a, k):
    z = mpmath.sqrt(-1j * k)
    return 4 * (z**a * mpmath.besselk(a, 2 * z)).real / mpmath.gamma(a) - 2


def _along_an_axis(d, order):
    return lambda r: stats.multivariate_t(np.zeros(d), df=order).pdf(np.outer(r, np.eye(d)[0]))


@pytest.mark.parametrize(
    ("profile", "d", "exact"),
    [
        *((stats.t(order).pdf, 1, functools.partial(_student, order)) for order in (0.125, 1.5, 1.9375)),
        *((stats.betaprime(a, b).pdf, 1, functools.partial(_beta_prime, a, b)) for a, b in [(0.1, 1.9), (40, 0.7)]),
        (stats.betaprime(40, 1.5, scale=1e-9).pdf, 1, lambda k: _beta_prime(40, 1.5, 1e-9 * k)),
        (stats.genpareto(0.8).pdf, 1, lambda k: _beta_prime(1, 1.25, 1.25 * k)),
        (stats.invgamma(1.75).pdf, 1, functools.partial(_inverse_gamma, 1.75)),
        *((_along_an_axis(d, 1), d, functools.partial(_student, 1)) for d in (3, 10)),
    ],
)
def test_scipys_densities_which_carry_hundreds_of_eps(profile, d, exact):
    k = [1e-100, 1e-20, 1e-3, 1, 7]
    with mpmath.workdps(230):
        assert_allclose(as_it_is(profile).eigenvalue(k, d), [float(exact(mpmath.mpf(one))) for one in k], 1e-12)


@pytest.mark.parametrize(("power", "R"), [(1.5, 1), (8, 300)])
def test_the_cure_for_a_kink_before_a_fat_tail(power, R):
    def profile(r):
        return np.minimum(1, (r / R) ** -power)

    with pytest.raises(ValueError, match=re.escape("erfc(9 * log(r / (2 * R))) / 2 with delta = 4 * R")):
        as_it_is(profile, breakpoints=[R])

    kernel, x = split(profile, R, [R]), [1e-3, 2, 50]
    with mpmath.workdps(30):
        halves = [mpmath.sinc(one) + mpmath.expint(power, 1j * one).real - power / (mpmath.mpf(power) - 1) for one in x]
    assert_allclose(kernel.eigenvalue(np.divide(x, R), 1), 2 * R * np.array(halves, float), 1e-12)


def test_the_cures_for_a_hard_core_with_a_quick_tail_and_with_a_faint_slow_one():
    def quick(r):
        return (r < 1) + np.exp(-30 * r * r)

    with pytest.raises(ValueError, match=r"give it a horizon.* if its tail dies too slowly"):
        as_it_is(quick).mass(3)
    mass = 4 * math.pi / 3 + (math.pi / 30) ** 1.5
    assert Radial(quick, 2, breakpoints=[1], normalize=False).mass(3) == pytest.approx(mass, rel=1e-13)
    slow = split(lambda r: np.where(r < 1, 1, 1e-6 * r**-6), 2, [1])
    assert slow.mass(3) == pytest.approx(4 * math.pi / 3 * (1 + 1e-6), rel=1e-12)


def test_the_cure_for_a_formula_that_cancels():
    with pytest.raises(ValueError, match="expm1"):
        as_it_is(lambda r: (1 - np.exp(-r * r)) / r**2).mass(1)
    assert as_it_is(lambda r: -np.expm1(-r * r) / r**2).mass(1) == pytest.approx(2 * math.sqrt(math.pi), rel=1e-12)


def test_the_cure_for_two_close_powers():
    with pytest.raises(ValueError, match="several powers, add one Radial with normalize=False for each"):
        as_it_is(lambda r: (1 + r) ** -2.5 + (1 + r) ** -2.6).mass(1)
    kernel = as_it_is(lambda r: (1 + r) ** -2.5) + as_it_is(lambda r: (1 + r) ** -2.6)
    assert kernel.mass(1) == pytest.approx(2 / 1.5 + 2 / 1.6, rel=1e-12)
