"""Eigenvalues to any precision, in mpmath. It shares no code with the rest of the package."""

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
        z = (wavenumber * horizon) ** 2 / 4
        if c == 0 or horizon == 0 or mpmath.isnan(wavenumber):
            value = -(wavenumber**2)
        elif mpmath.isinf(wavenumber):
            value = -4 * dimension * c / (dimension - strength) / horizon**2 if c > 1 else -mpmath.inf
        else:
            lower = dimension / 2 + 1, c + 1
            with mpmath.workdps(dps + _GUARD_DIGITS):
                value = -(wavenumber**2) * mpmath.hyp2f3(1, c, 2, *lower, mpmath.fneg(z, exact=True))
    with mpmath.workdps(dps):
        return +value
