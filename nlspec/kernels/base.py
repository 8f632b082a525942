"""What every kernel offers to users, and the protocol that lattices and operators rely on."""

from __future__ import annotations

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..algebraic import domain
from ..frontend import checks
from ..frontend.broadcasting import broadcast_into
from ..frontend.containers import Operand, elementwise
from ..frontend.units import without_unit
from .keeping import kept
from .protocols import Evaluator, Fill, Measure, Symbol, fill_up_to
from .sums import SumEvaluator, SumMeasure
from .tabulated import Tabulated, plain_float


def second_moment(d: int) -> float:
    """∫ ρ(r) r^(d+1) dr of a kernel whose eigenvalue tends to -k²."""
    return 2 * math.gamma(d / 2 + 1) / math.pi ** (d / 2)


def sphere_area(d: int) -> float:
    """The area of the unit sphere in d dimensions."""
    return 2 * d / second_moment(d)


def scaled_density(constant: float, shape: np.ndarray, length: float, d: int) -> np.ndarray:
    """constant · shape/length^(d+2). The powers of two are applied last, since that power alone may be out of range."""
    (constant, constant_exponent), (mantissa, exponent) = math.frexp(constant), math.frexp(length)
    return np.ldexp(constant / mantissa ** (d + 2) * shape, constant_exponent - exponent * (d + 2))


def _is_zero(value: object) -> bool:
    """The one number that adds to a kernel, because `sum` and loops start from it."""
    return isinstance(value, numbers.Real) and value == 0


