"""Straight-line Python functions as machine instructions, for one number or for SIMD lanes alike.

A `@traced` function is run once while its caller is compiled, on `Value`s that emit an instruction
for each operation. It may call other traced functions and loop over constants, but it cannot branch
on its arguments: it uses `lanes.select`. Loops and branches belong in `@njit` functions, which hold
the same values and use the same operators. Tuples and named tuples pass between the two.

This compiles many times faster than small `@njit` functions do, and no `fastmath` flag can reach it.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils, registry
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typeconv import Conversion
from numba.core.typing import templates
from numba.extending import lower_builtin, lower_cast, make_attribute_wrapper, models, register_model

from .values import BIT, DOUBLE, INTEGER, WIDTH, Buffer, Complex, Pair, Value, as_value

_Function = TypeVar("_Function", bound=Callable[..., Any])

_ELEMENTS = {DOUBLE: types.float64, INTEGER: types.int64, BIT: types.boolean}


class _TracedType(types.Type):
    """Numba's type for values whose operators are traced."""

    def can_convert_from(self, context: Any, other: types.Type) -> Conversion | None:
        # A variable may start as one number and become lanes in a loop.
        return Conversion.promote if self.widens(other) else None

    def widens(self, other: types.Type) -> bool:
        raise NotImplementedError


class _LanesType(_TracedType):
    def __init__(self, element: types.Type) -> None:
        self.element = element
        super().__init__(name=f"nlspec.Lanes[{element}]")

    def widens(self, other: types.Type) -> bool:
        return bool(types.unliteral(other) == self.element)


class _PairType(_TracedType):
    def __init__(self, pair_class: type[Pair], part: types.Type) -> None:
        self.pair_class, self.part = pair_class, part
        super().__init__(name=f"nlspec.{pair_class.__name__}[{part}]")

    def widens(self, other: types.Type) -> bool:
        return isinstance(other, _PairType) and isinstance(self.part, _LanesType) and self.part.widens(other.part)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: _LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager[kind.element].get_value_type(), WIDTH))


@register_model(_PairType)
class _PairModel(models.StructModel):
    def __init__(self, manager: DataModelManager, kind: _PairType) -> None:
        super().__init__(manager, kind, [("hi", kind.part), ("lo", kind.part)])


make_attribute_wrapper(_PairType, "hi", "hi")
make_attribute_wrapper(_PairType, "lo", "lo")


def _unpack(context: BaseContext, builder: ir.IRBuilder, kind: types.Type, machine: ir.Value) -> Any:
    """What a traced function sees of an argument."""

    def members(*kinds: types.Type) -> list[Any]:
        return [_unpack(context, builder, one, builder.extract_value(machine, n)) for n, one in enumerate(kinds)]

    if isinstance(kind, types.BaseTuple):
        return kind.instance_class(*members(*kind)) if isinstance(kind, types.BaseNamedTuple) else tuple(members(*kind))
    if isinstance(kind, _PairType):
        return kind.pair_class(*members(kind.part, kind.part))
    if isinstance(kind, types.Complex):
        return Complex(*members(kind.underlying_float, kind.underlying_float))
    if isinstance(kind, types.Array) and isinstance(kind.dtype, types.Float) and kind.layout == "C":
        array = context.make_array(kind)(context, builder, machine)
        return Buffer(array.data, Value(builder, array.nitems))
    if isinstance(kind, types.Float | types.Integer):
        machine = context.cast(builder, machine, kind, types.float64 if isinstance(kind, types.Float) else types.int64)
    elif not isinstance(kind, _LanesType | types.Boolean):
        raise TypeError(f"a traced function cannot take {kind}")
    return Value(builder, machine)


