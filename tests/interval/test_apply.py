"""`Interval(u)` against closed forms."""

import math
import re

import numpy as np
import pytest
from numpy.polynomial import Chebyshev, Legendre, Polynomial
from scipy.interpolate import BPoly

from nlspec import Algebraic, Exponential, Fractional, Interval, Local

from .common import assert_same, integral, interior


@pytest.mark.parametrize("kind", [Chebyshev, Legendre])
@pytest.mark.parametrize("degree", [0, 1, 2, 41])
def test_a_series_gives_a_series_of_its_kind(rng, kind, degree):
    u, kernel = kind(rng.normal(size=degree + 1) + 1j, domain=[1, 4]), Algebraic(0, 0.2)
    result = Interval(kernel, 2, 3)(u)
    assert type(result) is kind and result.has_samedomain(u) and result.degree() == max(degree - 2, 0)
    for x in 2, 2.3, 3:
        exact = kernel.density(0, 1) * integral(lambda y, x=x: u(y) - u(x), [x - 0.2, x + 0.2])
        assert result(x) == pytest.approx(exact, abs=1e-14 * (np.abs(result.coef).sum() + 100))


@pytest.mark.parametrize("kernel", [Local(), Algebraic(1, 1e-9), Algebraic(3, 1), Exponential(1e-200)])
def test_the_local_limit_is_the_second_derivative(kernel):
    u = Chebyshev([1, 2, 3, 4, 5, 6], domain=[0, 1])
    assert Interval(kernel, 0, 1)(u).coef == pytest.approx(u.deriv(2).coef, rel=1e-13)


def test_high_powers_feel_the_whole_tail():
    """With this kernel L is D²/(1 - D²), so that it takes xⁿ to n! at 0."""
    result = Interval(Exponential(1), 0, 1)(Polynomial.basis(60).convert(kind=Chebyshev))
    assert result(0) == pytest.approx(math.factorial(60), rel=1e-12)


def test_other_polynomials_and_numbers_give_pieces():
    line = Interval(Algebraic(1, 1e6), 0, 1)
    result = line(Polynomial([0, 0, 0, 1]))
    assert isinstance(result, BPoly)
    assert_same(result, lambda x: 6 * x, tolerance=1e-13)
    assert not line(3).c.any()


def test_insulated_legendre_polynomials_are_eigenfunctions():
    u = Legendre.basis(4)
    assert_same(Interval(Algebraic(1, 2), -1, 1, insulated=True)(u), -25 / 12 * u, np.linspace(-1, 1, 101), 1e-12)


@pytest.mark.parametrize("s", [0.25, 0.9])
def test_a_slope_at_an_insulated_wall_is_singular(s):
    result, constant = Interval(Fractional(s), 0, 1, insulated=True)(lambda x: x), Fractional(s).density(1, 1)
    assert_same(result, lambda x: constant * ((1 - x) ** (1 - 2 * s) - x ** (1 - 2 * s)) / (1 - 2 * s))


@pytest.mark.parametrize("alpha", [0.5, 2.5])
def test_a_step_gives_the_mass_that_lies_across_it(alpha):
    kernel = Algebraic(alpha, 0.2)

    def exact(x):
        across = (0.2 ** (1 - alpha) - np.minimum(abs(x - 0.4), 0.2) ** (1 - alpha)) / (1 - alpha)
        return -np.sign(x - 0.4) * kernel.density(0.2, 1) * 0.2**alpha * across

    assert_same(Interval(kernel, 0, 1, breakpoints=[0.4])(lambda x: x > 0.4), exact, interior(breakpoints=[0.4]))


def test_it_undoes_a_solve_once_the_solution_is_extended():
    line = Interval(Algebraic(0, 0.25), 0, 1)
    u = line.solve(np.cos)
    with pytest.raises(ValueError, match=r"u must be finite, got nan at x = -0.2.* np.nan_to_num\(u\(x\)\)"):
        line(u)
    assert_same(line(lambda x: np.nan_to_num(u(x))), np.cos, tolerance=1e-9)


@pytest.mark.parametrize(
    ("alpha", "insulated", "f", "rtol"), [(2, False, np.ones_like, 1e-9), (2.5, True, lambda x: x - 0.5, 1e-10)]
)
def test_a_solution_too_rough_to_differentiate_needs_its_rough_places_listed(alpha, insulated, f, rtol):
    kernel, rough = Algebraic(alpha, 0.13), [0.13, 0.87]
    line = Interval(kernel, 0, 1, insulated=insulated)
    solution = line.solve(f)
    u = solution if insulated else lambda x: np.nan_to_num(solution(x))
    with pytest.raises(ValueError, match="breakpoints") as error:
        line(u)
    named = float(re.search(r"near x = (\S+),", str(error.value))[1])
    assert min(abs(named - place) for place in rough) < 0.005
    result = Interval(kernel, 0, 1, insulated=insulated, breakpoints=rough, rtol=rtol)(u)
    assert_same(result, f, interior(breakpoints=rough), 1e4 * rtol)


@pytest.mark.parametrize("delta", [50, 100, math.inf])
def test_values_that_grow_feel_all_of_a_decaying_kernel(delta):
    """The kernel is exp(-r)/2, as its second moment past r = 50 is below rounding."""
    rate = sum(math.expm1(-c * delta) / -c for c in (0.1, 1.9)) / 2 - 1
    line = Interval(Exponential(1, delta), 0, 1)
    assert_same(line(lambda x: np.exp(0.9 * x)), lambda x: rate * np.exp(0.9 * x), tolerance=1e-12)
