"""`nlspec.eigenvalue`: its checks and its documentation. `dispatch` chooses how it is computed."""

from __future__ import annotations  # keeps the signature short in help()

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks
from ..frontend.broadcasting import collapsed, new_result
from ..frontend.containers import Operand, elementwise
from . import dispatch, domain, scalar


def eigenvalue(
    k: ArrayLike,
    alpha: ArrayLike,
    delta: ArrayLike,
    d: ArrayLike,
    *,
    rtol: ArrayLike | None = None,
    out: np.ndarray | None = None,
) -> Operand:
    """Eigenvalues of nonlocal diffusion with the kernel ρ(r) ∝ r^-alpha on a ball of radius `delta`.

    With c = (d + 2 - alpha)/2,

        λ = ∫ ρ(|s|) (cos(k·s) - 1) ds = -k² ₂F₃(1, c; 2, d/2 + 1, c + 1; -(k delta)²/4).

    The kernel is normalised so that λ tends to -k² as k·delta → 0. Both alpha = d + 2 and delta = 0 give
    -k² itself. All arguments broadcast. The function also works inside `@njit` code, where parameters
    off their domain give NaN.

    Parameters
    ----------
    k : float or array_like
        The length of the wavevector: any real number. NaN gives NaN, and ±inf gives the limit.
    alpha : float or array_like
        The strength of the singularity, from -10 to d + 2.
    delta : float or array_like
        The horizon, finite and at least 0.
    d : int or array_like
        The dimension, from 1 to 100.
    rtol : float or array_like, optional
        The relative error allowed, from 4e-15 to below 1. The default is full precision, at most
        1 eps = 2^-52. A looser one saves a little work where alpha or d differs from value to value.
    out : ndarray, optional
        A float64 array of the result's shape to write into. It may be `k`.

    Returns
    -------
    float64 or ndarray
        The eigenvalues, never positive. Masks, pandas and xarray labels and Dask's laziness carry over.

    Raises
    ------
    ValueError
        If a parameter is off its domain or the shapes do not fit. Nothing has been written then.
    TypeError
        If an argument is not real, or `out` is not a float64 array.

    References
    ----------
    Y. Li and R. M. Slevinsky, Fast and accurate algorithms for the computation of spherically symmetric
    nonlocal diffusion operators on lattices, https://arxiv.org/abs/1810.07131.

    Examples
    --------
    >>> import nlspec
    >>> print(nlspec.eigenvalue(6, alpha=2, delta=1, d=3))
    -13.72593734615848
    >>> nlspec.eigenvalue([1, 10, 100], alpha=[[0], [2]], delta=0.5, d=1).round(3)
    array([[  -0.988,  -28.603,  -24.126],
           [  -0.993,  -56.267, -620.367]])
    """
    if out is None and rtol is None and (values := dispatch.shortcut(k, alpha, delta, d)) is not None:
        return values
    return elementwise(_checked, k, alpha, delta, d, rtol, out=out)


def _checked(
    k: ArrayLike, alpha: ArrayLike, delta: ArrayLike, d: ArrayLike, rtol: ArrayLike | None, out: np.ndarray | None
) -> np.ndarray | np.float64:
    k, alpha = checks.real_array("k", k), checks.real_array("alpha", alpha)
    delta, d = checks.real_array("delta", delta), checks.real_array("d", d)
    tolerance = domain.checked_tolerance(rtol)
    shape = checks.common_shape(k=k, alpha=alpha, delta=delta, d=d, rtol=tolerance)
    parameters = domain.checked_parameters(collapsed(alpha), collapsed(delta), collapsed(d))
    if out is not None:
        checks.output(out, shape)
    elif not shape:
        return np.float64(scalar.eigenvalue(*map(float, (k, *parameters, tolerance))))
    result = new_result(k, shape) if out is None else out
    dispatch.evaluate(k, parameters, result, tolerance)
    return result
