"""The tableaux, by their order conditions."""

import itertools

import numpy as np
from numpy.testing import assert_allclose

from nlspec.stepping.control.doubling import CORRECTION, GOLDEN
from nlspec.stepping.methods.additive import EXPLICIT, GAMMA, IMPLICIT, TIMES, WEIGHTS

B, C = np.array(WEIGHTS), np.array(TIMES)
A_EXPLICIT, A_IMPLICIT = (np.array([[*row, *[0] * (6 - len(row))] for row in rows]) for rows in (EXPLICIT, IMPLICIT))
A_IMPLICIT += np.diag([0, *[GAMMA] * 5])


def stability(a, z):
    return 1 + z * B @ np.linalg.solve(np.eye(6) - z * a, np.ones(6))


def test_all_conditions_of_order_four_with_their_couplings():
    assert_allclose([B @ C**power for power in range(4)], [1, 1 / 2, 1 / 3, 1 / 4], rtol=0, atol=1e-15)
    for a, other in itertools.product([A_EXPLICIT, A_IMPLICIT], repeat=2):
        assert_allclose(a.sum(axis=1), C, rtol=0, atol=1e-15)
        values = B @ a @ C, B @ (C * (a @ C)), B @ a @ C**2, B @ a @ other @ C
        assert_allclose(values, [1 / 6, 1 / 8, 1 / 12, 1 / 24], rtol=0, atol=1e-15)


def test_stability_alone_and_with_the_correction_of_a_doubled_step():
    for a, reach in (A_EXPLICIT, 3), (A_IMPLICIT, 1e6):
        for z in -np.geomspace(1e-3, reach, 100):
            whole, parts = stability(a, z), stability(a, GOLDEN * z) * stability(a, GOLDEN**2 * z)
            assert abs(whole) < 1 and abs(parts + CORRECTION * (parts - whole)) < 1
    assert abs(stability(A_IMPLICIT, -1e6)) < 1e-4
