"""`nlspec.drummond_approximants`."""

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks
from .drummond import fill_approximants

_MAX_INDEX = 10**7


def drummond_approximants(a: ArrayLike, b: ArrayLike, z: ArrayLike, order: int, *, start: int = 0) -> np.ndarray:
    """Drummond's approximants T_start^(0) ... T_start^(order) to the sum of (a)_n (b)_n / (-z)^n.

    `a`, `b` and `z` are real or complex and broadcast; the order runs along a new last axis.
    T_start^(0) is the partial sum up to n = start. The result is NaN at z = 0, from a pole onwards,
    and where the recurrence has lost its accuracy (very negative a and b with a small z).
    """
    arrays = {name: checks.number_array(name, value) for name, value in (("a", a), ("b", b), ("z", z))}
    shape = checks.common_shape(**arrays)
    order, start = checks.whole("order", order, 0, _MAX_INDEX), checks.whole("start", start, 0, _MAX_INDEX)
    dtype = np.complex128 if any(map(np.iscomplexobj, arrays.values())) else np.float64
    out = np.empty((*shape, order + 1), dtype)
    flat = (np.broadcast_to(array, shape).astype(dtype, order="C").reshape(-1) for array in arrays.values())
    fill_approximants(*flat, start, out.reshape(-1, order + 1))
    return out
