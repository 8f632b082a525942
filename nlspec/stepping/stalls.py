"""Tells a run that will never end from one that is only long."""

import math

from .doubling import preview
from .stepper import Stepper
from .tolerance import Tolerance

# The watch looks once in so many steps, and judges once in so many looks.
_STEPS_PER_LOOK, _LOOKS = 32, 16
# A look tries a step this much longer. Its error grows by 8⁵ if N is smooth, and by about 8 if N is noise.
_STRETCH, _NOISE_GROWTH, _NOISY_LOOKS = 8, (0.5, 40), 9
# The steps that may remain, at the present pace. Noise gets fewer, since it takes ever shorter ones.
_MOST_NOISY_STEPS, _MOST_STEPS = 1e6, 1e8
# The steps of a blow-up shrink, and those of a transient grow. A pace is believed once it has held this many times.
_STEADY_VERDICTS = 8


class Watch:
    """Finds out why the steps are short, and raises once the run is hopeless."""

    def __init__(self, stepper: Stepper, tolerance: Tolerance, start: float) -> None:
        self._stepper, self._tolerance, self._since = stepper, tolerance, start
        self._steps = self._noisy_looks = self._steady_verdicts = 0
        self._errors, self._pace = 0.0, math.inf

    def note(self, error: float, h: float, t: float, latest: float, last: float) -> None:
        """Note a step of h that reached t. A look may go up to the time `latest`, and the run goes on to `last`."""
        self._steps, self._errors = self._steps + 1, self._errors + error
        if self._steps % _STEPS_PER_LOOK:
            return
        usual, self._errors = self._errors / _STEPS_PER_LOOK, 0.0
        trial = preview(self._stepper, _STRETCH * h, t, latest) if t + _STRETCH * h <= latest else None
        if trial and _NOISE_GROWTH[0] * usual < self._tolerance.error(trial) < _NOISE_GROWTH[1] * usual:
            self._noisy_looks, self._noisy_trial = self._noisy_looks + 1, trial
        if self._steps == _STEPS_PER_LOOK * _LOOKS:
            self._judge(t, last)

    def _judge(self, t: float, last: float) -> None:
        pace = abs(t - self._since) / self._steps
        self._steady_verdicts = self._steady_verdicts + 1 if 0.8 * self._pace <= pace <= 1.25 * self._pace else 0
        noisy = self._noisy_looks >= _NOISY_LOOKS and not self._tolerance.allow_for_cancellation(self._noisy_trial)
        failure = f"rtol = {self._tolerance.rtol:g} cannot be reached: at t = {t:.6g} it takes steps of {pace:.1e}"
        if noisy and last - t > _MOST_NOISY_STEPS * pace:
            raise RuntimeError(
                f"{failure}, because nonlinear(t, u) or held(t) is noisy or keeps jumping; make it smooth and "
                "precise, pass a larger rtol, or pass dt without rtol to take equal steps"
            )
        if self._steady_verdicts >= _STEADY_VERDICTS and last - t > _MOST_STEPS * pace:
            raise RuntimeError(
                f"{failure}, and would need over {_MOST_STEPS:g} more; if nonlinear(t, u) has a stiff linear part, "
                "move that into linear, which only a grid allows; if it keeps jumping, smooth it; or else pass a "
                "larger rtol or an earlier end"
            )
        self._since, self._pace, self._steps, self._noisy_looks = t, pace, 0, 0
