"""The elementary functions in lanes against mpmath, low parts included."""

import math

import mpmath
import numba
import numpy as np
import pytest

from nlspec.compiler import lanes
from nlspec.special import elementary
from nlspec.special.compensated import wide


@numba.njit
def in_lanes(x, out):
    for i in range(0, len(x), lanes.WIDTH):
        value = wide(lanes.load(x, i, len(x)), 0.0)
        cosine, sine = elementary.cos_sin(value)
        results = elementary.log(value, 0.0), elementary.log1p_over(value), elementary.exp_parts(value)[0], cosine, sine
        for row, result in enumerate(results):
            lanes.store(out[row, 0], i, len(x), result.hi)
            lanes.store(out[row, 1], i, len(x), result.lo)


@pytest.mark.parametrize(
    ("row", "function", "top", "floor", "tolerance"),
    [
        (0, mpmath.log, 1e300, 0, 5e-19),
        (1, lambda x: mpmath.log1p(x) / x, 1e200, 0, 5e-19),
        (2, lambda x: mpmath.ldexp(mpmath.exp(x), -int(mpmath.nint(x / mpmath.ln2))), 4000, 0, 1e-18),
        (3, mpmath.cos, elementary.REDUCTION_END, 1, 1e-17),
        (4, mpmath.sin, elementary.REDUCTION_END, 1, 1e-17),
    ],
)
def test_against_mpmath(row, function, top, floor, tolerance, rng):
    x = np.concatenate(
        [[5e-324, 1e-310, 1 + 2.0**-52, 1 - 2.0**-53], rng.uniform(0, 8, 100), top ** rng.uniform(-1, 1, 99)]
    )
    out = np.empty((5, 2, len(x)))
    in_lanes(x, out)
    with mpmath.workdps(50):
        for one, high, low in zip(x.tolist(), *out[row].tolist(), strict=True):
            exact = function(mpmath.mpf(one))
            assert abs(mpmath.mpf(high) + low - exact) <= tolerance * max(abs(exact), floor), one


def test_powers_of_two():
    scale = numba.njit(lambda x, n: elementary.times_power_of_two(x, n))
    for x, n in (1.5, 0), (-1.5, -1074), (1e300, -2000), (1e-300, 2000), (0.0, 9000), (3.0, -9000):
        assert scale(x, float(n)) == math.ldexp(x, n)
    assert scale(1.0, 1024.0) == math.inf
