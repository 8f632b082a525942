"""The algebraic kernel's gradient factor and peridynamic eigenvalues."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nlspec
from nlspec import Algebraic, peridynamic_eigenvalues
from nlspec.kernels.base import make_fill


@pytest.mark.parametrize("d", [1, 2, 3, 10, 40])
def test_gradient_factor_against_mpmath(d, rng):
    for alpha in -10, -2.5, 0, 1e-9, 1, d, d + 1.3, d + 2 - 1e-9:
        k = np.concatenate([[0, 1e-9], rng.uniform(0, 60, 12), 10 ** rng.uniform(2, 12, 4)])
        values = np.empty_like(k)
        make_fill(Algebraic(alpha, 0.7), "gradient", d, None)(k, values)
        with mpmath.workdps(60):
            c = (d + 2 - mpmath.mpf(alpha)) / 2
            for one, value in zip(k, values, strict=True):
                x = mpmath.mpf(one) * 0.7
                nearby = [mpmath.hyp1f2(c, d / 2 + 1, c + 1, -((x + step) ** 2) / 4) for step in (0, 1, 2)]
                assert abs(value - nearby[0]) <= 1e-14 * max(map(abs, nearby)), (alpha, one)


@pytest.mark.parametrize("d", [1, 2, 3, 10, 100])
def test_peridynamic_eigenvalues_against_mpmath(d, rng):
    alphas = np.array([-10, 0.1, d - 0.1, d, d + 1.1, d + 2 - 1e-9, d + 2])
    k = np.concatenate([[1e-8], rng.uniform(0, 100, 5), [1e4, 1e13]])[:, None]
    for mu, lam in (1, 1), (0.7, 5), (2, -0.5):
        pairs = np.stack(peridynamic_eigenvalues(k, alphas, 0.7, d, mu=mu, lam=lam), axis=-1)
        with mpmath.workdps(50):
            for (i, j), _ in np.ndenumerate(pairs[..., 0]):
                q, alpha = mpmath.mpf(k[i, 0]), mpmath.mpf(alphas[j])
                c, across = (d + 2 - alpha) / 2, nlspec.reference.eigenvalue(q, alpha + 2, 0.7, d + 2)
                g = mpmath.hyp1f2(c, d / 2 + 1, c + 1, -((q * 0.7) ** 2) / 4)
                bond = (d + 2) * nlspec.reference.eigenvalue(q, alpha, 0.7, d) - (d - 1) * across
                assert_allclose(pairs[i, j], [float(mu * bond - (lam - mu) * (q * g) ** 2), float(mu * across)], 1e-14)


def test_peridynamic_eigenvalues_broadcast_and_check():
    along, across = peridynamic_eigenvalues([0, np.inf, np.nan], 0, 1, 1, mu=1, lam=[[1], [2]])
    assert_array_equal(along, [[0, -18, np.nan]] * 2)
    assert across.shape == (2, 3)
    with pytest.raises(ValueError, match=r"^lam must be finite, got nan"):
        peridynamic_eigenvalues(1, 0, 1, 1, mu=1, lam=np.nan)


def test_local_limit():
    assert_allclose(peridynamic_eigenvalues(3, 1, 1e-9, 3, mu=2, lam=5), [-81, -18], 1e-15)
