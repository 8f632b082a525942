"""How much error one step may have, so that a whole run stays within `rtol`."""

import math

import numpy as np

from ..frontend import checks
from ..special.compensated import EPS
from .doubling import Trial
from .stepper import Stepper

# Below these, rounding alone leaves more than 10 rtol in a run of modest length.
_LEAST_RTOL = {"float32": 1e-7, "float64": 1e-13}
# Two ways to the same state differ by this much of it, from the rounding of the state alone.
_ROUNDING = 16 * EPS
# The n-th step gets rtol/2 · _EARLY/(_EARLY + n). The sum grows only as log n, so a run's length need not be known.
_EARLY = 64
# In eps of the largest value so far, the most that is put down to cancellation in N.
_CANCELLATION = 64


class Tolerance:
    """Measures each component, of each member of a batch, against its own size at that time.

    Attributes
    ----------
    sizes : those of the present state.
    expected : sizes that components are expected to reach, and are measured against until they do; otherwise 0.
    """

    def __init__(self, stepper: Stepper, rtol: float) -> None:
        precision = np.finfo(stepper.initial_fields.dtype)
        least = _LEAST_RTOL[precision.dtype.name]
        allowed = f"from {least:g} to below 1 for a u0 of {stepper.initial_fields.dtype}"
        self.rtol = checks.checked_number("rtol", rtol, allowed, lambda x: least <= x < 1)
        self._stepper, self._eps, self._spent = stepper, float(precision.eps), 0.0
        self._set_allowance()
        self.sizes = stepper.sizes(stepper.state)
        self.expected = np.zeros(self.sizes.shape)
        self._peak = float(self.sizes.max(initial=0))
        # Subnormal numbers have too few digits for any relative accuracy.
        self._floor = np.full(self.sizes.shape, float(precision.tiny))

    def _set_allowance(self) -> None:
        self._stepper.tolerance = max(self.rtol / 2 * _EARLY / (_EARLY + self._spent), _ROUNDING, self._eps / 4)

    def errors(self, trial: Trial) -> np.ndarray:
        """Each difference over what it may be."""
        # The earlier size counts too, since a field may pass through 0.
        sizes = np.maximum(np.maximum(trial.sizes, self.sizes / 4), self.expected)
        allowed = np.maximum(self._stepper.tolerance * sizes, self._floor)
        if self._stepper.top_frequency:
            allowed[1] = np.maximum(allowed[1], _ROUNDING * self._stepper.top_frequency * trial.sizes[0])
        return trial.difference / allowed

    def error(self, trial: Trial | None) -> float:
        """The worst of `errors`. A step stands if it is at most 1."""
        return float(self.errors(trial).max(initial=0)) if trial else math.inf

    def spend(self, trial: Trial, error: float) -> None:
        """Note a step that was taken. One that used little of its allowance counts for little."""
        self.sizes, self._spent = trial.sizes, self._spent + min(4 * error, 1)
        self._peak = max(self._peak, float(trial.sizes.max(initial=0)))
        self.expected[trial.sizes >= self.expected] = 0
        self._set_allowance()

    def allow_for_cancellation(self, trial: Trial) -> bool:
        """Stop asking for digits that rounding has taken, from the components whose errors in the trial are noise.

        With N = 1 - exp(u), say, the noise stays at eps while u decays. False if there is no such component.
        """
        rounding, errors = _CANCELLATION * self._eps * self._peak, self.errors(trial)
        noisy = (errors >= errors.max() / 8) & (trial.difference <= rounding) & (self._floor < rounding / 2)
        self._floor[noisy] = rounding
        return bool(noisy.any())