class Kernel(ABC):
    """A radial kernel ρ(r). It is immutable, hashable and picklable, and each call names the dimension.

    For finite real numbers a, b and c, `a * K1 + b * K2`, `K1 - K2`, `-K` and `K / c` are kernels too.
    """

    __array_ufunc__ = None  # else a NumPy number on the left would take the kernel for an array
    __slots__ = ("_kept",)  # its tables; as a slot, they stay out of `vars` and so out of pickles and copies

    def __getstate__(self) -> object:
        return vars(self)

    def eigenvalue(self, k: ArrayLike, d: int) -> Operand:
        """The eigenvalue λ(k) = ∫ ρ(|s|) (cos(k·s) - 1) ds of nonlocal diffusion.

        Parameters
        ----------
        k : array_like
            The lengths of the wavevectors. The sign is ignored, and NaN gives NaN.
        d : int
            The dimension, from 1 to 100.

        Returns
        -------
        ndarray or float64
            λ in the shape of `k`, to a relative 1e-13, or 1e-12 for a `Radial` without a horizon. A sum's error is
            relative to the sum of its terms' sizes. Masks, labels and Dask's laziness carry over.

        Raises
        ------
        ValueError
            If the kernel is not defined in `d` dimensions, or it needs quadrature and |k| delta exceeds 16000.

        Examples
        --------
        >>> import nlspec
        >>> nlspec.Algebraic(2, 1).eigenvalue([0, 0.01, 6], d=3).round(6).tolist()
        [0.0, -0.0001, -13.725937]
        """
        if type(d) in checks.PLAIN_NUMBERS and (number := plain_float(k)) is not None:
            return self._evaluator(d).at(number)
        return elementwise(self._eigenvalue, k, domain.checked_dimension(d))

    def tabulate(self, d: int, k_max: float = math.inf) -> Tabulated:
        """The eigenvalue as a function `f(k)`, which also runs at full speed inside your own `@njit` loops.

        `f` takes a number or an array. In compiled code it may be an argument, a global or a closure's variable, and
        it needs no GIL, so it works in `prange`. Its values have the bits of `eigenvalue`, and it can be pickled.

        Parameters
        ----------
        d : int
            The dimension, from 1 to 100.
        k_max : float, optional
            The largest |k| that `f` serves; beyond, it gives NaN. The default is all that the kernel serves. For one
            that needs quadrature that is |k| delta ≤ 16000, which takes about a second to tabulate, and a larger
            finite `k_max` raises a ValueError.

        Returns
        -------
        callable
            `f`, with the attributes `kernel`, `d` and `k_max`.

        Examples
        --------
        >>> import numba, nlspec
        >>> f = nlspec.Algebraic(2, 1).tabulate(d=3, k_max=100)
        >>> f([0, 6, 101]).round(6).tolist()
        [0.0, -13.725937, nan]
        >>> @numba.njit
        ... def total(f, count):
        ...     return sum([f(k) for k in range(count)])
        >>> round(total(f, 3), 6)
        -4.521788
        """
        d, k_max = domain.checked_dimension(d), checks.checked_number("k_max", k_max, "at least 0", lambda k: k >= 0)
        evaluator = self._evaluator(d)
        if evaluator.reach < k_max < math.inf:
            raise ValueError(
                f"k_max must be at most {evaluator.reach} for this kernel, which needs quadrature, got {k_max}"
            )
        return Tabulated(self, d, k_max, evaluator)

    def density(self, r: ArrayLike, d: int) -> Operand:
        """The kernel ρ(|r|) itself, with its constant.

        A normalised kernel has ∫ ρ(|s|) |s|² ds = 2d, so that its eigenvalue tends to -k² as k → 0.

        Parameters
        ----------
        r : array_like
            The distances. The sign is ignored, and NaN gives NaN.
        d : int
            The dimension, from 1 to 100.

        Returns
        -------
        ndarray or float64
            ρ in the shape of `r`. It is 0 beyond the horizon, and inf where mass sits at a single radius.
        """
        return elementwise(self._checked_density, r, domain.checked_dimension(d))

    def mass(self, d: int) -> float:
        """The integral ∫ ρ(|s|) ds over all of space.

        Where it is finite, L u = ρ * u - mass · u, a convolution less a multiple of u.

        Parameters
        ----------
        d : int
            The dimension, from 1 to 100.

        Returns
        -------
        float
            The mass, within 1e-13 of that of |ρ|, or inf if it diverges at r = 0 (-inf if ρ is negative there). Where
            the positive and negative parts cancel to rounding, it is exactly 0.

        Raises
        ------
        ValueError
            If a `Radial` profile is too close to diverging to tell, or a sum has terms of the masses inf and -inf.
        """
        d = domain.checked_dimension(d)
        is_zero = not any(c for c, _ in self._summands())  # `terms_of` would keep a term, which might refuse this d
        with np.errstate(all="ignore"):
            return 0.0 if is_zero else float(self._measure(d).mass())

    def __add__(self, other: Kernel) -> Kernel:
        if not isinstance(other, Kernel):
            return self if _is_zero(other) else NotImplemented
        return Sum(self._summands() + other._summands())

    __radd__ = __add__

    def __sub__(self, other: Kernel) -> Kernel:
        return self + -other if isinstance(other, Kernel) or _is_zero(other) else NotImplemented

    def __rsub__(self, other: Kernel) -> Kernel:
        return -self if _is_zero(other) else NotImplemented

    def __neg__(self) -> Kernel:
        return self * -1

    def __pos__(self) -> Kernel:
        return self

    def __mul__(self, factor: float) -> Kernel:
        factor = without_unit("a kernel's coefficient", factor)
        if not isinstance(factor, numbers.Number | np.ndarray):
            return NotImplemented
        factor = checks.finite("a kernel's coefficient", factor)
        return self._with_coefficients(lambda coefficient: coefficient * factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Kernel:
        divisor = without_unit("a kernel's divisor", divisor)
        if not isinstance(divisor, numbers.Number | np.ndarray):
            return NotImplemented
        divisor = checks.checked_number(
            "a kernel's divisor", divisor, "finite and not 0", lambda c: 0 < abs(c) < math.inf
        )
        return self._with_coefficients(lambda coefficient: coefficient / divisor)

    def _with_coefficients(self, change: Callable[[float], float]) -> Kernel:
        summands = tuple((checks.finite("a kernel's coefficient", change(c)), kernel) for c, kernel in self._summands())
        (coefficient, first), *others = summands
        return Sum(summands) if others or coefficient != 1 else first

    @abstractmethod
    def _measure(self, d: int) -> Measure:
        """ρ as something to integrate against."""

    @abstractmethod
    def _make_fill(self, symbol: Symbol, d: int) -> Fill:
        """A symbol's Fill for any k; for the eigenvalue, an `Evaluator`. The kernel keeps it, so see `keeping.py`."""

    @abstractmethod
    def _density(self, r: np.ndarray, d: int) -> np.ndarray:
        """ρ for a 1-D array of r ≥ 0."""

    def _summands(self) -> tuple[tuple[float, Kernel], ...]:
        return ((1.0, self),)

    @kept
    def _fill(self, symbol: Symbol, d: int) -> Fill:
        return self._make_fill(symbol, d)

    @kept
    def _evaluator(self, d: float) -> Evaluator:
        """The eigenvalue's Fill. Checking d takes longer than one eigenvalue, so it is done here, once for each d."""
        return cast(Evaluator, self._fill("eigenvalue", domain.checked_dimension(d)))

    def _eigenvalue(self, k: ArrayLike, d: int, out: None) -> np.ndarray:
        return broadcast_into(self._fill("eigenvalue", d), [checks.real_array("k", k)], out)[()]

    def _checked_density(self, r: ArrayLike, d: int, out: None) -> np.ndarray:
        with np.errstate(all="ignore"):
            radii = np.abs(checks.real_array("r", r).astype(np.float64))
            values = self._density(np.reshape(radii, -1), d).reshape(radii.shape)
        return np.where(np.isnan(radii), np.nan, values)[()]

    def _set(self, **fields: object) -> None:
        """Store checked fields in a frozen dataclass."""
        for name, value in fields.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True, repr=False)
