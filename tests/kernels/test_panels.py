import functools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nlspec
from nlspec import Radial

from .common import TOLERANCE, X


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
