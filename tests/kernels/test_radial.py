import numpy as np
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


def test_a_time_limit_inside_the_profile_is_not_taken_for_a_refusal_of_arrays():
    errors = [TimeoutError("time limit")]

    def profile(r):
        if errors:
            raise errors.pop()
        return 1 + r

    with pytest.raises(TimeoutError, match="time limit"):
        Radial(profile, 0.5).eigenvalue(1, 1)


def test_a_masked_profile_is_not_read_through():
    with pytest.raises(ValueError, match="must be finite"):
        Radial(lambda r: np.ma.masked_greater(r, 0.3), 0.5).eigenvalue(1, 1)
