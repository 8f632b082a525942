"""The nonlocal Laplacian on a grid, and the operators built from it."""

import functools
import math
import numbers
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.jit import read_only
from ..frontend import checks
from ..kernels.base import Kernel
from ..special.compensated import EPS
from .grid import Grid, OnGrid, as_field, scale

_SINGULAR = 16 * EPS  # of the terms that an eigenvalue was summed from


def envelope(kernel: Kernel, grid: Grid, eigenvalues: np.ndarray) -> np.ndarray:
    """What each eigenvalue's rounding error is relative to. Only in 1-D can one vanish away from k = 0."""
    if len(grid.shape) > 1:
        return eigenvalues
    k = np.abs(grid.wavenumbers()[0])
    return np.maximum(np.abs(eigenvalues), np.abs(kernel.eigenvalue(k * 0.618, 1)))  # no simple ratio: no shared zeros


def null_modes(eigenvalues: np.ndarray, size: np.ndarray) -> np.ndarray:
    return np.abs(eigenvalues) <= _SINGULAR * np.abs(size)


class Laplacian(OnGrid):
    """The kernel's nonlocal diffusion operator on a uniform grid, applied by fast transforms.

    Fields are real or complex arrays whose last axes are `shape`; leading axes are batches, single
    precision is kept, and no input is modified. Operators on one grid combine with each other and with
    numbers through `+ - * / @ **`, where a number stands for that multiple of the identity.

    Parameters
    ----------
    kernel : such as `Algebraic(alpha, delta)`.
    shape : the number of grid points along each axis.
    lengths : the box's side, or one for each axis.
    boundary : "periodic", with points at j·length/n; or "even" or "odd" reflection across the
        box's faces, with points at (j + 1/2)·length/n.
    """

    __array_ufunc__ = None  # NumPy numbers defer to the methods below

    def __init__(
        self,
        kernel: Kernel,
        shape: int | Sequence[int],
        lengths: ArrayLike = math.tau,
        *,
        boundary: str = "periodic",
    ) -> None:
        self._grid = Grid.checked(shape, lengths, boundary)
        self._symbol = self._grid.symbol(kernel)
        self._size = envelope(kernel, self._grid, self._symbol)
        self._name = repr(kernel)

    def __repr__(self) -> str:
        grid = self._grid
        return f"Laplacian({self._name}, {grid.shape}, {grid.lengths}, boundary={grid.boundary!r})"

    @functools.cached_property
    def eigenvalues(self) -> np.ndarray:
        """Read-only, in the grid's shape: laid out as `fftn`, or as type-2 `dctn` (even) or `dstn` (odd)."""
        return read_only(self._grid.laid_out(self._symbol, real=False))

    def _field(self, name: str, value: ArrayLike) -> np.ndarray:
        field = as_field(name, value, self._grid.shape)
        return field.astype(np.result_type(field, 1j), copy=False) if np.iscomplexobj(self._symbol) else field

    def _multiply(self, field: np.ndarray, symbol: np.ndarray) -> np.ndarray:
        real = np.isrealobj(field)
        return self._grid.inverse(scale(self._grid.forward(field), self._grid.laid_out(symbol, real)), real)

    def __call__(self, u: ArrayLike) -> np.ndarray:
        """L u."""
        return self._multiply(self._field("u", u), self._symbol)

    @functools.cached_property
    def _inverse(self) -> tuple[np.ndarray, np.ndarray]:
        null = null_modes(self._symbol, self._size)
        return np.divide(1, self._symbol, out=np.zeros_like(self._symbol), where=~null), null

    def solve(self, f: ArrayLike) -> np.ndarray:
        """The u with L u = f. If L is singular, f must have zero mean to rounding, and so does u."""
        source = self._field("f", f)
        real = np.isrealobj(source)
        inverse, null = (self._grid.laid_out(part, real) for part in self._inverse)
        coefficients = self._grid.forward(source)
        self._grid.require_solvable(source, coefficients, null, ", or solve a shifted problem such as (1 - L).solve(f)")
        return self._grid.inverse(scale(coefficients, inverse), real)

    def propagate(self, u: ArrayLike, t: float) -> np.ndarray:
        """exp(t L) u: the solution of u_t = L u after the time t."""
        field, t = self._field("u", u), checks.finite("t", t)
        with np.errstate(all="ignore"):
            growth = np.exp(t * self._symbol)
        if not np.abs(growth).max() <= np.finfo(field.dtype).max:
            raise ValueError(f"t must keep exp(t L) within the range of {field.dtype}, got {t}")
        return self._multiply(field, growth)

    def energy(self, u: ArrayLike) -> Any:
        """-½ Re ∫ conj(u) L u over the box, for each field of a batch."""
        field = self._field("u", u)
        if self._grid.boundary != "odd":  # a large mean would drown the rest in rounding
            mean = field.mean(axis=self._grid.axes, keepdims=True, dtype=np.result_type(field, np.float64))
            field = (field - mean).astype(field.dtype)
            offset = np.abs(mean) ** 2 * self._symbol.flat[0].real
        else:
            offset = np.zeros(())
        return -self._grid.integral((field.conj() * self(field)).real + offset.astype(field.real.dtype)) / 2

    def aslinearoperator(self) -> Any:
        """A `scipy.sparse.linalg.LinearOperator` on fields flattened in C order."""
        from scipy.sparse.linalg import LinearOperator

        def acting(symbol: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
            return lambda u: self._multiply(self._field("u", np.asarray(u).reshape(self._grid.shape)), symbol).ravel()

        size = math.prod(self._grid.shape)
        return LinearOperator((size, size), acting(self._symbol), acting(self._symbol.conj()), dtype=self._symbol.dtype)

    def _combine(self, other: Any, sign: str, function: Any, bound: Any, reflected: bool = False) -> "Laplacian":
        if isinstance(other, np.ndarray) and not other.ndim:
            other = other.item()
        if isinstance(other, Laplacian) and sign in "+-@":
            if other._grid != self._grid:
                raise ValueError(f"operators must share one grid, got {self._grid} and {other._grid}")
            symbol, size, name = other._symbol, other._size, other._name
        elif isinstance(other, numbers.Complex) and sign != "@":
            symbol = size = float(other) if isinstance(other, numbers.Real) else complex(other)  # type: ignore[assignment]
            name = repr(symbol)
        else:
            return NotImplemented

        result = object.__new__(Laplacian)
        result._grid = self._grid
        result._name = f"({name} {sign} {self._name})" if reflected else f"({self._name} {sign} {name})"
        with np.errstate(all="ignore"):
            result._symbol = function(symbol, self._symbol) if reflected else function(self._symbol, symbol)
            result._size = bound(np.abs(self._symbol), np.abs(self._size), np.abs(symbol), np.abs(size))
        if not (np.isfinite(result._symbol).all() and np.isfinite(symbol).all()):
            raise ValueError(f"an operator's eigenvalues must be finite, got {result._name}")
        return result

    def __add__(self, other: "Laplacian | complex") -> "Laplacian":
        return self._combine(other, "+", operator.add, _sum_size)

    def __sub__(self, other: "Laplacian | complex") -> "Laplacian":
        return self._combine(other, "-", operator.sub, _sum_size)

    def __rsub__(self, other: complex) -> "Laplacian":
        return self._combine(other, "-", operator.sub, _sum_size, reflected=True)

    def __mul__(self, other: complex) -> "Laplacian":
        return self._combine(other, "*", operator.mul, _product_size, reflected=True)

    def __matmul__(self, other: "Laplacian") -> "Laplacian":
        if isinstance(other, np.ndarray):
            raise TypeError("@ composes two operators; apply one to a field with L(u)")
        return self._combine(other, "@", operator.mul, _product_size)

    def __truediv__(self, other: complex) -> "Laplacian":
        return self._combine(other, "/", operator.truediv, lambda a, a_size, b, b_size: a_size / b)

    def __neg__(self) -> "Laplacian":
        return self * -1

    def __pow__(self, exponent: int) -> "Laplacian":
        count = checks.whole("exponent", exponent, 0, 64)
        return functools.reduce(operator.matmul, [self] * count) if count else self * 0 + 1

    __radd__ = __add__
    __rmul__ = __mul__


def _sum_size(a: Any, a_size: Any, b: Any, b_size: Any) -> Any:
    return a_size + b_size


def _product_size(a: Any, a_size: Any, b: Any, b_size: Any) -> Any:
    return np.maximum(a * b_size, b * a_size)
