"""Sums, fat tails and ellipses on a body."""

import math
import re

import numpy as np
import pytest
from scipy import linalg, special

import nlspec
from nlspec import Algebraic, Body, Fractional, Gaussian, Local, Radial, Shell

from ..conftest import assert_close
from .common import centres, disc


def cauchy(d, scale):
    """Its mass is 1, and λ = exp(-scale |k|) - 1."""
    constant = math.gamma((d + 1) / 2) / math.pi ** ((d + 1) / 2) * scale
    return Radial(lambda r: constant * (scale**2 + r * r) ** (-(d + 1) / 2), math.inf, normalize=False)


@pytest.mark.parametrize("collar", [None, False])
def test_a_sum_acts_as_its_terms_do(rng, collar):
    terms = [(0.01, Local()), (2, Fractional(0.3)), (-0.1, Algebraic(1, 0.3)), (0.2, Shell(7)), (-3, cauchy(2, 0.1))]
    inside, u = disc(14, 0.45), rng.normal(size=(14, 14))
    B = Body(sum(c * kernel for c, kernel in terms), inside, (1, 1.4), collar=collar)
    A = sum(c * Body(kernel, inside, (1, 1.4), collar=collar).tosparse().toarray() for c, kernel in terms)
    assert_close(B.tosparse().toarray(), A, 1e-14)
    assert_close((1 - B).solve(u)[inside], linalg.solve(np.eye(len(A)) - A, u[inside]), 1e-9)
    assert_close(B.propagate(u * inside, 0.3)[inside], linalg.expm(0.3 * A) @ u[inside], 1e-10)


def test_terms_that_cancel_leave_no_bonds():
    K, inside = Fractional(0.4), np.ones(6, bool)
    assert Body(0.1 * K + 0.2 * K - 0.3 * K, inside).tosparse().count_nonzero() == 0
    assert_close(Body(Local() + K - K, inside).solve(1), Body(Local(), inside).solve(1), 1e-10)


def test_diffusion_with_long_inhibition_on_a_fine_insulated_grid():
    """A cosine is a mode far from the walls. A bound on growth from the local part would forbid so long a time."""
    kernel, (x,) = Local() - 0.5 * Gaussian(0.1), centres((10000,), 10)
    u = Body(kernel, x > 0, 10, collar=False).propagate(np.cos(np.pi * x), 0.1)
    middle = abs(x - 5) < 1
    assert_close(u[middle], np.exp(0.1 * kernel.eigenvalue(np.pi, 1)) * np.cos(np.pi * x[middle]), 1e-6)


@pytest.mark.parametrize(("d", "n", "error"), [(1, 512, 2e-4), (2, 96, 3e-3)])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_cauchy_kernel_on_a_bump(d, n, error, unit):
    """At the centre, the mean of exp(-r²) under the kernel has a closed form."""
    squares = sum((x - 6) ** 2 for x in centres((n + 1,) * d, 12))
    result = Body(cauchy(d, unit), squares >= 0, 12 * unit)(np.exp(-squares))[(n // 2,) * d]
    mean = special.erfcx(1) if d == 1 else 1 - math.sqrt(math.pi) * special.erfcx(1)
    assert result == pytest.approx(mean - 1, abs=error)


@pytest.mark.parametrize("scale", [1e-9, 1e-3])
def test_a_stretched_exponential_far_below_a_cell_or_near_one(scale):
    kernel, (x,) = Radial(lambda r: np.exp(-np.sqrt(r / scale)), math.inf), centres((2000,), 20)
    result = Body(kernel, abs(x - 10) < 1, 20)(np.cos(x))
    assert_close(result, kernel.eigenvalue(1, 1) * np.cos(x) * (abs(x - 10) < 1), 2e-5)


def test_the_horizon_that_an_error_advises_keeps_the_fractional_constant():
    x = centres((800,), 8)[0] - 4
    with pytest.raises(ValueError, match=re.escape("Fractional(s, delta)")):
        Body(Fractional(0.5), abs(x) < 1, 8).solve(0, x**2)
    # With ρ = 1/(π r²) up to δ, L x² = 2δ/π.
    assert_close(Body(Fractional(0.5, 2), abs(x) < 1, 8).solve(4 / np.pi, x**2), x**2, 1e-9)


@pytest.mark.parametrize("kernel", [Algebraic(0, 5), Algebraic(0, 1.2), cauchy(2, 2)], ids=["wide", "narrow", "fat"])
def test_the_recipe_for_dispersal_needs_its_maximum_only_for_rounding(kernel):
    B, u = Body(kernel, disc(24, 0.48), 24, collar=False), np.zeros((24, 24))
    u[12, 12] = 1
    weight = -Body(kernel, u > 0, 24)(u)[12, 12]
    releases = np.eye(24 * 24)[B.inside.ravel()][::7].reshape(-1, 24, 24)
    after = releases + B(releases) / weight
    assert after.min() > -1e-15 and np.abs(B.integrate(after) - 1).max() < 1e-14


def test_a_tilted_ellipse_on_a_grid_and_on_a_turned_body():
    a, b, unit, (cos, sin) = 0.6, 0.2, Algebraic(0, 1), (0.8, 0.6)
    A = nlspec.Multiplier(
        lambda k0, k1: unit.eigenvalue(np.hypot(a * (cos * k0 + sin * k1), b * (cos * k1 - sin * k0)), 2), (16, 16)
    )
    wave, k = np.cos(2 * A.grid[0] + A.grid[1]), math.hypot(a * 2.2, b * 0.4)
    exact = 8 * (2 * special.j1(k) / k - 1)
    assert_close(A(wave), exact * wave, 1e-13)
    p, q = centres((100, 100), 3)
    wave = np.cos(2 * (cos * p - sin * q) + (sin * p + cos * q))
    assert_close(Body(unit, disc(100, 0.2), (3 / a, 3 / b))(wave), exact * wave * disc(100, 0.2), 1e-3)
