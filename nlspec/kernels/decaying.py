"""Kernels that decay exponentially or faster: formulas on all of space, and quadrature where a horizon cuts them."""

import functools
import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ..frontend import checks
from ..frontend.imports import imported
from .base import Kernel, make_fill, measure_of, scaled_density, second_moment
from .keeping import kept, shared
from .measure import Density
from .power import Local, checked_alpha, checked_is_local
from .protocols import Fill, Measure, Symbol
from .quadrature import QuadratureKernel
from .smooth import SmoothEvaluator, SmoothTable
from .tempered_symbols import tempered_fill

_NEGLIGIBLE = 1e-17  # a share of the second moment that a horizon may cut off unnoticed
_SERIES_END = 8.0  # of w = (kσ)²/2; from here on the Gaussian's transverse symbol has no cancellation
_SERIES_TERMS = 45
_GAMMA_END = 400.0  # of x; Γ(a, x)/Γ(a) is below 1e-60 there for every a in use, and has not yet underflowed


def _tail_start(order: float) -> float:
    """An x past which x^(order-1) exp(-x) has less than 1e-21 of its integral."""
    return order + 10 * math.sqrt(order) + 50


def _is_noticeable(a: float, x: float) -> bool:
    """Whether the share Γ(a, x)/Γ(a) matters. SciPy gets no extreme x, since a user's `errstate` may bar underflows."""
    return x <= a or imported("scipy.special").gammaincc(a, min(x, _GAMMA_END)) > _NEGLIGIBLE


def _tempered_measure(alpha: float, scale: float, d: int) -> Density:
    order, q = d + 2 - alpha, d - alpha  # the second moment goes with Γ(order), and the mass with Γ(q)
    constant, end = second_moment(d) / math.gamma(order), scale * _tail_start(order)
    mass = 2 * d / (q * (q + 1)) / scale / scale if q > 0 else math.inf
    return Density(
        d, lambda r: np.exp(-r / scale), constant, scale, end, order, q, known_mass=mass, uncut_horizon=math.inf
    )


@dataclass(frozen=True)
class Tempered(Kernel):
    """The tempered power law ρ ∝ r^-alpha exp(-r/scale), on all of space.

    With c = (d + 2 - alpha)/2, its eigenvalue is -k² 3F2(1, c, c + 1/2; 2, d/2 + 1; -k² scale²). For alpha = d + 2s
    it is the tempered fractional Laplacian of order s, scaled to tend to -k² as k → 0.

    Parameters
    ----------
    alpha : float
        The strength of the singularity, from -10 to d + 2. The mass is finite below d, and d + 2 gives `Local`.
        A larger one raises a ValueError when the kernel is used.
    scale : float
        The decay length, positive and finite.

    Examples
    --------
    >>> import nlspec
    >>> print(nlspec.Tempered(alpha=1, scale=1).eigenvalue(3, d=1).round(10))  # -log(1 + k²)
    -2.302585093
    """

    alpha: float
    scale: float

    def __post_init__(self) -> None:
        self._set(alpha=checked_alpha(self.alpha), scale=checks.positive("scale", self.scale))

    def _make_fill(self, symbol: Symbol, d: int) -> Fill:
        if checked_is_local(self.alpha, self.scale, d):
            return make_fill(Local(), symbol, d, None)
        return tempered_fill(symbol, self.alpha, self.scale, d)

    def _density(self, r: np.ndarray, d: int) -> np.ndarray:
        if checked_is_local(self.alpha, self.scale, d):
            return Local().density(r, d)
        t = np.minimum(r / self.scale, 1e4)  # exp(-t) is 0 by then, and the power must not make that inf · 0
        constant = _tempered_measure(self.alpha, self.scale, d).constant
        return scaled_density(constant, t**-self.alpha * np.exp(-t), self.scale, d)

    def _measure(self, d: int) -> Measure:
        if checked_is_local(self.alpha, self.scale, d):
            return measure_of(Local(), d)
        return _tempered_measure(self.alpha, self.scale, d)


def _checked_horizon(delta: float) -> float:
    return checks.checked_number("delta", delta, "positive, or inf", lambda x: x > 0)


class _Truncatable(Kernel):
    """A kernel with formulas on all of space, and an optional horizon."""

    delta: float

    @abstractmethod
    def _gamma_arguments(self, d: int) -> tuple[float, float]:
        """(a, x) such that the share of the second moment beyond the horizon is Γ(a, x)/Γ(a)."""

    @abstractmethod
    def _whole_fill(self, symbol: Symbol, d: int) -> Fill:
        """The Fill on all of space."""

    @abstractmethod
    def _whole_measure(self, d: int) -> Density:
        """The measure on all of space. Quadrature keeps its profile, so that must not refer to `self`."""

    @kept
    def _truncated(self, d: int) -> QuadratureKernel | None:
        """The kernel as quadrature takes it, or None if what lies beyond the horizon is below rounding."""
        if self.delta < math.inf and _is_noticeable(*self._gamma_arguments(d)):
            return shared((self, d), lambda: QuadratureKernel(self._whole_measure(d).profile, d, self.delta))
        return None

    def _make_fill(self, symbol: Symbol, d: int) -> Fill:
        truncated = self._truncated(d)
        return truncated.fill(symbol) if truncated else self._whole_fill(symbol, d)

    def _density(self, r: np.ndarray, d: int) -> np.ndarray:
        if truncated := self._truncated(d):
            return truncated.density(r)
        whole = self._whole_measure(d)
        return np.where(r <= self.delta, scaled_density(whole.constant, whole.profile(r), whole.unit, d), 0.0)

    def _measure(self, d: int) -> Measure:
        truncated = self._truncated(d)
        return truncated.measure() if truncated else self._whole_measure(d).ending_at(self.delta)


