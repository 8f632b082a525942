"""The eigenvalue and its building blocks as float64 ufuncs, NaN off their domain.

Each is built on first access and can be called inside `@njit` code. eps is 2^-52.
"""

import threading
from collections.abc import Callable
from typing import Any

from .algebraic import scalar
from .special import drummond as _drummond_sum
from .special import gamma, lommel

__all__ = ["asymptotic", "drummond", "eigenvalue", "gamma_ratio", "lommel_s", "maclaurin"]  # noqa: F822

_recipes: dict[str, tuple[Any, ...]] = {}
_lock = threading.Lock()


def _ufunc(*kinds: str, threaded: bool = False) -> Callable[[Any], None]:
    def register(function: Any) -> None:
        function.__name__ = function.__qualname__ = function.__name__.lstrip("_")
        signatures = [f"{kind}({', '.join([kind] * function.__code__.co_argcount)})" for kind in kinds]
        _recipes[function.__name__] = function, signatures, threaded

    return register


@_ufunc("float64", threaded=True)
def _eigenvalue(k: float, alpha: float, delta: float, d: float) -> float:
    """The algebraic kernel's eigenvalue, by the general path.

    For integer 1 ≤ d ≤ 100, -10 ≤ alpha ≤ d + 2, finite delta ≥ 0 and any k. The relative error is at
    most 4 eps for d ≤ 10 and alpha ≥ 0, and 16 eps elsewhere.
    """
    return scalar.eigenvalue(k, alpha, delta, d, scalar.FULL_PRECISION)


@_ufunc("float64", threaded=True)
def _maclaurin(k: float, alpha: float, delta: float, d: float) -> float:
    """The eigenvalue by the compensated Maclaurin series alone.

    Within 2 eps for |k| delta ≤ max(30, 0.66 d). Beyond, the terms cancel: the result is within 1e-11
    or, from about |k| delta = 50 in low dimensions, NaN.
    """
    return scalar.maclaurin(k, alpha, delta, d)


@_ufunc("float64", threaded=True)
def _asymptotic(k: float, alpha: float, delta: float, d: float) -> float:
    """The eigenvalue by the asymptotic formula alone, resummed by Drummond's transformation.

    Within 4 eps for |k| delta ≥ max(30, 0.66 d), and 16 eps from |k| delta = 6 for d ≤ 10 and alpha ≥ 0.
    Towards k = 0 its parts cancel: the result is within 1e-11, or NaN.
    """
    return scalar.asymptotic(k, alpha, delta, d)


@_ufunc("float64")
def _gamma_ratio(x: float, y: float, z: float) -> float:
    """f = (y^2x Γ(1 + x) Γ(z) / Γ(z - x) - 1) / x, and its limit 2 log y + ψ(1) + ψ(z) at x = 0.

    For -1 < x ≤ 1000, finite y > 0, 1e-3 ≤ z ≤ 1e6 and x - z ≤ 100. The error is at most
    2 eps · max(|f|, 0.05): relative, except next to a zero of f.
    """
    return gamma.gamma_ratio(x, y, z)


@_ufunc("float64")
def _lommel_s(mu: float, nu: float, z: float) -> float:
    """Lommel's function S_{mu,nu}(z) for finite z > 0 (DLMF 11.9.5).

    Within 4 eps for z ≥ 2 and |mu|, |nu| ≤ 5. Elsewhere it is within 1e-11, or NaN where
    `drummond` is: below about z = 0.4, unless the series terminates.
    """
    return lommel.lommel_s(mu, nu, z)


@_ufunc("float64", "complex128")
def _drummond(a: Any, b: Any, z: Any) -> Any:
    """The sum of (a)_n (b)_n / (-z)^n over n ≥ 0, real or complex, by Drummond's transformation.

    Within 2 eps for |a|, |b| ≤ 5, |z| ≥ 1 and Re z ≥ 0; terminating series are summed exactly.
    Elsewhere it is within 1e-11, or NaN: on and next to the cut z ≤ 0, for |z| too small to converge in
    40 000 steps (0.03 at a = b = 1), for |a| or |b| over 40 000, and when the terms cancel too many digits.
    """
    return _drummond_sum.drummond(a, b, z)


def __getattr__(name: str) -> Any:
    if name not in _recipes:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .compiler.ufunc import Ufunc

    with _lock:
        if name not in globals():
            globals()[name] = Ufunc(*_recipes[name])
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
