"""Eigenvalues to any precision, in mpmath. It shares no code with the rest of the package."""

import contextlib
import numbers
from typing import Any

__all__ = ["eigenvalue"]

_GUARD_DIGITS = 10


def _exact(name: str, value: Any) -> Any:
    import mpmath

    if isinstance(value, numbers.Rational):
        return mpmath.fdiv(int(value.numerator), int(value.denominator))
    if isinstance(value, mpmath.mpf):
        return value
    if isinstance(value, numbers.Real):
        return mpmath.mpf(float(value))
    raise TypeError(f"{name} must be a real number (int, float, Fraction or mpmath.mpf), got {value!r}")


def _large_argument(x: Any, c: Any, h: Any, digits: int) -> Any:
    """λ/(-k²) by the asymptotic expansion in docs/method.md, or None if its terms never get small enough."""
    import mpmath

    s, tiny = c - 1, mpmath.mpf(10) ** -digits
    with mpmath.extradps(2 * digits):
        s = s if abs(s) > tiny**1.5 else tiny**1.5  # steps over the removable singularity
        total = ((2 / x) ** (2 * s) * mpmath.gamma(1 + s) * mpmath.gamma(h) * mpmath.rgamma(h - s) - 1) / s
        amplitude = mpmath.gamma(h) * 2**h * mpmath.sqrt(2 / mpmath.pi) * x ** (-h - 0.5)
        wave = amplitude * mpmath.expj(x) * mpmath.expjpi(0.25 - h / 2)
        allowed, hankel, term, n = tiny * abs(total), 1, 1, 0
        while n <= h or abs(wave * term) > allowed:  # before n = h the terms may still grow
            total, n = total + (wave * term).imag, n + 1
            if n > x:
                return None
            hankel *= ((2 * h - 2) ** 2 - (2 * n - 1) ** 2) / (8 * n)
            term, wave = hankel + (2 * s - h + 0.5 - n) * term, wave * 1j / x
        return -4 * h * c * total / x**2


def _ratio(x: Any, c: Any, h: Any, digits: int) -> Any:
    """λ/(-k²)."""
    import mpmath

    arguments = 1, c, 2, h + 1, c + 1, -(x**2) / 4
    with mpmath.workdps(digits):
        # mpmath gives up on some large x, where its own expansion starts badly and the series is too long.
        with contextlib.suppress(mpmath.libmp.NoConvergence, ValueError):
            return mpmath.hyp2f3(*arguments)
        return _large_argument(x, c, h, digits) or mpmath.hyp2f3(*arguments, maxterms=10**9, maxprec=10**9)


def eigenvalue(k: Any, alpha: Any, delta: Any, d: int, *, dps: int = 30) -> Any:
    """One eigenvalue of the algebraic kernel, as an `mpmath.mpf` with `dps` correct digits.

    It is -k² ₂F₃(1, c; 2, d/2 + 1, c + 1; -(k δ)²/4) with c = (d + 2 - α)/2. Floats are taken at their exact
    binary value; pass a `Fraction` or an `mpf` for anything else. Any integer d ≥ 1 and any finite
    α ≤ d + 2 are allowed.
    """
    import mpmath

    if not isinstance(dps, numbers.Integral) or dps < 1:
        raise ValueError(f"dps must be a positive integer, got {dps!r}")
    with mpmath.workdps(2 * dps + 40):  # holds the product of four doubles exactly, at the default dps
        names = ("k", "alpha", "delta", "d")
        wavenumber, strength, horizon, dimension = map(_exact, names, (k, alpha, delta, d))
        if not (dimension >= 1 and mpmath.isint(dimension)):
            raise ValueError(f"d must be an integer of at least 1, got {d!r}")
        if not -mpmath.inf < strength <= dimension + 2:
            raise ValueError(f"alpha must be finite and at most d + 2 = {int(dimension) + 2}, got {alpha!r}")
        if not 0 <= horizon < mpmath.inf:
            raise ValueError(f"delta must be finite and at least 0, got {delta!r}")
        c = mpmath.fsub(dimension + 2, strength, exact=True) / 2
        if c == 0 or horizon == 0 or mpmath.isnan(wavenumber):
            value = -(wavenumber**2)
        elif mpmath.isinf(wavenumber):
            value = -4 * dimension * c / (dimension - strength) / horizon**2 if c > 1 else -mpmath.inf
        else:
            value = -(wavenumber**2) * _ratio(abs(wavenumber * horizon), c, dimension / 2, dps + _GUARD_DIGITS)
    with mpmath.workdps(dps):
        return +value
