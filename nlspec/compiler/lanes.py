"""SIMD for compiled code. `load` gives WIDTH numbers in lanes, which operators then treat one by one.

LLVM's loop vectoriser gives up on table look-ups, and finishes each loop in scalar code. With the lanes
written out, every element goes through the same instructions wherever it sits in the array. LLVM maps
them to whatever registers the processor has.

The arithmetic here also takes single numbers, so one source serves both. In such code a comparison
gives a mask, `select` stands for `if`, and a loop runs while `any_lane` still needs it.
"""

import functools
import struct
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numba  # noqa: F401
from llvmlite import ir
from numba.core import cgutils

from .tracing import traced
from .values import (
    DOUBLE,
    INDEX,
    INTEGER,
    WIDTH,
    Buffer,
    Complex,
    Mask,
    Pair,
    Real,
    Value,
    alike,
    as_value,
    llvm_call,
    llvm_function,
    repeated,
    shuffled,
)

# Adding this to a number below 2^51 rounds it to an integer, which then sits in the low bits.
ROUNDER = 1.5 * 2.0**52
LINE = 8  # doubles in a line of the processor's cache

Doubles: TypeAlias = Any  # a contiguous float64 array in `@njit` code, which a traced function sees as a Buffer

_LANES = ir.VectorType(DOUBLE, WIDTH)
_PREFETCH_DISTANCE = 512  # in values


@traced
def fused(a: Real, b: Real, c: Real) -> Real:
    """a b + c with one rounding. Without the instruction LLVM calls the C library: slower, with the same bits."""
    if isinstance(a, Value) or isinstance(b, Value) or isinstance(c, Value):
        return llvm_function("fma", a, b, c)
    return float(Fraction(a) * Fraction(b) + Fraction(c))


@traced
def square_root(a: Real) -> Real:
    return llvm_function("sqrt", a)


@traced
def ceiling(a: Real) -> Real:
    return llvm_function("ceil", a)


@traced
def library_cos_sin(a: Real) -> tuple[Real, Real]:
    """The C library's cosine and sine, one lane at a time: slow, but right for any argument."""
    return llvm_function("cos", a), llvm_function("sin", a)


@traced
def select(mask: Mask, chosen: Any, otherwise: Any) -> Any:
    """`chosen if mask else otherwise`, lane by lane, for numbers, pairs and tuples of them."""
    if not isinstance(mask, Value):
        return chosen if mask else otherwise
    if isinstance(chosen, tuple):
        return tuple(select(mask, *options) for options in zip(chosen, otherwise, strict=True))
    if isinstance(chosen, Pair) or isinstance(otherwise, Pair):
        options = [(one.hi, one.lo) if isinstance(one, Pair) else (one, 0.0) for one in (chosen, otherwise)]
        return type(chosen if isinstance(chosen, Pair) else otherwise)(*select(mask, *options))
    if isinstance(chosen, Complex) or isinstance(otherwise, Complex):
        return Complex(*select(mask, (chosen.real, chosen.imag), (otherwise.real, otherwise.imag)))
    if not isinstance(chosen, Value):
        chosen = as_value(mask.builder, chosen, DOUBLE)
    a, b = alike(chosen, otherwise, lanes=mask.has_lanes)
    return Value(mask.builder, mask.builder.select(mask.machine, a.machine, b.machine))


