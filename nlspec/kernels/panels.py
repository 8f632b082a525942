"""Splits [0, δ] into panels on which a kernel's second-moment weight is a polynomial to rounding.

The weight is ρ(r) r^(d+1), in the variable t = r/δ. Panels halve towards the origin, which resolves the declared power
(and a logarithm) there. They are then bisected wherever the last terms of their Chebyshev series are not negligible.
What is left next to the origin, the core, is so short that the profile counts as constant on it.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..frontend.imports import imported

_NODES = 24
_SMOOTH_DEGREE = 18  # Gauss's rule is exact to degree 47, which leaves 29 for the oscillation
_PANEL_PHASE = 16.0  # the radians of a wave that a polynomial of degree 29 follows to rounding
_UNIFORM_PANELS = 128
COARSEST_REACH = _PANEL_PHASE * _UNIFORM_PANELS  # the largest kδ that the uniform panels serve without being split

_HALVINGS = 48, 128  # from δ to the core; the second is tried if the profile still varies after the first
_TOLERANCE = 2e-16
_NOISE = 1e-14  # the most that rounding leaves in a panel's last coefficients
_NARROWEST = 2.0**-36  # relative to r; a kink or a square root is resolved by then, and a jump is not
_AGREEMENT = 5e-14  # between the integrals on two sets of panels, relative to that of the absolute value
_CORE_PROBE = 8  # halvings into the core, where the profile is sampled to see whether it still varies
_MOST_PANELS = 8192


@functools.cache
def gauss_rule() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1], and the matrix that differentiates on those nodes."""
    nodes, weights = imported("scipy.special").roots_legendre(_NODES)
    slopes = chebyshev.chebval(nodes, chebyshev.chebder(np.eye(_NODES))).T
    return (nodes + 1) / 2, weights / 2, 2 * slopes @ np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))


@functools.cache
def _test_rule() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points of [0, 1] with both ends, the map from values there to a Chebyshev series, and its terms' integrals."""
    points = chebyshev.chebpts2(_NODES + 1)
    integrals = np.array([0 if n % 2 else 1 / (1 - n * n) for n in range(_NODES + 1)])
    return (points + 1) / 2, np.linalg.inv(chebyshev.chebvander(points, _NODES)).T, integrals


class _Rule(NamedTuple):
    """Panels in r, each with a row of Gauss's nodes t and their weights."""

    low: np.ndarray
    high: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray


