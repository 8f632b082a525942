"""SIMD for compiled code: a `Lanes` value is WIDTH numbers that operators treat one by one.

LLVM's loop vectoriser gives up on table look-ups and finishes each loop in scalar code. Writing the
vectors out keeps every element on the same instructions, wherever it sits in the array. LLVM maps
them to whatever registers the processor has. Plain numbers mix in freely.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16  # several registers wide, so that independent chains hide the latency of each other

# Adding this rounds to an integer, which then sits in the low bits.
ROUNDER = 1.5 * 2.0**52

Lanes: TypeAlias = Any  # exists only inside compiled code

_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self, element: Any, machine_element: Any) -> None:
        self.element = element
        self.machine = ir.VectorType(machine_element, WIDTH)
        super().__init__(name=f"nlspec.Lanes[{element}]")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: _LanesType) -> None:
        super().__init__(manager, lanes_type, lanes_type.machine)


_REALS = _LanesType(types.float64, ir.DoubleType())
_INTEGERS = _LanesType(types.int64, ir.IntType(64))
_MASK = _LanesType(types.boolean, ir.IntType(1))


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _repeated(builder: Any, scalar: Any, count: int) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(scalar.type, count), None), scalar, _INDEX(0))
    return _shuffle(builder, first, first, [0] * count)


def _spread(context: Any, builder: Any, value: Any, value_type: Any, lanes: _LanesType) -> Any:
    if isinstance(value_type, _LanesType):
        return value
    return _repeated(builder, context.cast(builder, value, value_type, lanes.element), WIDTH)


def _lanewise(emit: Callable[..., Any], lanes: _LanesType) -> Callable[..., Any]:
    """A Numba code generator for `emit(builder, *vectors)`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        typed = zip(args, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, value, kind, lanes) for value, kind in typed))

    return generate


def _binary(function: Any, emit: Callable[..., Any], lanes: _LanesType, result: _LanesType) -> None:
    type_callable(function)(lambda context: lambda a, b: result if lanes in (a, b) else None)
    for operands in (lanes, lanes), (lanes, types.Number), (types.Number, lanes):
        lower_builtin(function, *operands)(_lanewise(emit, lanes))


_binary(operator.add, ir.IRBuilder.fadd, _REALS, _REALS)
_binary(operator.sub, ir.IRBuilder.fsub, _REALS, _REALS)
_binary(operator.mul, ir.IRBuilder.fmul, _REALS, _REALS)
_binary(operator.truediv, ir.IRBuilder.fdiv, _REALS, _REALS)
_binary(operator.gt, lambda builder, a, b: builder.fcmp_ordered(">", a, b), _REALS, _MASK)
_binary(operator.ge, lambda builder, a, b: builder.fcmp_ordered(">=", a, b), _REALS, _MASK)
_binary(operator.mul, ir.IRBuilder.mul, _INTEGERS, _INTEGERS)
_binary(operator.and_, ir.IRBuilder.and_, _INTEGERS, _INTEGERS)
_binary(operator.or_, ir.IRBuilder.or_, _INTEGERS, _INTEGERS)
_binary(operator.xor, ir.IRBuilder.xor, _INTEGERS, _INTEGERS)
_binary(operator.lshift, ir.IRBuilder.shl, _INTEGERS, _INTEGERS)
_binary(operator.rshift, ir.IRBuilder.lshr, _INTEGERS, _INTEGERS)


def _llvm_math(builder: Any, name: str, *args: Any) -> Any:
    vector = args[0].type
    function_type = ir.FunctionType(vector, [vector] * len(args))
    function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.{name}.v{vector.count}f64")
    return builder.call(function, args)


def _math(name: str) -> Callable[..., Any]:
    return _lanewise(lambda builder, *args: _llvm_math(builder, name, *args), _REALS)


