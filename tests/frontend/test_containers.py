"""Masks, labels and laziness carry over to the result."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_array_equal

import nlspec
from nlspec.frontend.containers import elementwise

PARAMETERS = 1.3, 0.9, 3
K = np.arange(120.0)


def tuned(k, **options):
    return nlspec.eigenvalue(k, *PARAMETERS, **options)


@pytest.fixture(scope="module")
def expected():
    return tuned(K)


def test_mask(expected):
    k = np.ma.masked_where(K % 7 == 0, K)
    for values in tuned(k), tuned(k, out=np.ma.zeros(120)), nlspec.Algebraic(1.3, 0.9).eigenvalue(k, 3):
        assert_array_equal(values.mask, k.mask)
        assert_array_equal(values.compressed(), expected[~k.mask])
        assert not np.shares_memory(values.mask, k.mask)
    assert tuned(np.ma.masked) is np.ma.masked
    with pytest.raises(TypeError, match="out must be a masked array"):
        tuned(k, out=np.empty(120))


@given(hnp.arrays(bool, hnp.array_shapes(min_side=0, max_side=6)), st.sampled_from(["f8", "f4", ">f8"]), st.booleans())
def test_any_mask_in_any_layout(mask, dtype, transposed):
    data = np.where(mask, np.nan, np.arange(mask.size).reshape(mask.shape)).astype(dtype)
    k, out = np.ma.array(data, mask=mask), np.ma.array(np.full(mask.shape, 7.0), mask=~mask)
    if transposed:
        k, out = k.T, out.T
    fresh = nlspec.eigenvalue(k, 5, 1, 3)  # the local limit
    assert nlspec.eigenvalue(k, 5, 1, 3, out=out) is out
    for result, hidden in (fresh, 0), (out, 7):
        assert_array_equal(result.mask, k.mask)
        assert_array_equal(result.data, np.where(k.mask, hidden, -(k.data**2)))


def test_masked_parameters_are_not_checked():
    values = nlspec.eigenvalue([[2], [3]], np.ma.masked_invalid([5, np.nan]), 1, 3)
    assert values.tolist() == [[-4, None], [-9, None]]


def test_pandas(expected):
    series = pd.Series(K, index=K[::-1], name="k")
    pd.testing.assert_series_equal(tuned(series), pd.Series(expected, series.index, name="k"), check_exact=True)
    frame = pd.DataFrame(K.reshape(60, 2), columns=["a", "b"])
    pd.testing.assert_frame_equal(tuned(frame), frame * 0 + expected.reshape(60, 2), check_exact=True)
    pd.testing.assert_index_equal(tuned(pd.Index(K, name="k")), pd.Index(expected, name="k"))
    assert_array_equal(tuned(pd.Series([1, None], dtype="Int64")), [expected[1], np.nan])
    with pytest.raises(ValueError, match="same labels"):
        nlspec.eigenvalue(series, pd.Series(np.ones(120)), 1, 3)
    with pytest.raises(TypeError, match=r"^k must be real"):
        tuned(pd.Series(["1"]))


def test_xarray(expected):
    k = xr.DataArray(K, coords={"mode": K}, name="k")
    xr.testing.assert_identical(tuned(k), k.copy(data=expected))
    assert nlspec.eigenvalue(k, xr.DataArray([1, 2], dims="alpha"), 1, 3).dims == ("mode", "alpha")
    lazy = tuned(k.chunk(7))
    assert isinstance(lazy.data, da.Array)
    assert_array_equal(lazy, expected)
    assert nlspec.ufuncs.eigenvalue(k, *PARAMETERS).dims == ("mode",)


def test_dask(expected):
    computed = []
    source = da.from_array(K, chunks=17).map_blocks(lambda block: computed.append(1) or block, meta=K[:0])
    lazy = tuned(source)
    assert isinstance(lazy, da.Array) and lazy.chunks == source.chunks and not computed
    assert_array_equal(lazy.compute(), expected, strict=True)
    assert_array_equal(tuned(source[source > 5]).compute(), expected[6:])
    alpha = np.array([[0.0], [2.0]])
    assert_array_equal(nlspec.eigenvalue(source, alpha, 1, 3).compute(), nlspec.eigenvalue(K, alpha, 1, 3))
    assert_array_equal(nlspec.ufuncs.eigenvalue(source, 2, 1, 3).compute(), nlspec.eigenvalue(K, [2], 1, 3))
    with pytest.raises(ValueError, match=r"^alpha must"):
        nlspec.eigenvalue(source, 7, 1, 3)


def test_masks_survive_broadcasting_in_dask():
    k, alpha = np.ma.masked_where(K % 7 == 0, K), np.ma.masked_invalid([[0.0], [np.nan], [2.0]])
    lazy_k, lazy_alpha = da.from_array(k, chunks=17), da.from_array(alpha, chunks=2)
    for lazy, eager in [
        ((lazy_k, alpha.filled(1)), (k, alpha.filled(1))),
        ((da.from_array(K, chunks=17), alpha), (K, alpha)),
        ((k, lazy_alpha), (k, alpha)),
        ((lazy_k, lazy_alpha), (k, alpha)),
    ]:
        values = nlspec.eigenvalue(*lazy, 1, 3).compute()
        assert values.tolist() == nlspec.eigenvalue(*eager, 1, 3).tolist()
        assert_array_equal(values.mask, np.ma.getmaskarray(eager[0]) | np.ma.getmaskarray(eager[1]))
    with pytest.raises(ValueError, match="broadcast"):
        nlspec.eigenvalue(lazy_k, [1, 2], 1, 3)


def subtract(a, b, out):
    return np.subtract(a, b, dtype=float)


def test_xarray_with_pandas():
    field = xr.DataArray([[10, 20], [30, 40]], coords={"x": ["a", "b"], "y": [5, 6]}, name="field")
    for other, values in [
        (pd.Series([1, 2]), [[9, 18], [29, 38]]),
        (pd.Series([1, 2], [5, 6]), [[9, 18], [29, 38]]),
        (pd.Index([1, 2]), [[9, 18], [29, 38]]),
        (pd.Series([1, 2], pd.Index(["a", "b"], name="x")), [[9, 19], [28, 38]]),
        (pd.Series([1, None], dtype="Int64"), [[9, np.nan], [29, np.nan]]),
        (field.T.to_pandas(), [[0, 0], [0, 0]]),
    ]:
        xr.testing.assert_equal(elementwise(subtract, field, other), field.copy(data=values))
        assert elementwise(subtract, other, field).dims == ("x", "y")
    assert elementwise(subtract, field, pd.Series([1, 2, 3]).rename_axis("case")).dims == ("x", "y", "case")
    with pytest.raises(ValueError, match="align"):
        elementwise(subtract, field, pd.Series([1, 2], [6, 5]))


def sum_and_difference(a, b, out):
    return np.add(a, b, dtype=float), np.subtract(a, b, dtype=float)


@pytest.mark.parametrize(
    "wrap",
    [
        np.asarray,
        lambda a: np.ma.masked_greater(a, 100),
        lambda a: np.ma.masked,
        lambda a: np.ma.array(a[3]),
        pd.Series,
        pd.Index,
        pd.DataFrame,
        xr.DataArray,
        lambda a: xr.DataArray(a).chunk(50),
        lambda a: xr.Dataset({"a": ("x", a)}),
        lambda a: da.from_array(a, 50),
        lambda a: da.from_array(a, 50)[3],
        lambda a: da.from_array(np.ma.masked_greater(a, 100), 50),
    ],
)
def test_several_outputs(wrap):
    def plain(result):
        result = result["a"] if isinstance(result, xr.Dataset) else result
        return np.ma.array(result.compute() if isinstance(result, da.Array) else result).tolist()

    pair = elementwise(sum_and_difference, wrap(K), 2, outputs=2)
    assert isinstance(pair, tuple)
    for result, step in zip(pair, (2, -2), strict=True):
        assert type(result) is type(elementwise(subtract, wrap(K), 2))
        assert plain(result) == plain(wrap(K) + step)


def test_pandas_beside_dask_is_refused():
    for k, alpha in (pd.Series([1.0, 2]), da.ones(2)), (da.ones(2), pd.Series([1.0, 2])):
        with pytest.raises(TypeError, match=r"got a Series; pass its to_numpy\(\)"):
            nlspec.eigenvalue(k, alpha, 1, 3)
