"""The ufuncs keep NumPy's conventions, although their values come from loops of our own."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import nlspec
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


def test_an_ellipsis_asks_for_an_array(function):
    for x in 2.0, np.ones(3):
        assert_array_equal(result := function(x, out=...), function(x))
        assert type(result) is np.ndarray
    with pytest.raises(TypeError, match="by keyword"):
        function(2.0, ...)


@pytest.mark.parametrize("casting", ["no", "equiv", "safe"])
@pytest.mark.parametrize("x", [2, 2.0, True, np.int64(2), np.ones(2), np.ones(2, np.float32), np.ones(2, ">f8")])
def test_casting_is_that_of_numpys_own(x, casting):
    def outcome(ufunc, *args):
        try:
            return ufunc(*args, casting=casting, dtype=float).dtype
        except TypeError:
            return TypeError

    y = np.ones(2)
    assert outcome(ufuncs.eigenvalue, y, x, 1.0, 1.0) == outcome(np.hypot, y, x)


@pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) < "2.1.0", reason="NumPy refused this itself")
def test_python_numbers_need_no_cast(function):
    for x in np.ones(3), 2:
        assert_array_equal(function(x, casting="no"), function(x))


@pytest.mark.parametrize("order", ["A", "K", "C", "F", None])
def test_the_order_follows_all_the_inputs(order):
    c = np.linspace(1, 2, 24).reshape(2, 3, 4)
    layouts = 1.5, c, np.asfortranarray(c), c[0], c[:, :1, :1], c.transpose(1, 0, 2).copy().transpose(1, 0, 2)
    for k, alpha in itertools.product(layouts, layouts[1:]):
        result = ufuncs.eigenvalue(k, alpha, 1, 3, order=order)
        assert result.strides == np.hypot(k, alpha, order=order).strides
        assert_array_equal(result, ufuncs.eigenvalue(np.array(k, order="C"), alpha.copy(), 1, 3))


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("module", [nlspec, ufuncs])
@pytest.mark.parametrize("alpha", [1.3, [[0.5], [1.3]]])
def test_a_matrix_as_out(module, alpha):
    eigenvalue, k = module.eigenvalue, np.linspace(0, 50, 20_000).reshape(2, -1)
    for given in k, np.matrix(k), k[0]:
        shape = np.broadcast(given, alpha).shape
        if len(shape) == 2:
            out = np.matrix(np.empty(shape))
            assert eigenvalue(given, alpha, 1, 3, out=out) is out
            assert_array_equal(out, eigenvalue(np.asarray(given), alpha, 1, 3))
