"""Compensated arithmetic for compiled code: a `Wide` number is an unevaluated sum `hi + lo`.

`+ - * /` work on real and complex Wide numbers, and mix with plain ones. `hi` is about what plain
doubles would give and `lo` tracks its rounding error (the pair arithmetic of Lange and Rump), so a
chain of operations has the latency of the plain one. Call `normalized` after a cancellation.

The operations emit instructions in place. As `@njit` functions they would add seconds to a cold start.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

from ..compiler.jit import inlined

EPS = 2.0**-52

Wide: TypeAlias = Any  # exists only inside compiled code


class _WideType(types.Type):
    def __init__(self, part: Any) -> None:
        self.part = part
        super().__init__(name=f"nlspec.Wide[{part}]")


@register_model(_WideType)
class _WideModel(models.StructModel):
    def __init__(self, manager: Any, wide_type: _WideType) -> None:
        super().__init__(manager, wide_type, [("hi", wide_type.part), ("lo", wide_type.part)])


make_attribute_wrapper(_WideType, "hi", "hi")
make_attribute_wrapper(_WideType, "lo", "lo")


class _Value:
    """A real or complex number in the code being generated. Arithmetic on it emits instructions."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self.context, self.builder, self.kind, self.value = context, builder, kind, value

    def _emit(self, real: str, complex_function: Callable[..., Any], *others: "_Value") -> "_Value":
        args = [self.value, *(other.value for other in others)]
        if self.kind == types.float64:
            value = getattr(self.builder, real)(*args)
        else:
            signature = self.kind(*[self.kind] * len(args))
            value = self.context.compile_internal(self.builder, complex_function, signature, args)
        return _Value(self.context, self.builder, self.kind, value)

    def __add__(self, other: "_Value") -> "_Value":
        return self._emit("fadd", lambda a, b: a + b, other)

    def __sub__(self, other: "_Value") -> "_Value":
        return self._emit("fsub", lambda a, b: a - b, other)

    def __mul__(self, other: "_Value") -> "_Value":
        return self._emit("fmul", lambda a, b: a * b, other)

    def __neg__(self) -> "_Value":
        return self._emit("fneg", lambda a: -a)

    def fma(self, factor: "_Value", addend: "_Value") -> "_Value":
        # Without the instruction LLVM calls the C library's fma: slower, with the same bits.
        return self._emit("fma", _complex_fma, factor, addend)

    def reciprocal(self) -> "_Value":
        # Numba raises on a complex zero under every error model.
        return self.constant(1.0)._emit("fdiv", lambda a, b: a * math.nan if b == 0 else a / b, self)

    def constant(self, number: float) -> "_Value":
        value = self.context.get_constant_generic(self.builder, self.kind, number)
        return _Value(self.context, self.builder, self.kind, value)


# A Wide number while code is generated; `lo` is None for a plain one, which saves its operations.
_Pair: TypeAlias = tuple[_Value, _Value | None]


def _add(a: _Pair, b: _Pair) -> _Pair:
    total = a[0] + b[0]
    b_part = total - a[0]
    error = (a[0] - (total - b_part)) + (b[0] - b_part)  # Knuth's two-sum
    for low in b[1], a[1]:
        error = error + low if low else error
    return total, error


def _negate(a: _Pair) -> _Pair:
    return -a[0], a[1] and -a[1]


def _multiply(a: _Pair, b: _Pair) -> _Pair:
    product = a[0] * b[0]
    error = a[0].fma(b[0], -product)
    for low, high in (b[1], a[0]), (a[1], b[0]):
        error = low.fma(high, error) if low else error
    return product, error


def _divide(a: _Pair, b: _Pair) -> _Pair:
    inverse = b[0].reciprocal()
    quotient = a[0] * inverse
    remainder = (-quotient).fma(b[0], a[0])
    remainder = remainder + a[1] if a[1] else remainder
    remainder = (-quotient).fma(b[1], remainder) if b[1] else remainder
    return quotient, remainder * inverse


