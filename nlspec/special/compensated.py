"""Compensated arithmetic for compiled code: a `Wide` number is an unevaluated sum `hi + lo`, about 32 digits.

`+ - * /` work on Wide numbers that are real, complex or in lanes, and plain numbers mix in. `hi` is about
what plain doubles would give, and `lo` tracks its rounding error (the pair arithmetic of Lange and Rump),
so a chain of operations has the latency of the plain one. Call `normalized` after a cancellation.
"""

from typing import Any, TypeAlias

from ..compiler.lanes import fused, maximum, select, square_root
from ..compiler.tracing import traced
from ..compiler.values import Complex, Pair, Real

EPS = 2.0**-52

Number: TypeAlias = Any  # plain or Wide, real or complex: for code that is compiled for each of them


class Wide(Pair):
    def __add__(self, other: "Wide | Real") -> "Wide":
        if isinstance(other, Wide):
            total = exact_sum(self.hi, other.hi)
            return Wide(total.hi, total.lo + other.lo + self.lo)
        total = exact_sum(self.hi, other)
        return Wide(total.hi, total.lo + self.lo)

    def __mul__(self, other: "Wide | Real") -> "Wide":
        if isinstance(other, Wide):
            product = exact_product(self.hi, other.hi)
            return Wide(product.hi, _fused(self.lo, other.hi, _fused(other.lo, self.hi, product.lo)))
        product = exact_product(self.hi, other)
        return Wide(product.hi, _fused(self.lo, other, product.lo))

    def __neg__(self) -> "Wide":
        return Wide(-self.hi, -self.lo)

    def __sub__(self, other: "Wide | Real") -> "Wide":
        return self + -other

    def __rsub__(self, other: Real) -> "Wide":
        return -self + other

    def __truediv__(self, other: "Wide | Real") -> "Wide":
        return _quotient(self, other)

    def __rtruediv__(self, other: Real) -> "Wide":
        return _quotient(other, self)

    __radd__, __rmul__ = __add__, __mul__


def _fused(a: Number, b: Number, c: Number) -> Number:
    """a b + c, real or complex, with an error of one rounding."""
    if not any(isinstance(number, Complex) for number in (a, b, c)):
        return fused(a, b, c)
    real = exact_product(a.real, b.real) - exact_product(a.imag, b.imag) + c.real
    imag = exact_product(a.real, b.imag) + exact_product(a.imag, b.real) + c.imag
    return Complex(rounded(real), rounded(imag))


def _quotient(top: Number, bottom: Number) -> Wide:
    top_hi, bottom_hi = (number.hi if isinstance(number, Wide) else number for number in (top, bottom))
    inverse = reciprocal(bottom_hi)
    quotient = top_hi * inverse
    remainder = _fused(-quotient, bottom_hi, top_hi)
    if isinstance(top, Wide):
        remainder = remainder + top.lo
    if isinstance(bottom, Wide):
        remainder = _fused(-quotient, bottom.lo, remainder)
    return Wide(quotient, remainder * inverse)


@traced
def wide(hi: Number, lo: Number) -> Wide:
    """The Wide number hi + lo."""
    return Wide(hi, lo)


@traced
def exact_sum(a: Number, b: Number) -> Wide:
    """Knuth's two-sum."""
    total = a + b
    b_part = total - a
    return Wide(total, (a - (total - b_part)) + (b - b_part))


@traced
def exact_product(a: Number, b: Number) -> Wide:
    product = a * b
    return Wide(product, _fused(a, b, -product))


@traced
def scaled(a: Wide, power_of_two: Real) -> Wide:
    """A product that needs no rounding, and so is cheaper than `*`."""
    return Wide(a.hi * power_of_two, a.lo * power_of_two)


@traced
def rounded(a: Number) -> Number:
    """The nearest plain number. Plain numbers pass through."""
    return a.hi + a.lo if isinstance(a, Wide) else a


@traced
def normalized(a: Number) -> Number:
    """The same number, with `lo` below an ulp of `hi`. Plain numbers pass through."""
    return exact_sum(a.hi, a.lo) if isinstance(a, Wide) else a


@traced
def magnitude(a: Number) -> Real:
    """|a|, as a plain number."""
    a = rounded(a)
    if not isinstance(a, Complex):
        return abs(a)
    size = maximum(abs(a.real), abs(a.imag))  # dividing by it keeps the squares in range
    real, imag = a.real / size, a.imag / size
    norm = square_root(real * real + imag * imag)
    return select(norm >= 1.0, size * norm, abs(a.real) + abs(a.imag))  # the second for 0, inf and NaN


@traced
def reciprocal(a: Number) -> Number:
    """1/a. Unlike Numba's own division, it does not raise at a complex zero."""
    if not isinstance(a, Complex):
        return 1.0 / a
    inverse = 1.0 / magnitude(a)
    return Complex(a.real * inverse * inverse, -a.imag * inverse * inverse)
