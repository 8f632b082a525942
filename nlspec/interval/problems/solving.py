"""The steady problem (L - shift) u = f."""

import math

import numpy as np

from ...operators.singular import SingularError
from ...special.compensated import EPS
from ..adaptivity.refinement import MeshSolution
from ..adaptivity.ripples import Cause
from ..approximation.budget import MOST_RESONANCE
from ..approximation.series import ORDERS, TINY, Series
from ..elements.collar import Collar
from ..elements.galerkin import GalerkinSystem
from ..elements.linear_algebra import Factors
from ..elements.mesh import Mesh
from .setting import DATA_CURE, Setting

_INVERSE_ITERATIONS = 4  # enough to find an eigenvalue that is far nearer than all the others


def solve(setting: Setting, f: Series, collar: Collar | None, shift: Series) -> Series:
    """On an insulated interval without a shift, the means of f and of u are dropped."""

    def solve_on(mesh: Mesh) -> MeshSolution:
        system = GalerkinSystem(setting.kernel, mesh, collar, shift)
        factors = Factors(system.matrix[system.free, system.free])
        _refuse_resonance(setting, system, factors)
        lift, load = system.lift_and_load(_without_mean(f) if system.is_floating else f)
        unknowns = np.zeros(len(load), np.result_type(system.matrix, load))
        unknowns[system.free] = factors.solve(load[system.free])
        u = Series(mesh.edges, lift.terms + system.space.terms(unknowns))
        if system.is_floating:
            u = _without_mean(u)
        elif setting.insulated:
            # L takes a constant to 0, so the shift alone decides the mean of u. The first unknown is the constant.
            response_to_a_mean = abs(factors.solve(np.eye(1, len(load))[0])[0])
            if EPS * f.size * response_to_a_mean > setting.budget.rtol * u.size:
                raise SingularError(
                    "shift must be far enough from 0 to fix the mean of u, which the rounding of f would decide; "
                    "for the solution of zero mean, pass shift=0 and project=True, and add nothing to the operator"
                )
        return setting.checked_solution(u, max(u.size, lift.size), system, Cause(f, setting.fine_responses(system)))

    makes_waves = shift.least < -setting.typical_rate
    cure = f"make the shift less negative, so that u swings less, or {DATA_CURE}" if makes_waves else DATA_CURE
    return setting.resolved(solve_on, f, collar, shift, cure)


def _without_mean(u: Series) -> Series:
    return Series(u.edges, u.terms - u.mean * (ORDERS == 0))


def _refuse_resonance(setting: Setting, system: GalerkinSystem, factors: Factors) -> None:
    """Refuse a mode in which a negative shift, or a negative part of the kernel, cancels the rest of the operator.

    What cancels still leaves its rounding, and the solve magnifies that by its size over what remains.
    """
    is_signed = setting.kernel.is_signed
    if not is_signed and system.shift.least >= 0:
        return
    cancelling = np.abs(system.shift.on(system.space.mesh.edges).terms[:, :1]) + is_signed * setting.typical_rate
    gain = _largest_gain(system, factors, cancelling)
    if gain < MOST_RESONANCE:
        return
    limit, nearness = f"{1 / MOST_RESONANCE:g}", f"{1 / gain if gain > 0 else 0:.1g}"
    if not system.shift.terms.any():
        raise SingularError(
            f"kernel must not have parts that cancel to a relative {limit} in any mode, or rounding would decide the "
            f"solution, but they cancel to {nearness}; change their sizes, or pass a shift"
        )
    raise SingularError(
        f"shift must differ from every eigenvalue by a relative {limit} or more, counting what was added to the "
        f"operator, or rounding would decide the solution, but one lies within {nearness}; move the shift away from it "
        "(`modes` lists them)"
    )


def _largest_gain(system: GalerkinSystem, factors: Factors, sizes: np.ndarray) -> float:
    """By inverse iteration, the most that a solve magnifies a function times these sizes, one for each piece."""
    largest = sizes.max()
    weighted = system.space.weighted(sizes / largest * (ORDERS == 0))[0][system.free, system.free]
    vector = np.cos(np.arange(weighted.shape[0]))
    for _ in range(_INVERSE_ITERATIONS):
        vector = factors.solve(weighted @ vector * largest)
        gain = math.sqrt(abs(np.vdot(vector, weighted @ vector)))
        vector /= max(gain, TINY)
    return gain
