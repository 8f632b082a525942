"""`nlspec.drummond_approximants`."""

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from .special.drummond import fill_approximants

_MAX_INDEX = 10**7


def _numbers(name: str, value: ArrayLike) -> np.ndarray:
    return np.asarray(value) if np.iscomplexobj(value) else _checks.real_array(name, value)


def drummond_approximants(a: ArrayLike, b: ArrayLike, z: ArrayLike, order: int, *, start: int = 0) -> np.ndarray:
    """Drummond's approximants T_start^(0) ... T_start^(order) to the sum of (a)_n (b)_n / (-z)^n.

    `a`, `b` and `z` are real or complex and broadcast; the order runs along a new last axis.
    T_start^(0) is the partial sum up to n = start. At z = 0, and from a pole onwards, the result is NaN.
    """
    arrays = {"a": _numbers("a", a), "b": _numbers("b", b), "z": _numbers("z", z)}
    shape = _checks.common_shape(**arrays)
    order, start = _checks.whole("order", order, 0, _MAX_INDEX), _checks.whole("start", start, 0, _MAX_INDEX)
    dtype = np.complex128 if any(map(np.iscomplexobj, arrays.values())) else np.float64
    out = np.empty((*shape, order + 1), dtype)
    flat = (np.broadcast_to(array, shape).astype(dtype, order="C").reshape(-1) for array in arrays.values())
    fill_approximants(*flat, start, out.reshape(-1, order + 1))
    return out
