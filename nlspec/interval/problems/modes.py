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
    """The mesh cannot hold a wave of this wavenumber, so a mode may have been skipped."""

    def __init__(self, wavenumber: float) -> None:
        self.wavenumber = wavenumber


def slowest_modes(
    setting: Setting, count: int, shift: Series, by_size: bool, eigenvalue: Callable[[float], float]
) -> tuple[np.ndarray, list[Series]]:
    """The lowest rates in order, or those nearest 0 if `by_size`, and their orthonormal functions.

    `eigenvalue` turns a rate into the user's eigenvalue, for messages.
    """
    search = _ModeSearch(setting, count, shift, by_size, eigenvalue)
    wavenumber = math.pi * (count + 1)
    while True:
        try:
            functions = search.resolve(wavenumber)
            return search.rates, [u.times(_sign_at_right(u)) for u in functions]
        except _CoarseMeshError as error:
            wavenumber = min(error.wavenumber, 2 * MOST_UNKNOWNS)  # no mesh holds more, so refinement will refuse


class _ModeSearch:
    def __init__(
        self, setting: Setting, count: int, shift: Series, by_size: bool, eigenvalue: Callable[[float], float]
    ) -> None:
        self._eigenvalue = eigenvalue
        self._setting = setting
        self._count = count
        self._shift = shift
        self._by_size = by_size
        self._collar = setting.zero_collar(setting.budget)
        self._edge, self._mass = _continuum(setting, shift, by_size)
        self._wavenumber = 0.0
        self.rates = np.zeros(count)

    def resolve(self, wavenumber: float) -> list[Series]:
        """The functions, from a first mesh for waves up to this wavenumber."""
        setting, self._wavenumber = self._setting, wavenumber
        if self._count == 1 and setting.insulated and not self._shift.terms.any() and self._has_constant_first:
            return [Series.constant(1.0)]

        widest = _RADIANS_PER_DIGIT * setting.budget.digits / wavenumber
        mesh = first_mesh(setting.kernel, setting.budget, self._collar, self._shift, widest=widest)
        subject = f"the first {self._count} modes" if self._count > 1 else "the first mode"
        cure = "ask for fewer" if self._count > 1 else "use a Body, or a shorter interval"
        if wavenumber > 2 * math.pi * (self._count + 1):
            cure = "use a shorter interval, since the kernel favours very fine ones"
        return refine(self._solve_on, mesh, setting.kernel, setting.frame, self._collar, subject, cure)

    @property
    def _has_constant_first(self) -> bool:
        return self._by_size or not self._setting.kernel.is_signed

    def _solve_on(self, mesh: Mesh) -> MeshSolution:
        setting = self._setting
        system = GalerkinSystem(setting.kernel, mesh, self._collar, self._shift)
        rates, terms = setting.lowest_modes(system, self._count, all_negative=self._by_size)
        if system.is_floating:
            rates = np.append(0.0, rates)
            terms = np.concatenate([[Series.constant(1.0, mesh.edges).terms], terms])
        keys = np.abs(rates) if self._by_size else rates
        chosen = keys.argsort(kind="stable")[: self._count]
        self.rates, keys, terms = rates[chosen], keys[chosen], terms[chosen]

        # A mode that the mesh cannot hold is skipped without any error, so the rates of waves must rule that out.
        limit = self._edge - _CLEARANCE * self._mass
        finest = setting.waves.finest_in_a_dip(min(keys[-1], limit) - self._shift.least, self._by_size)
        if finest > 2 * self._wavenumber:
            raise _CoarseMeshError(finest)
        if keys[-1] >= limit:
            raise ValueError(self._too_many(int(np.count_nonzero(keys < limit))))
        for i in np.flatnonzero(self._edge - keys < _NOISY_GAP * self._mass):
            terms[i] = self._iterated(Series(mesh.edges, terms[i]), self.rates[i])
        sizes = np.array([Series(mesh.edges, function).size for function in terms])
        sizes *= 1 + _LEFTOVER_GAP * self._mass / (self._edge - keys)
        # A ripple in the shift is magnified as rounding is, by the inverse of the gap to the continuous spectrum.
        responses = np.maximum(setting.fine_responses(system), 1 / (self._edge - keys[-1]))
        return MeshSolution(terms, sizes, [Cause(self._shift, sizes.max() * responses)])

    def _iterated(self, u: Series, rate: float) -> np.ndarray:
        """Sloan's iterate: the mode's equation solved for u(x), given the integral over its neighbours.

        Near the continuous spectrum a mode is rough with magnified rounding, which that integral averages away.
        """
        whole, first = u, 0
        if self._collar:
            left, right = self._collar.near
            whole, first = Series.joined(left, u, right), len(left.terms)
        z = u.nodes
        pieces = np.repeat(first + np.arange(len(z)), z.shape[1])
        kernel = self._setting.kernel
        pointwise = Pointwise(kernel, whole, np.zeros((2, len(whole.terms))))
        u = pointwise.u.part(first, first + len(z))
        applied = pointwise(z.ravel(), pieces).reshape(z.shape)
        shift = self._shift(z) + (kernel.beyond if self._collar else 0.0)  # the far tail only absorbs
        residual = applied + (rate - shift) * u(z)
        return u.terms + interpolate(residual / (_masses(self._setting, z) + self._shift(z) - rate))

    def _too_many(self, found: int) -> str:
        edge = math.copysign(self._edge, self._setting.kernel.mass) if self._by_size else self._edge
        cause = (
            f"stand clear of the continuous spectrum, which a kernel of finite mass has at {self._eigenvalue(edge):.6g}"
        )
        if not found:
            return f"the operator has no modes that {cause}; use solve or propagate"
        return f"n must be at most {found}, got {self._count}: no more modes {cause}"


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
