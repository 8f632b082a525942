import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nlspec.frontend.functions import sample

POINTS = np.array([[0.0, 1.0], [4.0, 9.0]])


def overwriting(x):
    x **= 0.5
    return x


@pytest.mark.parametrize("root", [np.sqrt, math.sqrt, mpmath.sqrt, overwriting, lambda x: np.sqrt(np.max(x))])
def test_functions_of_arrays_and_of_floats(root):
    points = POINTS.copy()
    values = sample("f", root, points)
    assert values.dtype == np.float64 and values.tolist() == [[0, 1], [2, 3]]
    assert_array_equal(points, POINTS)


def test_complex_values():
    assert_array_equal(sample("f", lambda x: mpmath.sqrt(-x), POINTS), 1j * np.sqrt(POINTS))


@pytest.mark.parametrize("function", [lambda x: np.ma.masked_greater(x, 5), lambda x: np.ma.masked if x > 5 else x])
def test_masked_values_are_not_read(function):
    assert_array_equal(sample("f", function, POINTS), [[0, 1], [4, np.nan]])


@pytest.mark.parametrize("function", [np.sqrt, math.sqrt])
@pytest.mark.parametrize("call", [0, 1, 3])
def test_a_time_limit_is_never_swallowed(function, call):
    calls = iter(range(100))

    def limited(x):
        if next(calls) == call:
            raise TimeoutError
        return function(x)

    with pytest.raises(TimeoutError):
        for _ in range(4):
            sample("f", limited, POINTS)


def test_errors_name_the_function_and_the_place():
    with pytest.raises(ValueError, match=r"^g must be defined at r = 0\.0, but it raised ValueError"):
        sample("g", math.log, POINTS, "r")
    assert np.isnan(sample("g", math.log, POINTS, may_fail_at=0)[0, 0])
    for function in lambda x: [1, 2], lambda x: [1] * int(x):
        with pytest.raises(ValueError, match=r"^g must return one number"):
            sample("g", function, POINTS)
    with pytest.raises(TypeError, match=r"^the values of g must be"):
        sample("g", lambda x: None, POINTS)
