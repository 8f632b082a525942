"""Tells a run that will never end from one that is only long."""

import math

from .controller import Attempt, Controller
from .doubling import GOLDEN, Estimate
from .tolerance import Tolerance

# Once in so many attempts, a longer step is previewed. So many previews make a window, which ends in a verdict.
_ATTEMPTS_PER_PREVIEW, _PREVIEWS = 32, 16
# That step is 7 times as long. Its error grows by 7⁵ if N is smooth, and by less than 40 if N is rough.
_STRETCH, _NOISE_GROWTH = GOLDEN**-4, 40
# The steps that may remain at the present rate. A rough N gets fewer, since it takes ever shorter ones.
_MOST_ROUGH_STEPS, _MOST_STEPS = 1e6, 1e8
# The steps of a blow-up shrink, and those of a transient grow. They are believed once they have held this many times.
_STEADY_VERDICTS = 8
# A few kinks spoil some previews for a while, and the run gets past them. A rough N spoils most, this often in a row.
_ROUGH_VERDICTS = 3
_ADVISED_STEPS = 200  # what the advised atol aims at; the controller's margins make it ten times as many

_ROUGH_AT_ZERO = (
    "because the solution has become small, where nonlinear(t, u) is not smooth or keeps jumping; pass an absolute "
    "tolerance, such as atol={atol:.0e}, or smooth the term"
)
_NOISY = (
    "because nonlinear(t, u) or held(t) is noisy or keeps jumping; make it smooth and precise, or pass a larger rtol. "
    "For random forcing, draw the numbers in noise(t, u) instead, and pass dt without rtol"
)
_STIFF = (
    f"and would need over {_MOST_STEPS:g} more; if nonlinear(t, u) has a stiff linear part, move that into linear; "
    "if it keeps jumping, smooth it; or else pass a larger rtol or an earlier end"
)


class StallDetector:
    """Finds out why the steps are short, and ends a run that is hopeless."""

    def __init__(self, controller: Controller, tolerance: Tolerance, start: float) -> None:
        self._controller, self._tolerance = controller, tolerance
        self._mean_step, self._steady_verdicts, self._rough_verdicts = math.inf, 0, 0
        self._begin_window(start)

    def _begin_window(self, t: float) -> None:
        self._since, self._attempts, self._not_finite = t, 0, 0
        self._sizes = self._controller.sizes
        self._norms: list[float] = []  # of the accepted steps since the last preview
        self._noisy_previews: list[Estimate] = []

    def is_blocked(self, attempt: Attempt, t: float, latest: float, last: float) -> bool:
        """Note an attempt, after which the time is t. True if the run cannot get past NaNs; other causes raise.

        A preview may go up to the time `latest`, and the run goes on to `last`.
        """
        self._attempts += 1
        self._not_finite += attempt.estimate is None
        if attempt.accepted:
            self._norms.append(attempt.norm)
        if self._attempts % _ATTEMPTS_PER_PREVIEW == 0:
            self._preview(_STRETCH * attempt.h, t, latest)
        if self._attempts < _ATTEMPTS_PER_PREVIEW * _PREVIEWS:
            return False
        blocked = self._judge(attempt, t, last)
        self._begin_window(t)
        return blocked

    def _preview(self, h: float, t: float, latest: float) -> None:
        norms, self._norms = self._norms, []
        if not norms or t + h > latest or not (estimate := self._controller.preview(h, t)):
            return
        usual = sum(norms) / len(norms)
        if self._tolerance.norm(estimate) < _NOISE_GROWTH * usual:
            self._noisy_previews.append(estimate)

    def _advised_atol(self, step: float, remaining: float) -> float:
        """One with which the run would end soon. At worst, a rough N's error grows as the step does."""
        growth = remaining / _ADVISED_STEPS / (_STRETCH * step) if step else math.inf
        return self._tolerance.advised_atol(self._noisy_previews[-1], growth)

    def _is_dying(self, attempt: Attempt) -> bool:
        """Whether the component that limits the steps has halved in this window. It then underflows in good time."""
        if attempt.estimate is None:
            return False
        worst = self._tolerance.scaled_errors(attempt.estimate).argmax()
        return bool(self._controller.sizes.flat[worst] < self._sizes.flat[worst] / 2)

    def _judge(self, attempt: Attempt, t: float, last: float) -> bool:
        step = abs(t - self._since) / self._attempts
        is_steady = 0.8 * self._mean_step <= step <= 1.25 * self._mean_step and not self._is_dying(attempt)
        self._mean_step, self._steady_verdicts = step, self._steady_verdicts + 1 if is_steady else 0
        noisy_share = len(self._noisy_previews) / _PREVIEWS
        self._rough_verdicts = self._rough_verdicts + 1 if noisy_share > 3 / 4 else 0
        is_noisy = noisy_share > 1 / 4
        if is_noisy and self._tolerance.allow_for_cancellation(self._noisy_previews[-1]):
            self._rough_verdicts = 0
            return False
        if last - t <= _MOST_ROUGH_STEPS * step:
            return False
        if self._not_finite > _PREVIEWS:  # NaNs, not errors, keep the steps short
            return True
        is_hopeless = self._steady_verdicts >= _STEADY_VERDICTS and last - t > _MOST_STEPS * step
        if not is_hopeless and self._rough_verdicts < _ROUGH_VERDICTS:
            return False
        atol = self._advised_atol(step, last - t) if is_noisy else 0.0
        if atol and self._tolerance.atol.all() and not is_hopeless:
            return False  # the steps will lengthen once the component falls below its atol
        cause = _ROUGH_AT_ZERO.format(atol=atol) if atol else _NOISY if is_noisy else _STIFF
        raise RuntimeError(
            f"rtol = {self._tolerance.rtol:g} cannot be reached: at t = {t:.6g} it takes steps of {step:.1e}, {cause}"
        )
