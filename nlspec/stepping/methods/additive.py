"""One step of an additive Runge–Kutta method for x' = A x + source(t) + N(t, x) on a body.

It is ARK4(3)6L[2]SA of C. A. Kennedy and M. H. Carpenter, Additive Runge–Kutta schemes for
convection–diffusion–reaction equations, Appl. Numer. Math. 44 (2003). N is explicit. The rest is implicit and L-stable,
so stiffness does not limit the step, and all solves have the same well-conditioned matrix 4/h - A.

As published, it leaves an error of order h² in stiff modes wherever N changes. Two additions remove most of that, and
keep the order four, whose conditions hold for every mix of the two tableaux:

- N(t, x) at the step's first x depends on t alone, so it joins the source. Only the rest of N is explicit.
- A second sweep solves the stages again, with that rest now known and in the implicit tableau. It replaces the method's
  closing sum of values of N, which no solve would damp.

Where it is cheaper than the solves, a step takes the whole right-hand side explicitly, in a few stable parts.
"""

import itertools
import math

import numpy as np

from ...bodies.interior import StepSolver
from ..problems.body import BodyProblem
from .body import BodyStepper, FirstStage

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
_SECOND_SWEEP = [np.subtract((*IMPLICIT[i], GAMMA), (*EXPLICIT[i], 0)) for i in range(1, len(TIMES))]

_NOT_STIFF, _EXPLICIT_REACH = 0.01, 3.0  # in h |λ|: no solve is tried below the first; explicit steps are stable to 4.2
_EXPLICIT_RUN, _IMPLICIT_RUN = 128, 8  # after so many explicit steps in a row, that many implicit ones are tried
_SOLVE_SHARE = 0.01  # of a step's tolerance, for each solve
_SOLVE_RTOLS = 1e-13, 1e-2  # the tightest and the loosest
_EQUAL_STEPS_RTOL = 1e-11  # stands for a step's tolerance where nothing controls the error


def _stage_times(start: float, end: float) -> list[float]:
    return [start + share * (end - start) for share in TIMES[:-1]] + [end]


def _sum(h: float, row: tuple[float, ...] | np.ndarray, slopes: np.ndarray) -> np.ndarray:
    return np.einsum("j,j...", h * np.asarray(row), slopes[: len(row)])  # BLAS's threads would slow the transforms


class Additive(BodyStepper):
    """Advances u_t = L u + N(t, u)."""

    def __init__(self, problem: BodyProblem) -> None:
        super().__init__(problem)
        bottom, top = problem.bounds
        self.fastest_decay, self._radius, self._step_rtol = -bottom, max(-bottom, top), _EQUAL_STEPS_RTOL
        self.longest_step = 1 / top if top else math.inf  # an implicit step would damp the modes that should grow
        self._parts, self._explicit_steps, self._explicit_run, self._implicit_left = 0, 0, _EXPLICIT_RUN, 0
        self._step_to_beat = math.inf

    def _cheapest_parts(self, h: float) -> int:
        """How many explicit parts a step takes, or 0 if solves are cheaper."""
        parts = h * self._radius / _EXPLICIT_REACH
        return max(math.ceil(parts), 1) if parts <= self.problem.interiors[0].step_cost else 0

    def plan(self, h: float, rtol: float) -> None:
        super().plan(h, rtol)
        self._step_rtol = rtol
        # Explicit stages are inaccurate in stiff modes that a source drives, so their errors alone may keep the steps
        # short. Solves therefore get a chance now and then, and keep it for as long as their steps are worth the cost.
        cheapest = self._cheapest_parts(h)
        if self._implicit_left:
            self._implicit_left -= 1
            if h >= self._step_to_beat:
                self._implicit_left, self._explicit_run = _IMPLICIT_RUN, _EXPLICIT_RUN
        else:
            self._explicit_steps = self._explicit_steps + 1 if cheapest else 0
            if self._explicit_steps > self._explicit_run:
                self._explicit_steps, self._implicit_left = 0, _IMPLICIT_RUN
                self._explicit_run *= 2
                self._step_to_beat = h / cheapest * self.problem.interiors[0].step_cost
        self._parts = 0 if self._implicit_left and h * self._radius > _NOT_STIFF else cheapest

    def step(self, h: float, t: float, end: float, first: FirstStage | None = None) -> bool:
        parts = self._parts
        if first is None:  # nobody has planned this step
            self.problem.draw_noise(t, self.state[0], h)
            parts, first = self._cheapest_parts(h), self.begin(t)
        if parts:
            for part, (start, stop) in enumerate(itertools.pairwise(np.linspace(t, end, parts + 1).tolist())):
                known = self.begin(start) if part else first
                self.state[0] = self._without_solves(h / parts, _stage_times(start, stop), known)
        else:
            self.state[0] = self._with_solves(h, _stage_times(t, end), first)
        return bool(np.isfinite(self.state).all())

    def _without_solves(self, h: float, times: list[float], first: FirstStage) -> np.ndarray:
        problem, x = self.problem, self.state[0]
        slopes = np.empty((len(times), *x.shape), x.dtype)
        slopes[0] = first.linear + first.nonlinear
        for i, t in enumerate(times[1:], 1):
            stage = x + _sum(h, EXPLICIT[i], slopes)
            np.add(problem.linear(t, stage), problem.nonlinear(t, stage), out=slopes[i])
        return x + _sum(h, WEIGHTS, slopes)

    def _with_solves(self, h: float, times: list[float], first: FirstStage) -> np.ndarray:
        problem, x, shift = self.problem, self.state[0], 1 / (GAMMA * h)
        linear, nonlinear = np.empty((2, len(times), *x.shape), x.dtype)
        stage, linear[0], nonlinear[0], source = x, first.linear + first.nonlinear, 0, first.source + first.nonlinear
        for i, t in enumerate(times[1:], 1):
            known = x + _sum(h, IMPLICIT[i], linear) + _sum(h, EXPLICIT[i], nonlinear)
            forcing = problem.nonlinear(t, x)
            earlier_source, source = source, problem.source(t) + forcing
            # The stage obeys shift (stage - known) = A stage + source. Its change from the last one needs fewer digits.
            residual = shift * (known - stage) + linear[i - 1] + (source - earlier_source)
            stage = stage + self._changes(h, stage, residual)
            linear[i], nonlinear[i] = shift * (stage - known), problem.nonlinear(t, stage) - forcing
        linear[0] = 0  # the second sweep finds only the corrections to the stages, and A times each
        for i, row in enumerate(_SECOND_SWEEP, 1):
            known = _sum(h, IMPLICIT[i], linear) + _sum(h, row, nonlinear)
            correction = self._changes(h, stage, shift * known)
            linear[i] = shift * (correction - known)
        return stage + correction

    def _prepare(self, h: float) -> list[StepSolver]:
        return [one.step_solver(1 / (GAMMA * h)) for one in self.problem.interiors]

    def _changes(self, h: float, stages: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """(shift - A)⁻¹ times each residual, to a share of the tolerance of that row's stage."""
        rtols = _SOLVE_SHARE * self._step_rtol * self.sizes(stages) / (GAMMA * h * self.sizes(residuals))
        rtols = np.fmin(np.maximum(rtols, _SOLVE_RTOLS[0]), _SOLVE_RTOLS[1])
        pairs = zip(itertools.cycle(self._prepared(h)), rtols.tolist())
        solves = [lambda source, solve=solve, rtol=rtol: solve(source, rtol) for solve, rtol in pairs]
        return self.problem.each(solves, residuals)
