"""`nlspec.drummond_approximants`: its checks and its documentation."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks
from .drummond import fill_approximants

_MAX_INDEX = 10**7
_STEPS_AT_ONCE = 2**18


def drummond_approximants(a: ArrayLike, b: ArrayLike, z: ArrayLike, order: int, *, start: int = 0) -> np.ndarray:
    """Drummond's approximants T_start^(0) ... T_start^(order) to the sum of (a)_n (b)_n / (-z)^n.

    With the partial sums s_n and the terms t_n, T_n^(k) = Δ^k (s_n / t_(n+1)) / Δ^k (1 / t_(n+1)), where Δ is
    the forward difference in n. They are computed by a recurrence in k, at a cost linear in `order`.

    Parameters
    ----------
    a, b, z : array_like
        Real or complex. They broadcast together, and their masks carry over.
    order : int
        The last k, from 0 to 10^7.
    start : int, optional
        The n, from 0 to 10^7. T_start^(0) is the partial sum up to n = start.

    Returns
    -------
    ndarray
        float64 or complex128, with k along a new last axis. It is NaN at z = 0, from a pole onwards, and
        where the recurrence has lost its accuracy (very negative a and b with a small z).

    Raises
    ------
    ValueError
        If `order` or `start` is out of range, or the shapes do not broadcast.
    TypeError
        If an argument is not a number.

    Examples
    --------
    >>> import nlspec
    >>> nlspec.drummond_approximants(1, 1, 8, order=3).round(5)
    array([1.     , 0.91667, 0.90984, 0.90914])
    """
    arrays = {name: checks.number_array(name, value) for name, value in (("a", a), ("b", b), ("z", z))}
    shape = checks.common_shape(**arrays)
    order, start = checks.whole("order", order, 0, _MAX_INDEX), checks.whole("start", start, 0, _MAX_INDEX)
    dtype = np.complex128 if any(map(np.iscomplexobj, arrays.values())) else np.float64
    out = np.empty((*shape, order + 1), dtype)
    flat = [np.broadcast_to(array, shape).astype(dtype, order="C").reshape(-1) for array in arrays.values()]
    rows, count = out.reshape(-1, order + 1), max(1, _STEPS_AT_ONCE // (start + order + 1))
    for first in range(0, len(rows), count):  # Ctrl-C is seen between two calls
        fill_approximants(*(array[first : first + count] for array in flat), start, rows[first : first + count])
    if any(np.ma.isMaskedArray(value) or np.ma.is_masked(value) for value in (a, b, z)):
        mask = np.zeros(shape, bool) | np.ma.getmask(a) | np.ma.getmask(b) | np.ma.getmask(z)
        return np.ma.array(out, mask=np.repeat(mask[..., None], order + 1, axis=-1))
    return out
