"""Each public building block against mpmath, at the accuracy that its docstring states."""

import math
from fractions import Fraction

import mpmath
import numba
import numpy as np
import pytest

import nlspec
from bench.hard_cases import EPS
from nlspec import ufuncs
from scripts import make_coefficients

OR_NAN = 1e-11 / EPS
UNSTABLE = -10.5, -12.5, 0.125, 0


def worst(ufunc, oracle, *columns, floor=0.0, nan_allowed=False):
    """The largest error in eps."""
    values = ufunc(*columns)
    numbers = ~np.isnan(values)
    assert numbers.all() or (nan_allowed and numbers.mean() > 0.2)
    rows = zip(*(column[numbers].tolist() for column in np.broadcast_arrays(*columns, values)), strict=True)
    with mpmath.workdps(40):
        pairs = [(oracle(*map(mpmath.mpmathify, args)), value) for *args, value in rows]
        return max(abs(value - true) / max(abs(true), floor) for true, value in pairs) / EPS


def true_sum(a, b, z):
    return mpmath.meijerg([[1], []], [[1, a, b], []], z) * mpmath.rgamma(a) * mpmath.rgamma(b)


def true_ratio(x, y, z):
    if x == 0:
        return 2 * mpmath.log(y) + mpmath.psi(0, 1) + mpmath.psi(0, z)
    with mpmath.workdps(400 if abs(x) < 1e-15 else 60):
        return (y ** (2 * x) * mpmath.gamma(1 + x) * mpmath.gamma(z) * mpmath.rgamma(z - x) - 1) / x


def test_coefficients_are_the_scripts():
    assert make_coefficients.render() == make_coefficients.TARGET.read_text(encoding="utf-8")


class TestGammaRatio:
    def test_through_the_removable_singularity(self):
        x = np.array([0, 5e-324, 1e-300, 1e-17, -1e-17, 1e-9, -1e-9, 0.01, -0.3])[:, None, None]
        assert worst(ufuncs.gamma_ratio, true_ratio, x, [[1e-200], [0.3], [40.0]], [1e-3, 1.5, 1e6], floor=0.05) <= 2

    def test_at_and_past_the_poles(self):
        x = np.array([1.5, 1.5 - EPS, 1.5 + EPS, 2.5, 3.0, 6.4, 60.25, -1 + EPS])[:, None]
        assert worst(ufuncs.gamma_ratio, true_ratio, x, [1e-30, 0.3, 1.1], 1.5, floor=0.05) <= 2
        assert ufuncs.gamma_ratio(2, 1e300, 2) == -0.5

    def test_anywhere(self, rng):
        x, y, z = rng.uniform(-1, 40, 300), 10 ** rng.uniform(-5, 1, 300), 10 ** rng.uniform(-3, 3, 300)
        assert worst(ufuncs.gamma_ratio, true_ratio, x, y, z, floor=0.05) <= 2

    def test_off_the_domain(self):
        rows = [(-1, 1, 1), (1, 0, 1), (1, -1, 1), (1, 1, 0), (np.nan, 1, 1), (1, np.inf, 1), (1e300, 1, 1)]
        assert np.isnan(ufuncs.gamma_ratio(*np.transpose(rows))).all()


