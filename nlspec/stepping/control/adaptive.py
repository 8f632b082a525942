"""Reaches each output time by steps that control their error."""

import bisect
import math

import numpy as np

from ...special.compensated import EPS
from ..methods.stepper import Stepper
from .controller import Attempt, Controller
from .doubling import WIDEST_SAMPLING
from .integrator import Advance, Integrator, time_rounding
from .interpolation import FEWEST_OUTPUTS, Interpolant
from .stalls import StallDetector
from .tolerance import Tolerance

# As the manual promises, N is sampled at least this often in a run, and this often in each dt.
_SAMPLES_PER_RUN, _SAMPLES_PER_DT = 64, 4
# A component is rising if it is 0 or has lately grown by this factor. Once it holds the steps down to this share of
# the gap, its future size is forecast by steps of that share.
_RISE, _SHORT_STEP = 16, 1 / 128
# If a step proves wrong at the outputs that it spans, the next may span this many times fewer.
# The limit recovers by a share after each success, and by a little at each output that is stepped to.
_OUTPUT_BACKOFF = 4
_PROGRESS = 1000  # the parts of the run that a progress bar counts


class AdaptiveSteps(Integrator):
    """Steps that keep the error of the run within a few times the tolerance.

    If it `looks_ahead`, one step may span many of the times. It must not where the caller's own code runs at each,
    since that may change N in ways that no sample shows.
    """

    def __init__(
        self, stepper: Stepper, times: list[float] | None, dt: float, tolerance: Tolerance, looks_ahead: bool
    ) -> None:
        super().__init__(stepper, times, dt)
        self._tolerance, self._looks_ahead = tolerance, looks_ahead
        self._times = sorted(set(times or ()))
        if times is not None:
            self.total, self.unit = _PROGRESS, " thousandths"
        self._origin, self._shown = math.nan, 0
        self._interpolant: Interpolant | None = None
        self._most_outputs = math.inf  # in one step

    def cross(self, start: float, end: float, advance: Advance) -> float | None:
        if math.isnan(self._origin):  # times that come one by one give the start and a first scale only now
            self._origin = start
            self._controller = Controller(self.stepper, self._tolerance, self._longest_step(end))
            self._stalls = StallDetector(self._controller, self._tolerance, start)
            self._earlier_sizes = self._controller.sizes
        sizes = self._controller.sizes
        blown = self._cross(start, end, advance)
        self._earlier_sizes = sizes
        self._show(end if blown is None else start, advance)
        return blown

    def _cross(self, start: float, end: float, advance: Advance) -> float | None:
        return None if self._cross_by_interpolation(start, end) else self._cross_by_steps(start, end, advance)

    def _last_time(self, end: float) -> float:
        """The end of the run, or if the times come one by one, of this gap."""
        return self._times[-1] if self._times else end

    def _longest_step(self, end: float) -> float:
        last = self._last_time(end)
        spacing = min((last - self._origin) / _SAMPLES_PER_RUN, self._dt / _SAMPLES_PER_DT)
        return min(max(spacing / WIDEST_SAMPLING, time_rounding(self._origin, last)), self._longest)

    def _cross_by_interpolation(self, start: float, end: float) -> bool:
        """Take the output at `end` from a step that spans several. False if there is none, or it proves wrong."""
        interpolant = self._interpolant = self._interpolant or self._step_over_outputs(start, end)
        if interpolant is None:
            self._most_outputs += 1 / _OUTPUT_BACKOFF**2
            return False
        if not interpolant.move_on(start, end):
            self._controller.restart(interpolant.state)
            self._interpolant, self._most_outputs = None, interpolant.outputs / _OUTPUT_BACKOFF
            return False
        self.stepper.restart(interpolant.state)
        if end == interpolant.end:
            self._interpolant, self._most_outputs = None, self._most_outputs * (1 + 1 / _OUTPUT_BACKOFF)
        return True

    def _step_over_outputs(self, start: float, end: float) -> Interpolant | None:
        """Take a step that spans enough outputs to be worth retracing, if the errors allow one."""
        controller, times = self._controller, self._times
        first = bisect.bisect_left(times, start)
        while self._looks_ahead and controller.proposal > end - start:
            reach = start + controller.rung(min(controller.proposal, self._longest_step(end)))
            outputs = int(min(bisect.bisect_right(times, reach) - 1 - first, self._most_outputs))
            if outputs < FEWEST_OUTPUTS:
                break
            spanned, before = times[first : first + outputs + 1], self.stepper.state.copy()
            if controller.step_to(start, spanned[-1]).accepted:
                return Interpolant(self.stepper, self._tolerance, before, spanned)
        return None

    def _cross_by_steps(self, start: float, end: float, advance: Advance) -> float | None:
        controller, before = self._controller, self.stepper.state.copy()
        blown = self._steps(start, end, advance, may_forecast=True)
        # If errors were measured against a size that never came, try again with less than what did, and then with none.
        for share in 1 / _RISE, 0:
            if not controller.forecast.any():
                break
            controller.forecast = np.minimum(controller.forecast, share * controller.sizes)
            controller.restart(before)
            blown = self._steps(start, end, advance, may_forecast=False)
        return blown

    def _steps(self, start: float, end: float, advance: Advance, may_forecast: bool) -> float | None:
        """Step to `end`. Returns the time of any blow-up."""
        controller, longest, last = self._controller, self._longest_step(end), self._last_time(end)
        t = start
        while t < end:
            shortest = max(time_rounding(start, t), EPS**2 * (end - start))
            attempt = controller.step_towards(t, end, longest, shortest)
            if attempt.accepted:
                t = attempt.end
                self._show(t, advance)
            elif attempt.was_shortest:
                return attempt.end
            if self._stalls.is_blocked(attempt, t, min(t + self._longest, end), last):
                return attempt.end
            is_held_down = controller.proposal < 2 * attempt.h and attempt.h < _SHORT_STEP * (end - start)
            if may_forecast and is_held_down and (forecast := self._forecast(attempt, t, end)) is not None:
                controller.forecast, may_forecast = forecast, False
        return None

    def _forecast(self, attempt: Attempt, t: float, end: float) -> np.ndarray | None:
        """If a rising component limits the steps, sizes that the rising ones should reach by `end`.

        One that leaves 0 as a high power of t, or on the tail of a pulse, takes a great many steps to follow to a share
        of its own size, and all of that accuracy is swamped later. Short steps at later times show what N will add.
        """
        stepper, sizes = self.stepper, self._controller.sizes
        rising = sizes >= _RISE * self._earlier_sizes
        if not (attempt.estimate and rising.flat[self._tolerance.scaled_errors(attempt.estimate).argmax()]):
            return None
        before, h = stepper.state.copy(), min(_SHORT_STEP * (end - t), self._longest)
        found = np.zeros(sizes.shape)
        for later in np.linspace(end, t, _SAMPLES_PER_RUN // 2, endpoint=False).tolist():
            if stepper.step(h, later - h, later):
                found = np.fmax(found, stepper.sizes(stepper.state))
            stepper.restart(before)
        return np.where(rising & (found > _RISE * sizes) & (found < math.inf), found / 2, 0)

    def _show(self, t: float, advance: Advance) -> None:
        if not self._times:
            advance(1)
        elif (shown := int(_PROGRESS * ((t - self._origin) / (self._times[-1] - self._origin)))) > self._shown:
            advance(shown - self._shown)
            self._shown = shown
