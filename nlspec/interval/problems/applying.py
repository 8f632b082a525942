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
from ..approximation.series import NARROWEST, TINY, Series, nodes_between, with_cuts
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
    inside = (u.edges[:-1] >= 0) & (u.edges[:-1] < 1)
    size = u.sizes[inside].max()
    pointwise = Pointwise(kernel, u, _smooth_mismatches(u.edges, budget) * size)
    rough = np.union1d(u.edges[:-1][inside & pointwise.is_rough], budget.declared)
    edges = with_cuts(np.unique(u.edges.clip(0, 1)), np.append(echoes(rough, kernel), budget.declared))

    # The size of L u is that at the middles of the pieces, away from declared points, less its noise.
    middles = ((edges[:-1] + edges[1:]) / 2)[budget.relaxation(edges[:-1], edges[1:]) == 1]
    pieces = u.piece_at(middles)
    typical_size = max(size * kernel.stiffness(1.0), TINY)
    sizes = np.abs(pointwise(middles[:, None], pieces)[:, 0]) - pointwise.noise[pieces]
    applied_size = sizes.max(initial=_LEAST_SCALE * typical_size)

    def fit(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pieces = u.piece_at((low + high) / 2)
        values = pointwise(nodes_between(low, high), pieces)
        terms = interpolate(values)
        relaxation = budget.relaxation(low, high)
        tolerances = _FIT_SHARE * budget.rtol * np.abs(values).max(axis=1).clip(min=applied_size) * relaxation
        tolerances = np.maximum(tolerances, pointwise.noise[pieces]).clip(min=TINY)
        return terms, np.where(relaxation > _UNCHECKED, 0, last_terms(terms) / tolerances)

    # The fit accepts whatever noise the errors of u cause, so that noise is checked first.
    noise = pointwise.noise * (inside & (budget.relaxation(u.edges[:-1], u.edges[1:]) == 1))
    places, ratios = u.edges, noise / max(applied_size, typical_size) / budget.applied_noise
    if not ratios.max() > 1:
        places, terms, ratios = bisect(edges, fit, NARROWEST, _MOST_FAILING)
        if ratios.max() <= 1:
            return Series(places, terms)
    raise ValueError(
        f"L u cannot be resolved to {budget.applied_noise:g} near x = {frame.shown(places[ratios.argmax()], 3)}, where "
        "u is too rough for this kernel, which magnifies its errors; list each rough place in breakpoints and raise "
        "rtol, or smooth u, or apply a Body to its samples"
    )


def _smooth_mismatches(edges: np.ndarray, budget: Budget) -> np.ndarray:
    """How much a smooth u of size 1 may differ from its neighbour, at each piece's left end and at its right."""
    # A small kink at a declared point is meant, so a large rtol must not smooth it over.
    at_declared = np.isin([edges[:-1], edges[1:]], budget.declared)
    errors = np.where(at_declared, max(FINEST_RTOL, budget.wide_data), budget.rtol)
    return _SMOOTH_SHARE * errors * budget.relaxation(edges[:-1], edges[1:]).clip(max=_MOST_RELAXATION)
