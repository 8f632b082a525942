"""Takes the units off the quantities of astropy, pint and unyt.

NumPy would keep a quantity's bare values, and so read 6 arcsec / 0.05 arcmin as 120. Here a dimensionless quantity
gives its pure number, and any other gives its values and a warning.
"""

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .warning import warn_the_caller

_PLAIN = {float, int, complex, bool, np.float64, np.float32, np.int64, np.ndarray, type(None)}
_LIBRARIES = "astropy.units", "astropy.utils.masked", "pint", "unyt"
_ASTROPY = "UnitBase", "FunctionUnitBase"  # the second is for logarithmic units, such as magnitudes


def is_instance(value: object, module: str, names: tuple[str, ...]) -> bool:
    """Whether the value is of one of these classes. A library that nobody imported cannot have made it."""
    return isinstance(value, tuple(getattr(sys.modules.get(module), name, ()) for name in names))


def _split(value: Any) -> tuple[Any, object, Callable[[], Any] | None] | None:
    """A quantity's bare values, its unit, and if that is dimensionless a function for its pure number."""
    if is_instance(value, "pint", ("Quantity",)):
        return value.magnitude, value.units, functools.partial(value.m_as, "") if value.dimensionless else None
    if is_instance(value, "unyt", ("unyt_array",)):
        convert = functools.partial(value.to_value, "dimensionless")
        return np.asarray(value), value.units, convert if value.units.is_dimensionless else None
    unit: Any = getattr(value, "unit", None) if isinstance(value, np.ndarray) else None  # a table's column has one too
    if is_instance(unit, "astropy.units", _ASTROPY):
        convert = functools.partial(unit.to, "", np.asarray(value))
        return np.asarray(value), unit, convert if unit.is_equivalent("") else None
    return None


def without_unit(name: str, value: Any) -> Any:
    """The argument with no unit in it, and with astropy's mask as NumPy's."""
    if type(value) in _PLAIN or sys.modules.keys().isdisjoint(_LIBRARIES):
        return value
    if isinstance(value, list | tuple):
        return value if _PLAIN.issuperset(map(type, value)) else [without_unit(name, part) for part in value]
    if is_instance(value, "xarray", ("DataArray", "Variable")):
        data = without_unit(name, value.data)
        return value if data is value.data else value.copy(deep=False, data=data)
    numbers = value
    if parts := _split(value):
        numbers, unit, pure_number = parts
        if pure_number:
            numbers = pure_number()
        else:
            warn_the_caller(f"the unit of {name}, {unit}, is ignored; pass plain numbers in one system of units")
    if is_instance(value, "astropy.utils.masked", ("Masked",)) or (parts and np.ma.isMaskedArray(value)):
        return np.ma.MaskedArray(np.asarray(numbers), np.asarray(value.mask))
    return numbers