def _gaussian_profile(sigma: float, r: np.ndarray) -> np.ndarray:
    return np.exp(-np.square(r / sigma) / 2)


def _gaussian_eigenvalue(k: np.ndarray, sigma: float) -> np.ndarray:
    return 2 * np.expm1(-np.square(k * sigma) / 2) / sigma / sigma


def _gaussian_transverse(d: int, k: np.ndarray, sigma: float) -> np.ndarray:
    """(d + 2)/d times the mean of the eigenvalue over the ball of radius k."""
    w = np.square(k * sigma) / 2
    # The mean of exp(-w) over that ball is exp(-w) Σ w^n/(d/2 + 1)_n. It is taken from 1 term by term.
    n = np.arange(1.0, _SERIES_TERMS + 1)
    coefficients = np.append(0, 1 / np.cumprod(n) - 1 / np.cumprod(n + d / 2))
    near = np.exp(-w) * np.polynomial.polynomial.polyval(w, coefficients)
    share = imported("scipy.special").gammainc(d / 2, np.clip(w, _SERIES_END, _GAMMA_END))
    far = 1 - math.gamma(d / 2 + 1) * w ** (-d / 2) * share
    return -2 * (d + 2) / d * np.where(w < _SERIES_END, near, far) / sigma / sigma


def _fill_gaussian_gradient(sigma: float, k: np.ndarray, out: np.ndarray) -> None:
    with np.errstate(all="ignore"):
        np.square(np.multiply(k, sigma, out=out), out=out)
        np.exp(np.multiply(out, -0.5, out=out), out=out)


@functools.cache
def _gaussian_table(transverse_dimension: int | None) -> SmoothTable:
    """The transverse symbol in a given dimension; or for None the eigenvalue, which is the same in all."""
    if transverse_dimension is None:
        return SmoothTable(_gaussian_eigenvalue)
    return SmoothTable(functools.partial(_gaussian_transverse, transverse_dimension))


@dataclass(frozen=True)
class Gaussian(_Truncatable):
    """The kernel ρ ∝ exp(-r²/(2 sigma²)) for r ≤ delta.

    On all of space, λ = 2 (exp(-k² sigma²/2) - 1)/sigma² in every dimension.

    Parameters
    ----------
    sigma : float
        The width, positive and finite.
    delta : float, optional
        The horizon, positive. One that cuts off more than rounding makes the kernel take quadrature,
        and must then be from 1e-100 to 1e100.

    Examples
    --------
    >>> import nlspec
    >>> print(nlspec.Gaussian(sigma=1).eigenvalue(2, d=3).round(10))  # 2 (exp(-2) - 1)
    -1.7293294335
    """

    sigma: float
    delta: float = math.inf

    def __post_init__(self) -> None:
        self._set(sigma=checks.positive("sigma", self.sigma), delta=_checked_horizon(self.delta))

    def _gamma_arguments(self, d: int) -> tuple[float, float]:
        widths = self.delta / self.sigma
        return d / 2 + 1, widths * widths / 2

    def _whole_fill(self, symbol: Symbol, d: int) -> Fill:
        if symbol == "gradient":  # a table would lose the relative accuracy of its tail
            return functools.partial(_fill_gaussian_gradient, self.sigma)
        return SmoothEvaluator(_gaussian_table(d if symbol == "transverse" else None), self.sigma)

    def _whole_measure(self, d: int) -> Density:
        constant, end = 2 / math.tau ** (d / 2), self.sigma * math.sqrt(2 * _tail_start(d / 2 + 1))
        profile, mass = functools.partial(_gaussian_profile, self.sigma), 2 / self.sigma / self.sigma
        return Density(d, profile, constant, self.sigma, end, d + 2, d, known_mass=mass, uncut_horizon=math.inf)


@dataclass(frozen=True)
class Exponential(_Truncatable):
    """The kernel ρ ∝ exp(-r/scale) for r ≤ delta.

    On all of space it is `Tempered(0, scale)`, with λ = 2 ((1 + k² scale²)^(-(d+1)/2) - 1)/((d + 1) scale²).

    Parameters
    ----------
    scale : float
        The decay length, positive and finite.
    delta : float, optional
        The horizon, positive. One that cuts off more than rounding makes the kernel take quadrature,
        and must then be from 1e-100 to 1e100.

    Examples
    --------
    >>> import nlspec
    >>> print(nlspec.Exponential(scale=1).eigenvalue(2, d=1).round(10))  # -k²/(1 + k²)
    -0.8
    """

    scale: float
    delta: float = math.inf

    def __post_init__(self) -> None:
        self._set(scale=checks.positive("scale", self.scale), delta=_checked_horizon(self.delta))

    def _gamma_arguments(self, d: int) -> tuple[float, float]:
        return d + 2, self.delta / self.scale

    def _whole_fill(self, symbol: Symbol, d: int) -> Fill:
        return tempered_fill(symbol, 0.0, self.scale, d)

    def _whole_measure(self, d: int) -> Density:
        return _tempered_measure(0.0, self.scale, d)
