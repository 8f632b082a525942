import itertools
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

from nlspec import Algebraic, Exponential, Fractional, Gaussian, Local, Logarithmic, Radial, Shell, Tempered
from nlspec.kernels.base import measure_of
from nlspec.kernels.measure import mass_beyond, radial_rule

DENSITIES = [
    Algebraic(0.5, 0.7),
    Gaussian(0.1),
    Gaussian(0.3, 0.7),
    Exponential(0.05),
    Exponential(0.2, 0.7),
    Logarithmic(0.7),
    Tempered(0.5, 0.05),
    Radial(lambda r: np.exp(-20 * r), math.inf, singularity=0.5),
    Radial(lambda r: np.where(r < 0.4, 2, -np.exp(r)), 0.7, singularity=0.5, breakpoints=[0.4], normalize=False),
]
FAT_TAILS = [Fractional(0.3), Radial(lambda r: (1 + r * r) ** -2, math.inf, normalize=False)]


def close(expected, tolerance=1e-13):
    return pytest.approx(float(expected), rel=tolerance, abs=0)


def area(d):
    return 2 * math.pi ** (d / 2) / math.gamma(d / 2)


def quad(function, edges):
    pieces = itertools.pairwise(edges)
    return sum(integrate.quad(function, *piece, epsabs=1e-14, epsrel=1e-13)[0] for piece in pieces)


@pytest.mark.parametrize("d", [1, 3])
@pytest.mark.parametrize("kernel", [*DENSITIES, *FAT_TAILS])
def test_rule_and_tail_against_adaptive_quadrature(kernel, d):
    for end in 0.31, 0.9:
        r, weights = radial_rule(kernel, d, [0, 0.123, end])
        edges = [0, 0.123, *(edge for edge in (0.4, 0.7) if edge < end), end]
        expected = quad(lambda r: abs(r - 0.123) * kernel.density(r, d) * r ** (d + 1), edges)
        assert weights @ np.abs(r - 0.123) == close(expected, 1e-12)
        assert (np.diff(r) >= 0).all()
    expected = area(d) * quad(lambda r: kernel.density(r, d) * r ** (d - 1), [0.31, 0.4, 0.7, np.inf])
    assert mass_beyond(kernel, d, 0.31) == close(expected, 1e-11)


@pytest.mark.parametrize("d", [1, 2, 100])
@pytest.mark.parametrize(
    "kernel",
    [
        *DENSITIES[:-1],
        Algebraic(3 - 1e-9, 1e-30),
        Gaussian(1e-30),
        Logarithmic(5e-324),
        Tempered(3, 1),
        Tempered(-10, 1),
        Shell(1e3),
        Local(),
        Algebraic(1, 0),
    ],
)
def test_a_rule_holds_the_whole_second_moment(kernel, d):
    assert radial_rule(kernel, d, [0, 1e3])[1].sum() * area(d) == close(2 * d)
    assert mass_beyond(kernel, d, 1e3) == 0


@pytest.mark.parametrize("kernel", [*DENSITIES, *FAT_TAILS])
def test_a_measures_density_is_the_kernels_in_other_units(kernel):
    s = np.array([[0.01, 0.1], [0.15, 0.2]])
    assert measure_of(kernel, 2).density(s, 3.0) == pytest.approx(3.0**4 * kernel.density(3 * s, 2), rel=1e-13)


def test_a_measure_says_where_it_ends_and_whether_the_kernel_goes_on():
    for kernel, horizon in (Exponential(1, 50), 50), (Shell(2), 2), (Local(), 0), (Fractional(0.5), math.inf):
        measure = measure_of(kernel, 1)
        assert measure.horizon == measure.extended(1e3).horizon == horizon and not measure.tail_is_cut
    cut = measure_of(Exponential(1, 100), 1)
    assert cut.tail_is_cut and cut.extended(90).tail_is_cut and not cut.extended(1e3).tail_is_cut
    r, weights = cut.extended(1e3).rule(np.linspace(0, 1e3, 100))
    assert weights @ np.exp(r) == close(100**3 / 6)  # ρ = exp(-r)/2
    assert measure_of(Tempered(1, 1), 1).tail_is_cut and measure_of(Gaussian(1), 1).tail_is_cut


def test_a_shell_past_the_last_edge():
    assert radial_rule(Shell(2), 3, [0, 1])[0].size == 0
    assert mass_beyond(Shell(2), 3, 1) == 1.5


@pytest.mark.parametrize("d", [1, 2, 7, 100])
@pytest.mark.parametrize("kernel", [*DENSITIES[:2], DENSITIES[3], *DENSITIES[5:7]])
def test_mass_is_the_limit_of_the_eigenvalue(kernel, d):
    assert kernel.mass(d) == close(-kernel.eigenvalue(1e40, d))
    assert mass_beyond(kernel, d, 1e-40) == close(kernel.mass(d))


@pytest.mark.parametrize("d", [1, 3, 100])
def test_truncated_masses(d):
    gaussian = mpmath.gammainc(d / 2, 0, 2) / mpmath.gammainc(d / 2 + 1, 0, 2) * 4 * d
    assert Gaussian(0.5, 1).mass(d) == close(gaussian)
    assert Exponential(0.5, 1).mass(d) == close(mpmath.gammainc(d, 0, 2) / mpmath.gammainc(d + 2, 0, 2) * 8 * d)


@settings(max_examples=30)
@given(st.floats(-3, 0.99), st.floats(-2, 1.5), st.floats(1e-3, 1e3))
def test_mass_of_a_power_that_is_partly_declared(alpha, hidden, delta):
    hidden = round(hidden * 64) / 64
    kernel = Radial(lambda r: r**-hidden, delta, singularity=alpha - hidden)
    assert kernel.mass(1) == close(Algebraic(kernel.singularity + hidden, delta).mass(1))


@pytest.mark.parametrize(
    ("profile", "singularity", "integral"),
    [
        (lambda r: np.exp(-r), 1 - 2.0**-40, mpmath.gammainc(2.0**-40, 0, 1)),
        (lambda r: r**-0.999 * np.exp(-r), 0, mpmath.gammainc(1 - 0.999, 0, 1)),
        (lambda r: -np.log(r), 0.75, 16),
        (lambda r: r**-0.9 + r**-0.75, 0, 14),
        (lambda r: np.maximum(r - 0.5, 0), 2, math.log(2) - 0.5),
        (lambda r: 1 / r, 0, math.inf),
        (lambda r: r**-0.7, 0.3, math.inf),
        (lambda r: -np.log(r), 1, math.inf),
        (np.square, 2.99, 1 / (3 - 2.99)),
        (lambda r: -np.exp(r), 2.5, -math.inf),
    ],
)
def test_mass_of_singular_profiles(profile, singularity, integral):
    assert Radial(profile, 1, singularity=singularity, normalize=False).mass(1) == close(2 * integral)


def test_a_mass_that_cannot_be_told_is_refused():
    with pytest.raises(ValueError, match="too slowly"):
        Radial(lambda r: np.log(r / 2) ** -2, 1, singularity=1).mass(1)


@pytest.mark.parametrize(
    "kernel",
    [Algebraic(2, 1), Algebraic(4, 1), Algebraic(0, 0), Fractional(0.1), Tempered(2, 1), Tempered(4, 1), Local()],
)
def test_infinite_masses(kernel):
    assert kernel.mass(2) == math.inf
