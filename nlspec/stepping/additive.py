"""One step of an additive Runge–Kutta method for x' = A x + source(t) + N(t, x) on a body.

It is ARK4(3)6L[2]SA of C. A. Kennedy and M. H. Carpenter, Additive Runge–Kutta schemes for
convection–diffusion–reaction equations, Appl. Numer. Math. 44 (2003). N is explicit. The rest is implicit and L-stable,
so stiffness does not limit the step, and all five solves have the same well-conditioned matrix 4/h - A.

Where it is cheaper than the solves, a step takes the whole right-hand side explicitly, in a few stable parts.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ..operators.fields import on_real_and_imaginary_parts
from .body_problem import BodyProblem, BodyStepper
from .shifted import ShiftedSolvers, Solver

# Each stage's time, and its row of each tableau up to the diagonal. The implicit diagonal is GAMMA from stage 1 on.
GAMMA = 1 / 4
TIMES = 0, 1 / 2, 83 / 250, 31 / 50, 17 / 20, 1
IMPLICIT = (
    (),
    (1 / 4,),
    (8611 / 62500, -1743 / 31250),
    (5012029 / 34652500, -654441 / 2922500, 174375 / 388108),
    (15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912),
    (82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211),
)
EXPLICIT = (
    (),
    (1 / 2,),
    (13861 / 62500, 6889 / 62500),
    (-116923316275 / 2393684061468, -2731218467317 / 15368042101831, 9408046702089 / 11113171139209),
    (
        -451086348788 / 2902428689909,
        -2682348792572 / 7519795681897,
        12662868775082 / 11960479115383,
        3355817975965 / 11060851509271,
    ),
    (
        647845179188 / 3216320057751,
        73281519250 / 8382639484533,
        552539513391 / 3454668386233,
        3354512671639 / 8306763924573,
        4040 / 17871,
    ),
)
WEIGHTS = (*IMPLICIT[-1], GAMMA)
_AFTER_LAST_STAGE = np.subtract(WEIGHTS, (*EXPLICIT[-1], 0))

_SHORT_REACH, _EXPLICIT_REACH = 0.5, 3.0  # in h |λ|; the explicit tableau is stable up to 4.2
_SOLVE_SHARE = 0.01  # of a step's tolerance, for each solve
_SOLVE_RTOLS = 1e-13, 1e-2


class _FirstStage(NamedTuple):
    linear: np.ndarray
    nonlinear: np.ndarray
    source: np.ndarray
    parts: int  # of an explicit step, or 0 for an implicit one; the steps that error control compares must agree


def _stage_times(start: float, end: float) -> list[float]:
    return [start + share * (end - start) for share in TIMES[:-1]] + [end]


def _sum(h: float, row: tuple[float, ...] | np.ndarray, slopes: np.ndarray) -> np.ndarray:
    return np.einsum("j,j...", h * np.asarray(row), slopes[: len(row)])  # BLAS's threads would slow the transforms


class Additive(BodyStepper):
    """Advances u_t = L u + N(t, u)."""

    def __init__(self, problem: BodyProblem) -> None:
        super().__init__(problem)
        bottom, top = problem.bounds
        self._radius, self._solvers = max(-bottom, top), [ShiftedSolvers(one) for one in problem.interiors]
        self.longest_step = 1 / top if top else math.inf  # an implicit step would damp the modes that should grow

    def _parts(self, h: float) -> int:
        """How many explicit parts a step takes, or 0 if solves are cheaper."""
        reach = h * self._radius
        if reach <= _SHORT_REACH:
            return 1
        # Next to held values that move, explicit stages lose so much accuracy that the steps would stay short.
        is_cheaper = not self._problem.moves and reach <= _EXPLICIT_REACH * self._solvers[0].cost
        return math.ceil(reach / _EXPLICIT_REACH) if is_cheaper else 0

    def begin(self, t: float, h: float) -> _FirstStage:
        problem, x = self._problem, self.state[0]
        return _FirstStage(problem.linear(t, x), problem.nonlinear(t, x), problem.source(t), self._parts(h))

    def step(self, h: float, t: float, end: float, first: _FirstStage | None = None) -> bool:
        first = first or self.begin(t, h)
        if first.parts:
            for part, (start, stop) in enumerate(itertools.pairwise(np.linspace(t, end, first.parts + 1).tolist())):
                known = self.begin(start, h) if part else first
                self.state[0] = self._without_solves(h / first.parts, _stage_times(start, stop), known)
        else:
            self.state[0] = self._with_solves(h, _stage_times(t, end), first)
        return bool(np.isfinite(self.state).all())

    def _without_solves(self, h: float, times: list[float], first: _FirstStage) -> np.ndarray:
        problem, x = self._problem, self.state[0]
        slopes = np.empty((len(times), *x.shape), x.dtype)
        slopes[0] = first.linear + first.nonlinear
        for i, t in enumerate(times[1:], 1):
            stage = x + _sum(h, EXPLICIT[i], slopes)
            np.add(problem.linear(t, stage), problem.nonlinear(t, stage), out=slopes[i])
        return x + _sum(h, WEIGHTS, slopes)

    def _with_solves(self, h: float, times: list[float], first: _FirstStage) -> np.ndarray:
        problem, x, shift = self._problem, self.state[0], 1 / (GAMMA * h)
        linear, nonlinear = np.empty((2, len(times), *x.shape), x.dtype)
        stage, linear[0], nonlinear[0], source = x, first.linear, first.nonlinear, first.source
        for i, t in enumerate(times[1:], 1):
            known = x + _sum(h, IMPLICIT[i], linear) + _sum(h, EXPLICIT[i], nonlinear)
            earlier_source, source = source, problem.source(t)
            # The stage obeys shift (stage - known) = A stage + source. Its change from the last one needs fewer digits.
            residual = shift * (known - stage) + linear[i - 1] + (source - earlier_source)
            stage = stage + self._changes(h, stage, residual)
            linear[i], nonlinear[i] = shift * (stage - known), problem.nonlinear(t, stage)
        return stage + _sum(h, _AFTER_LAST_STAGE, nonlinear)

    def _prepare(self, h: float) -> list[Solver]:
        return [solvers(1 / (GAMMA * h)) for solvers in self._solvers]

    def _changes(self, h: float, stages: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """(shift - A)⁻¹ times each residual, to a share of the tolerance of that member's stage."""
        solvers, changes = self._prepared(h), np.empty_like(residuals)
        rtols = _SOLVE_SHARE * self.tolerance * self.sizes(stages) / (GAMMA * h * self.sizes(residuals))
        for index, rtol in enumerate(np.fmin(np.maximum(rtols, _SOLVE_RTOLS[0]), _SOLVE_RTOLS[1]).tolist()):
            solve = functools.partial(solvers[index % len(solvers)], rtol=rtol)
            changes[index] = on_real_and_imaginary_parts(solve, residuals[index])
        return changes
