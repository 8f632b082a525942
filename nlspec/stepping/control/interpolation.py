"""The states at many output times inside one accepted step.

The step is retraced in a few short, equal ones, whose ends are the knots. A polynomial through the states there gives
the outputs. N is still sampled between every two outputs, and compared with its own polynomial, since they may be close
in order to resolve a source that the long step has missed.
"""

import itertools

import numpy as np

from ..methods.stepper import Stepper
from .doubling import GOLDEN, Estimate
from .tolerance import Tolerance

_DEGREE = 6
FEWEST_OUTPUTS = 4  # for fewer, a step to each calls N less often
_KNOTS = np.arange(_DEGREE + 1)
_OTHER_KNOTS = np.array([np.delete(_KNOTS, knot) for knot in _KNOTS])
_DENOMINATORS = np.prod(_KNOTS[:, None] - _OTHER_KNOTS, axis=1)


class Interpolant:
    """Retraces the step from the state `before` at times[0] to the stepper's present state, at times[-1].

    Attributes
    ----------
    end, outputs : the time of the last output, and how many there are.
    state : that of the latest output.
    """

    def __init__(self, stepper: Stepper, tolerance: Tolerance, before: np.ndarray, times: list[float]) -> None:
        self._stepper, self._tolerance = stepper, tolerance
        self.end, self.outputs, self.state = times[-1], len(times) - 1, before
        self._start, self._span = times[0], self.end - times[0]
        self._sizes_before, self._accepted = stepper.sizes(before), stepper.state.copy()
        self._is_sound = self._retrace(before, self._span / _DEGREE)

    def _retrace(self, before: np.ndarray, h: float) -> bool:
        """Find the polynomials and their error. False if the short steps end elsewhere than the long one."""
        stepper = self._stepper
        stepper.restart(before)
        stepper.plan(h, self._tolerance.step_rtol)
        states, first_stages = [before], [stepper.begin(self._start)]
        for start, end in itertools.pairwise(np.linspace(self._start, self.end, len(_KNOTS)).tolist()):
            if not stepper.step(h, start, end, first_stages[-1]):
                return False
            states.append(stepper.state.copy())
            first_stages.append(stepper.begin(end))
        self._states, self._forcings = np.array(states), np.array([stepper.forcing(first) for first in first_stages])
        for values in self._states, self._forcings:  # as changes from the first knot, a constant stays exact
            values[1:] -= values[0]

        # The polynomial errs most near here. And an oscillation that repeats at the knots cannot repeat here too.
        probe = self._start + GOLDEN**2 * h
        stepper.restart(before)
        stepper.step(probe - self._start, self._start, probe, first_stages[0])
        self._errors = stepper.sizes(self._interpolated(self._states, probe) - stepper.state)
        return self._is_allowed(stepper.sizes(states[-1] - self._accepted), stepper.sizes(self._accepted))

    def move_on(self, previous: float, t: float) -> bool:
        """Move `state` from one output time to the next. False if the polynomials are not good enough there."""
        if not self._is_sound:
            return False
        state = self._accepted if t == self.end else self._interpolated(self._states, t)
        errors = np.maximum(self._errors, self._forcing_errors(previous + (t - previous) / 2))
        if is_allowed := self._is_allowed(errors, self._stepper.sizes(state)):
            self.state = state
        return is_allowed

    def _forcing_errors(self, t: float) -> np.ndarray:
        """What the forcing at t would add to the state over the whole step, beyond what its polynomial does."""
        stepper = self._stepper
        stepper.restart(self._interpolated(self._states, t))
        defect = np.zeros_like(stepper.state)
        defect[-1] = stepper.forcing(stepper.begin(t)) - self._interpolated(self._forcings, t)  # a wave's goes into v
        return self._span * stepper.sizes(defect)

    def _interpolated(self, values: np.ndarray, t: float) -> np.ndarray:
        """Lagrange's formula, given the value at the first knot and the changes from it at the others."""
        position = _DEGREE * ((t - self._start) / self._span)
        weights = np.prod(position - _OTHER_KNOTS, axis=1) / _DENOMINATORS
        return values[0] + np.einsum("j,j...", weights[1:], values[1:])  # BLAS's threads would slow the transforms

    def _is_allowed(self, errors: np.ndarray, sizes: np.ndarray) -> bool:
        sizes = self._tolerance.reference_sizes(sizes, self._sizes_before, self._span)
        return self._tolerance.norm(Estimate(errors, sizes)) <= 1
