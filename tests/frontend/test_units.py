import math

import astropy.units as u
import numpy as np
import pint
import pytest
import unyt
import xarray
from astropy.table import Column, MaskedColumn
from astropy.utils.masked import Masked

import nlspec

pytestmark = pytest.mark.filterwarnings("error")

PINT = pint.get_application_registry()
LIBRARIES = pytest.mark.parametrize("units", [u, PINT, unyt], ids=["astropy", "pint", "unyt"])


def top_hat(k, delta=1.0):
    return 6 * (np.sin(k * delta) / (k * delta) - 1) / delta**2


def disguised(units, number):
    """The number, as a hundredth of it in metres per centimetre."""
    metres = np.divide(number, 100) * units.m
    return unyt.unyt_array(metres.value, "m/cm") if units is unyt else metres / (1 * units.cm)


@LIBRARIES
def test_a_dimensionless_quantity_gives_its_pure_number(units):
    two, k = disguised(units, 2.0), np.array([1.0, 5.0])
    assert nlspec.Gaussian(two).sigma == pytest.approx(2, rel=1e-15)
    assert nlspec.eigenvalue(5, 0, two, 1) == pytest.approx(top_hat(5, 2), rel=1e-14)
    kernel = nlspec.Algebraic(0, 1)
    for given in disguised(units, k), [disguised(units, 1.0), 5], [disguised(units, k)]:
        for values in nlspec.eigenvalue(given, 0, 1, 1), kernel.eigenvalue(given, 1), kernel.tabulate(1)(given):
            np.testing.assert_allclose(values.ravel(), top_hat(k), rtol=1e-14)
    laplacian = nlspec.Laplacian(nlspec.Local(), 8, two)
    wave = np.cos(math.pi * laplacian.grid[0])
    np.testing.assert_allclose(laplacian(disguised(units, wave)), -(math.pi**2) * wave, atol=1e-12)
    np.testing.assert_allclose(
        nlspec.evolve(laplacian, lambda t, u: disguised(units, 0 * u + 3), 0 * wave, [0, 1])[1], 3
    )
    assert nlspec.Radial(lambda r: disguised(units, 0 * r + 3), 1, normalize=False).mass(1) == pytest.approx(6)


@LIBRARIES
def test_any_other_unit_is_named_in_a_warning_at_the_callers_line(units):
    with pytest.warns(UserWarning, match="is ignored") as warned:
        assert nlspec.eigenvalue(5 / units.m, 0, 20 * units.cm, 1) == pytest.approx(top_hat(5, 20))
        nlspec.spectrum(nlspec.Local(), (4, 4), [1 * units.m, 2])
    assert [str(warning.message).split()[3] for warning in warned] == ["k,", "delta,", "lengths,"]
    assert {warning.filename for warning in warned} == {__file__}


def test_units_inside_and_around_containers():
    k = np.array([1.0, 5.0])
    labelled = nlspec.eigenvalue(xarray.DataArray(disguised(PINT, k), dims="x"), 0, 1, 1)
    assert labelled.dims == ("x",) and labelled.values == pytest.approx(top_hat(k))
    assert nlspec.eigenvalue(Column(k / 100, unit="m/cm"), 0, 1, 1) == pytest.approx(top_hat(k))
    assert nlspec.eigenvalue(np.log10(k) * u.dex(1), 0, 1, 1) == pytest.approx(top_hat(k))
    attributes = {"units": "cm", "unit": u.cm}
    assert nlspec.eigenvalue(xarray.DataArray(k, attrs=attributes), 0, 1, 1).values == pytest.approx(top_hat(k))


def test_masks_are_kept_or_refused():
    k, mask = np.array([1.0, 5.0]), [True, False]
    for masked in (
        Masked(k, mask),
        Masked(disguised(u, k), mask),
        MaskedColumn(k / 100, mask=mask, unit="m/cm"),
        PINT.Quantity(np.ma.array(k / 100, mask=mask), "m/cm"),
    ):
        assert nlspec.eigenvalue(masked, 0, 1, 1).tolist() == [None, pytest.approx(top_hat(5))]
    assert nlspec.drummond_approximants(1, 1, Masked(k, mask), order=0).tolist() == [[None], [1]]
    with pytest.raises(ValueError, match="u must have no masked"):
        nlspec.Laplacian(nlspec.Local(), 2)(Masked(k, mask))
    with pytest.raises(TypeError, match="sigma"):
        nlspec.Gaussian(Masked(1.0, True))


def test_an_array_that_numpy_cannot_read_is_sent_to_the_array_api():
    class Tensor:
        def __array__(self, dtype=None, copy=None):
            raise RuntimeError("Can't call numpy() on Tensor that requires grad")

    with pytest.raises(TypeError, match=r"delta .*Tensor.*nlspec\.array_api"):
        nlspec.eigenvalue(1, 0, Tensor(), 1)
