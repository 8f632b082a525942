import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nlspec
from nlspec import Exponential, Gaussian
from nlspec.kernels.smooth import SmoothEvaluator, SmoothTable

from ..conftest import wavevectors

# The ends of rows, both sides of them, and on past the table.
EDGES = np.outer(2.0 ** np.arange(-2, 70, 3), 1 + np.arange(8) / 8).ravel()[1:] - 0.25
X = np.concatenate([[1e-140, 1e-9], EDGES, np.nextafter(EDGES, 0), EDGES * 1.03, [1e200, np.inf]])


@pytest.mark.parametrize(
    ("kernel", "d", "formula"),
    [
        (Gaussian(1), 3, lambda x: 2 * mpmath.expm1(-x * x / 2)),
        (Exponential(1), 1, lambda x: mpmath.expm1(-mpmath.log1p(x * x))),
        (Exponential(1), 99, lambda x: mpmath.expm1(-50 * mpmath.log1p(x * x)) / 50),
    ],
)
def test_against_closed_forms(kernel, d, formula):
    with mpmath.workdps(30):
        assert_allclose(kernel.eigenvalue(X, d), [float(formula(mpmath.mpf(x))) for x in X], 1e-15)


def test_bits_do_not_depend_on_earlier_calls_or_on_neighbours():
    def formula(k, scale):
        return -np.log1p(np.square(k * scale)) / scale**2

    k = np.sort(np.append(X, np.nan))[::-1].copy()
    together, apart, fill = np.empty_like(k), np.empty_like(k), SmoothEvaluator(SmoothTable(formula), 0.3)
    SmoothEvaluator(SmoothTable(formula), 0.3)(-k, together)
    for i in reversed(range(len(k))):
        (fill.up_to(k[i]) if i % 2 else fill)(k[i : i + 1], apart[i : i + 1])
    assert_array_equal(together, apart)


@pytest.mark.parametrize("sigma", [1e-300, 0.1, 1e17, 1e300])
def test_lattices_on_either_side_of_the_tables_end(sigma):
    expected = Gaussian(sigma).eigenvalue(np.linalg.norm(wavevectors((50, 9)), axis=0), 2)
    assert_array_equal(nlspec.spectrum(Gaussian(sigma), (50, 9)), expected)
    assert_array_equal(nlspec.spectrum(Gaussian(sigma), (50, 9), window=np.s_[:3, :2]), expected[:3, :2])
