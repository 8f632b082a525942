import numpy as np
import pytest

from nlspec.operators.exponential import POLE, exponential_by_solves


@pytest.mark.parametrize(("least_term", "tolerance"), [(0, 1e-13), (1e-12, 3e-12), (1e-6, 3e-6)])
def test_the_series_is_the_exponential_however_stiff(least_term, tolerance):
    rates = np.append(0, np.geomspace(1e-6, 1e18, 999))
    z = 1 / (1 + rates / POLE)
    result = exponential_by_solves(lambda vector: z * vector, 1j * z, least_term)
    assert np.abs(result - 1j * np.exp(-rates)).max() < tolerance
