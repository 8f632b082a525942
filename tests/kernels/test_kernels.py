import dataclasses
import functools
import math
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate

import nlspec
from nlspec import Algebraic, Exponential, Fractional, Gaussian, Logarithmic, Radial, Shell
from nlspec.kernels.base import evaluator

from ..conftest import wavevectors

TOLERANCE = 1e-13
X = np.array([1e-150, 1e-7, 0.3, 2, 6.3, 17, 31.75, 33, 64, 100.1, 777, 2047.9, 3000.3, 1e4])


def tempered(r):
    return np.exp(-3 * r)


KERNELS = [
    Algebraic(0.5, 0.7),
    Gaussian(0.3),
    Gaussian(0.3, 0.7),
    Exponential(0.2),
    Exponential(0.2, 0.7),
    Logarithmic(0.7),
    Radial(tempered, 0.7, singularity=0.5),
    Shell(0.7),
    Fractional(0.3),
    nlspec.Local(),
]


def theorem_1(profile, edges, k, d):
    """By mpmath's quadrature, normalised."""
    with mpmath.workdps(22):
        z = mpmath.mpf(k) ** 2 / 4
        moment = mpmath.quad(lambda r: profile(r) * r ** (d + 1), edges)
        mean = mpmath.quad(lambda r: profile(r) * r ** (d + 1) * mpmath.hyp1f2(1, 2, d / 2 + 1, -z * r * r), edges)
        return float(-4 * z * mean / moment)


@pytest.mark.parametrize("d", [1, 2, 5])
@pytest.mark.parametrize(
    ("kernel", "profile", "end"),
    [
        (Gaussian(0.1), lambda r: mpmath.exp(-50 * r * r), 1.2),
        (Gaussian(0.5, 0.75), lambda r: mpmath.exp(-2 * r * r), 0.75),
        (Exponential(1 / 64), lambda r: mpmath.exp(-64 * r), 1.0),
        (Exponential(0.5, 0.75), lambda r: mpmath.exp(-2 * r), 0.75),
        (Logarithmic(0.75), lambda r: mpmath.log(0.75 / r), 0.75),
        (Radial(lambda r: math.sqrt(1 - r * r), 1), lambda r: mpmath.sqrt(1 - r * r), 1.0),
    ],
)
def test_against_mpmath_quadrature(kernel, profile, end, d):
    k = [1e-6, 3, 47]
    assert_allclose(kernel.eigenvalue(k, d), [theorem_1(profile, np.linspace(0, end, 5), q, d) for q in k], TOLERANCE)


@pytest.mark.parametrize(
    ("alpha", "d"),
    [(0, 1), (-10, 1), (2.999999999, 1), (1.3, 2), (3.5, 2), (3, 3), (5 - 1e-15, 3), (1, 100), (101.5, 100)],
)
def test_radial_against_algebraic(alpha, d):
    k = X / 0.7
    assert_allclose(
        Radial(lambda r: 1, 0.7, singularity=alpha).eigenvalue(k[-6:], d),
        nlspec.eigenvalue(k[-6:], alpha, 0.7, d),
        TOLERANCE,
    )
    for one in k[:-6]:
        assert Radial(np.ones_like, 0.7, singularity=alpha).eigenvalue(one, d) == pytest.approx(
            nlspec.eigenvalue(one, alpha, 0.7, d), rel=TOLERANCE, abs=0
        )


@pytest.mark.parametrize("delta", [1, 0.7])
def test_radial_keeps_its_phase_up_to_the_limit(delta):
    """One dimension, with the mass near the horizon, is where rounded nodes would show most."""
    k = np.linspace(12000, 15999, 100_000) / delta
    values = Radial(np.ones_like, delta, singularity=-10).eigenvalue(k, 1)
    assert_allclose(values, nlspec.eigenvalue(k, -10, delta, 1), 2e-14)


def test_a_nearly_flat_gaussian_is_the_constant_kernel():
    assert Gaussian(1e200, 1).density(0.5, 2) == pytest.approx(8 / np.pi, rel=1e-14)


@settings(max_examples=15)
@given(st.integers(1, 6), st.floats(-3, 0.999), st.floats(1e-3, 1e3), st.floats(0, 1e4))
def test_radial_anywhere(d, fraction, delta, centre):
    alpha, k = max(fraction * (d + 2), -8), (centre + np.linspace(0.01, 40, 200)) / delta
    values = Radial(np.square, delta, singularity=alpha).eigenvalue(k, d)
    assert_allclose(values, nlspec.eigenvalue(k, alpha - 2, delta, d), TOLERANCE)


