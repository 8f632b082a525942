"""L u for a given u: exactly for a polynomial, and otherwise as a series through its values at points.

L u may be singular where u is rough, and at the echoes of those places, which lie a horizon or another kink of the
kernel away. Near a declared point, which is a wall or a breakpoint, every tolerance grows by `Budget.relaxation`.
"""

from typing import TypeVar

import numpy as np
from numpy.polynomial import Chebyshev, Legendre

from ...frontend.imports import imported
from ...kernels.base import Kernel, measure_of
from ..adaptivity.grading import echoes
from ..approximation.budget import FINEST_RTOL, Budget
from ..approximation.fitting import bisect, interpolate, last_terms
from ..approximation.frame import Frame
from ..approximation.series import NARROWEST, TINY, Series, merged, nodes_between
from ..integrals.pointwise import Pointwise
from ..integrals.scaled import ScaledKernel

_Polynomial = TypeVar("_Polynomial", bound=Chebyshev | Legendre)

_TAIL_GROWTH = 0.1  # each even power of r moves the end of a cut tail out by this share
_FIT_SHARE = 0.01  # of rtol, for the last terms of L u, which may be singular at a piece's end
_SMOOTH_SHARE = 10.0  # of rtol; pieces of u that differ by no more are one smooth function, with a solution's errors
_MOST_RELAXATION = 1e4  # that bound grows by no more than this, so that a true jump is still taken for one
_UNCHECKED = 1e9  # a piece whose tolerance has grown this much is within rounding of a declared point
_LEAST_SCALE = 1e-3  # errors count against this share of what L makes of a function of u's size, if L u is smaller
_MOST_FAILING = 1024  # when more pieces than this fail at once, the cause is noise, and halving stops


def on_polynomial(kernel: Kernel, u: _Polynomial) -> _Polynomial:
    """By Taylor's formula, L u is a sum of u's even derivatives times the kernel's moments."""
    kind = type(u)
    degree = max(u.degree(), 1)
    rate = degree * abs(u.mapparms()[1])  # derivatives and moments are scaled by its powers, to stay in range
    derivative: Chebyshev | Legendre = kind(u.coef)
    result: Chebyshev | Legendre = kind([0.0])
    for moment in _even_moments(kernel, degree // 2, 1 / rate):
        derivative = derivative.deriv(2) / degree**2
        result += 2 * moment * derivative
    coefficients = result.coef * rate * rate
    if not np.isfinite(coefficients).all():
        raise ValueError("u must have finite coefficients, and keep L u within the range of doubles")
    return kind(coefficients, u.domain, u.window, u.symbol)


def _even_moments(kernel: Kernel, count: int, unit: float) -> np.ndarray:
    """∫ ρ(r) r² (r/unit)^(2k) dr/(2k + 2)! for k < count."""
    powers = 2 * np.arange(count)[:, None]
    log_factorials = imported("scipy.special").gammaln(powers + 3)
    moments = np.zeros(count)
    for coefficient, measure in measure_of(kernel, 1).terms:
        whole = measure.extended(measure.horizon * (1 + _TAIL_GROWTH * count))
        r, weights = whole.rule(np.linspace(0, whole.horizon or 1.0, 2 + count))
        moments += coefficient * np.exp(powers * np.log((r / unit).clip(min=TINY)) - log_factorials) @ weights
    return moments


def applied(kernel: ScaledKernel, u: Series, frame: Frame, budget: Budget) -> Series:
    """L u between the walls, for a series that covers all that the kernel reads."""
    application = _Application(kernel, u, budget)
    edges, ratios = u.edges, application.noise_ratios()
    if not ratios.max() > 1:
        edges, terms, ratios = bisect(application.edges, application.fit, NARROWEST, _MOST_FAILING)
        if ratios.max() <= 1:
            return Series(edges, terms)
    raise ValueError(
        f"L u cannot be resolved to {budget.applied_noise:g} near x = {frame.shown(edges[ratios.argmax()], 3)}, where "
        "u is too rough for this kernel, which magnifies its errors; list each rough place in breakpoints and raise "
        "rtol, or smooth u, or apply a Body to its samples"
    )


class _Application:
    """L u for one series. `edges` are those of u, and the echoes of the places where it is rough."""

    def __init__(self, kernel: ScaledKernel, u: Series, budget: Budget) -> None:
        self._u = u
        self._budget = budget
        self._inside = (u.edges[:-1] >= 0) & (u.edges[:-1] < 1)
        self._relaxation = budget.relaxation(u.edges[:-1], u.edges[1:])
        size = u.sizes[self._inside].max()
        # A small kink at a declared point is meant, so a large rtol must not smooth it over.
        at_declared = np.isin([u.edges[:-1], u.edges[1:]], budget.declared)
        errors = np.where(at_declared, max(FINEST_RTOL, budget.wide_data), budget.rtol)
        tolerances = _SMOOTH_SHARE * errors * size * self._relaxation.clip(max=_MOST_RELAXATION)
        self._pointwise = pointwise = Pointwise(kernel, u, tolerances)
        rough = np.union1d(u.edges[:-1][self._inside & pointwise.is_rough], budget.declared)
        self.edges = merged(np.unique(u.edges.clip(0, 1)), np.append(echoes(rough, kernel), budget.declared))

        # The size of L u is that at the middles of the pieces, away from declared points, less its noise.
        low, high = self.edges[:-1], self.edges[1:]
        middles = ((low + high) / 2)[budget.relaxation(low, high) == 1]
        pieces = u.piece_at(middles)
        self._typical_size = max(size * kernel.stiffness(1.0), TINY)
        sizes = np.abs(pointwise(middles, pieces)) - pointwise.noise[pieces]
        self._size = sizes.max(initial=_LEAST_SCALE * self._typical_size)

    def noise_ratios(self) -> np.ndarray:
        """For each piece of u, what L makes of its errors, over what the budget allows."""
        noise = self._pointwise.noise * (self._inside & (self._relaxation == 1))
        return noise / max(self._size, self._typical_size) / self._budget.applied_noise

    def fit(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = nodes_between(low, high)
        pieces = self._u.piece_at((low + high) / 2)
        values = self._pointwise(z.ravel(), np.repeat(pieces, z.shape[1])).reshape(z.shape)
        terms = interpolate(values)
        relaxation = self._budget.relaxation(low, high)
        tolerances = _FIT_SHARE * self._budget.rtol * np.abs(values).max(axis=1).clip(min=self._size) * relaxation
        tolerances = np.maximum(tolerances, self._pointwise.noise[pieces]).clip(min=TINY)
        return terms, np.where(relaxation > _UNCHECKED, 0, last_terms(terms) / tolerances)