def _part_type(*kinds: Any) -> Any:
    parts = [getattr(kind, "part", kind) for kind in kinds]
    return types.complex128 if any(isinstance(part, types.Complex) for part in parts) else types.float64


def _generator(operation: Callable[..., Any]) -> Callable[..., Any]:
    """A Numba code generator for an operation on pairs."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        part = _part_type(*signature.args)

        def convert(value: Any, kind: Any) -> _Value:
            return _Value(context, builder, part, context.cast(builder, value, kind, part))

        def unpack(value: Any, kind: Any) -> _Pair:
            if not isinstance(kind, _WideType):
                return convert(value, kind), None
            hi, lo = cgutils.unpack_tuple(builder, value, 2)
            return convert(hi, kind.part), convert(lo, kind.part)

        result = operation(*map(unpack, args, signature.args))
        if isinstance(result, _Value):
            return result.value
        return cgutils.make_anonymous_struct(builder, [half.value for half in result])

    return generate


def _wide_result(*operands: Any) -> Any:
    numbers = all(isinstance(kind, _WideType | types.Number) for kind in operands)
    if numbers and any(isinstance(kind, _WideType) for kind in operands):
        return _WideType(_part_type(*operands))
    return None


for _operator, _operation in (
    (operator.add, _add),
    (operator.sub, lambda a, b: _add(a, _negate(b))),
    (operator.mul, _multiply),
    (operator.truediv, _divide),
):
    type_callable(_operator)(lambda context: lambda a, b: _wide_result(a, b))
    for _operands in (_WideType, _WideType), (_WideType, types.Number), (types.Number, _WideType):
        lower_builtin(_operator, *_operands)(_generator(_operation))
type_callable(operator.neg)(lambda context: lambda a: _wide_result(a))
lower_builtin(operator.neg, _WideType)(_generator(_negate))


@intrinsic
def wide(typing_context: Any, hi: Any, lo: Any) -> Any:
    """The Wide number hi + lo."""
    return _WideType(_part_type(hi, lo))(hi, lo), _generator(lambda hi, lo: (hi[0], lo[0]))


@intrinsic
def exact_sum(typing_context: Any, a: Any, b: Any) -> Any:
    return _WideType(_part_type(a, b))(a, b), _generator(_add)


@intrinsic
def exact_product(typing_context: Any, a: Any, b: Any) -> Any:
    return _WideType(_part_type(a, b))(a, b), _generator(_multiply)


@intrinsic
def fma(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c with one rounding."""
    return _part_type(a, b, c)(a, b, c), _generator(lambda a, b, c: a[0].fma(b[0], c[0]))


@intrinsic
def rounded(typing_context: Any, a: Any) -> Any:
    """The nearest plain number. Plain numbers pass through."""
    return _part_type(a)(a), _generator(lambda a: a[0] + a[1] if a[1] else a[0])


@intrinsic
def normalized(typing_context: Any, a: Any) -> Any:
    """The same number, with `lo` below an ulp of `hi`. Plain numbers pass through."""
    return a(a), _generator(lambda a: _add((a[0], None), (a[1], None)) if a[1] else a[0])


@intrinsic
def reciprocal(typing_context: Any, a: Any) -> Any:
    """1/a, Wide or plain, which does not raise at a complex zero."""
    return a(a), _generator(lambda a: _divide((a[0].constant(1.0), None), a) if a[1] else a[0].reciprocal())


@inlined
def _dot_plus(a: float, b: float, c: float, d: float, e: float) -> float:
    return rounded(exact_product(a, b) + exact_product(c, d) + e)


def _complex_fma(a: complex, b: complex, c: complex) -> complex:
    return complex(
        _dot_plus(a.real, b.real, -a.imag, b.imag, c.real), _dot_plus(a.real, b.imag, a.imag, b.real, c.imag)
    )
