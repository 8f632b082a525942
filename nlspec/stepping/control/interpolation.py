"""Dense output: the states at the output times inside one accepted step.

The step is retraced in a few short ones, to its knots. If there are few outputs, they are the knots. Otherwise the
knots are evenly spaced, and a polynomial through them gives the outputs. Either way N is sampled between every two
outputs, since they may be close in order to resolve a source that the long step has missed.
"""

import bisect
import itertools
from typing import Any

import numpy as np

from ..methods.stepper import Stepper
from .doubling import GOLDEN, Estimate
from .integrator import time_rounding
from .tolerance import Tolerance

_DEGREE = 6
_KNOTS = np.arange(_DEGREE + 1)
_OTHER_KNOTS = np.array([np.delete(_KNOTS, knot) for knot in _KNOTS])
_DENOMINATORS = np.prod(_KNOTS[:, None] - _OTHER_KNOTS, axis=1)


def _combination(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.einsum("j,j...", weights, values)  # BLAS's threads would slow the transforms


class DenseOutput:
    """Retraces the step from the state `before` at times[0] to the stepper's present state, at times[-1].

    Attributes
    ----------
    end, outputs : the time of the last output, and how many there are.
    state : that of the latest output.
    """

    def __init__(self, stepper: Stepper, tolerance: Tolerance, before: np.ndarray, times: list[float]) -> None:
        self._stepper, self._tolerance = stepper, tolerance
        self.end, self.outputs, self.state = times[-1], len(times) - 1, before
        self._span, self._accepted = self.end - times[0], stepper.state.copy()
        self._interpolates = len(times) > len(_KNOTS)
        self._knots = np.linspace(times[0], self.end, len(_KNOTS)).tolist() if self._interpolates else times
        self._sizes_before = stepper.sizes(before)
        self._states = np.empty((len(self._knots), *before.shape), before.dtype)
        self._states[0] = before
        self._first_stages: list[Any] = []
        self._is_sound = self._retrace()
        if self._is_sound and self._interpolates:
            # The polynomial errs most near here. And an oscillation that repeats at the knots cannot repeat here too.
            t = times[0] + GOLDEN**2 * self._span / _DEGREE
            self._interpolation_errors = stepper.sizes(self._interpolated(t) - self._side_step(t))
            forcings = np.array([stepper.forcing(first) for first in self._first_stages])
            self._first_forcing, self._forcing_changes = forcings[0].copy(), forcings - forcings[0]

    def _retrace(self) -> bool:
        """Find the states at the knots. False if the short steps end elsewhere than the long one."""
        stepper, knots = self._stepper, self._knots
        steps, even_step = np.diff(knots), self._span / (len(knots) - 1)
        if np.abs(steps - even_step).max() <= time_rounding(knots[0], self.end):
            steps[:] = even_step
        stepper.restart(self._states[0])
        stepper.plan(float(steps.max()), self._tolerance.step_rtol)
        for index, (start, end) in enumerate(itertools.pairwise(knots)):
            self._first_stages.append(stepper.begin(start))
            if not stepper.step(float(steps[index]), start, end, self._first_stages[-1]):
                return False
            self._states[index + 1] = stepper.state
        if self._interpolates:
            self._first_stages.append(stepper.begin(self.end))
        return self._is_allowed(stepper.sizes(stepper.state - self._accepted), stepper.sizes(self._accepted))

    def _is_allowed(self, errors: np.ndarray, sizes: np.ndarray) -> bool:
        sizes = self._tolerance.reference_sizes(sizes, self._sizes_before, self._span)
        return self._tolerance.norm(Estimate(errors, sizes)) <= 1

    def advance(self, previous: float, t: float) -> bool:
        """Move `state` from one output time to the next. False if N is not as the step took it to be."""
        if not self._is_sound:
            return False
        state = self._between_knots(previous, t) if self._interpolates else self._states[self._knots.index(t)]
        if state is not None:
            self.state = self._accepted if t == self.end else state
        return state is not None

    def _between_knots(self, previous: float, t: float) -> np.ndarray | None:
        stepper = self._stepper
        state = self._interpolated(t)
        sizes = stepper.sizes(state)
        if self._is_allowed(self._interpolation_errors, sizes):
            sample_time = previous + (t - previous) / 2
            sample = self._interpolated(sample_time)
        else:  # the linear part, which the method solves exactly, is too quick for a polynomial
            sample_time, sample = t, self._side_step(t)
            state, sizes = sample, stepper.sizes(sample)
        expected = self._first_forcing + _combination(self._weights(sample_time), self._forcing_changes)
        return state if self._has_forcing(sample_time, sample, expected, sizes) else None

    def _interpolated(self, t: float) -> np.ndarray:
        return _combination(self._weights(t), self._states)

    def _weights(self, t: float) -> np.ndarray:
        """Lagrange's, for the knots."""
        position = _DEGREE * ((t - self._knots[0]) / self._span)
        return np.prod(position - _OTHER_KNOTS, axis=1) / _DENOMINATORS

    def _side_step(self, t: float) -> np.ndarray:
        """The state at t, by one step from the knot before it."""
        index = max(bisect.bisect_left(self._knots, t) - 1, 0)
        self._stepper.restart(self._states[index])
        self._stepper.step(t - self._knots[index], self._knots[index], t, self._first_stages[index])
        return self._stepper.state.copy()

    def _has_forcing(self, t: float, state: np.ndarray, expected: np.ndarray, sizes: np.ndarray) -> bool:
        """Whether the forcing is so near to what is expected that the difference would not matter over the step."""
        stepper = self._stepper
        stepper.restart(state)
        defect = np.zeros_like(state)
        defect[-1] = self._span * (stepper.forcing(stepper.begin(t)) - expected)  # a wave's goes into v
        return self._is_allowed(stepper.sizes(defect), sizes)
