"""Masked and labelled arrays as a body's masks and fields."""

import pickle

import numpy as np
import pytest

from nlspec import Algebraic, Body

from ..conftest import assert_close
from .common import centres, disc

KERNEL, INSIDE, HELD = Algebraic(1, 0.1), disc(20) & (centres((20, 20))[0] > 0.3), centres((20, 20))[0] < 0.3


def calls(B):
    solves = (lambda u: B.solve(u, u)), (lambda u: B.solve(1, shift=u))
    return B, B.integrate, lambda u: B.propagate(u, 0.01), *solves


def test_values_that_are_not_read_may_be_masked(rng):
    u, unread = rng.random((20, 20)) + 1, ~disc(20, 0.48)
    B, masked = (
        Body(KERNEL, INSIDE, 1, collar=HELD, conductivity=u),
        np.ma.array(np.where(unread, -9e30, u), mask=unread),
    )
    inside, held = (np.ma.array(mask | unread, mask=unread) for mask in (INSIDE, HELD))
    for plain, call in zip(calls(B), calls(Body(KERNEL, inside, 1, collar=held, conductivity=masked)), strict=True):
        assert_close(call(masked), np.where(unread, 0, plain(u)) if np.ndim(plain(u)) else plain(u), 1e-9)
    assert np.isnan(B.solve(0, masked)[HELD & unread]).all()
    assert B(np.ma.stack([masked, masked]).astype(np.float32)).dtype == np.float32


def test_a_masked_value_that_is_read_is_refused():
    B, u = Body(KERNEL, INSIDE, 1, collar=HELD), np.ma.ones((20, 20))
    u[10, 9] = np.ma.masked
    for call in *calls(B), lambda u: Body(KERNEL, INSIDE, 1, conductivity=u):
        with pytest.raises(ValueError, match=r"inside the body, got a masked value at index \(10, 9\)"):
            call(u)
    with pytest.raises(ValueError, match="g must be unmasked where it is held"):
        B.solve(0, np.ma.array(u.data, mask=HELD))


@pytest.fixture
def labelled():
    xarray = pytest.importorskip("xarray")
    coords = {"y": np.linspace(50, 51, 20), "x": np.arange(20)}
    return lambda values: xarray.DataArray(values, coords, ("y", "x"))


def test_labelled_fields_are_aligned_by_name(rng, labelled):
    u = rng.random((20, 20))
    plain = Body(KERNEL, INSIDE, 1, collar=HELD, conductivity=2 * u)
    B = Body(KERNEL, labelled(INSIDE), 1, collar=labelled(HELD).T, conductivity=labelled(u).T)
    field = labelled(u)
    shuffled = field.isel(y=rng.permutation(20)).T
    rounded = shuffled.assign_coords(y=shuffled.y.astype(np.float32))
    for expected, call in zip(calls(plain), calls(pickle.loads(pickle.dumps(2 * B))), strict=True):
        for given in field, field.T, field.T.variable, shuffled, rounded, u, field.rename(y="a", x="b"):
            assert_close(call(given), expected(u), 1e-12)
        assert_close(call(field.isel(x=0)), expected(np.repeat(u[:, :1], 20, 1)), 1e-12)
    result = (2 * B)(field.expand_dims(time=3).transpose("x", "time", "y"))
    assert type(result) is np.ndarray
    assert_close(result, [plain(u)] * 3, 1e-14)


def test_batches_of_f_and_g_are_aligned_with_each_other(rng, labelled):
    B, field = Body(KERNEL, labelled(INSIDE), 1, collar=HELD), labelled(np.zeros((20, 20)))
    f, g = (field.expand_dims(a=[1, 2], b=["p", "q"]) + rng.random((2, 2, 20, 20)) for _ in range(2))
    for given in g.T, g.isel(a=[1, 0]), g.T.variable:
        assert_close(B.solve(f, given), B.solve(f.values, g.values), 1e-12)
    assert_close(B.solve(f, g.isel(b=0)), B.solve(f.values, g.values[:, :1]), 1e-12)
    assert_close(B.solve(f.isel(b=0), g.T), B.solve(f.values[:, :1], g.values), 1e-12)
    other = g.assign_coords(a=[3, 4])
    with pytest.raises(ValueError, match=r"g must have the coordinates of f along 'a'.*\.values"):
        B.solve(f, other)
    assert_close(B.solve(f, other.values), B.solve(f, g), 1e-12)


def test_labels_that_do_not_fit_are_refused(labelled):
    B, field = Body(KERNEL, labelled(INSIDE), 1), labelled(np.ones((20, 20)))
    with pytest.raises(ValueError, match=r"u must have the dimensions of inside, \('y', 'x'\), got \('y', 'z'\)"):
        B(field.rename(x="z"))
    for other in field.assign_coords(x=field.x + 1), field.isel(x=slice(5)):
        with pytest.raises(ValueError, match=r"f must have the coordinates of inside along 'x'.*\.values"):
            B.solve(other)


def test_a_labelled_field_of_a_dimensionless_quantity_is_its_pure_number():
    xarray, units = pytest.importorskip("xarray"), pytest.importorskip("pint").UnitRegistry()
    inside = xarray.DataArray(disc(8), dims=("x", "y"))
    B, percent = Body(Algebraic(1, 0.2), inside, 1), inside.copy(data=units.Quantity(50.0 * disc(8), "percent"))
    assert_close(B(percent), B(0.5 * disc(8)), 1e-14)
