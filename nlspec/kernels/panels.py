"""Splits [0, δ] into panels on which a kernel's second-moment weight is a polynomial to rounding.

Panels halve towards the origin, which resolves the declared power (and a logarithm) there, and are
bisected wherever their Chebyshev series does not end.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import chebyshev

_NODES = 24
_SMOOTH_DEGREE = 18  # Gauss's rule is exact to degree 47, which leaves 29 for the oscillation
_PANEL_PHASE = 16.0  # and that integrates this many radians to rounding
_UNIFORM_PANELS = 128
COARSEST_REACH = _PANEL_PHASE * _UNIFORM_PANELS  # the kδ that needs no further splitting

_HALVINGS = 48, 128  # towards the origin; the second only if the first leaves a doubt
_TOLERANCE = 2e-16
_NOISE = 1e-14  # the most that rounding leaves in a panel's last coefficients
_NARROWEST = 2.0**-36  # of r; a kink or a square root is resolved by then, and a jump is not
_MOST_PANELS = 8192
_PROBES = 4.0 ** np.arange(8)  # the kδ at which an error must be negligible


@functools.cache
def _gauss_rule() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1], and the matrix that differentiates on those nodes."""
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(_NODES)
    slopes = chebyshev.chebval(nodes, chebyshev.chebder(np.eye(_NODES))).T
    return (nodes + 1) / 2, weights / 2, 2 * slopes @ np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))


@functools.cache
def _test_rule() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points of [0, 1] with both ends, the map from values there to a Chebyshev series, and its terms' integrals."""
    points = chebyshev.chebpts2(_NODES + 1)
    integrals = np.array([0 if n % 2 else 1 / (1 - n * n) for n in range(_NODES + 1)])
    return (points + 1) / 2, np.linalg.inv(chebyshev.chebvander(points, _NODES)).T, integrals


