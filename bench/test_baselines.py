"""A baseline that is wrong would be no baseline."""

import numpy as np
import pytest

from . import baselines
from .hard_cases import exact

K = np.linspace(0.1, 200, 60)


@pytest.mark.parametrize(("alpha", "d"), [(1.3, 3), (2, 3), (0, 1), (0.5, 1), (2, 2), (4.5, 3), (7.7, 10)])
def test_baselines_agree_with_mpmath(alpha, d):
    expected, arguments = exact(K, alpha, 1, d)[0], (float(alpha), 1.0, float(d))
    np.testing.assert_allclose(baselines.paper(K, *arguments, np.empty(60)), expected, 3e-14)
    if d <= 3:
        np.testing.assert_allclose(baselines.du_yang(K, *arguments, np.empty(60)), expected, 1e-11)
    for function, rtol in (baselines.with_mpmath, 2e-15), (baselines.with_arb, 1e-15), (baselines.with_quad, 1e-10):
        np.testing.assert_allclose([function(k, *arguments) for k in K[::12]], expected[::12], rtol)
