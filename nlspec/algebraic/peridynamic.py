"""The eigenvalues of linear state-based peridynamics with the algebraic kernel."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks
from ..frontend.containers import elementwise
from . import domain, general
from .scalar import FULL_PRECISION


def longitudinal_eigenvalue(scalar: Any, transverse: Any, k_g_squared: Any, d: Any, mu: Any, lam: Any) -> Any:
    """`transverse` is for mu = 1. In this order the bond term loses least to cancellation."""
    return mu * (3 * scalar + (d - 1) * (scalar - transverse)) - (lam - mu) * k_g_squared


def _wave_eigenvalue(longitudinal: bool, k: Any, alpha: Any, delta: Any, d: Any, mu: Any, lam: Any, out: None) -> Any:
    k = checks.real_array("k", k).astype(np.float64)
    alpha, delta, d = domain.checked_parameters(alpha, delta, d)
    mu, lam = (checks.checked_array(name, value, "finite", np.isfinite) for name, value in (("mu", mu), ("lam", lam)))
    shape = checks.common_shape(k=k, alpha=alpha, delta=delta, d=d, mu=mu, lam=lam)
    transverse = general.transverse_eigenvalues(k, alpha, delta, d)
    with np.errstate(all="ignore"):
        value = mu * transverse
        if longitudinal:
            scalar = general.eigenvalues(k, alpha, delta, d, FULL_PRECISION)
            k_g = np.where(np.isinf(k), 0.0, k * general.gradient_factors(k, alpha, delta, d))
            value = np.where(
                np.isinf(transverse), value, longitudinal_eigenvalue(scalar, transverse, k_g**2, d, mu, lam)
            )
    return np.array(np.broadcast_to(value, shape))[()]


def peridynamic_eigenvalues(
    k: ArrayLike, alpha: ArrayLike, delta: ArrayLike, d: ArrayLike, *, mu: ArrayLike, lam: ArrayLike
) -> tuple[Any, Any]:
    """The (longitudinal, transverse) eigenvalues of peridynamics with the algebraic kernel.

    `mu` and `lam` are the Lamé parameters; the model is bond-based where they are equal. As
    k·delta → 0 the pair tends to -(lam + 2 mu) k² and -mu k². The other arguments are those of
    `eigenvalue`, and all of them broadcast.
    """
    longitudinal, transverse = (
        elementwise(functools.partial(_wave_eigenvalue, which), k, alpha, delta, d, mu, lam) for which in (True, False)
    )
    return longitudinal, transverse
