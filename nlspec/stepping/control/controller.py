"""Step size control, for any method: one step is tried, and its error accepts or rejects it and proposes the next.

Sizes come from a ladder whose rungs fall by the golden ratio. The two parts of a step are then the next two rungs, so a
few sets of weights or solvers serve a whole run.
"""

import math
from typing import NamedTuple

import numpy as np

from ..methods.stepper import Stepper
from .doubling import GOLDEN, Estimate, doubled_step
from .integrator import time_rounding
from .tolerance import Tolerance

_SAFETY = 0.7  # the share of the allowed error that a step is chosen to have
_MOST_FACTOR = 8.0  # by which a step is longer or shorter than the one before
# An error this many times what the step before predicts is no smooth step's. It may understate a jump, or be small by
# chance while N is unresolved. So unless it is negligible, a shorter step is taken instead.
_UNEXPECTED, _NEGLIGIBLE = 6.0, 1e-4


class Attempt(NamedTuple):
    """A step of h that was to reach the time `end`. Its estimate is None if it gave values that are not finite.

    `norm` is its error over what is allowed, and `was_shortest` says that the time resolves no shorter step.
    """

    h: float
    end: float
    estimate: Estimate | None
    norm: float
    accepted: bool
    was_shortest: bool


class Controller:
    """Takes a stepper forward by checked steps.

    Attributes
    ----------
    sizes : those of the present state.
    forecast : sizes that components are expected to reach, and are measured against until they do; otherwise 0.
    proposal : the step that the errors so far suggest.
    """

    def __init__(self, stepper: Stepper, tolerance: Tolerance, top_rung: float) -> None:
        self._stepper, self._tolerance, self._top_rung = stepper, tolerance, top_rung
        self.sizes = stepper.sizes(stepper.state)
        self.forecast = np.zeros_like(self.sizes)
        self.proposal = top_rung / _MOST_FACTOR**3  # a long first step could hand N wild values
        self._lag = 0.0  # how far the sum of the steps is behind the time, which is rounded
        self._rejected_errors: dict[int, np.ndarray] = {}  # the latest of each step size, keyed by its log2
        self._last_accepted: Attempt | None = None
        self._rejected_until = -math.inf  # the end of the last rejected step

    def rung(self, limit: float) -> float:
        """The longest rung within the limit, to rounding."""
        levels = (math.log(limit) - math.log(self._top_rung)) / math.log(GOLDEN)
        return float(self._top_rung * GOLDEN ** math.ceil(levels - 1e-9))

    def restart(self, state: np.ndarray) -> None:
        """Go on from another state."""
        self._stepper.restart(state)
        self.sizes, self._lag = self._stepper.sizes(state), 0.0
        self._rejected_until = -math.inf

    def step_towards(self, t: float, end: float, longest: float, shortest: float) -> Attempt:
        """Try the proposed step, or the rest of the way if that is shorter."""
        limit = max(min(self.proposal, longest), shortest)
        if end - t <= limit + time_rounding(t, end):
            return self.step_to(t, end, is_shortest=limit <= shortest)
        h = self.rung(limit)
        return self._attempt(h, t, t + (h - self._lag), is_shortest=limit <= shortest)

    def step_to(self, t: float, end: float, is_shortest: bool = False) -> Attempt:
        """Try one step to the time `end`."""
        h = end - t + self._lag
        return self._attempt(h if h > 0 else end - t, t, end, is_shortest)

    def preview(self, h: float, t: float) -> Estimate | None:
        """The estimate for a step that is then taken back."""
        before = self._stepper.state.copy()
        result = doubled_step(self._stepper, before, h, t, t + h, self._tolerance.step_rtol)
        self._stepper.restart(before)
        return result and self._measured(result, h)

    def _measured(self, result: Estimate, h: float) -> Estimate:
        """The errors of a step of h, with the sizes that they are measured against."""
        sizes = self._tolerance.reference_sizes(result.sizes, self.sizes, h)
        return Estimate(result.errors, np.maximum(sizes, self.forecast))

    def _attempt(self, h: float, t: float, end: float, is_shortest: bool) -> Attempt:
        before = self._stepper.state.copy()
        result = doubled_step(self._stepper, before, h, t, end, self._tolerance.step_rtol)
        estimate = result and self._measured(result, h)
        norm = self._tolerance.norm(estimate)
        is_unexpected = self._is_unexpected(h, norm) and not is_shortest
        self._propose(h, norm)
        is_small = norm <= 1 and not is_unexpected
        accepted = is_small or (is_shortest and estimate is not None and self._is_instant(estimate, h))
        attempt = Attempt(h, end, estimate, norm, accepted, is_shortest)
        if result and accepted:
            self._accept(attempt, t, result.sizes)
        else:
            self._reject(attempt, before)
        return attempt

    def _accept(self, attempt: Attempt, t: float, sizes: np.ndarray) -> None:
        self.sizes, self.forecast = sizes, np.where(sizes < self.forecast, self.forecast, 0)
        self._last_accepted = attempt
        self._lag += (attempt.end - t) - attempt.h
        self._tolerance.count_step(sizes)
        # What spoilt a longer step may still be to come. Were it a short pulse, a step that grew again could miss it.
        if (ahead := self._rejected_until - attempt.end) > 0:
            self.proposal = min(self.proposal, max(attempt.h, GOLDEN * ahead))

    def _reject(self, attempt: Attempt, before: np.ndarray) -> None:
        self._stepper.restart(before)
        self.proposal = min(self.proposal, GOLDEN * attempt.h)
        self._rejected_until = attempt.end
        if attempt.norm <= 1:  # it was only unexpected, and rounding could repeat that without end
            self._last_accepted = None
        elif attempt.estimate:
            self._rejected_errors[math.frexp(attempt.h)[1]] = attempt.estimate.errors

    def _is_unexpected(self, h: float, norm: float) -> bool:
        if self._last_accepted is None or not _NEGLIGIBLE < norm <= 1:
            return False
        last = self._last_accepted
        # A shorter step need not have a smaller error, since that of a body's solves does not fall.
        return norm * min(last.h / h, 1) ** 5 > _UNEXPECTED * last.norm

    def _propose(self, h: float, norm: float) -> None:
        """The error goes as the fifth power of the step."""
        factor = (_SAFETY / norm) ** 0.2 if norm else math.inf
        if factor < _MOST_FACTOR:
            self.proposal = h * max(factor, 1 / _MOST_FACTOR)
        else:  # a step that the times cut short says nothing against a longer one
            self.proposal = max(h * _MOST_FACTOR, self.proposal)

    def _is_instant(self, estimate: Estimate, h: float) -> bool:
        """Whether the shortest step that t can resolve fails at a decay or a jump in N, and not at a singularity.

        Its error is then only that of rounding the time of the event. A decay counts as far as the linear part is quick
        enough to cause it. A jump's error is in proportion to the step, so far below that of a step 2¹⁰ times as long.
        """
        failed = self._tolerance.scaled_errors(estimate) > 1
        errors, fall = estimate.errors[failed], (self.sizes - estimate.sizes)[failed]
        if (errors < fall * min(h * self._stepper.fastest_decay, 1)).all():
            return True
        longer = min((level for level in self._rejected_errors if level >= math.frexp(h)[1] + 10), default=None)
        return longer is not None and errors.max() <= self._rejected_errors[longer][failed].max() / 16