@intrinsic
def fused(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c with one rounding."""
    return _REALS(a, b, c), _math("fma")


@intrinsic
def magnitude(typing_context: Any, a: Any) -> Any:
    return _REALS(a), _math("fabs")


@intrinsic
def square_root(typing_context: Any, a: Any) -> Any:
    return _REALS(a), _math("sqrt")


@intrinsic
def negated(typing_context: Any, a: Any) -> Any:
    return _REALS(a), _lanewise(ir.IRBuilder.fneg, _REALS)


@intrinsic
def select(typing_context: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return _REALS(mask, chosen, otherwise), _lanewise(ir.IRBuilder.select, _REALS)


@intrinsic
def to_bits(typing_context: Any, a: Any) -> Any:
    return _INTEGERS(a), _lanewise(lambda builder, a: builder.bitcast(a, _INTEGERS.machine), _REALS)


@intrinsic
def from_bits(typing_context: Any, a: Any) -> Any:
    return _REALS(a), _lanewise(lambda builder, a: builder.bitcast(a, _REALS.machine), _INTEGERS)


def _reduction(comparison: str, pattern: int) -> Callable[..., Any]:
    packed = ir.IntType(WIDTH)
    return _lanewise(lambda b, mask: b.icmp_unsigned(comparison, b.bitcast(mask, packed), packed(pattern)), _MASK)


@intrinsic
def any_lane(typing_context: Any, mask: Any) -> Any:
    return types.boolean(mask), _reduction("!=", 0)


@intrinsic
def every_lane(typing_context: Any, mask: Any) -> Any:
    return types.boolean(mask), _reduction("==", -1)


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, count: int) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), ir.VectorType(ir.DoubleType(), count).as_pointer())


def _transfer(context: Any, builder: Any, signature: Any, args: Any, whole: Any, partial: Any) -> None:
    """Emit `whole(address)`, or at the end of the range `partial(address, buffer, size)`."""
    array, start, stop = args[:3]
    address = _address(context, builder, signature.args[0], array, start, WIDTH)
    count = builder.sub(stop, start)
    with builder.if_else(builder.icmp_signed(">=", count, count.type(WIDTH)), likely=True) as (full, short):
        with full:
            whole(address)
        with short:
            partial(address, cgutils.alloca_once(builder, _REALS.machine), count)


@intrinsic
def load(typing_context: Any, array: Any, start: Any, stop: Any) -> Any:
    """The first WIDTH values of a contiguous array[start:stop], padded with zeros."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = cgutils.alloca_once(builder, _REALS.machine)

        def partial(address: Any, buffer: Any, count: Any) -> None:
            builder.store(ir.Constant(_REALS.machine, None), buffer)
            cgutils.raw_memcpy(builder, buffer, address, count, 8)
            builder.store(builder.load(buffer), result)

        _transfer(
            context,
            builder,
            signature,
            args,
            lambda at: builder.store(builder.load(at, align=8), result),
            partial,
        )
        return builder.load(result)

    return _REALS(array, types.intp, types.intp), emit


@intrinsic
def store(typing_context: Any, array: Any, start: Any, stop: Any, values: Any) -> Any:
    """Write as many of the lanes as fit into a contiguous array[start:stop]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def partial(address: Any, buffer: Any, count: Any) -> None:
            builder.store(args[3], buffer)
            cgutils.raw_memcpy(builder, address, buffer, count, 8)

        _transfer(context, builder, signature, args, lambda at: builder.store(args[3], at, align=8), partial)

    return types.none(array, types.intp, types.intp, values), emit


def _elements(builder: Any, vector: Any) -> list[Any]:
    """The lanes as scalars. Through memory that is one load each; extracting them takes far longer."""
    buffer = cgutils.alloca_once_value(builder, vector)
    # An empty barrier, or LLVM turns the loads back into extractions.
    builder.asm(ir.FunctionType(ir.VoidType(), [buffer.type]), "", "r,~{memory}", [buffer], side_effect=True)
    first = builder.bitcast(buffer, vector.type.element.as_pointer())
    return [builder.load(builder.gep(first, [_INDEX(lane)])) for lane in range(WIDTH)]


def _joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        order = list(range(2 * parts[0].type.count))
        parts = [_shuffle(builder, left, right, order) for left, right in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _transposed(builder: Any, pairs: list[Any]) -> list[Any]:
    """From a pair for each lane to a pair of Lanes, by shuffles that stay within 128 bits."""
    even, odd = _joined(builder, pairs[::2]), _joined(builder, pairs[1::2])
    orders = ([lane - lane % 2 + side + lane % 2 * WIDTH for lane in range(WIDTH)] for side in (0, 1))
    return [_shuffle(builder, even, odd, order) for order in orders]


@intrinsic
def look_up_pair(typing_context: Any, table: Any, offsets: Any) -> Any:
    """table.flat[offsets] and table.flat[offsets + 1]. It beats the gather instructions."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = (_address(context, builder, table, args[0], at, 2) for at in _elements(builder, args[1]))
        pairs = [builder.load(address, align=8) for address in addresses]
        return context.make_tuple(builder, signature.return_type, _transposed(builder, pairs))

    return types.UniTuple(_REALS, 2)(table, offsets), emit


@intrinsic
def look_up_cubic(typing_context: Any, table: Any, offsets: Any, t4: Any) -> Any:
    """From the 12 coefficients c at table.flat[offsets], the four sums c[j] + t4 c[j+4] + t4² c[j+8].

    Each lane does this in a register of its own, so only a third of the table needs transposing.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums = []
        for offset, power in zip(_elements(builder, args[1]), _elements(builder, args[2]), strict=True):
            row = _address(context, builder, table, args[0], offset, 4)
            low, middle, high = (builder.load(builder.gep(row, [_INDEX(n)]), align=8) for n in range(3))
            power = _repeated(builder, power, 4)
            sums.append(_llvm_math(builder, "fma", _llvm_math(builder, "fma", high, power, middle), power, low))
        halves = ([_shuffle(builder, row, row, order) for row in sums] for order in ([0, 1], [2, 3]))
        columns = [column for half in halves for column in _transposed(builder, half)]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(_REALS, 4)(table, offsets, t4), emit


@intrinsic
def polynomial(typing_context: Any, coefficients: Any, x: Any) -> Any:
    """Horner's rule, unrolled, on a tuple of coefficients with the constant first."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        unpacked = cgutils.unpack_tuple(builder, args[0])
        terms = [_spread(context, builder, c, coefficients.dtype, _REALS) for c in unpacked]
        return functools.reduce(lambda total, c: _llvm_math(builder, "fma", total, args[1], c), reversed(terms))

    return _REALS(coefficients, x), emit
