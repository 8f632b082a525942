"""Solves u_t = A u on a body with fixed held values by its exponential, which needs no steps."""

import math

import numpy as np

from ..methods.body import BodyStepper
from .adaptive import AdaptiveSteps
from .integrator import Advance
from .tolerance import Tolerance

# The error that `Body.propagate` promises, and the one that it in fact keeps, relative to the values that it is given.
_LEAST_RTOL, _ERROR = 1e-10, 1e-12
_SHARE = 0.1  # of the tolerance, for one exponential


def has_exponential(stepper: BodyStepper, tolerance: Tolerance) -> bool:
    """Whether nothing depends on time, no mode can grow, and the exponential is accurate enough."""
    return stepper.problem.has_fixed_forcing and stepper.problem.bounds[1] == 0 and tolerance.rtol >= _LEAST_RTOL


class ExactSteps(AdaptiveSteps):
    """One exponential for each gap between times, or several where a decay would sink into the error of one."""

    stepper: BodyStepper
    _proposal, _has_failed = math.inf, False

    def _cross(self, start: float, end: float, advance: Advance) -> float | None:
        if not self._has_failed:
            try:
                self.stepper.restart(self._propagated(self.stepper.state, end - start))
                return None
            except RuntimeError:  # the body is too near to singular for one long step
                self._has_failed = True
                self._controller.restart(self.stepper.state)
        return super()._cross(start, end, advance)

    def _propagated(self, state: np.ndarray, remaining: float) -> np.ndarray:
        stepper, tolerance = self.stepper, self._tolerance
        floor = np.maximum(tolerance.atol, np.finfo(stepper.initial_fields.dtype).tiny)
        most_decay = math.log(_SHARE * tolerance.rtol / _ERROR)  # in e-folds, for one exponential
        while remaining > 0:
            before = stepper.sizes(state)
            matters = _ERROR * before > _SHARE * floor
            h = min(self._proposal, remaining) if matters.any() else remaining
            result = stepper.problem.propagated(state[0], h)[None]
            after = np.maximum(stepper.sizes(result), _ERROR * before)
            decay = float(np.log(before / after)[matters].max(initial=0))
            if decay <= most_decay:
                state, remaining = result, remaining - h
            self._proposal = 0.9 * h * most_decay / decay if decay > 0 else math.inf
        return state