class Panels:
    """The weight w(t) = profile(δ t) t^(power - 1) on 0 < t ≤ 1, resolved. `power` is d + 2 - singularity."""

    def __init__(
        self,
        profile: Callable[[np.ndarray], np.ndarray],
        delta: float,
        power: float,
        breakpoints: Sequence[float],
    ) -> None:
        self._profile, self._delta, self._power = profile, delta, power
        self._declared = np.array([*breakpoints, delta])
        with np.errstate(all="ignore"):
            self._low, self._high = self._bisect(*self._first_panels())
            _, weights = self._gauss(self._low, self._high)
            self.moment = float(weights.sum() + self._core)
            self.absolute_moment = float(np.abs(weights).sum() + abs(self._core))

    def rule(self, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """Nodes t and weights for ∫ w(t) f(x t) dt, where x ≤ reach and f oscillates like the cosine."""
        width = self._high - self._low
        pieces = np.ceil(width / self._delta * (reach / _PANEL_PHASE) * (1 - 1e-9)).astype(int)
        edges = [np.linspace(low, high, n + 1) for low, high, n in zip(self._low, self._high, pieces, strict=True)]
        with np.errstate(all="ignore"):
            nodes, weights = self._gauss(
                np.concatenate([e[:-1] for e in edges]), np.concatenate([e[1:] for e in edges])
            )
        if abs(weights.sum() + self._core - self.moment) > 5e-14 * self.absolute_moment:
            raise ValueError(
                "profile gave a different integral on finer panels: it has a very narrow feature "
                "(put breakpoints on both sides of it), or it changed after its first use"
            )
        return np.append(nodes, self._core_end / 2), np.append(weights, self._core)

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

    def _gauss(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nodes, weights, derivative = _gauss_rule()
        start, width = (low / self._delta)[:, None], (high / self._delta - low / self._delta)[:, None]
        t = start + width * nodes
        # Rounding a node shifts the phase by kδ eps. The weights make up for it, to first order.
        correction = np.einsum("pi,ij->pj", weights * ((start - t) + width * nodes), derivative)
        return t, self._weight(t * self._delta) * (width * weights + correction)

    def _allowance(self, t: np.ndarray, nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The error in mass at each t that no eigenvalue would feel. Large k hear small t the loudest."""

        def influence(t: np.ndarray) -> np.ndarray:
            return 1 / (1 + np.square(np.outer(_PROBES, t)) / 16)

        totals = (influence(nodes) * np.abs(weights)).sum(axis=1) + abs(self._core)
        return _TOLERANCE * (totals[:, None] / influence(t)).min(axis=0)

    def _first_panels(self) -> tuple[np.ndarray, np.ndarray]:
        """Also settles the core, the innermost interval, on which the profile counts as constant."""
        for halvings in _HALVINGS:
            self._core_end = 2.0**-halvings
            fractions = np.append(2.0 ** -np.arange(halvings + 1), np.arange(1, _UNIFORM_PANELS) / _UNIFORM_PANELS)
            edges = np.union1d(self._delta * fractions, self._declared[self._declared > self._delta * self._core_end])
            nodes, weights = self._gauss(edges[:-1], edges[1:])
            outer, inner = self._values(edges[0] * np.array([1, 2.0**-8]))
            size = self._core_end**self._power / self._power
            self._core = outer * size
            if abs(inner - outer) * size <= self._allowance(np.zeros(1), nodes[:, 0], weights.sum(axis=1))[0]:
                return edges[:-1], edges[1:]
        growth = math.log2(abs(inner / outer)) / 8 if inner and outer else 0.0
        if growth >= self._power - 1e-9:
            raise ValueError(
                f"profile is not integrable: it grows like r^-{growth:.6g} at r = 0, "
                "and together with `singularity` that power must stay below d + 2"
            )
        raise ValueError(
            f"profile cannot be resolved at r = 0, where it behaves like r^{-growth:.6g}; "
            "take that power out of the profile and declare it in `singularity`"
        )

    def _errors(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each panel's mass, and its error beyond rounding."""
        points, to_series, integrals = _test_rule()
        r = low[:, None] + (high - low)[:, None] * points
        # Testing the very ends leaves a jump nowhere to hide; declared ones are approached from inside.
        r[:, 0] = np.where(np.isin(low, self._declared), low * (1 + 2.0**-50), low)
        r[:, -1] = np.where(np.isin(high, self._declared), high * (1 - 2.0**-50), high)
        width = high / self._delta - low / self._delta  # rounded as Gauss's rule has it
        series = np.einsum("ij,jk->ik", self._weight(r), to_series) * width[:, None]
        mass = self._gauss(low, high)[1].sum(axis=1)
        error = np.maximum(np.abs(series[:, _SMOOTH_DEGREE:]).max(axis=1), np.abs((series * integrals).sum(1) - mass))
        return mass, np.where(error <= _NOISE * np.abs(series).max(axis=1), 0.0, error)

    def _bisect(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mass, error = self._errors(low, high)
        while True:
            t = low / self._delta
            rough = error > self._allowance(t, t, mass)
            if not rough.any():
                return low, high
            stuck = rough & (high - low < _NARROWEST * high)
            if stuck.any():
                raise ValueError(
                    f"profile cannot be resolved at r = {high[stuck][0]:.10g}: if it jumps there, list the exact "
                    "point in `breakpoints`; it may be unbounded only at r = 0, through `singularity`"
                )
            if len(low) + rough.sum() > _MOST_PANELS:
                raise ValueError(
                    f"profile cannot be resolved between r = {low[rough].min():.6g} and {high[rough].max():.6g}: "
                    "it is noisy or too wiggly; compute it to double precision, "
                    "and list jumps and kinks in `breakpoints`"
                )
            middle = (low[rough] + high[rough]) / 2
            halves = np.append(low[rough], middle), np.append(middle, high[rough])
            low, high, mass, error = (
                np.append(old[~rough], new)
                for old, new in zip((low, high, mass, error), (*halves, *self._errors(*halves)), strict=True)
            )
