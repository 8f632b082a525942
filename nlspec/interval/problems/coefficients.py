"""Brings the user's factor · L + added - shift to the form L - shift on the unit length, which the problems take."""

import math

import numpy as np

from ...operators.arithmetic import Affine
from ...operators.singular import SingularError, zero_to_rounding
from ..approximation import data
from ..approximation.budget import MOST_RESONANCE
from ..approximation.data import Data, Function
from ..approximation.series import ZERO, Series
from .setting import Setting

_FEATURE = 0.1  # a shift is small if it is less than what L makes of a feature of this size


class Coefficients:
    def __init__(self, affine: Affine, setting: Setting) -> None:
        self.affine = affine
        self.kernel, self.frame, self.budget = setting.kernel, setting.frame, setting.budget

    def added_less(self, shift: Data = 0, floor: float = math.inf) -> Series:
        """What arithmetic has added, less a shift. Errors count against `floor`, where that is less than their size."""
        number = float(self.affine.added)
        total = Series.constant(number).plus(self._read("shift", shift, floor).times(-1))
        if zero_to_rounding(np.array(total.size), np.array(number)):
            total = ZERO
        for coefficient, function in self.affine.functions.terms:
            if coefficient:
                series = self._read("the added function", function, floor / abs(coefficient))
                total = total.plus(series.times(coefficient))
        return total

    def shift(self, given: Data = 0) -> Series:
        """The s for which the operator less the given shift is a multiple of L - s."""
        # Where the shift is small its error competes with L, however large it is elsewhere, so L sets the scale.
        small = abs(self.affine.factor) * self.kernel.stiffness(_FEATURE) / self.frame.length**2
        total = self.added_less(given, small)
        return self.scaled("shift", total.times(-1)) if total.terms.any() else ZERO

    def real_shift(self, purpose: str) -> Series:
        shift = self.shift()
        if shift.terms.imag.any():
            raise ValueError(f"the function added to an Interval must be real to {purpose}; only solve takes others")
        return Series(shift.edges, shift.terms.real)

    def source(self, f: Data, shift: Series) -> Series:
        """f in the user's units.

        u is about f over the shift. So where the shift is small, f needs more digits, by the shift's contrast.
        """
        small = self.kernel.stiffness(_FEATURE)
        contrast = (small + shift.size) / (small + shift.sizes.min())
        return data.inside("f", f, self.frame, self.budget, contrast=contrast)

    def scaled(self, name: str, rate: Series) -> Series:
        """Data that are measured against the operator, as they are for L alone on the unit length."""
        scaled = rate.times(self.frame.length**2 / self.affine.factor)
        if not np.isfinite(scaled.terms).all():
            raise ValueError(f"{name} times the squared length must be within the range of doubles; rescale it")
        return scaled

    def quotient(self, f: Data, shift: Data) -> Series:
        """The solve where the factor is 0, so that the operator only multiplies."""
        divisor = self.added_less(shift)
        values = divisor.at_nodes
        changes_sign = np.isrealobj(values) and values.min() < 0 < values.max()
        if changes_sign or np.abs(values).min() <= divisor.size / MOST_RESONANCE:
            place = self.frame.shown(divisor.nodes.flat[np.abs(values).argmin()], 3)
            raise SingularError(
                f"the operator has the factor 0, and what is added to it, less the shift, is 0 at x = {place} or "
                "changes sign; move the shift"
            )
        return self._combined("f", np.divide, self._read("f", f), divisor)

    def grown(self, start: Series, t: float) -> Series:
        """The evolution where the factor is 0."""
        return self._combined("u", lambda u, rate: u * np.exp(t * rate), start, self.added_less())

    def _read(self, name: str, given: Data, floor: float = math.inf) -> Series:
        return data.inside(name, given, self.frame, self.budget, floor)

    def _combined(self, name: str, operation: Function, first: Series, second: Series) -> Series:
        """An operation on two series, point by point."""
        one, other = self.frame.bpoly(first), self.frame.bpoly(second)
        return self._read(name, lambda x: operation(one(x), other(x)))
