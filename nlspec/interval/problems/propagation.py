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
        time = min(t, _EXTINCT / abs(rate)) if rate else t  # by then the transient has died, or overflowed
        decay = np.exp(-rate * time)

        # u is a part that stays, a transient that evolves freely, and the response to any load that is left.
        staying, load = system.lift_and_load(ZERO)
        if system.is_floating:
            staying = Series.constant(start.mean, mesh.edges)
        elif load.any() and rate * time >= 1:  # otherwise the steady state may be huge, or not exist
            staying = Series(mesh.edges, staying.terms + system.space.terms(Factors(system.matrix).solve(load)))
            load = np.zeros_like(load)
        transient = Series(mesh.edges, start.on(mesh.edges).terms - staying.terms)
        u = Series(mesh.edges, staying.terms + _evolved(system, transient, load, rate, time))

        # Rounding puts a little of the slowest mode into any start, and that may outlast or outgrow the true u.
        size = max(u.size, staying.size)
        slowest_mode = decay * (transient.widths @ transient.sizes)  # the most that it could be
        if decay <= 1:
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
        return setting.checked_solution(u, size, system, Cause(start, decay * np.exp(-time * faster)))

    return setting.resolved(solve_on, start, collar, shift, DATA_CURE)


def _slowest_rate(setting: Setting, system: GalerkinSystem) -> float:
    """It is only taken out as a factor, so where a constant shift cannot cancel it, a coarse mesh's value serves."""
    shift = system.shift
    if not setting.kernel.is_signed and shift.is_constant:
        if setting.insulated and shift.least:
            return shift.least
        if shift.least >= 0:
            return shift.least + setting.slowest_unshifted_rate
    # Otherwise the mode may be too fine for a coarse mesh, or the shift may cancel the first digits of its rate.
    return setting.lowest_modes(system, 1)[0][0]


def _evolved(system: GalerkinSystem, start: Series, load: np.ndarray, rate: float, time: float) -> np.ndarray:
    """The terms that `start` and a steady load lead to, by solves with 1 + time (shift - L - rate)/POLE."""
    stiffness, mass = system.pencil()
    shifted = stiffness * (time / POLE)
    shifted += mass * (1 - rate * time / POLE)
    factors = Factors(shifted)

    def shifted_inverse(vector: np.ndarray) -> np.ndarray:
        return factors.solve(mass @ vector)

    def gain_over_z(c: Any) -> Any:
        """A mode with the eigenvalue λ builds up (exp(t λ) - 1) / (t λ) times its share of t · load."""
        z = (c + 1) / 2  # the eigenvalue of the shifted inverse
        exponent = POLE * (1 - 1 / z) - rate * time
        return np.where(exponent == 0, 1, np.expm1(exponent) / exponent) / z

    first = factors.solve(system.space.load(start.terms)[system.free])
    vector = np.exp(-rate * time) * exponential_by_solves(shifted_inverse, first)
    if load.any():
        gains = chebyshev.chebinterpolate(gain_over_z, len(series_terms()))
        vector = vector + chebyshev_sum(gains, lambda v: 2 * shifted_inverse(v) - v, factors.solve(load) * time)
    return system.terms_from_pencil(vector)