class _Integrand:
    """The weight w(t) = profile(δ t) t^(power - 1), and the means to resolve it between any edges.

    It may jump at the `declared` radii and at δ. Once resolved, `moment` is ∫ w dt and `absolute_moment` is ∫ |w| dt.
    """

    _probes: np.ndarray  # the kδ at which an error must be negligible
    _core = 0.0  # the integral of w inside the innermost edge, where that counts

    def __init__(
        self, profile: Callable[[np.ndarray], np.ndarray], delta: float, power: float, declared: Sequence[float]
    ) -> None:
        self._profile, self._delta, self._power = profile, delta, power
        self._declared = np.array([*(r for r in declared if r < delta), delta])

    def _resolve(self, first: _Rule) -> None:
        self._low, self._high, self._nodes, self._weights = self._bisect(first)
        self.moment = float(self._weights.sum() + self._core)
        self.absolute_moment = float(np.abs(self._weights).sum() + abs(self._core))

    def _values(self, r: np.ndarray) -> np.ndarray:
        values = self._profile(r.ravel())
        if not np.isfinite(values).all():
            bad = np.flatnonzero(~np.isfinite(values))[-1]
            raise ValueError(
                f"profile must be finite for 0 < r < delta, got {values[bad]} at r = {r.flat[bad]:.6g}; "
                "move a power of r into `singularity`, and guard other undefined points in the profile"
            )
        return values.reshape(r.shape)

    def _weight(self, r: np.ndarray) -> np.ndarray:
        t = r / self._delta
        return self._values(r) * t**self._power / t

    def _gauss(self, low: np.ndarray, high: np.ndarray) -> _Rule:
        nodes, weights, derivative = gauss_rule()
        start, width = (low / self._delta)[:, None], (high / self._delta - low / self._delta)[:, None]
        t = start + width * nodes
        # Rounding a node shifts the integrand's phase by up to kδ eps. Adding each shift times the integrand's
        # derivative undoes that to first order, and the derivative is a weighted sum of the same values.
        correction = np.einsum("pi,ij->pj", weights * ((start - t) + width * nodes), derivative)
        return _Rule(low, high, t, self._weight(t * self._delta) * (width * weights + correction))

    def _allowance(self, t: np.ndarray, nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The largest error in a panel's integral, at each t, that changes no eigenvalue beyond rounding.

        The rule has these `weights` at these `nodes`. A shell at t adds about -k²/(1 + (kδt/4)²) times its weight to
        the eigenvalue. So at large k the inner shells make up most of it, and their errors must be smaller to match.
        """

        def influence(t: np.ndarray) -> np.ndarray:
            return 1 / (1 + np.square(np.outer(self._probes, t)) / 16)

        totals = (influence(nodes) * np.abs(weights)).sum(axis=1) + abs(self._core)
        return _TOLERANCE * (totals[:, None] / influence(t)).min(axis=0)

    def _first_rule(self, inner: float) -> _Rule:
        """From `inner` to δ, with edges at the halvings of δ, a uniform grid, and the declared points."""
        halvings = np.arange(math.ceil(math.log2(self._delta) - math.log2(inner)) + 1)
        fractions = np.append(2.0**-halvings, np.arange(1, _UNIFORM_PANELS) / _UNIFORM_PANELS)
        edges = np.union1d(self._delta * fractions, self._declared)
        edges = np.append(inner, edges[edges > inner])
        return self._gauss(edges[:-1], edges[1:])

    def _errors(self, rule: _Rule) -> np.ndarray:
        """An estimate of the error of each panel's integral, which is 0 if rounding explains it."""
        points, to_series, integrals = _test_rule()
        low, high, mass = rule.low, rule.high, rule.weights.sum(axis=1)
        r = low[:, None] + (high - low)[:, None] * points
        # The ends are sampled too, so that no jump falls between two panels. A declared jump is approached from inside.
        r[:, 0] = np.where(np.isin(low, self._declared), low * (1 + 2.0**-50), low)
        r[:, -1] = np.where(np.isin(high, self._declared), high * (1 - 2.0**-50), high)
        width = high / self._delta - low / self._delta  # rounded just as `_gauss` rounds it
        series = np.einsum("ij,jk->ik", self._weight(r), to_series) * width[:, None]
        error = np.maximum(np.abs(series[:, _SMOOTH_DEGREE:]).max(axis=1), np.abs((series * integrals).sum(1) - mass))
        return np.where(error <= _NOISE * np.abs(series).max(axis=1), 0.0, error)

    def _bisect(self, rule: _Rule) -> _Rule:
        error = self._errors(rule)
        while True:
            low, high, t = rule.low, rule.high, rule.low / self._delta
            rough = error > self._allowance(t, t, rule.weights.sum(axis=1))
            if not rough.any():
                return rule
            stuck = rough & (high - low < _NARROWEST * high)
            if stuck.any():
                raise ValueError(
                    f"profile cannot be resolved at r = {high[stuck][0]:.10g}: if it jumps there, list the exact "
                    "point in `breakpoints`; it may be unbounded only at r = 0, through `singularity`"
                )
            if len(low) + rough.sum() > _MOST_PANELS:
                raise ValueError(
                    f"profile cannot be resolved between r = {low[rough].min():.6g} and {high[rough].max():.6g}: "
                    "it is noisy or too wiggly; compute it to double precision, with expm1(x) for exp(x) - 1 and "
                    "the like, and list jumps and kinks in `breakpoints`"
                )
            middle = (low[rough] + high[rough]) / 2
            halves = self._gauss(np.append(low[rough], middle), np.append(middle, high[rough]))
            rule = _Rule(*(np.concatenate([old[~rough], new]) for old, new in zip(rule, halves, strict=True)))
            error = np.append(error[~rough], self._errors(halves))


class Annulus(_Integrand):
    """The weight on inner < r ≤ δ, for any power. It is resolved only for its own integral, `moment`."""

    _probes = np.zeros(1)

    def __init__(
        self,
        profile: Callable[[np.ndarray], np.ndarray],
        delta: float,
        power: float,
        breakpoints: Sequence[float],
        inner: float,
    ) -> None:
        super().__init__(profile, delta, power, [inner, *breakpoints])
        with np.errstate(all="ignore"):
            self._resolve(self._first_rule(inner))


class Panels(_Integrand):
    """The weight on 0 < r ≤ δ, resolved for every eigenvalue. `power` is d + 2 - singularity."""

    _probes = 4.0 ** np.arange(8)  # up to the largest kδ that quadrature serves

    def __init__(
        self, profile: Callable[[np.ndarray], np.ndarray], delta: float, power: float, breakpoints: Sequence[float]
    ) -> None:
        super().__init__(profile, delta, power, breakpoints)
        with np.errstate(all="ignore"):
            self._resolve(self._settle_core())

    def rule(self, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """Nodes t and weights for ∫ w(t) f(x t) dt, where x ≤ reach and f oscillates like the cosine."""
        width = self._high - self._low
        # The last factor keeps rounding from splitting a panel that just fits.
        pieces = np.ceil(width / self._delta * (reach / _PANEL_PHASE) * (1 - 1e-9)).astype(int)
        if (pieces == 1).all():
            return self._with_core(self._nodes, self._weights)
        edges = [np.linspace(low, high, n + 1) for low, high, n in zip(self._low, self._high, pieces, strict=True)]
        return self._checked_rule(np.concatenate([e[:-1] for e in edges]), np.concatenate([e[1:] for e in edges]))

    def rule_between(self, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Increasing nodes t and weights for ∫ w(t) f(t) dt, where f is smooth between the radii `cuts`."""
        edges = np.union1d(np.append(self._low, self._delta), cuts[(cuts > self._low.min()) & (cuts < self._delta)])
        nodes, weights = self._checked_rule(edges[:-1], edges[1:])
        return np.roll(nodes, 1), np.roll(weights, 1)  # the core's node came last, but is the smallest

    def _checked_rule(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Gauss's rule on these panels, and last a node for the core."""
        _, _, nodes, weights = self._gauss(low, high)
        if abs(weights.sum() + self._core - self.moment) > _AGREEMENT * self.absolute_moment:
            raise ValueError(
                "profile gave a different integral on finer panels: it has a very narrow feature "
                "(put breakpoints on both sides of it), or it changed after its first use"
            )
        return self._with_core(nodes, weights)

    def _with_core(self, nodes: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.append(nodes, self._core_end / 2), np.append(weights, self._core)

    def _settle_core(self) -> _Rule:
        """Choose the core, the innermost interval, where the profile counts as constant; return the other panels."""
        for halvings in _HALVINGS:
            self._core_end = 2.0**-halvings
            rule = self._first_rule(self._delta * self._core_end)
            outer, inner = self._values(rule.low[0] * np.array([1, 2.0**-_CORE_PROBE]))
            size = self._core_end**self._power / self._power
            self._core = outer * size
            if abs(inner - outer) * size <= self._allowance(np.zeros(1), rule.nodes[:, 0], rule.weights.sum(axis=1))[0]:
                return rule
        growth = math.log2(abs(inner / outer)) / _CORE_PROBE if inner and outer else 0.0
        if growth >= self._power - 1e-9:
            raise ValueError(
                f"profile is not integrable: it grows like r^-{growth:.6g} at r = 0, "
                "and together with `singularity` that power must stay below d + 2"
            )
        raise ValueError(
            f"profile cannot be resolved at r = 0, where it behaves roughly like r^{-growth:.6g}; "
            "take its exact power out of the profile and declare it in `singularity`"
        )
