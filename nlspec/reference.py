"""Eigenvalues to any precision, in mpmath. It shares no mathematics with the rest of the package."""

from __future__ import annotations

import contextlib
import functools
import numbers
import os
import threading
from typing import TYPE_CHECKING, SupportsFloat

from .frontend.imports import imported

if TYPE_CHECKING:
    from mpmath import MPContext, mpf

__all__ = ["eigenvalue"]

_GUARD_DIGITS = 10

# One call runs at a time: calls share a context, and mpmath's caches of constants are not safe for threads.
_lock = threading.RLock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()  # the thread that held it does not exist in a forked child


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@functools.cache
def _context() -> MPContext:
    """A context of our own, so that the user's `mpmath.mp` keeps its precision."""
    return imported("mpmath").MPContext()


def _converted(mp: MPContext, name: str, value: object) -> mpf:
    """`value` with all its digits, or with the working precision if it has no end."""
    if hasattr(value, "_mpf_"):  # how mpmath recognises a real number
        return mp.convert(value(prec=mp.prec) if callable(value) else value)  # constants such as pi are callable
    if isinstance(value, numbers.Rational):
        return mp.fdiv(int(value.numerator), int(value.denominator))
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number (int, float, Fraction or mpmath.mpf), got {value!r}")
    if hasattr(value, "as_integer_ratio"):  # a long double has more digits than a float
        with contextlib.suppress(OverflowError, ValueError):  # infinity and NaN have no ratio
            return mp.fdiv(*map(int, value.as_integer_ratio()))
    return mp.mpf(float(value))


def _asymptotic_ratio(mp: MPContext, x: mpf, c: mpf, half_d: mpf, digits: int) -> mpf | None:
    """λ/(-k²) by the expansion for large x in docs/method.md, or None if its terms never get small enough."""
    s, tolerance = c - 1, mp.mpf(10) ** -digits
    with mp.extradps(2 * digits):
        s = s if abs(s) > tolerance**1.5 else tolerance**1.5  # avoids the removable singularity at s = 0
        total = ((2 / x) ** (2 * s) * mp.gamma(1 + s) * mp.gamma(half_d) * mp.rgamma(half_d - s) - 1) / s
        amplitude = mp.gamma(half_d) * 2**half_d * mp.sqrt(2 / mp.pi) * x ** (-half_d - 0.5)
        wave = amplitude * mp.expj(x) * mp.expjpi(0.25 - half_d / 2)
        allowed, hankel, term, n = tolerance * abs(total), 1, 1, 0
        while n <= half_d or abs(wave * term) > allowed:  # before n = d/2 the terms may still grow
            total, n = total + (wave * term).imag, n + 1
            if n > x:
                return None
            hankel *= ((2 * half_d - 2) ** 2 - (2 * n - 1) ** 2) / (8 * n)
            term, wave = hankel + (2 * s - half_d + 0.5 - n) * term, wave * 1j / x
        return -4 * half_d * c * total / x**2


def _ratio(mp: MPContext, x: mpf, c: mpf, half_d: mpf, digits: int) -> mpf:
    """λ/(-k²) at x = |k| δ."""
    arguments = 1, c, 2, half_d + 1, c + 1, -(x**2) / 4
    with mp.workdps(digits):
        # mpmath gives up on some large x, where its own expansion starts badly and the series is too long.
        with contextlib.suppress(mp.NoConvergence, ValueError):
            return mp.hyp2f3(*arguments)
        return _asymptotic_ratio(mp, x, c, half_d, digits) or mp.hyp2f3(*arguments, maxterms=10**9, maxprec=10**9)


def eigenvalue(k: SupportsFloat, alpha: SupportsFloat, delta: SupportsFloat, d: int, *, dps: int = 30) -> mpf:
    """One eigenvalue of the algebraic kernel, to any number of digits.

    It is λ = -k² ₂F₃(1, c; 2, d/2 + 1, c + 1; -(k δ)²/4) with c = (d + 2 - α)/2. Floats and long doubles are
    taken at their exact binary value; pass a `Fraction`, an `mpf` or a constant such as `mpmath.pi` for
    anything else. The precision of `mpmath.mp` is neither used nor changed.

    Parameters
    ----------
    k : real number
        The wavenumber's length. It may be infinite.
    alpha : real number
        The strength of the singularity: finite and at most d + 2.
    delta : real number
        The horizon: finite and at least 0.
    d : int
        The dimension, at least 1.
    dps : int, optional
        The number of correct decimal digits.

    Returns
    -------
    mpmath.mpf
        The eigenvalue. Printing it shows only `mpmath.mp.dps` digits; `mpmath.nstr` shows more.

    Raises
    ------
    TypeError
        If an argument is not a single real number.
    ValueError
        If a parameter is out of range.

    Examples
    --------
    For α = 0, δ = 1 and d = 1 the eigenvalue is 6 (sin(k)/k - 1), which is -6 at k = π.

    >>> import mpmath, nlspec
    >>> mpmath.nstr(nlspec.reference.eigenvalue(2, 0, 1, 1), 25)
    '-3.27210771952295491381194'
    >>> mpmath.nstr(nlspec.reference.eigenvalue(mpmath.pi, 0, 1, 1, dps=50), 50)
    '-6.0'
    """
    if not isinstance(dps, numbers.Integral) or dps < 1:
        raise ValueError(f"dps must be a positive integer, got {dps!r}")
    with _lock:
        mp, digits = _context(), int(dps)
        mp.dps = 2 * digits + 40  # holds the product of four doubles exactly, at the default dps
        given = {"k": k, "alpha": alpha, "delta": delta, "d": d}
        wavenumber, strength, horizon, dimension = (_converted(mp, name, value) for name, value in given.items())
        if not (dimension >= 1 and mp.isint(dimension)):
            raise ValueError(f"d must be an integer of at least 1, got {d!r}")
        if not -mp.inf < strength <= dimension + 2:
            raise ValueError(f"alpha must be finite and at most d + 2 = {int(dimension) + 2}, got {alpha!r}")
        if not 0 <= horizon < mp.inf:
            raise ValueError(f"delta must be finite and at least 0, got {delta!r}")
        c = mp.fsub(dimension + 2, strength, exact=True) / 2
        if c == 0 or horizon == 0 or mp.isnan(wavenumber):
            value = -(wavenumber**2)
        elif mp.isinf(wavenumber):
            value = -4 * dimension * c / (dimension - strength) / horizon**2 if c > 1 else -mp.inf
        else:
            value = -(wavenumber**2) * _ratio(mp, abs(wavenumber * horizon), c, dimension / 2, digits + _GUARD_DIGITS)
        return imported("mpmath").mpmathify(mp.mpf(value, dps=digits))  # an ordinary mpf, not rounded again
