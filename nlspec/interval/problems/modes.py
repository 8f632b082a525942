"""The slowest modes of L - shift, as far as they stand clear of a continuous spectrum.

A mode's rate is its eigenvalue of shift - L. If the kernel's mass is finite, a narrow spike at x decays at the mass
that x exchanges with, plus the shift there. Those rates are a continuous spectrum, which a mesh turns into many false
modes. Rounding mixes them into a true mode, in inverse proportion to the gap between the rates.
"""

import math
from collections.abc import Callable

import numpy as np

from ..adaptivity.grading import first_mesh
from ..adaptivity.refinement import MeshSolution, refine
from ..adaptivity.ripples import Cause
from ..approximation.budget import MOST_RESONANCE, MOST_UNKNOWNS
from ..approximation.fitting import interpolate
from ..approximation.series import NARROWEST, Series
from ..elements.collar import Collar
from ..elements.galerkin import GalerkinSystem
from ..elements.mesh import Mesh
from ..integrals.pointwise import Pointwise
from .setting import Setting

_CLEARANCE = 1 / MOST_RESONANCE  # of the mass; closer than this to the continuous spectrum, rounding mixes it in
_NOISY_GAP = 0.1  # of the mass; closer than this, that rounding would take up much of the budget
_LEFTOVER_GAP = 5e-4  # and closer than this, the estimate would take what is left of it for an error of the mesh
_RADIANS_PER_DIGIT = 0.9  # of the finest mode on a piece of the first mesh, whose degree can hold twice as many
_EDGE_SAMPLES = np.linspace(0, 1 - 1e-9, 257)  # on each piece of the shift, short of the next one
_CLEAR_OF_ZERO = 1e-3  # of its largest value, what a mode must reach for its sign to count


class _CoarseMeshError(Exception):
    """The mesh cannot hold a wave of the given wavenumber, so a mode may have been skipped."""


def slowest_modes(
    setting: Setting, count: int, shift: Series, by_size: bool, eigenvalue: Callable[[float], float]
) -> tuple[np.ndarray, list[Series]]:
    """The lowest rates in order, or those nearest 0 if `by_size`, and their orthonormal functions.

    `eigenvalue` turns a rate into the user's eigenvalue, for messages.
    """
    has_constant_first = by_size or not setting.kernel.is_signed
    if count == 1 and setting.insulated and not shift.terms.any() and has_constant_first:
        return np.zeros(1), [Series.constant(1.0)]
    collar = setting.zero_collar(setting.budget)
    edge, mass = _continuum(setting, shift, by_size)
    limit = edge - _CLEARANCE * mass
    wavenumber = math.pi * (count + 1)
    rates = np.empty(count)  # those on the latest mesh

    def solve_on(mesh: Mesh) -> MeshSolution:
        system = GalerkinSystem(setting.kernel, mesh, collar, shift)
        rates[:], terms = _first_modes(setting, system, count, by_size)
        keys = np.abs(rates) if by_size else rates

        # A mode that the mesh cannot hold is skipped without any error, so the rates of waves must rule that out.
        finest = setting.waves.finest_in_a_dip(min(keys[-1], limit) - shift.least, by_size)
        if finest > 2 * wavenumber:
            raise _CoarseMeshError(finest)
        if keys[-1] >= limit:
            signed_edge = math.copysign(edge, setting.kernel.mass) if by_size else edge
            raise ValueError(_too_many(count, int((keys < limit).sum()), eigenvalue(signed_edge)))
        gaps = edge - keys
        for i in np.flatnonzero(gaps < _NOISY_GAP * mass):
            terms[i] = _iterated(setting, Series(mesh.edges, terms[i]), rates[i], collar, shift)
        sizes = np.array([Series(mesh.edges, function).size for function in terms])
        sizes *= 1 + _LEFTOVER_GAP * mass / gaps
        # A ripple in the shift is magnified as rounding is, by the inverse of the gap to the continuous spectrum.
        responses = np.maximum(setting.fine_responses(system), 1 / gaps[-1])
        return MeshSolution(terms, sizes, [Cause(shift, sizes.max() * responses)])

    subject = f"the first {count} modes" if count > 1 else "the first mode"
    cure = "ask for fewer" if count > 1 else "use a Body, or a shorter interval"
    while True:
        widest = _RADIANS_PER_DIGIT * setting.budget.digits / wavenumber
        mesh = first_mesh(setting.kernel, setting.budget, collar, shift, widest=widest)
        try:
            functions = refine(solve_on, mesh, setting.kernel, setting.frame, collar, subject, cure)
            return rates, [u.times(_sign_at_right(u)) for u in functions]
        except _CoarseMeshError as error:
            wavenumber = min(*error.args, 2 * MOST_UNKNOWNS)  # no mesh holds more, so refinement will refuse
            cure = "use a shorter interval, since the kernel favours very fine ones"


