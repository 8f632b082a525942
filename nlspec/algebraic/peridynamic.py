"""The eigenvalues of linear state-based peridynamics with the algebraic kernel."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..compiler import lanes
from ..compiler.lanes import select
from ..compiler.threads import loop
from ..compiler.tracing import traced
from ..compiler.values import Real
from ..frontend import checks
from ..frontend.broadcasting import broadcast_loop, new_result
from ..frontend.containers import Operand, elementwise
from . import dispatch, domain
from .scalar import EIGENVALUE, GRADIENT, TRANSVERSE


@traced
def longitudinal_eigenvalue(scalar: Real, transverse: Real, k_g_squared: Real, d: Real, mu: Real, lam: Real) -> Real:
    """For numbers, arrays or lanes. `transverse` is for mu = 1. In this order the least is lost to cancellation."""
    return mu * (3 * scalar + (d - 1) * (scalar - transverse)) - (lam - mu) * k_g_squared


@loop(grain=2**16)
def _longitudinal_loop(start: int, stop: int, operands: tuple[np.ndarray, ...], out: np.ndarray) -> int:
    for i in range(start, stop, lanes.WIDTH):
        scalar, transverse, gradient, k, d, mu, lam = lanes.load_each(operands, i, stop)
        k_g = select(abs(k) == math.inf, 0.0, k * gradient)
        value = longitudinal_eigenvalue(scalar, transverse, k_g * k_g, d, mu, lam)
        lanes.store(out, i, stop, select(transverse == -math.inf, mu * transverse, value))
    return 0


def _checked(
    k: ArrayLike, alpha: ArrayLike, delta: ArrayLike, d: ArrayLike, mu: ArrayLike, lam: ArrayLike, out: None
) -> tuple[np.ndarray, np.ndarray]:
    k = checks.real_array("k", k)
    alpha, delta, d = domain.checked_parameters(alpha, delta, d)
    mu, lam = (checks.checked_array(name, value, "finite", np.isfinite) for name, value in (("mu", mu), ("lam", lam)))
    shape = checks.common_shape(k=k, alpha=alpha, delta=delta, d=d, mu=mu, lam=lam)
    scalar, transverse, gradient = (new_result(k, np.broadcast(k, alpha, delta, d).shape) for _ in range(3))
    parameters = domain.Parameters(alpha, delta, d).collapsed()
    for symbol, values in (EIGENVALUE, scalar), (TRANSVERSE, transverse), (GRADIENT, gradient):
        dispatch.evaluate(k, parameters, values, symbol=symbol)
    along, across = (values if values.shape == shape else np.empty(shape) for values in (scalar, transverse))
    broadcast_loop(_longitudinal_loop, [scalar, transverse, gradient, k, parameters.d, mu, lam], along)
    with np.errstate(all="ignore"):
        np.multiply(mu, transverse, out=across)
    return along[()], across[()]


def peridynamic_eigenvalues(
    k: ArrayLike, alpha: ArrayLike, delta: ArrayLike, d: ArrayLike, *, mu: ArrayLike, lam: ArrayLike
) -> tuple[Operand, Operand]:
    """The longitudinal and the transverse eigenvalue of peridynamics with the kernel r^-alpha.

    With λ(alpha, d) from `eigenvalue` and the gradient factor g = -λ'(k)/(2k),

        transverse = mu λ(alpha + 2, d + 2),
        longitudinal = (d + 2) mu λ(alpha, d) - (d - 1) transverse - (lam - mu) k² g².

    A wave's frequency is the square root of minus its eigenvalue. As k·delta → 0 the pair tends to
    -(lam + 2 mu) k² and -mu k². All arguments broadcast.

    Parameters
    ----------
    k, alpha, delta, d : float or array_like
        As in `eigenvalue`.
    mu, lam : float or array_like
        The Lamé parameters, finite. The model is bond-based where they are equal.

    Returns
    -------
    longitudinal, transverse : float64 or ndarray
        Each within 1e-14, unless `lam` is so negative that the longitudinal value nearly vanishes.

    Raises
    ------
    ValueError
        If a parameter is off its domain or the shapes do not broadcast.
    TypeError
        If an argument is not real.

    Examples
    --------
    >>> import nlspec
    >>> along, across = nlspec.peridynamic_eigenvalues([1, 10], alpha=1, delta=0.01, d=2, mu=1, lam=2)
    >>> along.round(1), across.round(1)
    (array([  -4. , -399.7]), array([  -1., -100.]))
    """
    return elementwise(_checked, k, alpha, delta, d, mu, lam, outputs=2)
