import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import nlspec
from nlspec import Exponential, Gaussian, Logarithmic, Radial
from nlspec.kernels import quadrature
from nlspec.kernels.averages import shortened
from nlspec.kernels.base import make_fill

from .common import TOLERANCE, X


@pytest.mark.parametrize(
    ("alpha", "d"),
    [(0, 1), (-10, 1), (2.999999999, 1), (1.3, 2), (3.5, 2), (3, 3), (5 - 1e-15, 3), (1, 100), (101.5, 100)],
)
def test_radial_against_algebraic(alpha, d):
    """One number at a time builds only the blocks that it needs."""
    k, kernel = X / 0.7, Radial(np.ones_like, 0.7, singularity=alpha)
    assert_allclose([kernel.eigenvalue(one, d) for one in k], nlspec.eigenvalue(k, alpha, 0.7, d), TOLERANCE)


@pytest.mark.parametrize("delta", [1, 0.7])
def test_radial_keeps_its_phase_up_to_the_limit(delta):
    """One dimension, with the mass near the horizon, is where rounded nodes would show most."""
    k = np.linspace(15000, 15999, 25_000) / delta
    values = Radial(np.ones_like, delta, singularity=-10).eigenvalue(k, 1)
    assert_allclose(values, nlspec.eigenvalue(k, -10, delta, 1), 2e-14)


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
            make_fill(one, symbol, d, None)(X[:11], row)
        assert_allclose(*values, rtol=TOLERANCE, atol=floor)


def test_a_lattice_samples_its_profile_once():
    samples = []
    nlspec.spectrum(Radial(lambda r: samples.append(np.size(r)) or np.exp(-r), 0.5), (1024, 1024))
    assert sum(samples) < 30_000


@pytest.mark.parametrize("k", [16001, -1e300, np.inf])
def test_the_limit_is_named(k):
    with pytest.raises(ValueError, match="at most 16000"):
        Exponential(1, 1).eigenvalue([1, k], 2)


def test_a_lattice_may_end_at_the_limit(monkeypatch):
    monkeypatch.setattr(quadrature, "REACH", 100)  # the real one takes seconds to tabulate
    flat = Radial(np.ones_like, 0.25, normalize=False)
    assert nlspec.spectrum(flat, 800)[400] == pytest.approx(0.5 * (np.sin(100) / 100 - 1), rel=TOLERANCE)
    with pytest.raises(ValueError, match=r"got 100\.000001 "):
        flat.eigenvalue(400.000004, 1)


@settings(max_examples=20)
@given(st.sampled_from([32, 256, 1024]), st.lists(st.floats(1e-30, 1), min_size=1, max_size=5), st.floats(0, 1))
def test_a_shortened_rule_gives_the_same_waves(reach, places, share):
    """The first node lies on one of the short rule's own points."""
    nodes = np.append(shortened(np.ones(1), np.ones(1), reach)[0][40], places)
    points, weights = shortened(nodes, np.full(len(nodes), 1 / len(nodes)), reach)
    x = round(share * reach)
    with mpmath.workdps(30):
        exact = [[float(mpmath.cos(x * mpmath.mpf(t))) for t in ts] for ts in (nodes, points)]
    assert weights @ exact[1] == pytest.approx(np.mean(exact[0]), rel=0, abs=2e-15)
