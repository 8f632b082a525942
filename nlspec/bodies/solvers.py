"""Carries out a plan: sets up products, preconditioners and solvers for a body's matrix L, and keeps them."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..frontend.imports import imported
from ..special.compensated import EPS
from .aggregates import Aggregates
from .direct import Direct
from .domain import Domain
from .factors import factorised
from .facts import bonds_to_sum, facts_of, task_of
from .krylov import Operator
from .pieces import Pieces
from .plan import SAFETY_AT_WEAK_BONDS, Facts, Plan, Task, Use, choose_plan, sums_bonds
from .solver import Advance, Solver, silent
from .spectral import Spectral
from .weak_parts import trial_error, weak_parts

if TYPE_CHECKING:
    from scipy.sparse import csr_array

StepSolver = Callable[..., np.ndarray]

_SYMBOL_ROUNDING = 64 * EPS  # relative to the symbol's largest value
# An iteration is given up after this many steps without progress, and one more for each cell along the box's sides.
_STAGNATION_STEPS = 200
# A trial is passed with an error of this many rtol, or of the least that it can show.
_TRIAL_MARGIN, _LEAST_TRIAL_ERROR = 10, 1e-10
_STEP_ERROR = 1e-10  # a time step's solve need not prove that its error is smaller than this


class Solvers:
    """Each thing is set up when it is first needed. To force a plan, replace `choose_plan` before the first solve."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.choose_plan: Callable[[Facts, Task], Plan] = choose_plan
        self.stagnation_steps = _STAGNATION_STEPS + sum(domain.inside.shape)
        self._last_solver: tuple[tuple[Use, float, float], Solver] | None = None
        self._aggregates: dict[int | None, Aggregates] = {}
        summed = sums_bonds(bonds_to_sum(domain), np.prod(domain.box.shape, dtype=float))
        self.product = self.direct if summed else self.spectral

    @functools.cached_property
    def direct(self) -> Direct:
        return Direct(self.domain)

    @functools.cached_property
    def spectral(self) -> Spectral:
        return Spectral(self.domain)

    @functools.cached_property
    def facts(self) -> Facts:
        return facts_of(self.domain, self.product.apply)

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

    def plan(self, shift: float | np.ndarray, use: Use) -> Plan:
        return self.choose_plan(self.facts, task_of(self.domain, shift, use))

    def safe_plan(self, shift: float | np.ndarray) -> Plan:
        """A plan for many solves that needs no trial, unless the body is too large for one."""
        plan = self.plan(shift, "many solves")
        if plan.trial and plan.trial.fallback and weak_parts(self.domain, self.spectral.apply) is not None:
            return plan.trial.fallback
        return plan

    def preconditioner(
        self, plan: Plan, shift: float | np.ndarray, norm: float, loose: Pieces, definite: bool
    ) -> Operator:
        """`norm` times a positive approximation to the inverse of |shift| - L, but for constants on `loose` pieces."""
        if plan.by_fft:
            return self.spectral.inverse(shift, norm, definite, with_images=plan.preconditioner == "images")
        if plan.preconditioner == "diagonal":
            diagonal = self.direct.totals()[0] + np.abs(shift)
            return functools.partial(np.multiply, np.where(diagonal > 0, norm / diagonal, 0))
        coarsest = plan.coarsest if plan.preconditioner == "aggregates" else None
        if coarsest not in self._aggregates:
            self._aggregates[coarsest] = Aggregates(self.domain, self.direct, coarsest)
        return self._aggregates[coarsest].inverse(shift, norm, loose)

    def _built(self, plan: Plan, shift: float | np.ndarray) -> Solver:
        domain = self.domain
        norm = domain.norm + float(np.abs(shift).max()) or 1.0
        definite = bool(np.min(shift) >= (0 if domain.stencil.is_positive else self.bounds[1]))
        loose = domain.loose
        if isinstance(shift, np.ndarray):  # where its signs cancel, it does not decide a piece's level
            loose = loose.only(2 * np.abs(loose.sums(shift)) >= loose.sums(np.abs(shift)))
        product = self.spectral if plan.by_fft else self.direct
        inverse = self.preconditioner(plan, shift, norm, loose, definite)
        return Solver(product, inverse, loose, shift, norm, definite, self.stagnation_steps, plan.safety)

    def solver(
        self, shift: float | np.ndarray, use: Use, rtol: float, acceptable_error: float, advance: Advance = silent
    ) -> Solver:
        """A solver that finds the level of every part of the body: near `rtol`, or else within `acceptable_error`."""
        key = use, rtol, acceptable_error
        if (last := self._last_solver) and last[0] == key and np.array_equal(last[1].shift, shift):
            return last[1]
        solver = self._tried(self.plan(shift, use), shift, rtol, acceptable_error, advance)
        self._last_solver = key, solver
        return solver

    def _tried(
        self, plan: Plan, shift: float | np.ndarray, rtol: float, acceptable_error: float, advance: Advance
    ) -> Solver:
        """The plan's solver, or its fallback if it fails its trial."""
        if plan.trial is None or (parts := weak_parts(self.domain, self.spectral.apply)) is None:
            return self._built(plan, shift)
        solver = self._built(replace(plan, safety=SAFETY_AT_WEAK_BONDS), shift)
        error = trial_error(solver, self.domain, parts, rtol, plan.trial.most_steps, advance)
        if plan.trial.fallback:
            passed = error <= min(max(_TRIAL_MARGIN * rtol, _LEAST_TRIAL_ERROR), acceptable_error)
            return solver if passed else self._built(plan.trial.fallback, shift)
        if not error <= acceptable_error:
            raise RuntimeError(
                "the solve cannot find the level of a part that is joined only by the kernel's tail or by a very "
                "poor conductor, on so large a body; hold or remove that part, or pass a larger shift"
            )
        return solver

    def step_solver(self, shift: float | np.ndarray) -> StepSolver:
        """`solve(source, rtol)` for (shift - L) x = source, in time steps. It stops at rounding."""
        plan = self.plan(shift, "time steps")
        iteration, calls = self._built(plan, shift), itertools.count()
        factors = functools.cache(lambda: factorised(-self.matrix(shift)))

        def solve(source: np.ndarray, rtol: float) -> np.ndarray:
            if next(calls) >= plan.direct_after:
                return factors()(source)
            return iteration(source, rtol, error_goal=_STEP_ERROR, acceptable_error=np.inf)

        return solve
