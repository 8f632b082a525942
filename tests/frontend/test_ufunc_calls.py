"""The ufuncs keep NumPy's conventions, although their values come from loops of our own."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nlspec import ufuncs

ARGUMENTS = {"eigenvalue": (1.3, 0.2, 3), "maclaurin": (1.3, 0.2, 3), "gamma_ratio": (0.5, 2), "drummond": (0.5, 900)}


@pytest.fixture(params=ARGUMENTS)
def function(request):
    return lambda first, *out, **options: getattr(ufuncs, request.param)(
        first, *ARGUMENTS[request.param], *out, **options
    )


@pytest.mark.parametrize(
    ("function", "size"), [*((name, 10_001) for name in ARGUMENTS), ("eigenvalue", 300_001)], indirect=["function"]
)
def test_out_may_overlap_an_input(function, size):
    for source, target in (np.s_[1000:], np.s_[:-1000]), (np.s_[:-1], np.s_[1:]), (np.s_[:], np.s_[::-1]):
        array = np.linspace(1, 20, size)
        expected = function(array[source].copy())
        assert_array_equal(function(array[source], out=array[target]), expected)


def test_where_keeps_masks(function):
    x, where = np.ma.array([1.0, 2, 3, 4], mask=[1, 0, 1, 0]), np.array([True, True, False, False])
    ours, whole = (np.ma.array([9.0] * 4, mask=[0, 1, 0, 1]) for _ in range(2))
    assert function(x, out=ours, where=where) is ours
    assert ours.tolist() == [None, function(x.data)[1], 9, None]
    assert function(x, out=whole).mask.tolist() == function(x).mask.tolist() == [True, False, True, False]
    assert function(np.ma.masked) is np.ma.masked


def test_forms_of_out(function):
    x = np.arange(1.0, 7).reshape(2, 3)
    expected = function(x)
    for out in np.empty((2, 3), np.float32), np.empty((4, 2, 3)), np.empty((2, 3), complex), np.empty((2, 3), ">f8"):
        assert function(x, out) is out and function(x, out=(out,)) is out
        assert_array_equal(out, np.broadcast_to(expected.astype(out.dtype), out.shape))
    assert function(x, order="F").flags.f_contiguous and function(x.T).flags.f_contiguous
    assert_array_equal(function(x, dtype=float), expected)
    assert_array_equal(function(x, out=np.empty((2, 3), int), casting="unsafe"), expected.astype(int))
    assert type(function(np.float32(2))) is np.float64 and function(np.empty((0, 2))).shape == (0, 2)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"out": np.ones(3, int)}, TypeError),
        ({"out": np.ones(2)}, ValueError),
        ({"out": np.ones(1)}, ValueError),
        ({"out": [0, 0, 0]}, TypeError),
        ({"where": np.ones(3)}, TypeError),
        ({"dtype": np.float32}, TypeError),
        ({"axis": 0}, TypeError),
    ],
)
def test_bad_calls(function, options, error):
    with pytest.raises(error):
        function(np.ones(3), **options)