def _first_modes(setting: Setting, system: GalerkinSystem, count: int, by_size: bool) -> tuple[np.ndarray, np.ndarray]:
    """Their rates and terms on one mesh. A floating system leaves out the constant, which is put back."""
    rates, terms = setting.lowest_modes(system, count, all_negative=by_size)
    if system.is_floating:
        rates = np.append(0.0, rates)
        terms = np.concatenate([[Series.constant(1.0, system.space.mesh.edges).terms], terms])
    chosen = (np.abs(rates) if by_size else rates).argsort(kind="stable")[:count]
    return rates[chosen], terms[chosen]


def _iterated(setting: Setting, u: Series, rate: float, collar: Collar | None, shift: Series) -> np.ndarray:
    """Sloan's iterate: the mode's equation solved for u(x), given the integral over its neighbours.

    Near the continuous spectrum a mode is rough with magnified rounding, which that integral averages away.
    """
    whole = Series.joined(collar.near[0], u, collar.near[1]) if collar else u
    pointwise = Pointwise(setting.kernel, whole, np.zeros((2, len(whole.terms))))
    z, pieces = u.nodes, whole.piece_at(u.edges[:-1])
    absorption = shift(z) + (setting.kernel.beyond if collar else 0.0)  # the tail past the reach only absorbs
    residual = pointwise(z, pieces) + (rate - absorption) * pointwise.u(z)
    return pointwise.u.terms[pieces] + interpolate(residual / (_masses(setting, z) + shift(z) - rate))


def _too_many(count: int, found: int, edge: float) -> str:
    cause = f"stand clear of the continuous spectrum, which a kernel of finite mass has at {edge:.6g}"
    if not found:
        return f"the operator has no modes that {cause}; use solve or propagate"
    return f"n must be at most {found}, got {count}: no more modes {cause}"


def _continuum(setting: Setting, shift: Series, by_size: bool) -> tuple[float, float]:
    """The first rate of the continuous spectrum, and the size of the mass in it."""
    kernel = setting.kernel
    if not kernel.has_finite_mass:
        return math.inf, 0.0
    kinks = kernel.kinks[kernel.kinks < 1]
    places = shift.edges[:-1, None] + shift.widths[:, None] * _EDGE_SAMPLES
    places = np.concatenate([places.ravel(), kinks, 1 - kinks]).clip(NARROWEST, 1 - NARROWEST)
    masses = _masses(setting, places)
    rates = masses + shift(places)
    if by_size:
        rates = np.abs(rates)
    return rates.min(), abs(masses[rates.argmin()])


def _masses(setting: Setting, z: np.ndarray) -> np.ndarray:
    """The finite mass that each of these points exchanges with."""
    kernel = setting.kernel
    if not setting.insulated:
        return np.full(z.shape, kernel.mass)
    return kernel.mass - kernel.mass_beyond(np.array([z, 1 - z])).mean(axis=0)


def _sign_at_right(u: Series) -> float:
    """The sign of a real function where, coming from the right, it first stands clear of 0."""
    values = u.at_nodes.ravel()
    return np.sign(values[np.abs(values) > _CLEAR_OF_ZERO * np.abs(values).max()][-1])
