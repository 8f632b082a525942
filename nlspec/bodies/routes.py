"""The choice of how to apply a body's matrix A and how to invert it: bond by bond with aggregates, or by FFT."""

import functools
import itertools

import numpy as np

from ..compiler.values import WIDTH
from ..special.compensated import EPS
from .aggregates import Aggregates
from .direct import Direct
from .domain import Domain
from .krylov import Operator
from .padded import bounding_box
from .solver import Advance, Solver, silent
from .spectral import Spectral

# An FFT and its inverse cost as much for each point of their box as summing this many bonds does.
_BONDS_PER_TRANSFORM = 120
# Up to this many bonds a point, aggregates are about as quick as the periodic inverse at its best.
_NARROW = 400
# On a convex body, one solve repays their set-up only up to this many bonds a point, by dimension.
_NARROW_IF_CONVEX = {1: 30, 2: 100, 3: 100}
# A line enters a plump body at most this often on average, and a nearly convex one this often.
_PLUMP, _CONVEX = 2, 1.1
_PLUMP_FILL = 0.4  # the least that either fills of its bounding box; a ball fills 0.52
# The most bonds in all for which they replace it where it would be slow, and where it would be wrong.
_WORTH_IT, _AFFORDABLE = 10**9, 10**10
_BONDS_PER_STEP = 8  # a whole solve by aggregates costs one step by FFT for every so many bonds of a point
_CONTRAST = 100  # of conductivities, beyond which the periodic inverse is slow
# A weight this far below the largest may join two parts of a body too weakly for an FFT's residual to notice.
_WEAK = 1e-4
_RIM = 0.01  # so may the least weights that make up this fraction of the total, such as those just within a horizon
_LEAST_LEAK = 1e-6  # the mean weight to held points, over the norm, that an FFT's rounding changes by only 1e-10
# If points lose this fraction of the operator's norm to a shift or to held points, the diagonal is inverse enough.
_LEAKY = 0.03
# How far an error may exceed the aggregates' guess at it, and the periodic inverse's behind a neck or a weak bond.
_BONDS_CAUTION, _NECK_CAUTION, _PERIODIC_CAUTION = 10, 100, 1000
_SYMBOL_ROUNDING = 64 * EPS  # relative to the symbol's largest value
# An iteration is given up after this many steps without progress, and one more for each cell along the box's sides.
_PATIENCE = 200


