"""How much error one step may have, so that a whole run stays within `rtol` and `atol`."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...frontend import checks
from ...special.compensated import EPS
from ..methods.stepper import Stepper
from .doubling import Estimate

# Below these, rounding alone leaves more than 10 rtol in a run of modest length.
_LEAST_RTOL = {"float32": 1e-7, "float64": 1e-13}
# Two ways to the same state differ by this much of it, from the rounding of the state alone.
_ROUNDING = 16 * EPS
# The n-th step gets ½ · _EARLY/(_EARLY + n) of the tolerance. The sum grows only as log n, so a run's length need not
# be known.
_EARLY = 64
# In eps of the largest value so far, the most that is put down to cancellation in N.
_CANCELLATION = 64
# A component has dwindled below this share of its own peak. Its errors then die with it, so its atol does not shrink.
_DWINDLED = 0.01


def checked_atol(atol: ArrayLike, components: int) -> np.ndarray:
    values = checks.checked_array("atol", atol, "finite and at least 0", lambda x: (x >= 0) & (x < math.inf))
    if values.shape not in ((), (components,)):
        allowed = f"a number, or {components}: one for each component" if components > 1 else "a single number"
        raise ValueError(f"atol must be {allowed}, got {checks.shown(atol)}")
    return np.broadcast_to(values, components)


class Tolerance:
    """Measures the error of each component, of each member of a batch, against atol + rtol · size.

    Attributes
    ----------
    atol : laid out as a row of `Stepper.sizes`.
    """

    def __init__(self, stepper: Stepper, rtol: float, atol: np.ndarray) -> None:
        precision = np.finfo(stepper.initial_fields.dtype)
        least = _LEAST_RTOL[precision.dtype.name]
        allowed = f"from {least:g} to below 1 for a u0 of {stepper.initial_fields.dtype}"
        self.rtol = checks.checked_number("rtol", rtol, allowed, lambda x: least <= x < 1)
        sizes = stepper.sizes(stepper.state)
        self.atol = np.resize(atol, sizes.shape[1])
        self._eps, self._top_frequency = float(precision.eps), stepper.top_frequency
        self._fastest_decay = stepper.fastest_decay
        self._steps, self._peaks = 0, sizes
        # Subnormal numbers have too few digits for any relative accuracy.
        self._floor = np.full(sizes.shape, float(precision.tiny))

    @property
    def _share(self) -> float:
        return _EARLY / (_EARLY + self._steps) / 2

    @property
    def step_rtol(self) -> float:
        """The relative error that the next step may have."""
        return max(self._share * self.rtol, _ROUNDING, self._eps / 4)

    def reference_sizes(self, sizes: np.ndarray, earlier: np.ndarray, h: float) -> np.ndarray:
        """What the errors of a step of h are relative to, given the sizes at its end and at its start.

        A field may be passing through 0 at the end, so a quarter of the earlier size counts too. But a field that
        decays must keep its digits, so that quarter is only of what the linear part is sure to leave.
        """
        return np.maximum(sizes, earlier * math.exp(-h * self._fastest_decay) / 4)

    def scaled_errors(self, estimate: Estimate) -> np.ndarray:
        """Each error over what it may be."""
        errors, sizes = estimate
        absolute = self.atol * np.where(sizes < _DWINDLED * self._peaks, 1 / 2, self._share)
        allowed = np.maximum(absolute + self.step_rtol * sizes, self._floor)
        if self._top_frequency:  # rounding in u turns into this much in v
            allowed[1] = np.maximum(allowed[1], _ROUNDING * self._top_frequency * sizes[0])
        return errors / allowed

    def norm(self, estimate: Estimate | None) -> float:
        """The worst of `scaled_errors`. A step stands if it is at most 1."""
        return float(self.scaled_errors(estimate).max(initial=0)) if estimate else math.inf

    def count_step(self, sizes: np.ndarray) -> None:
        """Note an accepted step."""
        self._steps += 1
        self._peaks = np.maximum(self._peaks, sizes)

    def advised_atol(self, estimate: Estimate, growth: float) -> float:
        """An atol that lets the worst error grow by this factor, or 0 if that component has not dwindled enough."""
        worst = self.scaled_errors(estimate).argmax()
        peak = self._peaks.flat[worst]
        atol = max(self.rtol * peak, growth * estimate.errors.flat[worst])
        return float(atol) if max(atol, estimate.sizes.flat[worst]) < _DWINDLED * peak else 0.0

    def allow_for_cancellation(self, noise: Estimate) -> bool:
        """Stop asking for digits that rounding has taken, from the components whose errors are this noise.

        With N = 1 - exp(u), say, the noise stays at eps while u decays. False if there is no such component.
        """
        rounding, scaled = _CANCELLATION * self._eps * self._peaks.max(), self.scaled_errors(noise)
        limits_the_step = scaled >= scaled.max() / 8
        cancelled = limits_the_step & (noise.errors <= rounding) & (self._floor < rounding / 2)
        self._floor[cancelled] = rounding
        return bool(cancelled.any())
