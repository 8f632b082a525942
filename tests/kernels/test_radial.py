import pytest

import nlspec
from nlspec import Radial

from .common import TOLERANCE


def test_tables_are_not_shared_by_function():
    power = 1

    def profile(r):
        return r**power

    Radial(profile, 1).eigenvalue(5, 1)
    power = 2
    assert Radial(profile, 1).eigenvalue(5, 1) == pytest.approx(nlspec.eigenvalue(5, -2, 1, 1), rel=TOLERANCE)
