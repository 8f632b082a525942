import dataclasses
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import integrate, special

import nlspec
from nlspec import Algebraic, Exponential, Fractional, Gaussian, Logarithmic, Radial, Shell, Tempered
from nlspec.kernels.base import make_fill

from ..conftest import wavevectors
from .common import KERNELS


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("kernel", KERNELS[:8])
def test_density_has_the_papers_second_moment(kernel, d):
    end = getattr(kernel, "delta", math.inf)
    moment, _ = integrate.quad(lambda r: kernel.density(r, d) * r ** (d + 1), 0, end, epsabs=1e-12, epsrel=1e-12)
    assert moment == pytest.approx(2 * math.gamma(d / 2 + 1) / math.pi ** (d / 2), rel=1e-11)
    assert not kernel.density([1e3, np.inf], d).any() and np.isnan(kernel.density(np.nan, d))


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
        ("alpha", lambda: Tempered(-11, 1)),
        ("scale", lambda: Tempered(1, np.inf)),
        ("s", lambda: Fractional(1)),
        ("delta", lambda: Fractional(0.5, 0)),
        ("profile", lambda: Radial(1, 1)),
        ("delta", lambda: Radial(np.exp, np.nan)),
        ("breakpoints", lambda: Radial(np.exp, np.inf, breakpoints=[2])),
        ("breakpoints", lambda: Radial(np.exp, 1, breakpoints=[2])),
        ("singularity", lambda: Radial(np.exp, 1, singularity=np.nan)),
        ("normalize", lambda: Radial(np.exp, 1, normalize="no")),
    ],
)
def test_bad_parameters(name, make):
    with pytest.raises((ValueError, TypeError), match=f"^{name} must .*, got "):
        make()


@pytest.mark.parametrize("d", [1, 100])
@pytest.mark.parametrize(
    "kernel",
    [*KERNELS, Gaussian(0.01, 0.05), Gaussian(0.01, 1), Gaussian(1e3, 1), Radial(lambda r: np.exp(-900 * r), 1)],
)
def test_error_states_change_nothing(kernel, d):
    def everything():
        k = np.array([0, 5e-324, 1e-200, 1, 50, np.nan])
        values = np.empty((3, len(k)))
        for symbol, row in zip(["eigenvalue", "gradient", "transverse"], values, strict=True):
            fill = make_fill(kernel, "eigenvalue" if kernel == Fractional(0.3) else symbol, d, None)
            for part in np.s_[:2], np.s_[2:3], np.s_[3:]:  # so that no table is built in between
                fill(k[part], row[part])
        return np.concatenate([*values, kernel.density(k, d), [kernel.mass(d)]])

    with np.errstate(all="raise"), special.errstate(all="raise"):
        strict = everything()
    assert_array_equal(strict, everything())