class Routes:
    """Each route is set up when it is first needed. `product` is the quicker one for applying A."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.size = domain, domain.size
        stencil, inside = domain.stencil, domain.inside
        self._bonds = int(stencil.copies.sum())
        self._positive = stencil.weights.min() >= 0 and stencil.beyond >= 0
        self._last_solver: tuple[tuple[float, float, float, bool], Solver] | None = None
        self._levels: dict[bool, Aggregates] = {}

        # Each run of points along the last axis leaves about half of its last set of lanes empty.
        runs = _runs(inside)
        lanes = max(self.size + runs * WIDTH // 2, runs * WIDTH)
        summed = lanes * self._bonds <= _BONDS_PER_TRANSFORM * np.prod(domain.box.shape, dtype=float)
        self.product = self.direct if summed else self._spectral
        # A body without many holes that is held all round is close to the periodic problem.
        self._narrow = (
            self._bonds <= _NARROW and self._positive and not (domain.open and _runs_per_line(inside) <= _PLUMP)
        )

    @functools.cached_property
    def direct(self) -> Direct:
        return Direct(self.domain)

    @functools.cached_property
    def _spectral(self) -> Spectral:
        return Spectral(self.domain)

    @functools.cached_property
    def _windings(self) -> float:
        """How often a line along an axis enters the body, on average. It is inf if that would say too little."""
        inside = self.domain.inside[bounding_box(self.domain.inside)]
        if self.domain.roots is not None or self.size < _PLUMP_FILL * inside.size:
            return np.inf
        return max(_runs_per_line(np.moveaxis(inside, axis, -1)) for axis in range(inside.ndim))

    def _aggregates(self, once: bool) -> Aggregates:
        # The factors of a maze stay sparse. Those of a plump body fill in, and cost as much as several solves.
        grouped = once and self.domain.inside.ndim > 1 and self._windings <= _PLUMP
        if grouped not in self._levels:
            self._levels[grouped] = Aggregates(self.domain, self.direct, grouped)
        return self._levels[grouped]

    @functools.cached_property
    def bounds(self) -> tuple[float, float]:
        """The spectrum's bounds, with the upper one exactly 0 where no mode can grow."""
        bottom, top = self._spectral.bounds()
        return bottom, 0.0 if self._positive or top < -_SYMBOL_ROUNDING * bottom else top

    def _follows_bonds(self, shift: float | np.ndarray, once: bool = False) -> bool:
        """Whether aggregates are quicker than the periodic inverse, for many solves or `once`."""
        narrow = self._narrow
        if narrow and once and self._bonds > _NARROW_IF_CONVEX[self.domain.inside.ndim]:
            narrow = self._windings > _CONVEX
        if narrow or not self._positive or self.size * self._bonds > _WORTH_IT:
            return narrow
        slowest = self.domain.norm * (max(self.domain.stencil.reach) / max(self.domain.inside.shape)) ** 2
        uneven_shift = np.max(shift) > _CONTRAST * (np.abs(shift).min() + slowest)
        return bool(uneven_shift or self.domain.contrast > _CONTRAST)

    def _solver(self, shift: float | np.ndarray, by_bonds: bool, caution: float = 1, once: bool = False) -> Solver:
        domain = self.domain
        norm = domain.norm + float(np.abs(shift).max()) or 1.0
        definite = np.min(shift) >= 0 and (self._positive or self.bounds[1] == 0)
        loose = domain.loose
        if isinstance(shift, np.ndarray):  # where its signs cancel, it does not decide a piece's level
            loose = loose.only(2 * np.abs(loose.sums(shift)) >= loose.sums(np.abs(shift)))
        product = self.direct if by_bonds else self._spectral
        inverse: Operator
        if not domain.norm or (by_bonds and self._is_leaky(np.abs(shift).min())):
            diagonal = self.direct.totals()[0] + np.abs(shift)
            inverse = functools.partial(np.multiply, np.where(diagonal > 0, norm / diagonal, 0))
        elif by_bonds:
            inverse = self._aggregates(once).inverse(shift, norm, loose)
        else:
            inverse = self._spectral.inverse(shift, norm, definite)
        patience = _PATIENCE + sum(domain.inside.shape)
        return Solver(product, inverse, loose, shift, norm, definite, patience, caution)

    def _is_leaky(self, shift: float) -> bool:
        leak = -self.direct.apply(np.ones(self.size)).mean() if self.domain.open else 0
        return shift + leak >= _LEAKY * self.domain.norm

    def quick_solver(self, shift: float) -> Solver:
        """A solver for a positive shift that is large enough to hold every part of the body."""
        return self._solver(shift, self._follows_bonds(shift))

    def firm_solver(
        self, shift: float | np.ndarray, rtol: float, doubt: float, advance: Advance = silent, once: bool = False
    ) -> Solver:
        """A solver that finds the level of every part of the body: near `rtol` if any can, or else within `doubt`.

        If it may be used only `once`, a quick set-up counts for more than quick steps.
        """
        key, last = None if isinstance(shift, np.ndarray) else (shift, rtol, doubt, once), self._last_solver
        if last and last[0] == key:
            return last[1]
        if self._follows_bonds(shift, once):
            solver = self._solver(shift, True, _BONDS_CAUTION, once)
        elif (parts := self._weak_parts(shift)) is None:
            necks = 1 if self._holds_everywhere(shift) or self._windings <= _CONVEX else _NECK_CAUTION
            solver = self._solver(shift, False, min(max(self.domain.contrast, necks), _PERIODIC_CAUTION))
        else:
            # Summing a wide stencil's bonds is slow, so the FFT gets the first chance, and more slack if it is slower.
            work, solver = self.size * self._bonds, self._solver(shift, False, _PERIODIC_CAUTION)
            wanted = min(max(rtol, 1e-11) * (10 if work <= _WORTH_IT else 100), doubt)
            steps = self._bonds / _BONDS_PER_STEP if work <= _AFFORDABLE else np.inf
            error = self._trial(solver, parts, shift, rtol, _limited(advance, steps))
            if not error <= wanted and work <= _AFFORDABLE:
                solver = self._solver(shift, True, _BONDS_CAUTION)
            elif not error <= doubt:
                raise RuntimeError(
                    "the solve cannot find the level of a part that is joined only by the kernel's tail or by a very "
                    "poor conductor, on so large a body; hold or remove that part, or pass a larger shift"
                )
        if key:
            self._last_solver = key, solver
        return solver

    def _holds_everywhere(self, shift: float | np.ndarray) -> bool:
        """Whether held points or the shift tie down each part, however the parts are joined."""
        return bool(self.domain.open or np.min(shift) >= _WEAK * self.domain.norm)

    def _weak_parts(self, shift: float | np.ndarray) -> np.ndarray | None:
        """Each point's part, if some part may be joined so weakly that it can be wrong at no cost to the residual."""
        domain = self.domain
        if self._holds_everywhere(shift):
            return None
        weights = np.sort(np.abs(domain.stencil.weights), axis=None)
        rim = weights[np.cumsum(weights) <= _RIM * weights.sum()].max(initial=0)
        parts = domain.parts(max(rim, _WEAK * weights[-1]), _WEAK)
        if parts.max() > domain.pieces.max():
            return parts
        if domain.loose.chosen.all():
            return None
        leak = abs(self._spectral.apply(np.ones(self.size)).mean())
        return parts if parts.any() or leak < _LEAST_LEAK * domain.norm else None

    def _trial(
        self, solver: Solver, parts: np.ndarray, shift: float | np.ndarray, rtol: float, advance: Advance
    ) -> float:
        """The error of a solver by FFT on a known solution, which has a different level on each part."""
        loose, rng = self.domain.loose, np.random.default_rng(0)
        known = loose.centred(rng.uniform(1, 2, parts.max() + 1)[parts] + rng.uniform(-0.1, 0.1, self.size))
        # An FFT's rounding acts as a leak. It would cancel here, as the same FFT makes the source, so it is put in.
        source = (shift + EPS / 4 * self.domain.norm) * known - self._spectral.apply(known)
        try:
            found = solver(source, rtol, slack=1e-12, doubt=np.inf, advance=advance)
        except RuntimeError:
            return np.inf
        return np.abs(loose.centred(found) - known).max()


def _runs(mask: np.ndarray) -> int:
    """How many unbroken runs of points a mask has along its last axis."""
    return int(np.count_nonzero(mask[..., 1:] > mask[..., :-1]) + np.count_nonzero(mask[..., 0]))


def _runs_per_line(mask: np.ndarray) -> float:
    return _runs(mask) / int(np.count_nonzero(mask.any(axis=-1)))


def _limited(advance: Advance, steps: float) -> Advance:
    """A progress bar that stops the work after so many steps."""
    taken = itertools.count()

    def counted(count: int) -> None:
        if next(taken) > steps:
            raise RuntimeError("the solve takes too many steps")
        advance(count)

    return counted