@pytest.mark.parametrize("d", [1, 3, 30])
@pytest.mark.parametrize(
    ("kernel", "profile"),
    [
        (Gaussian(0.01), lambda r: np.exp(-5000 * r * r)),
        (Exponential(0.002), lambda r: np.exp(-500 * r)),
        (Logarithmic(1), lambda r: -np.log(r)),
    ],
)
def test_radial_against_closed_forms(kernel, profile, d):
    radial = Radial(profile, 1)
    assert_allclose([radial.eigenvalue(k, d) for k in X], kernel.eigenvalue(X, d), TOLERANCE)
    for symbol, floor in ("transverse", 0), ("gradient", 1e-14):
        values = np.empty((2, 11))
        for one, row in zip((radial, kernel), values, strict=True):
            one._filler(symbol, d, None)(X[:11], row)
        assert_allclose(*values, rtol=TOLERANCE, atol=floor)


@pytest.mark.parametrize("inner", [0.3, 0.5, 0.99])
def test_declared_jump_and_no_normalisation(inner):
    def box(k, delta):  # ρ = 1 in one dimension
        return nlspec.eigenvalue(k, 0, delta, 1) * delta**3 / 3

    kernel = Radial(lambda r: 5.0 if r < inner else 2.0, 1, breakpoints=[inner], normalize=False)
    assert_allclose([kernel.eigenvalue(k, 1) for k in X], 2 * box(X, 1) + 3 * box(X, inner), TOLERANCE)
    assert_array_equal(kernel.density([0.1, 0.995, 1.1], 1), [5, 2, 0])


def test_profiles_that_resolve_without_help():
    kink = functools.partial(Radial, lambda r: 1 + np.abs(r - 0.37), 1)
    assert_allclose(kink().eigenvalue(X[:11], 2), kink(breakpoints=[0.37]).eigenvalue(X[:11], 2), TOLERANCE)
    mild = Radial(lambda r: r**-0.5, 1).eigenvalue(X[:11], 1)
    assert_allclose(mild, nlspec.eigenvalue(X[:11], 0.5, 1, 1), TOLERANCE)


@pytest.mark.parametrize("d", [1, 2, 3, 40, 100])
def test_shell(d):
    x = np.append(X, [2 * np.pi, 1e9, 1e15])
    with mpmath.workdps(60):
        k = [mpmath.mpf(one) for one in x / 0.7]
        expected = [float(-(q**2) * mpmath.hyp1f2(1, 2, d / 2 + 1, -((q * 0.7) ** 2) / 4)) for q in k]
    envelope = np.minimum(x * x, 4 * d) / 0.49
    assert (np.abs(Shell(0.7).eigenvalue(x / 0.7, d) - expected) <= 1e-14 * envelope).all()
    assert (Shell(1).eigenvalue(2 * np.pi * np.arange(500), d) <= 0).all()


def test_fractional():
    assert_allclose(Fractional(0.25).eigenvalue([-4, 0, 9e300], 2), [-2, 0, -3e150], 1e-15)
    # Far out, truncation changes nothing but the constant.
    truncated = Algebraic(3.5, 1)
    ratio = truncated.density(0.5, 2) / Fractional(0.75).density(0.5, 2)
    assert truncated.eigenvalue(1e12, 2) == pytest.approx(ratio * Fractional(0.75).eigenvalue(1e12, 2), rel=1e-14)


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("kernel", KERNELS[:7])
def test_density_has_the_papers_second_moment(kernel, d):
    moment = integrate.quad(lambda r: kernel.density(r, d) * r ** (d + 1), 0, kernel.delta, epsabs=1e-12, epsrel=1e-12)[
        0
    ]
    assert moment == pytest.approx(2 * math.gamma(d / 2 + 1) / math.pi ** (d / 2), rel=1e-11)
    assert kernel.density(1e3, d) == 0 and np.isnan(kernel.density(np.nan, d))


@pytest.mark.parametrize(
    ("alpha", "d", "constant"),
    [(0, 1, 3 / 0.3**3), (0, 2, 8 / np.pi / 0.3**4), (1, 1, 2 / 0.3**2), (1, 2, 6 / np.pi / 0.3**3)],
)
def test_known_constants(alpha, d, constant):
    assert Algebraic(alpha, 0.3).density(0.1, d) * 0.1**alpha == pytest.approx(constant, rel=1e-14)


@pytest.mark.parametrize("kernel", KERNELS)
def test_protocol(kernel):
    copy = pickle.loads(pickle.dumps(kernel))
    assert copy == kernel and hash(copy) == hash(kernel) and KERNELS.count(kernel) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        kernel.delta = 2
    assert_array_equal(kernel.eigenvalue([0, np.nan, -3], 2), [0, np.nan, kernel.eigenvalue(3, 2)])
    assert kernel.eigenvalue([], 2).shape == (0,)
    expected = kernel.eigenvalue(np.linalg.norm(wavevectors((90, 7)), axis=0), 2)
    assert_array_equal(nlspec.spectrum(kernel, (90, 7)), expected)
    assert_array_equal(nlspec.distributed.spectrum(kernel, (90, 7), chunks=(40, 4)), expected)
    if not isinstance(kernel, Fractional):
        assert kernel.eigenvalue(1e-9, 2) == pytest.approx(-1e-18, rel=1e-14, abs=0)
    with pytest.raises(ValueError, match=r"^d must .* got 2\.5"):
        kernel.eigenvalue(1, 2.5)


