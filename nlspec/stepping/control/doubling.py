"""The error of a step, by Richardson's extrapolation: it is taken whole, and again in two parts.

Unlike a cheaper estimate from the same stages, this sees a forcing that depends on t alone, and a jump anywhere in the
step. The parts are in the golden ratio. With halves, N would be sampled at equal intervals, and a source of that period
would look constant.
"""

import math
from typing import NamedTuple

import numpy as np

from ..methods.stepper import Stepper

GOLDEN = (math.sqrt(5) - 1) / 2  # GOLDEN + GOLDEN² = 1
WIDEST_SAMPLING = GOLDEN / 2  # the longest share of a step without a call of N

# A step's error goes as its fifth power, so the two parts have this share of the whole step's error.
_REMAINING_ERROR = GOLDEN**5 + GOLDEN**10
CORRECTION = _REMAINING_ERROR / (1 - _REMAINING_ERROR)


class Estimate(NamedTuple):
    """The error of a state, and its size. Both are laid out as by `Stepper.sizes`."""

    errors: np.ndarray
    sizes: np.ndarray


def doubled_step(stepper: Stepper, before: np.ndarray, h: float, t: float, end: float, rtol: float) -> Estimate | None:
    """Take the stepper from its state, of which `before` is a copy, by h to the time `end`. None on a blow-up.

    The estimate is that of the whole step, while the state is corrected to fifth order. `rtol` is the error that
    the step may have, which tells a method how precisely to solve.
    """
    stepper.plan(h, rtol)
    first = stepper.begin(t)
    if not stepper.step(h, t, end, first):
        return None
    whole, overshoot = stepper.state.copy(), stepper.overshoot
    stepper.restart(before)
    split = t + GOLDEN * (end - t)
    if not stepper.step(GOLDEN * h, t, split, first):
        return None
    if not stepper.step(GOLDEN**2 * h, split, end, stepper.begin(split)):
        return None
    change = np.subtract(stepper.state, whole, out=whole)
    errors = stepper.sizes(change)
    if overshoot is not None:
        # Agreement proves nothing if both parts stood still too. The error is then up to the shorter one's overshoot.
        errors = np.maximum(errors, GOLDEN**2 * stepper.sizes(overshoot))
    change *= CORRECTION
    stepper.restart(np.add(stepper.state, change, out=change))
    sizes = stepper.sizes(stepper.state)
    return Estimate(errors, sizes) if math.isfinite((errors + sizes).max(initial=0)) else None