def branch(condition: Value, when_true: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
    """`when_true() if condition else otherwise()` for traced functions. Unlike `select`, it does the work of only one.

    The condition has no lanes. Both functions give a Value, or a tuple of them, of the same type.
    """
    builder, arms = condition.builder, []
    with builder.if_else(condition.machine) as blocks:
        for block, function in zip(blocks, (when_true, otherwise), strict=True):
            with block:
                arms.append((function(), builder.block))
    (first, first_block), (second, second_block) = arms

    def merged(one: Value, other: Value) -> Value:
        either = builder.phi(one.machine.type)
        either.add_incoming(one.machine, first_block)
        either.add_incoming(other.machine, second_block)
        return Value(builder, either)

    return tuple(map(merged, first, second)) if isinstance(first, tuple) else merged(first, second)


@traced
def maximum(a: Real, b: Real) -> Real:
    """The greater of the two, or `b` if either is NaN. For integers too it compiles sooner than `max`."""
    return select(a > b, a, b)


@traced
def minimum(a: Real, b: Real) -> Real:
    """The lesser of the two, or `b` if either is NaN."""
    return select(a < b, a, b)


@traced
def any_lane(mask: Mask) -> Mask:
    if isinstance(mask, Value) and mask.has_lanes:
        return Value(mask.builder, mask.builder.bitcast(mask.machine, ir.IntType(WIDTH))) != 0
    return mask


@traced
def every_lane(mask: Mask) -> Mask:
    return ~any_lane(~mask)


def first_and_last(lanes: Value) -> tuple[Value, ...]:
    """The two outer lanes as single numbers, for traced functions."""
    return tuple(Value(lanes.builder, lanes.builder.extract_element(lanes.machine, INDEX(n))) for n in (0, WIDTH - 1))


def _reinterpreted(a: Value, element: ir.Type) -> Value:
    return Value(a.builder, a.builder.bitcast(a.machine, ir.VectorType(element, WIDTH) if a.has_lanes else element))


@traced
def to_bits(a: Real) -> Any:
    """A double's bits as an integer, on which `>>` shifts in zeros."""
    return _reinterpreted(a, INTEGER) if isinstance(a, Value) else struct.unpack("q", struct.pack("d", a))[0]


@traced
def from_bits(a: Value) -> Value:
    return _reinterpreted(a, DOUBLE)


@traced
def is_within(x: Real, limit: Real) -> Mask:
    """|x| ≤ |limit|, by the bits less the sign. Unlike a comparison of doubles, it sets no flag if x is NaN."""
    return to_bits(x) & (2**63 - 1) <= to_bits(limit) & (2**63 - 1)


@traced
def polynomial(coefficients: Sequence[Real], x: Real) -> Real:
    """Horner's rule, for a tuple of coefficients with the constant first."""
    return functools.reduce(lambda total, coefficient: fused(total, x, coefficient), reversed(coefficients))


def _address(builder: ir.IRBuilder, array: Buffer, offset: ir.Value, count: int) -> ir.Value:
    assert "float" not in str(array.data.type), "an array of single precision can only be prefetched"
    return builder.bitcast(builder.gep(array.data, [offset]), ir.VectorType(DOUBLE, count).as_pointer())


def entries(array: Buffer, start: int | Value, count: int) -> tuple[Real, ...]:
    """array.flat[start:start + count] as single numbers, for traced functions. `count` is a constant."""
    builder = array.size.builder
    first = builder.gep(array.data, [as_value(builder, start, INTEGER).machine])
    return tuple(Value(builder, builder.load(builder.gep(first, [INTEGER(n)]))) for n in range(count))


def _transfer(array: Buffer, start: Real, stop: Real, whole: Callable[..., Any], partial: Callable[..., Any]) -> None:
    """Emit `whole(address)`, or at the end of the range `partial(address, count)`."""
    builder = array.size.builder
    address, count = _address(builder, array, start.machine, WIDTH), stop - start
    with builder.if_else((count >= WIDTH).machine, likely=True) as (full, short):
        with full:
            whole(address)
        with short:
            partial(address, count.machine)


@traced
def load(array: Doubles, start: int, stop: int) -> Value:
    """The first WIDTH values of array[start:stop], padded with zeros."""
    builder = array.size.builder
    result, padded = cgutils.alloca_once(builder, _LANES), cgutils.alloca_once(builder, _LANES)

    def partial(address: ir.Value, count: ir.Value) -> None:
        builder.store(ir.Constant(_LANES, None), padded)
        cgutils.raw_memcpy(builder, padded, address, count, 8)
        builder.store(builder.load(padded), result)

    _transfer(array, start, stop, lambda address: builder.store(builder.load(address, align=8), result), partial)
    return Value(builder, builder.load(result))


@traced
def prefetch_line(array: Doubles, index: Real) -> None:
    """Ask for the cache line of array[index], and do not wait for it. An index past the end does no harm."""
    builder, pointer = index.builder, cgutils.voidptr_t
    signature = ir.FunctionType(ir.VoidType(), [pointer, INDEX, INDEX, INDEX])
    function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], signature)
    address = builder.bitcast(builder.gep(array.data, [index.machine]), pointer)
    builder.call(function, [address, INDEX(0), INDEX(3), INDEX(1)])  # to read, into every cache, as data


@traced
def prefetch(arrays: tuple[Doubles, ...], start: Real) -> None:
    """Ask for the memory that a loop now at `start` will soon reach, so that the wait overlaps its arithmetic."""
    for array in arrays:
        for line in range(0, WIDTH, LINE):
            prefetch_line(array, start + (_PREFETCH_DISTANCE + line))


@traced
def within(start: Real, stop: Real) -> Mask:
    """The lanes of a `load` that are not padding."""
    return Value(start.builder, ir.Constant(ir.VectorType(INTEGER, WIDTH), list(range(WIDTH)))) < stop - start


