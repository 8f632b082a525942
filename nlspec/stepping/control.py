"""Chooses steps by their errors, for any method.

Steps come from a ladder: the gap between two times, halved again and again. So they hit each time exactly, and a few
sets of weights or solvers serve a whole run.
"""

import math

import numpy as np

from ..frontend.float_errors import ignoring_float_errors
from ..special.compensated import EPS
from .doubling import Trial, doubled_step, preview
from .pace import Advance, Pace, time_rounding
from .stalls import Watch
from .stepper import Stepper
from .tolerance import Tolerance

_AIM = 0.7  # the share of its allowance that a step is chosen to use
_LEAST_FACTOR, _MOST_FACTOR = 1 / 8, 4  # from one step to the next
# As shares of the whole run: the trial that chooses the first step, and the longest step. A long trial could sample a
# periodic forcing at one phase only, and long steps could leap over a pulse.
_SCOUT, _STRIDE = 1.7e-4, 1 / 16
# A component is rising if it is 0 or has lately grown by this factor. Once it holds the steps down to this share of
# the gap, its future size is sampled at so many times, by steps of that share of the gap.
_RISE, _SLOW, _SAMPLES, _SAMPLE_STEP = 16, 1 / 128, 24, 1e-3
_PROGRESS = 1000


class ControlledSteps(Pace):
    """Steps that keep the error of the run within a few `rtol`."""

    @ignoring_float_errors
    def __init__(self, stepper: Stepper, times: list[float] | None, dt: float, rtol: float) -> None:
        super().__init__(stepper, times, dt)
        self._tolerance, self._last = Tolerance(stepper, rtol), None if times is None else times[-1]
        stepper.kept_step_sizes = 4
        if times is not None:
            self.total, self.unit = _PROGRESS, " thousandths"
        self._wanted = 0.0  # the next step, before it is fitted to the ladder
        self._refusals: dict[int, np.ndarray] = {}  # the latest differences that were too large, by log2 of the step
        self._shown, self._forecast = 0, np.zeros(())

    def cross(self, start: float, end: float, advance: Advance) -> float | None:
        if not self._wanted:
            self._set_out(start, end)
        tolerance, rungs = self._tolerance, self._split(start, end)
        state, sizes, wanted = self.stepper.state.copy(), tolerance.sizes, self._wanted
        blown = self._climb(start, end, *rungs, advance, may_expect=True)
        # If errors were measured against a size that never came, try again with less than what did, and then with none.
        for share in 1 / _RISE, 0:
            if not tolerance.expected.any():
                break
            self.stepper.restart(state)
            tolerance.expected = np.minimum(self._forecast, share * tolerance.sizes)
            tolerance.sizes, self._wanted = sizes, wanted
            blown = self._climb(start, end, *rungs, advance, may_expect=False)
        self._earlier_sizes = sizes
        return blown

    def _horizon(self, end: float) -> float:
        """The last time that is known of."""
        return end if self._last is None else self._last

    def _set_out(self, start: float, end: float) -> None:
        tolerance = self._tolerance
        self._origin, self._watch, self._earlier_sizes = start, Watch(self.stepper, tolerance, start), tolerance.sizes
        h = min(max(_SCOUT * (self._horizon(end) - start), time_rounding(start, end)), end - start, self._longest)
        self._wanted = h * max(_factor(tolerance.error(preview(self.stepper, h, start, end))), _LEAST_FACTOR)

    def _climb(
        self, start: float, end: float, count: int, top: float, advance: Advance, may_expect: bool
    ) -> float | None:
        """Cross a gap of `count` steps of the size `top`, halved as need be. Returns the time of any blow-up."""
        stepper, tolerance, last = self.stepper, self._tolerance, self._horizon(end)
        stride = _STRIDE * (last - self._origin) + time_rounding(self._origin, last)
        t, h, level, done = start, top, 0, 0  # t is `done` steps of h = top/2^level after the start
        while done < count << level:
            shortest, wanted = max(time_rounding(start, t), EPS**2 * (end - start)), min(self._wanted, stride)
            while h > wanted and h > shortest:
                h, level, done = h / 2, level + 1, 2 * done
            while level and done % 2 == 0 and 2 * h <= wanted:
                h, level, done = 2 * h, level - 1, done // 2
            reached = end if done + 1 == count << level else min(start + (done + 1) * h, end)

            before = stepper.state.copy()
            trial = doubled_step(stepper, before, h, t, reached)
            error = tolerance.error(trial)
            factor = min(max(_factor(error), _LEAST_FACTOR), _MOST_FACTOR)
            # A step that the ladder or the times cut short says nothing against a longer one.
            self._wanted = max(factor * h, self._wanted if factor == _MOST_FACTOR else shortest / 2)
            if trial and (error <= 1 or (h <= shortest and self._is_a_jump(trial, h))):
                t, done = reached, done + 1
                tolerance.spend(trial, error)
                self._watch.note(error, h, t, min(t + self._longest, end), last)
                self._show(t, advance)
            elif h <= shortest:
                return reached
            else:
                stepper.restart(before)
                if trial:
                    self._refusals[math.frexp(h)[1]] = trial.difference
            if may_expect and trial and factor < 2 and h < _SLOW * (end - start):
                may_expect = not self._expect_a_rise(trial, t, end)
        return None

    def _expect_a_rise(self, trial: Trial, t: float, end: float) -> bool:
        """If a rising component limits the steps, look how large it will be by `end`. False if none does.

        One that leaves 0 as a high power of t, or on the tail of a pulse, takes a great many steps to follow to a share
        of its own size, and all of that accuracy is swamped later. Short steps at later times show what N will add.
        """
        stepper, tolerance = self.stepper, self._tolerance
        rising = tolerance.sizes >= _RISE * self._earlier_sizes
        if not rising.flat[tolerance.errors(trial).argmax()]:
            return False
        before, h = stepper.state.copy(), min(_SAMPLE_STEP * (end - t), self._longest)
        found = np.zeros(rising.shape)
        for later in np.linspace(end, t, _SAMPLES, endpoint=False).tolist():
            if stepper.step(h, later - h, later):
                found = np.fmax(found, stepper.sizes(stepper.state))
            stepper.restart(before)
        self._forecast = np.where(rising & (found > _RISE * tolerance.sizes) & (found < math.inf), found / 2, 0)
        tolerance.expected = self._forecast.copy()
        return True

    def _is_a_jump(self, trial: Trial, h: float) -> bool:
        """Whether the shortest step that t can resolve fails at a jump in N, and not at a singularity.

        A jump's error falls in proportion to the step, and what is left now is only the rounding of its time.
        """
        longer = min((size for size in self._refusals if size >= math.frexp(h)[1] + 10), default=None)
        failed = self._tolerance.errors(trial) > 1
        return longer is not None and trial.difference[failed].max() <= self._refusals[longer][failed].max() / 16

    def _show(self, t: float, advance: Advance) -> None:
        if self._last is None:
            advance(1)
        elif (shown := int(_PROGRESS * ((t - self._origin) / (self._last - self._origin)))) > self._shown:
            advance(shown - self._shown)
            self._shown = shown


def _factor(error: float) -> float:
    """By how much the step should change. The error goes as its fifth power, and below 1e-12 it is only rounding."""
    return float((_AIM / max(error, 1e-12)) ** 0.2)
