"""The arithmetic of operators that share their modes, and so combine eigenvalue by eigenvalue."""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import numpy as np

from ..frontend import checks
from ..frontend.float_errors import ignoring_float_errors
from ..frontend.units import without_unit
from .symbol import GridSymbol, combined, constant, power

Operator = TypeVar("Operator")


class Combinable(ABC, Generic[Operator]):
    """Gives a class with a symbol `A + B`, `A - B`, `A @ B`, `A / B` and `A ** p`, with numbers as operands too."""

    __array_ufunc__ = None  # NumPy's numbers then defer to the methods below
    _symbol: GridSymbol

    @abstractmethod
    def _symbol_of_peer(self, other: object) -> GridSymbol | None:
        """The symbol of `other`, or None if that is no operator of this family."""

    @abstractmethod
    def _result(self, symbol: GridSymbol, other: object, is_polynomial: bool) -> Operator:
        """The operator with a symbol that was made from this one and `other`, perhaps by sums and products alone."""

    @ignoring_float_errors
    def _combine(self, sign: str, other: object, reflected: bool = False) -> Operator:
        """`self sign other`, or `other sign self` if reflected."""
        other = without_unit("what is combined with an operator", other)
        if isinstance(other, np.ndarray) and not other.ndim and not np.ma.is_masked(other):
            other = other.item()
        peer = self._symbol_of_peer(other)
        if peer is not None and sign != "*":
            operand = peer
        elif isinstance(other, numbers.Complex) and sign != "@":
            operand = constant(self._symbol.grid, other)
        elif isinstance(other, np.ndarray) and sign != "@":
            raise TypeError(
                f"a {type(self).__name__} combines only with numbers and multipliers, got {checks.shown(other)}, and a "
                "coefficient that varies in space is neither. In evolve, put it in the nonlinear term, as in "
                "lambda t, u: -c * u. To solve (L - c) u = f in a box, use a Body's solve(f, shift=c). To apply L, "
                "write L(u)"
            )
        else:
            return NotImplemented
        left, right = (operand, self._symbol) if reflected else (self._symbol, operand)
        divides_by_operator = sign == "/" and (reflected or peer is not None)
        return self._result(combined(left, sign, right), other, is_polynomial=not divides_by_operator)

    def __add__(self, other: Operator | complex) -> Operator:
        """The sum. A number stands for that multiple of the identity."""
        return self._combine("+", other)

    def __sub__(self, other: Operator | complex) -> Operator:
        """The difference. A number stands for that multiple of the identity."""
        return self._combine("-", other)

    def __rsub__(self, other: complex) -> Operator:
        """A multiple of the identity minus the operator."""
        return self._combine("-", other, reflected=True)

    def __mul__(self, other: complex) -> Operator:
        """The operator times a number. Two operators are composed with `@`."""
        return self._combine("*", other, reflected=True)

    def __matmul__(self, other: Operator) -> Operator:
        """The composition: (A @ B)(u) is A(B(u))."""
        if isinstance(other, np.ndarray):
            raise TypeError("@ composes two operators; apply one to a field with L(u)")
        return self._combine("@", other)

    def __truediv__(self, other: Operator | complex) -> Operator:
        """The quotient by a number, or by an operator that has no singular mode."""
        return self._combine("/", other)

    def __rtruediv__(self, other: complex) -> Operator:
        """A multiple of the inverse. For an operator with singular modes, see `solve` and `map`."""
        return self._combine("/", other, reflected=True)

    def __neg__(self) -> Operator:
        """The operator times -1."""
        return self * -1

    @ignoring_float_errors
    def __pow__(self, exponent: float) -> Operator:
        """The principal power. If real fields stay real, a fractional one needs that no eigenvalue is negative."""
        exponent = checks.finite("exponent", exponent)
        return self._result(power(self._symbol, exponent), self, is_polynomial=exponent >= 0 and exponent % 1 == 0)

    __radd__ = __add__
    __rmul__ = __mul__
