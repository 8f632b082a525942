"""The eigenvalue and its building blocks as ufuncs in double precision.

They broadcast, take `out=` and `where=`, give NaN off their domain, and can be called inside `@njit` code.
Each is built on first access. eps is 2^-52.

`eigenvalue` is the `@vectorize` form of the `@njit` scalar function in `algebraic/scalar.py`. The `prange` loop over a
lattice is in `spectra/mirror.py`.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .algebraic import dispatch, general, in_njit, scalar
from .algebraic.domain import FULL_PRECISION
from .compiler import lanes
from .compiler.jit import while_compiling
from .compiler.threads import Loop, loop
from .compiler.ufunc import Ufunc
from .frontend import ufunc_calls
from .frontend.broadcasting import broadcast_loop, in_chunks
from .special import drummond as _drummond_sum
from .special import gamma, lommel
from .special.compensated import Number

__all__ = ["asymptotic", "drummond", "eigenvalue", "gamma_ratio", "lommel_s", "maclaurin"]  # noqa: F822

_SLOW_CHUNK = 64  # values between two looks for Ctrl-C, where one value may take ten milliseconds

_recipes: dict[str, dict[str, Any]] = {}


def _ufunc(call: Callable[..., Any], kinds: tuple[str, ...] = ("float64",), **routes: Any) -> Callable[[Any], None]:
    """Register a scalar function as the ufunc of its name, less the underscore. The rest is passed to `Ufunc`."""

    def register(function: Any) -> None:
        function.__name__ = function.__qualname__ = function.__name__.lstrip("_")
        signatures = [f"{kind}({', '.join([kind] * function.__code__.co_argcount)})" for kind in kinds]
        _recipes[function.__name__] = {"function": function, "signatures": signatures, "call": call, **routes}

    return register


def _in_lanes(body: Loop) -> Callable[..., Any]:
    return functools.partial(ufunc_calls.call, lambda *arrays: broadcast_loop(body, arrays[:-1], arrays[-1]))


def _one_by_one(ufunc: np.ufunc, *args: Any, **options: Any) -> Any:
    def evaluate(*arrays: np.ndarray) -> None:
        in_chunks(ufunc, arrays[:-1], arrays[-1], arrays[-1].dtype, _SLOW_CHUNK)

    return ufunc_calls.call(evaluate, ufunc, *args, **options)


@_ufunc(
    functools.partial(ufunc_calls.call, dispatch.evaluate_ufunc),
    compiled_form=in_njit.eigenvalue_ufunc,
    shortcut=dispatch.shortcut,
)
def _eigenvalue(k: float, alpha: float, delta: float, d: float) -> float:
    """eigenvalue(k, alpha, delta, d)

    `nlspec.eigenvalue` as a ufunc: the same values at the same speed, within 1 eps.

    Parameters
    ----------
    k : array_like
        The length of the wavevector, any real number.
    alpha, delta, d : array_like
        The exponent -10 ≤ alpha ≤ d + 2, the finite horizon delta ≥ 0, and the whole dimension 1 ≤ d ≤ 100.

    Returns
    -------
    float64 or ndarray
        -k² ₂F₃(1, c; 2, d/2 + 1, c + 1; -(k delta)²/4) with c = (d + 2 - alpha)/2, or NaN off the domain.

    Examples
    --------
    >>> from nlspec import ufuncs
    >>> ufuncs.eigenvalue(6, [2, 5, 7], 1, 3).round(6)
    array([-13.725937, -36.      ,        nan])
    """
    return scalar.eigenvalue(k, alpha, delta, d, FULL_PRECISION)


@_ufunc(_in_lanes(general.maclaurin_loop))
def _maclaurin(k: float, alpha: float, delta: float, d: float) -> float:
    """maclaurin(k, alpha, delta, d)

    The eigenvalue by its compensated Maclaurin series alone, -k² Σ (-z)^n / ((2)_n (d/2 + 1)_n) · c/(c + n),
    with z = (k delta)²/4 and c = (d + 2 - alpha)/2.

    Parameters
    ----------
    k, alpha, delta, d : array_like
        As in `eigenvalue`.

    Returns
    -------
    float64 or ndarray
        Within 1 eps for |k| delta ≤ max(30, 0.66 d). Beyond, the terms cancel: the result is within 1e-11
        or, from about |k| delta = 50 in low dimensions, NaN.

    Examples
    --------
    >>> from nlspec import ufuncs
    >>> ufuncs.maclaurin([6, 100], 2, 1, 3).round(6)
    array([-13.725937,        nan])
    """
    return scalar.maclaurin(k, alpha, delta, d)


@_ufunc(_in_lanes(general.asymptotic_loop))
def _asymptotic(k: float, alpha: float, delta: float, d: float) -> float:
    """asymptotic(k, alpha, delta, d)

    The eigenvalue by the asymptotic formula alone: `gamma_ratio` plus Bessel functions times `drummond` sums.

    Parameters
    ----------
    k, alpha, delta, d : array_like
        As in `eigenvalue`.

    Returns
    -------
    float64 or ndarray
        Within 1 eps for |k| delta ≥ max(30, 0.66 d), and 16 eps from |k| delta = 6 for d ≤ 10 and alpha ≥ 0.
        Towards k = 0 its parts cancel: the result is within 1e-11, or NaN.

    Examples
    --------
    >>> from nlspec import ufuncs
    >>> ufuncs.asymptotic([0.001, 6], 2, 1, 3).round(6)
    array([       nan, -13.725937])
    """
    return scalar.asymptotic(k, alpha, delta, d)


@loop(grain=4096, slice_size=2**20)
def _gamma_ratio_loop(start: int, stop: int, operands: tuple[np.ndarray, ...], out: np.ndarray) -> int:
    for i in range(start, stop, lanes.WIDTH):
        lanes.store(out, i, stop, gamma.gamma_ratio(*lanes.load_each(operands, i, stop)))
    return 0


@_ufunc(_in_lanes(_gamma_ratio_loop))
def _gamma_ratio(x: float, y: float, z: float) -> float:
    """gamma_ratio(x, y, z)

    f = (y^2x Γ(1 + x) Γ(z) / Γ(z - x) - 1) / x, and its limit 2 log y + ψ(1) + ψ(z) at x = 0.

    Parameters
    ----------
    x, y, z : array_like
        With -1 < x ≤ 1000, finite y > 0, 1e-3 ≤ z ≤ 1e6 and x - z ≤ 100.

    Returns
    -------
    float64 or ndarray
        f, or NaN off the domain. The error is at most 2 eps · max(|f|, 0.05): relative, except next to a zero.

    Examples
    --------
    >>> from nlspec import ufuncs
    >>> ufuncs.gamma_ratio([0, 1], 1, 3).round(6)
    array([0.345569, 1.      ])
    """
    return gamma.gamma_ratio(x, y, z)


@_ufunc(_one_by_one)
def _lommel_s(mu: float, nu: float, z: float) -> float:
    """lommel_s(mu, nu, z)

    Lommel's function S_{mu,nu}(z) = z^(mu-1) drummond((1 - mu + nu)/2, (1 - mu - nu)/2, z²/4) (DLMF 11.9.9).

    Parameters
    ----------
    mu, nu : array_like
        The real orders.
    z : array_like
        Finite and positive.

    Returns
    -------
    float64 or ndarray
        Within 4 eps for z ≥ 2 and |mu|, |nu| ≤ 5. Elsewhere it is within 1e-11, or NaN where `drummond` is:
        below about z = 0.4, unless the series terminates.

    Examples
    --------
    >>> from nlspec import ufuncs
    >>> print(ufuncs.lommel_s(1.5, 0.5, 9).round(12))
    3.0
    """
    return lommel.lommel_s(mu, nu, z)


@_ufunc(_one_by_one, ("float64", "complex128"))
def _drummond(a: Number, b: Number, z: Number) -> Number:
    """drummond(a, b, z)

    The divergent series Σ (a)_n (b)_n / (-z)^n over n ≥ 0, summed by Drummond's transformation.

    Parameters
    ----------
    a, b, z : array_like
        Real or complex.

    Returns
    -------
    float64, complex128 or ndarray
        Within 2 eps for |a|, |b| ≤ 5, |z| ≥ 1 and Re z ≥ 0; terminating series are summed exactly. Elsewhere
        it is within 1e-11, or NaN: on and next to the cut z ≤ 0, for |z| too small to converge in 40 000 steps
        (0.03 at a = b = 1), for |a| or |b| over 40 000, and when the terms cancel too many digits.

    Examples
    --------
    >>> from nlspec import ufuncs
    >>> ufuncs.drummond(1, 1, [8, -8]).round(8)
    array([0.90915842,        nan])
    """
    return _drummond_sum.drummond(a, b, z)


def _built(name: str) -> Any:
    if name not in globals():  # another thread may have come first
        globals()[name] = Ufunc(**_recipes[name])
    return globals()[name]


def __getattr__(name: str) -> Any:
    if name not in _recipes:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return while_compiling(_built, name)


def __dir__() -> list[str]:
    return list(__all__)
