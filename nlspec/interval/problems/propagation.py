"""The problem u_t = (L - shift) u, as a Chebyshev series in one shifted inverse.

A mode's rate is its eigenvalue of shift - L. The series, from `operators/exponential.py`, needs rates from 0 up, and
errs by the rounding of the initial values. So the slowest rate is taken out as a factor exp(-rate · t), which also
keeps the digits of a solution that has all but died.
"""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ...operators.exponential import POLE, chebyshev_sum, exponential_by_solves, series_terms
from ..adaptivity.refinement import MeshSolution
from ..adaptivity.ripples import Cause, fine_rates
from ..approximation.budget import ROUNDING
from ..approximation.series import TINY, ZERO, Series
from ..elements.collar import Collar
from ..elements.galerkin import GalerkinSystem
from ..elements.linear_algebra import Factors
from ..elements.mesh import Mesh
from .setting import DATA_CURE, Setting

_EXTINCT = 800.0  # exp(-x) is 0 in doubles from here on
_LEAST_SHARE = 0.01  # errors count against this share of the slowest mode, even if the initial values have less of it


def propagate(setting: Setting, start: Series, t: float, collar: Collar | None, shift: Series) -> Series:
    def solve_on(mesh: Mesh) -> MeshSolution:
        system = GalerkinSystem(setting.kernel, mesh, collar, shift)
        rate = _slowest_rate(setting, system)
        time = min(t, _EXTINCT / abs(rate)) if rate else t

        # u is a part that stays, a part that evolves freely, and the response to any load that is left.
        staying, load = system.lift_and_load(ZERO)
        if system.is_floating:
            staying = Series.constant(start.mean, mesh.edges)
        elif load.any() and rate * time >= 1:  # otherwise the steady state may be huge, or not exist
            staying = Series(mesh.edges, staying.terms + system.space.terms(Factors(system.matrix).solve(load)))
            load = np.zeros_like(load)
        free = Series(mesh.edges, start.on(mesh.edges).terms - staying.terms)
        flow = _Flow(system, rate, time)
        terms = staying.terms + flow.evolved(free)
        if load.any():
            terms = terms + flow.response_to(load)
        u = Series(mesh.edges, terms)

        # Rounding puts a little of the slowest mode into any start, and that may outlast or outgrow the true u.
        size = max(u.size, staying.size)
        slowest_mode = flow.decay * (free.widths @ free.sizes)  # the most that it could be
        if flow.decay <= 1:
            size = max(size, _LEAST_SHARE * slowest_mode)
        # A negative shift may cancel most of the slowest rate, but not its rounding, which acts for all that time.
        cancelled = max(-shift.least, 0)
        settling_time = min(time, 1 / rate) if rate > 0 else time
        magnified = slowest_mode * max(1, cancelled * time) + staying.size * cancelled * settling_time
        gain = magnified / max(size, TINY)
        if setting.budget.rtol < ROUNDING * gain < np.inf:  # an overflow has a message of its own
            raise ValueError(
                f"t must be shorter, since a mode that grows or barely decays would magnify rounding by {gain:.1g} "
                "against u; use a shorter time, or raise rtol"
            )
        # A fine wave fades more quickly than the slowest mode, unless the kernel changes sign.
        faster = (fine_rates(setting.kernel, mesh) + shift.least - rate).clip(min=0) * (not setting.kernel.is_signed)
        return setting.checked_solution(u, size, system, Cause(start, flow.decay * np.exp(-time * faster)))

    return setting.resolved(solve_on, start, collar, shift, DATA_CURE)


def _slowest_rate(setting: Setting, system: GalerkinSystem) -> float:
    shift = system.shift
    if not setting.kernel.is_signed and shift.is_constant:
        if setting.insulated and shift.least:
            return shift.least
        if shift.least >= 0:
            return shift.least + setting.slowest_unshifted_rate
    # Otherwise the mode may be too fine for a coarse mesh, or the shift may cancel the first digits of its rate.
    return setting.lowest_modes(system, 1)[0][0]


class _Flow:
    """Functions of the operator over one time, by solves with 1 + time (shift - L - rate)/POLE."""

    def __init__(self, system: GalerkinSystem, rate: float, time: float) -> None:
        self._system = system
        self._time = time
        self._exponent = -rate * time
        self.decay = np.exp(self._exponent)
        stiffness, mass = system.pencil()
        self._mass = mass
        shifted = stiffness * (time / POLE)
        shifted += mass * (1 + self._exponent / POLE)
        self._factors = Factors(shifted)

    def _shifted_inverse(self, vector: np.ndarray) -> np.ndarray:
        return self._factors.solve(self._mass @ vector)

    def evolved(self, u: Series) -> np.ndarray:
        first = self._factors.solve(self._system.space.load(u.terms)[self._system.free])
        return self.decay * self._system.terms_from_pencil(exponential_by_solves(self._shifted_inverse, first))

    def response_to(self, load: np.ndarray) -> np.ndarray:
        """What a steady load builds up from 0. A mode with the eigenvalue λ gains (exp(t λ) - 1) / λ of its share."""

        def gain_over_z(c: Any) -> Any:
            z = (c + 1) / 2  # the eigenvalue of the shifted inverse
            exponent = POLE * (1 - 1 / z) + self._exponent
            return np.where(exponent == 0, 1, np.expm1(exponent) / exponent) / z

        terms = chebyshev.chebinterpolate(gain_over_z, len(series_terms()))
        first = self._factors.solve(load) * self._time
        response = chebyshev_sum(terms, lambda vector: 2 * self._shifted_inverse(vector) - vector, first)
        return self._system.terms_from_pencil(response)
