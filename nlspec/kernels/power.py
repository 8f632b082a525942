"""Power laws, and the kernels whose eigenvalues follow from them."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..algebraic import domain, tables, tuned
from ..algebraic.domain import MAX_DIMENSION, MIN_ALPHA, SHELL
from ..algebraic.scalar import SYMBOLS
from ..frontend import checks
from .base import Kernel, scaled_density, second_moment
from .fractional_symbol import FractionalEvaluator
from .keeping import shared
from .measure import Density, PointMass, PowerLaw
from .protocols import CompiledFill, Evaluator, Fill, Measure, ScalarForm, Symbol
from .quadrature import DELTA_RANGE, QuadratureKernel
from .sums import SumEvaluator


class _AlgebraicEvaluator(Evaluator):
    """A symbol of the normalised kernel r^-alpha, or of the shell. It holds its table, which the cache may drop."""

    def __init__(self, symbol: Symbol, alpha: float, delta: float, d: int) -> None:
        self._symbol, self._parameters = SYMBOLS[symbol], (alpha, delta, d)
        self._delta, self._is_local = delta, domain.is_local(alpha, delta, d)
        self._table = tables.table(self._symbol, alpha, d)

    def __call__(self, k: np.ndarray, out: np.ndarray) -> None:
        tuned.fill(k, out, *self._parameters, self._symbol, self._table)

    def up_to(self, k_max: float) -> Fill:
        arguments = tuned.loop_arguments(self._symbol, *self._parameters, k_max, self._table)
        return CompiledFill(tuned.tuned_loop, arguments) if arguments else self

    def _from_table(self, k: float) -> float:
        if self._is_local:
            return tuned.local_value(k, math.inf)
        return tuned.tabulated_value(k, math.inf, self._delta, *self._table.arguments[:-1])  # without `is_gradient`

    def scalar_form(self, k_max: float) -> ScalarForm:
        return tuned.scalar_form(*self._parameters, k_max, self._table)


def checked_alpha(alpha: object) -> float:
    """An exponent that some dimension allows."""
    allowed = f"from {MIN_ALPHA} to d + 2"
    return checks.checked_number("alpha", alpha, allowed, lambda alpha: domain.is_exponent(alpha, MAX_DIMENSION))


def checked_is_local(alpha: float, length: float, d: int) -> bool:
    """Whether a kernel r^-alpha of this range is the local limit. It raises if alpha is not allowed in d dimensions."""
    if alpha > d + 2:  # all else was checked when the kernel was made
        domain.checked_parameters(alpha, length, d)
    return domain.is_local(alpha, length, d)


def _normalised_density(r: np.ndarray, delta: float, d: int, shape: np.ndarray) -> np.ndarray:
    """The normalised ρ, from values of a `shape` for which ∫ shape t^(d+1) dt = 1 over 0 ≤ t = r/δ ≤ 1."""
    return np.where(r <= delta, scaled_density(second_moment(d), shape, delta, d), 0.0)


@dataclass(frozen=True)
class Local(Kernel):
    """The classical Laplacian, λ = -k²: the limit of every normalised kernel as it narrows.

    Its mass is infinite, and its density is inf at r = 0 and 0 elsewhere.

    Examples
    --------
    >>> import nlspec
    >>> nlspec.Local().eigenvalue([0, 1, 3], d=2).tolist()
    [0.0, -1.0, -9.0]
    """

    def _make_fill(self, symbol: Symbol, d: int) -> Fill:
        return _AlgebraicEvaluator(symbol, 0.0, 0.0, d)

    def _density(self, r: np.ndarray, d: int) -> np.ndarray:
        return np.where(r == 0, np.inf, 0.0)

    def _measure(self, d: int) -> Measure:
        return PointMass(d, 0.0)


@dataclass(frozen=True)
class Algebraic(Kernel):
    """The power law ρ ∝ r^-alpha for r ≤ delta, whose eigenvalue is `nlspec.eigenvalue`.

    Parameters
    ----------
    alpha : float
        The strength of the singularity, from -10 to d + 2. The mass is finite below d, and d + 2 gives `Local`.
        A larger one raises a ValueError when the kernel is used.
    delta : float
        The horizon, finite and at least 0, which gives `Local`.

    Examples
    --------
    >>> import nlspec
    >>> print(nlspec.Algebraic(alpha=2, delta=1).eigenvalue(6, d=3).round(10))
    -13.7259373462
    """

    alpha: float
    delta: float

    def __post_init__(self) -> None:
        self._set(
            alpha=checked_alpha(self.alpha),
            delta=checks.checked_number("delta", self.delta, "finite and at least 0", domain.is_horizon),
        )

    def _make_fill(self, symbol: Symbol, d: int) -> Fill:
        checked_is_local(self.alpha, self.delta, d)
        return _AlgebraicEvaluator(symbol, self.alpha, self.delta, d)

    def _measure(self, d: int) -> Measure:
        if checked_is_local(self.alpha, self.delta, d):
            return Local()._measure(d)
        constant = second_moment(d) * (d + 2 - self.alpha)
        return PowerLaw(d, np.ones_like, constant, self.delta, self.delta, d + 2 - self.alpha, d - self.alpha)

    def _density(self, r: np.ndarray, d: int) -> np.ndarray:
        if checked_is_local(self.alpha, self.delta, d):
            return Local()._density(r, d)
        return _normalised_density(r, self.delta, d, (d + 2 - self.alpha) * (r / self.delta) ** -self.alpha)


@dataclass(frozen=True)
class Shell(Kernel):
    """All mass at r = delta, with λ = 2d (0F1(; d/2; -k² delta²/4) - 1)/delta².

    It is the algebraic kernel's limit as alpha → -inf, and in one dimension the second difference of step delta.

    Parameters
    ----------
    delta : float
        The radius, positive and finite.

    Examples
    --------
    >>> import nlspec
    >>> print(nlspec.Shell(1).eigenvalue(2, d=1).round(10))  # 2 cos(2) - 2
    -2.8322936731
    """

    delta: float

    def __post_init__(self) -> None:
        self._set(delta=checks.positive("delta", self.delta))

    def _make_fill(self, symbol: Symbol, d: int) -> Fill:
        return _AlgebraicEvaluator(symbol, SHELL, self.delta, d)

    def _density(self, r: np.ndarray, d: int) -> np.ndarray:
        return np.where(r == self.delta, np.inf, 0.0)

    def _measure(self, d: int) -> Measure:
        return PointMass(d, self.delta)


def _logarithm(delta: float, r: np.ndarray) -> np.ndarray:
    # Near the horizon, the rounding of r/δ would be a large part of its logarithm.
    return np.where(2 * r < delta, -np.log(r / delta), np.log1p((delta - r) / r))


@dataclass(frozen=True)
class Logarithmic(Kernel):
    """The kernel ρ ∝ log(delta/r) for r ≤ delta.

    Parameters
    ----------
    delta : float
        The horizon, positive and finite.

    Examples
    --------
    >>> import nlspec
    >>> print(nlspec.Logarithmic(1).eigenvalue(6, d=1).round(10))
    -13.7259373462
    """

    delta: float

    def __post_init__(self) -> None:
        self._set(delta=checks.positive("delta", self.delta))

    def _make_fill(self, symbol: Symbol, d: int) -> Fill:
        # Integration by parts turns it into the algebraic kernel with α = 2 in d + 2 dimensions. That gives the
        # eigenvalue, and so the gradient; the transverse symbol is another kernel's eigenvalue.
        if symbol == "transverse":
            return shared((self, d), lambda: QuadratureKernel(self._measure(d).profile, d, self.delta)).fill(symbol)
        return _AlgebraicEvaluator(symbol, 2.0, self.delta, d + 2)

    def _density(self, r: np.ndarray, d: int) -> np.ndarray:
        return _normalised_density(r, self.delta, d, (d + 2) ** 2 * _logarithm(self.delta, r))

    def _measure(self, d: int) -> Density:
        profile, constant = functools.partial(_logarithm, self.delta), second_moment(d) * (d + 2) ** 2
        mass = 2 * (d + 2) ** 2 / d / self.delta / self.delta
        return Density(d, profile, constant, self.delta, self.delta, d + 2, d, known_mass=mass)


@dataclass(frozen=True)
class Fractional(Kernel):
    """The fractional Laplacian: ρ = C r^(-d-2s) for r ≤ delta, with the C that gives λ = -|k|^(2s) on all of space.

    A horizon leaves C as it is, so λ then tends to -|k|^(2s) plus the mass that was cut off. Without one the second
    moment is infinite, and there is no gradient and no peridynamic operator.

    Parameters
    ----------
    s : float
        The order, strictly between 0 and 1.
    delta : float, optional
        The horizon, from 1e-100 to 1e100, or inf.

    Examples
    --------
    >>> import nlspec
    >>> nlspec.Fractional(0.25).eigenvalue([0, 4, 9], d=2).round(12).tolist()
    [0.0, -2.0, -3.0]
    >>> print(nlspec.Fractional(0.5, delta=1).eigenvalue(1000, d=1).round(4))  # about -1000 + 2/π
    -999.3629
    """

    s: float
    delta: float = math.inf

    def __post_init__(self) -> None:
        low, high = DELTA_RANGE
        self._set(
            s=checks.checked_number("s", self.s, "between 0 and 1, exclusive", lambda s: 0 < s < 1),
            delta=checks.checked_number(
                "delta", self.delta, f"from {low} to {high}, or inf", lambda x: low <= x <= high or x == math.inf
            ),
        )

    def _make_fill(self, symbol: Symbol, d: int) -> Fill:
        if self.delta < math.inf:  # it is the algebraic kernel, times the ratio of their second moments
            power = self.delta**2 / self.delta ** (2 * self.s)  # the exponent 2 - 2s would be rounded
            ratio = self._constant(d) / second_moment(d) * power / (2 - 2 * self.s)
            return SumEvaluator([(ratio, _AlgebraicEvaluator(symbol, d + 2 * self.s, self.delta, d))])
        if symbol != "eigenvalue":
            raise ValueError(
                f"kernel must have a finite second moment, got {self}; "
                f"give it a horizon, as in Fractional({self.s}, delta)"
            )
        return FractionalEvaluator(2 * self.s)

    def _constant(self, d: int) -> float:
        s = self.s
        return 4**s * s * math.gamma(d / 2 + s) / (math.pi ** (d / 2) * math.gamma(1 - s))

    def _density(self, r: np.ndarray, d: int) -> np.ndarray:
        return np.where(r <= self.delta, self._constant(d) / r**d / r ** (2 * self.s), 0.0)

    def _measure(self, d: int) -> Measure:
        return PowerLaw(d, np.ones_like, self._constant(d), 1.0, self.delta, 2 - 2 * self.s, -2 * self.s)
