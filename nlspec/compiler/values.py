"""The numbers that traced functions work on. Arithmetic on them emits LLVM instructions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numba  # noqa: F401
from llvmlite import ir
from numba.core import cgutils

WIDTH = 16  # Lanes fill several registers, so that each register's work hides the latency of the others.

DOUBLE, INTEGER, BIT = ir.DoubleType(), ir.IntType(64), ir.IntType(1)
INDEX = ir.IntType(32)


def _arithmetic(for_reals: str, for_integers: str, reflected: bool = False) -> Callable[["Value", "Real"], "Value"]:
    def method(self: "Value", other: "Real") -> "Value":
        if not isinstance(other, Value | int | float):
            return NotImplemented
        a, b = alike(other, self) if reflected else alike(self, other)
        emit = getattr(self.builder, for_reals if a.element == DOUBLE else for_integers)
        return Value(self.builder, emit(a.machine, b.machine))

    return method


def _comparison(sign: str) -> Callable[["Value", Any], "Value"]:
    def method(self: "Value", other: "Real") -> "Value":
        (a, b), builder = alike(self, other), self.builder
        for_reals = builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered  # NaN differs from everything
        return Value(builder, (for_reals if a.element == DOUBLE else builder.icmp_signed)(sign, a.machine, b.machine))

    return method


class Value:
    """A double, an integer or a truth value, or WIDTH of them in lanes. Plain numbers mix in freely."""

    def __init__(self, builder: ir.IRBuilder, machine: ir.Value) -> None:
        self.builder, self.machine = builder, machine
        self.has_lanes = isinstance(machine.type, ir.VectorType)
        self.element = machine.type.element if self.has_lanes else machine.type

    __add__, __radd__ = _arithmetic("fadd", "add"), _arithmetic("fadd", "add", reflected=True)
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", reflected=True)
    __mul__, __rmul__ = _arithmetic("fmul", "mul"), _arithmetic("fmul", "mul", reflected=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv", ""), _arithmetic("fdiv", "", reflected=True)
    __floordiv__ = _arithmetic("", "udiv")  # for integers that are not negative
    __and__ = __rand__ = _arithmetic("", "and_")
    __or__ = __ror__ = _arithmetic("", "or_")
    __xor__, __lshift__, __rshift__ = _arithmetic("", "xor"), _arithmetic("", "shl"), _arithmetic("", "lshr")
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")
    __eq__, __ne__ = _comparison("=="), _comparison("!=")  # type: ignore[assignment]

    def __neg__(self) -> "Value":
        return Value(self.builder, self.builder.fneg(self.machine)) if self.element == DOUBLE else 0 - self

    def __invert__(self) -> "Value":
        return self ^ True

    def __abs__(self) -> "Value":
        return llvm_function("fabs", self)

    def __bool__(self) -> bool:
        raise TypeError("a traced function cannot branch on its arguments; use select")

    @property
    def real(self) -> "Value":
        return self

    @property
    def imag(self) -> float:
        return 0.0


# Code that takes these is compiled for single numbers and for lanes, and Numba checks its types each time.
Real: TypeAlias = Any  # one double, or lanes of them
Mask: TypeAlias = Any  # one truth value, or lanes of them


@dataclass(frozen=True, eq=False)
class Complex:
    """One complex number."""

    real: Real
    imag: Real

    def __add__(self, other: "Complex | Real") -> "Complex":
        return NotImplemented if isinstance(other, Pair) else Complex(self.real + other.real, self.imag + other.imag)

    def __mul__(self, other: "Complex | Real") -> "Complex":
        if isinstance(other, Complex):
            return Complex(
                self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
            )
        return NotImplemented if isinstance(other, Pair) else Complex(self.real * other, self.imag * other)

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)

    def __sub__(self, other: "Complex | Real") -> "Complex":
        return self + -other

    def __rsub__(self, other: Real) -> "Complex":
        return -self + other

    __radd__, __rmul__ = __add__, __mul__


@dataclass(frozen=True, eq=False)
class Pair:
    """Two numbers of one type that travel together. A subclass gives them their arithmetic."""

    hi: Any
    lo: Any


@dataclass(frozen=True, eq=False)
class Buffer:
    """A contiguous array of doubles, seen as flat."""

    data: ir.Value
    size: Value


def shuffled(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, order: list[int]) -> ir.Value:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(INDEX, len(order)), order))


def repeated(builder: ir.IRBuilder, scalar: ir.Value, count: int) -> ir.Value:
    blank = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
    first = builder.insert_element(blank, scalar, INDEX(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(INDEX, count), None))


def as_value(builder: ir.IRBuilder, number: Real, machine_type: ir.Type) -> Value:
    """`number` converted to a double if need be, and repeated if `machine_type` has lanes."""
    element = getattr(machine_type, "element", machine_type)
    if not isinstance(number, Value):
        number = Value(builder, element(float(number) if element == DOUBLE else int(number)))
    elif number.element != element:
        number = Value(builder, builder.sitofp(number.machine, machine_type if number.has_lanes else element))
    if isinstance(machine_type, ir.VectorType) and not number.has_lanes:
        # Repeating each number once in a block of instructions, not at every use, shortens the compile.
        known, key = vars(builder.block).setdefault("repeated_numbers", {}), (element, number.machine.get_reference())
        if key not in known:
            known[key] = repeated(builder, number.machine, WIDTH)
        return Value(builder, known[key])
    return number


def alike(*numbers: Real, real: bool = False, lanes: bool = False) -> list[Value]:
    """The numbers in one type: doubles if any is one, and lanes if any has them. At least one must be a Value."""
    values = [number for number in numbers if isinstance(number, Value)]
    real = real or any(isinstance(number, float) for number in numbers) or any(v.element == DOUBLE for v in values)
    element = DOUBLE if real else values[0].element
    machine_type = ir.VectorType(element, WIDTH) if lanes or any(value.has_lanes for value in values) else element
    return [as_value(values[0].builder, number, machine_type) for number in numbers]


def llvm_call(builder: ir.IRBuilder, name: str, *args: ir.Value) -> ir.Value:
    """One of LLVM's mathematical functions, on doubles or on vectors of them."""
    kind = args[0].type
    suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
    signature = ir.FunctionType(kind, [kind] * len(args))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}"), args)


def llvm_function(name: str, *numbers: Real) -> Value:
    values = alike(*numbers, real=True)
    return Value(values[0].builder, llvm_call(values[0].builder, name, *(value.machine for value in values)))