@traced
def load_broadcast(source: Doubles | Real, start: int, stop: int) -> Value:
    """Like `load`, but a number, or an array of one, stands for itself at every place."""
    if isinstance(source, Value):
        return source
    builder = source.size.builder
    result = cgutils.alloca_once(builder, _LANES)
    with builder.if_else((source.size == 1).machine) as (single, several):
        with single:
            builder.store(repeated(builder, builder.load(source.data), WIDTH), result)
        with several:
            builder.store(load(source, start, stop).machine, result)
    return Value(builder, builder.load(result))


@traced
def load_each(sources: tuple[Doubles, ...], start: int, stop: int) -> tuple[Value, ...]:
    return tuple(load_broadcast(source, start, stop) for source in sources)


@traced
def store(array: Doubles, start: int, stop: int, values: Real) -> None:
    """Write as many of the lanes as fit into array[start:stop]."""
    builder = array.size.builder
    machine = as_value(builder, values, _LANES).machine

    def partial(address: ir.Value, count: ir.Value) -> None:
        cgutils.raw_memcpy(builder, address, cgutils.alloca_once_value(builder, machine), count, 8)

    _transfer(array, start, stop, lambda address: builder.store(machine, address, align=8), partial)


def _each_lane(*values: Value) -> Iterator[list[ir.Value]]:
    """For each lane, the values as scalars. Through memory that is one load each; extracting them takes far longer."""
    builder = values[0].builder
    buffers = [cgutils.alloca_once_value(builder, value.machine) for value in values]
    # Without this empty barrier, LLVM turns the loads back into extractions.
    barrier = ir.FunctionType(ir.VoidType(), [buffer.type for buffer in buffers])
    builder.asm(barrier, "", "r," * len(buffers) + "~{memory}", buffers, side_effect=True)
    firsts = [builder.bitcast(buffer, one.element.as_pointer()) for buffer, one in zip(buffers, values, strict=True)]
    for lane in range(WIDTH):
        yield [builder.load(builder.gep(first, [INDEX(lane)])) for first in firsts]


def _joined(builder: ir.IRBuilder, parts: list[ir.Value]) -> ir.Value:
    while len(parts) > 1:
        order = list(range(2 * parts[0].type.count))
        parts = [shuffled(builder, left, right, order) for left, right in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _transposed(builder: ir.IRBuilder, rows: list[ir.Value]) -> tuple[Value, ...]:
    """From four numbers for each lane to four sets of lanes, by shuffles that stay within 128 bits."""
    columns = []
    for half in [0, 1], [2, 3]:
        pairs = [shuffled(builder, row, row, half) for row in rows]
        even, odd = _joined(builder, pairs[::2]), _joined(builder, pairs[1::2])
        for side in 0, 1:  # even lanes come from `even` and odd ones from `odd`; `side` picks within each pair
            order = [lane - lane % 2 + side + lane % 2 * WIDTH for lane in range(WIDTH)]
            columns.append(Value(builder, shuffled(builder, even, odd, order)))
    return tuple(columns)


@traced
def look_up_four(table: Doubles, offsets: Value) -> tuple[Value, ...]:
    """table.flat[offsets + j] for j = 0 to 3. It is faster than the processor's gather instructions."""
    if not offsets.has_lanes:
        return entries(table, offsets, 4)
    builder = offsets.builder
    first = first_and_last(offsets)[0]

    def for_each_lane() -> tuple[Value, ...]:
        rows = [builder.load(_address(builder, table, offset, 4), align=8) for (offset,) in _each_lane(offsets)]
        return _transposed(builder, rows)

    return branch(
        every_lane(offsets == first), lambda: tuple(alike(*entries(table, first, 4), lanes=True)), for_each_lane
    )


@traced
def look_up_cubics(table: Doubles, offsets: Value, u: Real) -> tuple[Value, ...]:
    """From the 16 numbers c at table.flat[offsets], the four cubics c[j] + u c[j+4] + u² c[j+8] + u³ c[j+12].

    Each lane evaluates its four in one register, so only a quarter of the numbers need transposing.
    """
    builder, rows = offsets.builder, []
    for offset, point in _each_lane(offsets, u):
        address, point = _address(builder, table, offset, 4), repeated(builder, point, 4)
        *lower, total = (builder.load(builder.gep(address, [INDEX(n)]), align=8) for n in range(4))
        for coefficients in reversed(lower):
            total = llvm_call(builder, "fma", total, point, coefficients)
        rows.append(total)
    return _transposed(builder, rows)