class Sum(Kernel):
    """What arithmetic on kernels gives: coefficients times kernels that are not sums, in the order of writing.

    Equal kernels are not merged, so that every result is the sum of the results of what the user wrote.
    """

    summands: tuple[tuple[float, Kernel], ...]

    def __repr__(self) -> str:
        (first_coefficient, first), *others = self.summands
        rest = "".join(f" {'-' if c < 0 else '+'} {abs(c)} * {kernel!r}" for c, kernel in others)
        return f"{first_coefficient} * {first!r}{rest}"

    def _summands(self) -> tuple[tuple[float, Kernel], ...]:
        return self.summands

    def _make_fill(self, symbol: Symbol, d: int) -> Fill:
        return SumEvaluator([(c, kernel._fill(symbol, d)) for c, kernel in self.summands if c])

    def _density(self, r: np.ndarray, d: int) -> np.ndarray:
        return sum((c * kernel._density(r, d) for c, kernel in self.summands if c), np.zeros_like(r))

    def _measure(self, d: int) -> Measure:
        return SumMeasure(tuple((c, kernel._measure(d)) for c, kernel in terms_of(self)))


def checked_kernel(kernel: object) -> Kernel:
    if not isinstance(kernel, Kernel):
        raise TypeError(f"kernel must be a kernel such as nlspec.Algebraic(alpha, delta), got {checks.shown(kernel)}")
    return kernel


def measure_of(kernel: Kernel, d: int) -> Measure:
    """How other modules reach a kernel's measure, which stays out of the public interface."""
    return checked_kernel(kernel)._measure(d)


def terms_of(kernel: Kernel) -> tuple[tuple[float, Kernel], ...]:
    """The kernel as a sum of coefficients times kernels, none of which is a sum.

    Terms with the coefficient 0 are left out, with their limits and infinities. Callers need at least one term, so if
    every coefficient is 0, the first stays.
    """
    summands = checked_kernel(kernel)._summands()
    return tuple(term for term in summands if term[0]) or summands[:1]


def make_fill(kernel: Kernel, symbol: Symbol, d: int, k_max: float | None) -> Fill:
    """How lattices and operators evaluate a kernel. As a function, it stays out of the kernels' public interface.

    Given `k_max`, every error is raised now, and the result serves |k| ≤ k_max. Given None, the result serves any k,
    and may raise when it is called; for the eigenvalue it is an `Evaluator`.
    """
    fill = checked_kernel(kernel)._fill(symbol, d)
    return fill if k_max is None else fill_up_to(fill, k_max)
