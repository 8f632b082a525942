"""The arithmetic of an operator with real numbers, and with coefficients that vary in space.

Whatever is written, the result is factor · L + added for the operator L that it started from. Multipliers also combine
with each other and with complex numbers, so theirs is in `symbol`.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..frontend import checks
from ..frontend.float_errors import ignoring_float_errors
from .basis import Diagonalizable
from .singular import zero_to_rounding


@dataclass(frozen=True)
class WeightedSum:
    """The function x ↦ Σ weight · function(x). Unlike a lambda, it pickles if its functions do."""

    terms: tuple[tuple[float, Callable[..., Any]], ...] = ()

    def __call__(self, x: Any) -> Any:
        return sum(weight * np.asanyarray(function(x)) for weight, function in self.terms)

    def times(self, factor: float) -> WeightedSum:
        return WeightedSum(tuple((factor * weight, function) for weight, function in self.terms))


@dataclass(frozen=True, eq=False)
class Affine:
    """factor · L + added + functions(x), where `added` is a number or an array that nobody modifies."""

    factor: float = 1.0
    added: float | np.ndarray = 0.0
    functions: WeightedSum = WeightedSum()

    def times(self, number: float) -> Affine:
        return Affine(number * self.factor, number * self.added, self.functions.times(number))

    def plus(self, term: float | np.ndarray | Callable[..., Any], sign: float) -> Affine:
        if callable(term):
            return Affine(self.factor, self.added, WeightedSum((*self.functions.terms, (sign, term))))
        total = np.asarray(self.added + sign * term)
        cancelled = zero_to_rounding(total, np.asarray(term))  # or L + 0.1 + 0.2 - 0.3 would pass for invertible
        total = np.where(cancelled, 0.0, total)
        return Affine(self.factor, total if total.ndim else float(total), self.functions)

    @property
    def is_finite(self) -> bool:
        weights = [weight for weight, _ in self.functions.terms]
        return bool(np.isfinite([self.factor, *weights]).all() and np.isfinite(self.added).all())

    def describe(self, operator: str) -> str:
        """The expression, given the text for L. With numbers alone it can be evaluated."""
        text = operator if self.factor == 1 else f"{self.factor!r} * {operator}"
        if isinstance(self.added, np.ndarray):
            text += f" + <a field from {self.added.min():g} to {self.added.max():g}>"
        elif self.added:
            text += _signed(self.added)
        for weight, function in self.functions.terms:
            text += f"{_signed(weight)} * {getattr(function, '__name__', type(function).__name__)}"
        return text


def _signed(number: float) -> str:
    return f" {'-' if number < 0 else '+'} {abs(number)!r}"


class Arithmetic:
    """Gives a class `c * A`, `A / c`, `-A`, `A + c`, `A - c` and `c - A`. Its methods must heed `_affine`."""

    __array_ufunc__ = None  # NumPy's numbers and arrays then defer to the methods below
    _affine = Affine()
    _FACTOR_ADVICE = "apply the operator with A(u)"

    def _checked_term(self, term: Any) -> float | np.ndarray | Callable[..., Any]:
        """What may be added: a float, an array of finite floats, or a function. By default only the first."""
        return checks.finite(f"what is added to {self._noun}", term)

    def _with(self, affine: Affine) -> Self:
        """The operator with another factor and added term."""
        result = copy.copy(self)
        result._affine = affine
        return result

    @property
    def _noun(self) -> str:
        name = type(self).__name__
        return f"{'an' if name[0] in 'AEIOU' else 'a'} {name}"

    def _checked_factor(self, role: str, number: Any, allowed: str, test: Callable[[float], bool]) -> float:
        name = f"{self._noun}'s {role}"
        if callable(number) or np.ndim(number):
            raise TypeError(f"{name} must be a single number, got {checks.shown(number)}; {self._FACTOR_ADVICE}")
        return checks.checked_number(name, number, allowed, test)

    def _checked_result(self, affine: Affine) -> Self:
        if not affine.is_finite:
            raise ValueError(f"the coefficients of {self._noun} must stay finite, got {affine.describe('L')}")
        return self._with(affine)

    @ignoring_float_errors
    def _plus(self, term: Any, sign: float) -> Self:
        # An operator can be called, and would pass for a function of x.
        if isinstance(term, Arithmetic | Diagonalizable):
            raise TypeError(
                f"what is added to {self._noun} must not be another operator, got {checks.shown(term)}; "
                "add their results, as in A(u) + B(u). Except in peridynamics, you may add their kernels instead"
            )
        return self._checked_result(self._affine.plus(self._checked_term(term), sign))

    @ignoring_float_errors
    def __mul__(self, factor: float) -> Self:
        """The operator times a real number."""
        factor = self._checked_factor("factor", factor, "finite", math.isfinite)
        return self._checked_result(self._affine.times(factor))

    @ignoring_float_errors
    def __truediv__(self, divisor: float) -> Self:
        """The operator over a real number."""
        divisor = self._checked_factor("divisor", divisor, "finite and not 0", lambda c: 0 < abs(c) < math.inf)
        return self._checked_result(self._affine.times(1 / divisor))

    def __neg__(self) -> Self:
        """The operator times -1."""
        return self * -1

    def __add__(self, term: Any) -> Self:
        """The operator u ↦ A u + term · u."""
        return self._plus(term, 1.0)

    def __sub__(self, term: Any) -> Self:
        """The operator u ↦ A u - term · u."""
        return self._plus(term, -1.0)

    def __rsub__(self, term: Any) -> Self:
        """The operator u ↦ term · u - A u."""
        return -self + term

    __radd__ = __add__
    __rmul__ = __mul__