def test_tables_are_not_shared_by_function():
    power = 1

    def profile(r):
        return r**power

    Radial(profile, 1).eigenvalue(5, 1)
    power = 2
    assert Radial(profile, 1).eigenvalue(5, 1) == pytest.approx(nlspec.eigenvalue(5, -2, 1, 1), rel=TOLERANCE)


def test_a_lattice_samples_its_profile_once():
    samples = []
    nlspec.spectrum(Radial(lambda r: samples.append(np.size(r)) or np.exp(-r), 0.5), (1024, 1024))
    assert sum(samples) < 30_000


@pytest.mark.parametrize(
    ("profile", "options", "message"),
    [
        (lambda r: np.sqrt(0.5 - r), {}, "must be finite .* got nan at r"),
        (lambda r: math.sqrt(0.5 - r), {}, "must be defined .* raised ValueError"),
        (lambda r: r**-3, {}, r"not integrable: it grows like r\^-3"),
        (lambda r: r**-2, {"singularity": 2}, "not integrable"),
        (np.ones_like, {"singularity": 3}, r"singularity must be below d \+ 2 = 3"),
        (lambda r: r**-2.9, {}, r"like r\^-2.9; .* `singularity`"),
        (lambda r: 1 + (r < 0.37), {}, "at r = 0.37: .* `breakpoints`"),
        (lambda r: 1 + (r < 0.5), {}, "at r = 0.5.*`breakpoints`"),
        (lambda r: 1 + (r < 0.500001), {}, "at r = 0.500001: .* `breakpoints`"),
        (lambda r: 1 + (r < 0.37), {"breakpoints": [0.3701]}, "at r = 0.37: "),
        (lambda r: np.abs(r - 0.37) ** -0.5, {}, "cannot be resolved"),
        (lambda r: (1 - r) ** -0.5, {}, "cannot be resolved"),
        (lambda r: np.exp(np.float32(r)), {}, "noisy"),
        (np.zeros_like, {}, "nonzero second moment"),
        (lambda r: -r, {}, "normalize=False"),
        (lambda r: [1, 2], {}, "one number for each r"),
    ],
)
def test_bad_profiles(profile, options, message):
    with pytest.raises(ValueError, match=message):
        Radial(profile, 1, **options).eigenvalue(1, 1)


@pytest.mark.parametrize("k", [16001, -1e300, np.inf])
def test_the_limit_is_named(k):
    with pytest.raises(ValueError, match="at most 16000"):
        Exponential(1, 1).eigenvalue([1, k], 2)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("alpha", lambda: Algebraic(np.nan, 1)),
        ("alpha", lambda: Algebraic([1, 2], 1)),
        ("delta", lambda: Algebraic(1, np.inf)),
        ("sigma", lambda: Gaussian(0)),
        ("delta", lambda: Gaussian(1, np.nan)),
        ("scale", lambda: Exponential("1")),
        ("delta", lambda: Logarithmic(0)),
        ("delta", lambda: Shell(-1)),
        ("s", lambda: Fractional(1)),
        ("profile", lambda: Radial(1, 1)),
        ("delta", lambda: Radial(np.exp, np.inf)),
        ("breakpoints", lambda: Radial(np.exp, 1, breakpoints=[2])),
        ("singularity", lambda: Radial(np.exp, 1, singularity=np.nan)),
        ("normalize", lambda: Radial(np.exp, 1, normalize="no")),
    ],
)
def test_bad_parameters(name, make):
    with pytest.raises((ValueError, TypeError), match=f"^{name} must .*, got "):
        make()


@pytest.mark.parametrize("d", [1, 30, 100])
@pytest.mark.parametrize("kernel", [*KERNELS, Gaussian(0.01, 0.05), Radial(lambda r: np.exp(-900 * r), 1)])
def test_numpys_error_state_changes_nothing(kernel, d):
    def everything():
        k = np.array([0, 5e-324, 1e-200, 1, 50, np.nan])
        values = np.empty((3, len(k)))
        for symbol, row in zip(["eigenvalue", "gradient", "transverse"], values, strict=True):
            evaluator(kernel, "eigenvalue" if isinstance(kernel, Fractional) else symbol, d, None)(k, row)
        return [*values, kernel.density(k, d)]

    with np.errstate(all="raise"):
        strict = everything()
    assert_array_equal(strict, everything())
