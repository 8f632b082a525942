"""Gaussian and exponential kernels: closed forms on all of space, quadrature when a horizon cuts them.

On all of space both have λ = (exp(-E) - 1)/v, where exp(-E) is the kernel's Fourier transform
and w = v k² is the leading term of E.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ..frontend import checks
from .base import Fill, Kernel, Measure, Symbol, from_formula, second_moment
from .measure import Density
from .quadrature import Profile

_NEGLIGIBLE = 1e-17
_SERIES_END = 0.25  # in w; each term is then at most a quarter of the last
_SERIES_TERMS = 28


def _horizon(delta: float) -> float:
    return checks.checked_number("delta", delta, "positive, or inf", lambda x: x > 0)


def _tail_start(order: float) -> float:
    """An x past which x^(order-1) exp(-x) has less than 1e-21 of its integral."""
    return order + 10 * math.sqrt(order) + 50


class _Decaying(Kernel):
    delta: float

    @abstractmethod
    def _shape(self, r: np.ndarray) -> np.ndarray:
        """ρ up to its constant."""

    @abstractmethod
    def _moment(self, d: int) -> tuple[float, float, float]:
        """(c, a, x) with ∫ shape(r) r^(d+1) dr = c γ(a, x) over [0, δ]."""

    @abstractmethod
    def _transform(self, d: int) -> tuple[float, float]:
        """(√v, 1/p) with exp(-E) = (1 + w/p)^-p."""

    @abstractmethod
    def _ball_mean(self, w: np.ndarray, d: int) -> np.ndarray:
        """The mean of exp(-E) over the ball of radius k."""

    @abstractmethod
    def _whole_measure(self, d: int) -> Measure:
        """The measure on all of space."""

    def _measure(self, d: int) -> Measure:
        profile = self._truncated(d)
        return profile.measure(d) if profile else self._whole_measure(d)

    def _truncated(self, d: int) -> Profile | None:
        """None if what lies beyond the horizon is below rounding."""
        if self.delta < math.inf:
            from scipy.special import gammaincc

            if gammaincc(*self._moment(d)[1:]) > _NEGLIGIBLE:
                return Profile(self._shape, self.delta, key=self)
        return None

    def _filler(self, symbol: Symbol, d: int, k_max: float | None) -> Fill:
        if profile := self._truncated(d):
            return profile.filler(symbol, d, k_max)
        return from_formula(self._untruncated, symbol, d)

    def _untruncated(self, k: np.ndarray, symbol: Symbol, d: int) -> np.ndarray:
        width, spread = self._transform(d)
        w = np.square(k * width)
        exponent = np.log1p(w * spread) / spread if spread else w
        if symbol == "gradient":
            return np.exp(-exponent * (1 + spread))
        if symbol == "eigenvalue":
            return np.where(w < _NEGLIGIBLE, 0.0 - k * k, np.expm1(-exponent) / width / width)

        # The transverse eigenvalue is (d + 2)/d times the mean of λ over the ball of radius k.
        series = np.zeros_like(w)
        for n in range(_SERIES_TERMS, 0, -1):
            series = (d + 2) / (d + 2 * n) - series * w * (1 + n * spread) / (n + 1)
        closed = (d + 2) / d * (self._ball_mean(w, d) - 1) / width / width
        return np.where(w < _SERIES_END, 0.0 - k * k * series, closed)

    def _density(self, r: np.ndarray, d: int) -> np.ndarray:
        if profile := self._truncated(d):
            return profile.density(r, d)
        factor, order, _ = self._moment(d)
        return np.where(r <= self.delta, second_moment(d) / math.gamma(order) * self._shape(r) / factor, 0.0)


@dataclass(frozen=True)
class Gaussian(_Decaying):
    """ρ ∝ exp(-r²/(2 sigma²)) for r ≤ delta."""

    sigma: float
    delta: float = math.inf

    def __post_init__(self) -> None:
        self._set(sigma=checks.positive("sigma", self.sigma), delta=_horizon(self.delta))

    def _shape(self, r: np.ndarray) -> np.ndarray:
        return np.exp(-np.square(r / self.sigma) / 2)

    def _moment(self, d: int) -> tuple[float, float, float]:
        with np.errstate(all="ignore"):
            return (
                2 ** (d / 2) * np.float64(self.sigma) ** (d + 2),
                d / 2 + 1,
                np.square(self.delta / self.sigma) / 2,
            )

    def _transform(self, d: int) -> tuple[float, float]:
        return self.sigma * math.sqrt(0.5), 0.0

    def _whole_measure(self, d: int) -> Measure:
        constant, end = 2 / math.tau ** (d / 2), self.sigma * math.sqrt(2 * _tail_start(d / 2 + 1))
        return Density(d, self._shape, constant, self.sigma, end, (d + 2, d), known_mass=2 / self.sigma / self.sigma)

    def _ball_mean(self, w: np.ndarray, d: int) -> np.ndarray:
        from scipy.special import gammainc

        return math.gamma(d / 2 + 1) * w ** (-d / 2) * gammainc(d / 2, w)


@dataclass(frozen=True)
class Exponential(_Decaying):
    """ρ ∝ exp(-r/scale) for r ≤ delta."""

    scale: float
    delta: float = math.inf

    def __post_init__(self) -> None:
        self._set(scale=checks.positive("scale", self.scale), delta=_horizon(self.delta))

    def _shape(self, r: np.ndarray) -> np.ndarray:
        return np.exp(-r / self.scale)

    def _moment(self, d: int) -> tuple[float, float, float]:
        with np.errstate(all="ignore"):
            return np.float64(self.scale) ** (d + 2), d + 2, self.delta / self.scale

    def _transform(self, d: int) -> tuple[float, float]:
        return self.scale * math.sqrt((d + 1) / 2), 2 / (d + 1)

    def _whole_measure(self, d: int) -> Measure:
        constant, end = second_moment(d) / math.gamma(d + 2), self.scale * _tail_start(d + 2)
        mass = 2 / (d + 1) / self.scale / self.scale
        return Density(d, self._shape, constant, self.scale, end, (d + 2, d), known_mass=mass)

    def _ball_mean(self, w: np.ndarray, d: int) -> np.ndarray:
        from scipy.special import beta, betainc

        u = w * 2 / (d + 1)
        return d / 2 * beta(d / 2, 0.5) * u ** (-d / 2) * betainc(d / 2, 0.5, 1 / (1 + 1 / u))