class TestDrummond:
    def test_the_papers_case(self):
        assert ufuncs.drummond(1, 1, 8) == pytest.approx(0.909158421253958051705, rel=EPS, abs=0)

    def test_real(self, rng):
        assert worst(ufuncs.drummond, true_sum, *rng.uniform(-5, 5, (2, 80)), 10 ** rng.uniform(0, 3, 80)) <= 2

    def test_complex(self, rng):
        a, b = rng.uniform(-3.5, 3.5, (2, 60, 2)) @ [1, 1j]
        z = 10 ** rng.uniform(0, 3, 60) * np.exp(1j * rng.uniform(-np.pi / 2, np.pi / 2, 60))
        assert worst(ufuncs.drummond, true_sum, a, b, z) <= 2

    def test_right_or_nan(self, rng):
        a, b, size = *rng.uniform(-30, 30, (2, 100)), 10 ** rng.uniform(-4, 3, 100)
        for z in size, size * np.exp(1j * rng.uniform(-np.pi, np.pi, 100)):
            assert worst(ufuncs.drummond, true_sum, a, b, z, nan_allowed=True) <= OR_NAN

    @pytest.mark.parametrize("z", [8, 0.125, -3, 25])
    @pytest.mark.parametrize(("a", "b"), [(0, 2.5), (-1, 2.5), (3.25, -4), (-10, -12)])
    def test_terminating_is_exact(self, a, b, z):
        term = total = Fraction(1)
        for n in range(13):
            term *= Fraction(a + n) * Fraction(b + n) / Fraction(-z)
            total += term
        assert ufuncs.drummond(a, b, z) == ufuncs.drummond(a, b, complex(z)) == float(total)
        assert nlspec.drummond_approximants(a, b, z, 20)[-1] == float(total)

    def test_terminating_at_a_zero(self):
        assert ufuncs.drummond(-1, 2, -2) == 0

    @pytest.mark.parametrize("kind", [float, complex])
    def test_no_sum(self, kind):
        rows = [(1, 1, 0), (1, 1, -8), (1, 1, -1e6), (1, 1, 1e-9), (np.nan, 1, 1), (1, 1, np.nan), (-1e300, 1, 1)]
        assert np.isnan(ufuncs.drummond(*np.array(rows, kind).T)).all()

    def test_large_argument(self):
        assert ufuncs.drummond(1, 1, [1e99, 1e300, np.inf]).tolist() == [1, 1, 1]

    @pytest.mark.parametrize(
        ("a", "b", "z", "start"), [(1, 1, 8, 0), (0.5, -2.5, 3, 4), (1 + 1j, 2, -3 + 2j, 1), UNSTABLE]
    )
    def test_approximants_are_the_finite_differences(self, a, b, z, start):
        with mpmath.workdps(80):
            terms = [mpmath.rf(a, n) * mpmath.rf(b, n) / mpmath.mpmathify(-z) ** n for n in range(start + 42)]
            above = [sum(terms[: n + 1]) / terms[n + 1] for n in range(start, start + 41)]
            below = [1 / term for term in terms[start + 1 :]]
            expected = [complex(mpmath.difference(above, k) / mpmath.difference(below, k)) for k in range(41)]
        values = nlspec.drummond_approximants(a, b, z, 40, start=start)
        if (a, b, z, start) == UNSTABLE:
            assert not np.isnan(values[:5]).any() and np.nanmax(np.abs(values / expected - 1)) < 1e-11
        else:
            np.testing.assert_allclose(values, expected, rtol=2 * EPS)

    def test_approximants_in_several_calls_and_under_masks(self):
        z = np.ma.array([8, 9, 10], mask=[0, 1, 0])
        values = nlspec.drummond_approximants(1, 1, z, 100_000)
        assert values.mask.mean(axis=1).tolist() == [0, 1, 0]
        np.testing.assert_allclose(values[::2, -1].data, [float(true_sum(1, 1, one)) for one in (8, 10)], 2 * EPS)

    def test_approximants_broadcast_and_check(self):
        values = nlspec.drummond_approximants([[1], [2]], 1, [0, 8j, 9], 0, start=1)
        np.testing.assert_allclose(values[..., 0], [[np.nan, 1 + 1j / 8, 8 / 9], [np.nan, 1 + 1j / 4, 7 / 9]])
        with pytest.raises(ValueError, match=r"order must .* got -1"):
            nlspec.drummond_approximants(1, 1, 8, -1)


