"""The error of a step, by taking it twice: whole, and in two halves.

The difference is 15 times the error of the halves, so it both measures the step and corrects it to fifth order. Unlike
a cheaper estimate from the same stages, it sees a forcing that depends on t alone, and a jump anywhere in the step.
"""

import math
from typing import NamedTuple

import numpy as np

from .stepper import Stepper


class Trial(NamedTuple):
    """How far the two ways differ, and how large the result is. Both are laid out as by `Stepper.sizes`."""

    difference: np.ndarray
    sizes: np.ndarray


def doubled_step(stepper: Stepper, before: np.ndarray, h: float, t: float, end: float) -> Trial | None:
    """Take the stepper from its state, of which `before` is a copy, by h to the time `end`. None on a blow-up."""
    stepper.plan(h)
    middle, first = t + (end - t) / 2, stepper.begin(t)
    if not stepper.step(h, t, end, first):
        return None
    whole = stepper.state.copy()
    stepper.restart(before)
    if not (stepper.step(h / 2, t, middle, first) and stepper.step(h / 2, middle, end, stepper.begin(middle))):
        return None
    change = np.subtract(stepper.state, whole, out=whole)
    difference = stepper.sizes(change)
    change *= 1 / 15
    stepper.restart(np.add(stepper.state, change, out=change))
    sizes = stepper.sizes(stepper.state)
    return Trial(difference, sizes) if math.isfinite((difference + sizes).max(initial=0)) else None


def preview(stepper: Stepper, h: float, t: float, latest: float) -> Trial | None:
    """A doubled step that leaves the state as it was, and calls N at no time after `latest`."""
    before = stepper.state.copy()
    trial = doubled_step(stepper, before, h, t, min(t + h, latest))
    stepper.restart(before)
    return trial
