"""Sets up the products, preconditioners and solvers that `plan.py` chooses for a body's matrix L, and keeps them."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ...frontend.imports import imported
from ...special.compensated import EPS
from ..applying.direct import Direct
from ..applying.spectral import Spectral
from ..geometry.domain import Domain
from ..geometry.pieces import Pieces
from . import plan
from .aggregates import Aggregates
from .factors import factorised
from .krylov import Operator
from .periodic import periodic_inverse
from .solver import Advance, Solver, silent
from .weak_parts import WEAK, error_on_known_solution, weak_parts

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SYMBOL_ROUNDING = 64 * EPS  # relative to the symbol's largest value
# An iteration is given up after this many steps without progress, and one more for each cell along the box's sides.
_STAGNATION_STEPS = 200
# A preconditioner's estimate of an error may be too small. The factor is up to the first of these with multigrid. The
# periodic inverse sees neither a thin neck, which gives the second, nor a weak bond, which gives the third.
_SAFETY_BY_BONDS, _SAFETY_AT_NECKS, _SAFETY_AT_WEAK_BONDS = 10, 100, 1000
# The FFT passes its check with an error of this many rtol, or of the least that the check can show.
_CHECK_MARGIN, _LEAST_CHECKED_ERROR = 10, 1e-10

_STEP_ERROR = 1e-10  # a time step's solve need not prove that its error is smaller than this
# Factors lose eps ‖L‖/shift of a total that should be conserved, so they need a shift of this fraction of ‖L‖.
_LEAST_FACTORED_SHIFT = 1e-5
_SOLVES_BEFORE_FACTORS = 30  # those of one attempt at a step, so that a step size that is soon left gets no factors


class Solvers:
    """Each thing is set up when it is first needed. `operator` is the quicker of the two ways to apply L."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.stagnation_steps = _STAGNATION_STEPS + sum(domain.inside.shape)
        self._last_solver: tuple[tuple[float, float, bool], Solver] | None = None
        self.operator = self.direct if plan.is_narrow(domain) else self.spectral

    @functools.cached_property
    def direct(self) -> Direct:
        return Direct(self.domain)

    @functools.cached_property
    def spectral(self) -> Spectral:
        return Spectral(self.domain)

    @functools.cached_property
    def _aggregates(self) -> Aggregates:
        return Aggregates(self.domain, self.direct, coarsen=not plan.is_narrow_line(self.domain))

    @functools.cached_property
    def _weak_parts(self) -> np.ndarray | None:
        return weak_parts(self.domain, self.spectral.apply)

    @functools.cached_property
    def has_sparse_factors(self) -> bool:
        return plan.has_sparse_factors(self.domain)

    @functools.cached_property
    def bounds(self) -> tuple[float, float]:
        """Two numbers with 0 and all the eigenvalues of L between them. The upper is 0 unless modes may grow."""
        bottom, top = self.spectral.bounds()
        top = min(top, self.domain.stencil.negative_norm)  # positive weights make no mode grow
        return bottom, 0.0 if top < -_SYMBOL_ROUNDING * bottom else top

    def matrix(self, shift: float | np.ndarray) -> csr_array:
        """L - shift as a sparse matrix."""
        links = self.direct.graph(signed=True).links(np.arange(self.domain.size))
        return links - imported("scipy.sparse").diags_array(self.direct.totals(signed=True)[0] + shift, format="csr")

    def _weakly_joined(self, shift: float | np.ndarray) -> np.ndarray | None:
        """The weak parts, or None if there are none. Held points all round or a shift tie every part down."""
        is_tied_down = self.domain.all_held or np.min(shift) >= WEAK * self.domain.norm
        return None if is_tied_down else self._weak_parts

    def needs_bonds(self, shift: float | np.ndarray) -> bool:
        """Whether to go bond by bond, for a caller that does not check the FFT on a known solution."""
        if plan.follows_bonds(self.domain, shift):
            return True
        return plan.can_afford_bonds(self.domain) and self._weakly_joined(shift) is not None

    def preconditioner(
        self, by_bonds: bool, shift: float | np.ndarray, norm: float, floating: Pieces, many: bool = False
    ) -> Operator:
        """`norm` times a positive approximation to the inverse of |shift| - L, but for constants on `floating`."""
        if not by_bonds:
            return periodic_inverse(self.domain, self.spectral, shift, norm)
        if plan.shift_dominates(self.domain, shift):
            return functools.partial(np.multiply, norm / (self.direct.totals()[0] + np.abs(shift)))
        if many and self.has_sparse_factors:
            return Aggregates(self.domain, self.direct, coarsen=False).inverse(shift, norm, floating)
        return self._aggregates.inverse(shift, norm, floating)

    def _built(self, by_bonds: bool, shift: float | np.ndarray, safety: float, many: bool = False) -> Solver:
        domain = self.domain
        norm = domain.norm + float(np.abs(shift).max()) or 1.0
        definite = bool(np.min(shift) >= (0 if domain.stencil.is_positive else self.bounds[1]))
        floating = domain.floating
        # A floating piece's level is its net source over its total shift. Where the shift's signs cancel, that total
        # is near 0, so such a piece is left to the iteration.
        if isinstance(shift, np.ndarray):
            floating = floating.only(2 * np.abs(floating.sums(shift)) >= floating.sums(np.abs(shift)))
        operator = self.direct if by_bonds else self.spectral
        inverse = self.preconditioner(by_bonds, shift, norm, floating, many)
        return Solver(operator, inverse, floating, shift, norm, definite, self.stagnation_steps, safety)

    def solver(
        self,
        shift: float | np.ndarray,
        rtol: float,
        acceptable_error: float,
        advance: Advance = silent,
        many: bool = False,
    ) -> Solver:
        """A solver that finds the level of every part of the body: near `rtol`, or else within `acceptable_error`.

        `many` says that the caller has many sources for it. The last solver is kept, for a call that is the same.
        """
        key = rtol, acceptable_error, many
        if (last := self._last_solver) and last[0] == key and np.array_equal(last[1].shift, shift):
            return last[1]
        solver = None
        if not plan.follows_bonds(self.domain, shift):
            solver = self._by_fft(shift, rtol, acceptable_error, advance)
        solver = solver or self._built(True, shift, _SAFETY_BY_BONDS, many)
        self._last_solver = key, solver
        return solver

    def _by_fft(
        self, shift: float | np.ndarray, rtol: float, acceptable_error: float, advance: Advance
    ) -> Solver | None:
        """A solver by FFT, or None if weak parts call for the bonds."""
        domain, parts = self.domain, self._weakly_joined(shift)
        if parts is None:
            return self._built(False, shift, min(max(domain.contrast, _SAFETY_AT_NECKS), _SAFETY_AT_WEAK_BONDS))
        if domain.stencil.bonds <= plan.WORTH_CHECKING_FFT:
            return None
        solver = self._built(False, shift, _SAFETY_AT_WEAK_BONDS)
        error = error_on_known_solution(solver, domain, parts, rtol, advance)
        if plan.can_afford_bonds(domain):
            return solver if error <= min(max(_CHECK_MARGIN * rtol, _LEAST_CHECKED_ERROR), acceptable_error) else None
        if not error <= acceptable_error:
            raise RuntimeError(
                "the solve cannot find the level of a part that is joined only by the kernel's tail or by a very "
                "poor conductor, on so large a body; hold or remove that part, or pass a larger shift"
            )
        return solver

    def step_solver(self, shift: float | np.ndarray) -> Callable[[np.ndarray, float], np.ndarray]:
        """`solve(source, rtol)` for (shift - L) x = source, in time steps. It stops at rounding.

        A step's shift ties every part down, and the step control sees what errors remain, so it needs no safety factor.
        """
        iteration, calls = self._built(plan.follows_bonds(self.domain, shift), shift, safety=1), itertools.count()
        may_factorise = self.has_sparse_factors and np.min(shift) >= _LEAST_FACTORED_SHIFT * self.domain.norm
        factors = functools.cache(lambda: factorised(-self.matrix(shift)))

        def solve(source: np.ndarray, rtol: float) -> np.ndarray:
            if may_factorise and next(calls) >= _SOLVES_BEFORE_FACTORS:
                return factors()(source)
            return iteration(source, rtol, error_goal=_STEP_ERROR, acceptable_error=np.inf)

        return solve