class TestLommel:
    def test_accurate_range(self, rng):
        mu, nu, z = *rng.uniform(-5, 5, (2, 50)), 10 ** rng.uniform(math.log10(2), 2.5, 50)
        assert worst(ufuncs.lommel_s, mpmath.lommels2, mu, nu, z) <= 4

    def test_right_or_nan(self, rng):
        mu, nu, z = *rng.uniform(-20, 20, (2, 50)), 10 ** rng.uniform(-1, 2, 50)
        assert worst(ufuncs.lommel_s, mpmath.lommels2, mu, nu, z, nan_allowed=True) <= OR_NAN

    def test_powers(self):
        z = np.array([1e-3, 7, 1e200])
        np.testing.assert_allclose(ufuncs.lommel_s(1.5, 0.5, z), np.sqrt(z), rtol=EPS)  # S_(ν+1,ν) = z^ν
        assert np.isnan(ufuncs.lommel_s(0.3, 1, [0, -1, np.nan, 1e-5])).all()


class TestSeries:
    @staticmethod
    def parameters(rng, top_d, least_alpha):
        d = rng.integers(1, top_d + 1, 300)
        return rng.uniform(least_alpha, d + 2), 1.0, d

    def test_each_on_its_side_of_the_switch(self, rng):
        parameters = self.parameters(rng, 100, -10)
        switch = np.maximum(30, 0.66 * parameters[-1])
        assert worst(ufuncs.maclaurin, nlspec.reference.eigenvalue, switch * rng.uniform(0, 1, 300), *parameters) <= 1
        assert worst(ufuncs.asymptotic, nlspec.reference.eigenvalue, switch * rng.uniform(1, 2, 300), *parameters) <= 1

    def test_asymptotic_from_the_papers_switch(self, rng):
        k = rng.uniform(6, 30, 300)
        assert worst(ufuncs.asymptotic, nlspec.reference.eigenvalue, k, *self.parameters(rng, 10, 0)) <= 16

    @pytest.mark.parametrize("top_d", [3, 60])
    @pytest.mark.parametrize(("name", "low", "high"), [("maclaurin", 30, 100), ("asymptotic", 0.2, 30)])
    def test_right_or_nan(self, name, low, high, top_d, rng):
        k, ufunc = low * (high / low) ** rng.uniform(0, 1, 300), getattr(ufuncs, name)
        assert (
            worst(ufunc, nlspec.reference.eigenvalue, k, *self.parameters(rng, top_d, -10), nan_allowed=True) <= OR_NAN
        )

    def test_increments_that_cross_zero_are_not_convergence(self):
        k, alpha = [0.3397130891692441, 0.34295995440920696, 1], [2.131265287348972, 2.1479458368658655, 2]
        assert worst(ufuncs.asymptotic, nlspec.reference.eigenvalue, k, alpha, 1.0, 3, nan_allowed=True) <= 1e-12 / EPS

    def test_hopeless(self):
        assert np.isnan(ufuncs.maclaurin([100, 1e5, 1e300, np.inf], 1.3, 1, 3)).all()
        assert np.isnan(ufuncs.asymptotic([0, 1e-300, 1e-3], 1.3, 1, 3)).all()

    @pytest.mark.parametrize("name", ["eigenvalue", "maclaurin", "asymptotic"])
    def test_off_the_domain(self, name):
        rows = [(5.1, 1, 3), (-10.1, 1, 3), (np.nan, 1, 3), (1, -1, 3), (1, np.inf, 3), (1, 1, 2.5), (1, 1, 101)]
        assert np.isnan(getattr(ufuncs, name)(8.0, *np.tile(np.transpose(rows), 100))).all()


def test_ufunc_manners():
    ufunc, k = ufuncs.eigenvalue, np.arange(1000.0)
    expected = nlspec.eigenvalue(k, [1.5], 0.5, 3)
    assert (ufunc.nin, ufunc.types) == (4, ["dddd->d"]) and "1 eps" in ufunc.__doc__
    for dtype in np.int16, np.float32, np.longdouble, ">f8":
        np.testing.assert_array_equal(ufunc(k.astype(dtype), 1.5, 0.5, 3), expected, strict=True)
    np.testing.assert_array_equal(ufunc(k, 1.5, 0.5, 3, out=k.copy(), where=k > 5), np.where(k > 5, expected, k))
    np.testing.assert_array_equal(numba.njit(lambda k: ufunc(k, 1.5, 0.5, 3.0))(k), expected)
    with pytest.raises(TypeError):
        ufunc(1j, 1.5, 0.5, 3)