def _type_of(result: Any) -> types.Type:
    if result is None:
        return types.none
    if isinstance(result, tuple):
        return types.BaseTuple.from_types([_type_of(item) for item in result], type(result))
    if isinstance(result, Pair):
        hi, lo = _type_of(result.hi), _type_of(result.lo)
        return _PairType(type(result), lo if hi == types.float64 else hi)
    if isinstance(result, Complex):
        return types.complex128
    if isinstance(result, Value):
        return _LanesType(_ELEMENTS[result.element]) if result.has_lanes else _ELEMENTS[result.element]
    return types.boolean if isinstance(result, bool) else types.float64


def _pack(context: BaseContext, builder: ir.IRBuilder, kind: types.Type, result: Any) -> ir.Value:
    """The machine value of a traced function's result."""
    if result is None:
        return context.get_dummy_value()
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(
            builder, kind, [_pack(context, builder, *item) for item in zip(kind, result, strict=True)]
        )
    if isinstance(kind, _PairType):
        parts = [_pack(context, builder, kind.part, part) for part in (result.hi, result.lo)]
    elif isinstance(kind, types.Complex):
        parts = [_pack(context, builder, types.float64, part) for part in (result.real, result.imag)]
    else:
        return as_value(builder, result, context.get_value_type(kind)).machine
    return cgutils.make_anonymous_struct(builder, parts)


@functools.cache
def _result_type(function: Callable[..., Any], kinds: tuple[types.Type, ...]) -> types.Type:
    """Found by a trial run, whose instructions are thrown away."""
    context = registry.cpu_target.target_context
    trial = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), map(context.get_value_type, kinds)), "trial")
    builder = ir.IRBuilder(trial.append_basic_block())
    return _type_of(function(*(_unpack(context, builder, *arg) for arg in zip(kinds, trial.args, strict=True))))


def _register(function: Callable[..., Any], accepts: Callable[..., bool], *patterns: tuple[Any, ...]) -> None:
    def result_type(*kinds: types.Type) -> types.Type | None:
        return _result_type(function, tuple(map(types.unliteral, kinds))) if accepts(*kinds) else None

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: templates.Signature, args: Any) -> ir.Value:
        result = function(*(_unpack(context, builder, *arg) for arg in zip(signature.args, args, strict=True)))
        return _pack(context, builder, signature.return_type, result)

    class Template(templates.AbstractTemplate):
        key = function

        def generic(self, args: tuple[types.Type, ...], kwargs: dict[str, types.Type]) -> Any:
            result = None if kwargs else result_type(*args)
            return None if result is None else result(*args)

    templates.infer_global(function, types.Function(Template))
    for pattern in patterns:
        lower_builtin(function, *pattern)(emit)


def traced(function: _Function) -> _Function:
    """Let compiled code call `function`, with positional arguments. It stays an ordinary Python function too."""
    _register(function, lambda *kinds: True, (types.VarArg(types.Any),))
    return function


def _has_traced_operand(*kinds: types.Type) -> bool:
    numbers = all(isinstance(kind, _TracedType | types.Number | types.Boolean) for kind in kinds)
    return numbers and any(isinstance(kind, _TracedType) for kind in kinds)


_BINARY = [(_TracedType, _TracedType)]
_BINARY += [pair for plain in (types.Number, types.Boolean) for pair in ((_TracedType, plain), (plain, _TracedType))]
for _name in "add", "sub", "mul", "truediv", "and", "or", "xor", "lshift", "rshift":
    _register(getattr(operator, f"__{_name}__"), _has_traced_operand, *_BINARY)
    _register(getattr(operator, f"__i{_name}__"), _has_traced_operand, *_BINARY)
for _operator in operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne:
    _register(_operator, _has_traced_operand, *_BINARY)
for _unary in operator.neg, operator.invert, abs:
    _register(_unary, _has_traced_operand, (_TracedType,))


@lower_cast(types.Number, _LanesType)
@lower_cast(types.Boolean, _LanesType)
@lower_cast(_PairType, _PairType)
def _widen(
    context: BaseContext, builder: ir.IRBuilder, source: types.Type, target: types.Type, machine: ir.Value
) -> ir.Value:
    return _pack(context, builder, target, _unpack(context, builder, source, machine))
