"""The three problems. Each is solved on finer meshes until the last terms of every piece are negligible."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ..frontend.imports import imported
from .mesh import Mesh
from .series import ORDERS, TINY, Frame, Series, Sides
from .space import Space, degrees_of
from .weight import Weight

MOST_UNKNOWNS = 6000  # a matrix then takes 290 MB
_MOST_MESHES = 24
_PATIENCE = 5  # the refinements that may pass without progress
_MOST_RESONANCE = 1e4  # the shift over its distance from an eigenvalue; it magnifies that eigenvalue's rounding
_CLEARANCE = 1e-4  # closer than this to the continuous spectrum, rounding mixes it into a mode
_FAR_SHARE = 0.04  # of far held values, the size of a solution whose tolerance their rounding just meets
_MOST_FAR = 3e4  # far held values over the solution; their rounding is then about 1e-10 of it
_BALANCE = 1e-10  # of its largest value, the mean that f may have where none is allowed
_POLE, _STEPS = 28.0, 48  # exp(-x) is a polynomial of this degree in z = 1/(1 + x/_POLE), to rounding for all x ≥ 0
_EXPONENTIAL = chebyshev.chebinterpolate(lambda y: np.exp(_POLE * (y - 1) / (y + 1)) * 2 / (y + 1), _STEPS)  # over z
_EXTINCT = 800.0  # exp(-x) is 0 in doubles from here on
_CURE = "list any jump or kink of the data in breakpoints, or use smoother data, fewer breakpoints or a shorter horizon"


class Problems:
    """Everything here is on (0, 1), where the operator is length² times the user's."""

    def __init__(self, weight: Weight, frame: Frame) -> None:
        self._weight, self._frame = weight, frame

    def _adapt(
        self,
        mesh: Mesh,
        sides: Sides | None,
        attempt: Callable[[Space], tuple[np.ndarray, np.ndarray | float]],
        what: str = "the solution",
        cure: str = _CURE,
        shift: Series | None = None,
    ) -> list[Series]:
        """`attempt` gives the terms of some functions, and the size against which each one's error counts."""
        known = sum(degrees_of(side).sum() for side in sides or ())
        place = f"with {MOST_UNKNOWNS} unknowns"
        history: list[float] = []
        while len(history) < _MOST_MESHES and mesh.degrees.sum() + known <= MOST_UNKNOWNS:
            terms, sizes = attempt(Space(self._weight, mesh, sides, shift))
            scaled = terms / np.reshape(np.maximum(sizes, TINY), (-1, 1, 1))
            excess = mesh.excess(scaled).max(axis=0)
            # What survives several refinements is rounding, which does not add up at a piece's end as a true tail does.
            if not excess.max() > min(1 + len(history), 4):  # an overflow passes too, and `Frame.bpoly` refuses it
                return [Series(mesh.edges, function) for function in terms]
            place = f"near {self._frame.place(mesh.edges[excess.argmax() :][:2].mean())}"
            history.append(excess.max())
            if min(history[:-_PATIENCE], default=np.inf) < min(1e6, 1.5 * min(history[-_PATIENCE:])):
                break
            mesh = mesh.refined(scaled)
        raise ValueError(f"{what} cannot be resolved {place}; {cure}")

    def solve(self, f: Series, sides: Sides | None, shift: Series, project: bool) -> Series:
        """The u with (L - shift) u = f."""
        strength, size = shift.sizes.max(), f.sizes.max()
        floating = not (sides or strength)
        if floating and not project and abs(f.mean) > _BALANCE * size:
            raise ValueError(
                f"f must have zero mean on an insulated interval, got {f.mean / self._frame.length**2:.3g}; "
                "subtract it, pass project=True to drop it, or pass a shift"
            )

        def attempt(space: Space) -> tuple[np.ndarray, float]:
            edges, lift, pull = space.mesh.edges, space.lift, space.pull
            source, matrix = f.on(edges).terms - space.far, space.stiffness
            if floating:
                source[:, 0] -= f.mean
            if strength:
                weighted, extra = space.weighted(sink := shift.on(edges).terms)
                matrix, pull = matrix + weighted.toarray(), pull + extra
            load, free = -pull - space.load(source), slice(int(floating), None)
            solver, unknowns = _solver(matrix[free, free]), np.zeros(len(load), np.result_type(matrix, load))
            unknowns[free] = solver(load[free])
            u = Series(edges, lift + space.terms(unknowns))
            if floating:
                u.terms[:, 0] -= u.mean
            largest = max(u.sizes.max(), np.abs(lift).max())
            if strength:
                self._refuse_resonance(space, solver, np.abs(sink[:, :1]) * (ORDERS == 0))
            if strength and not sides and 2e-16 * size * abs(solver(np.eye(1, len(load))[0])[0]) > 1e-10 * largest:
                raise ValueError(
                    "shift must be far enough from 0 to fix the mean of u, which the rounding of f would decide; "
                    "pass shift=0 and project=True for the solution of zero mean"
                )
            return u.terms[None], self._with_far_rounding(largest, sides, shift.sizes.min())

        # Where a large shift jumps, it acts as a wall.
        thinnest = 1 / math.sqrt(strength + 1) if len(shift.terms) > 1 else 1
        mesh = Mesh.first(self._weight, self._frame, f, shift, thinnest=thinnest)
        return self._adapt(mesh, sides, attempt, cure=f"{_CURE}, or make the shift less negative", shift=shift)[0]

    def _with_far_rounding(self, largest: float, sides: Sides | None, shift: float = 0.0) -> float:
        """Large held values far away may cancel in u, but their rounding does not."""
        far = self._weight.far_pull(sides) / (self._weight.stiffness(1.0) + shift)
        if far > _MOST_FAR * largest:
            raise ValueError(
                f"g must not be {far / largest:.1g} times larger far away than the solution is, or its "
                "rounding would show; shorten the horizon, or subtract a known solution such as a polynomial"
            )
        return max(largest, _FAR_SHARE * far)

    def _refuse_resonance(self, space: Space, solver: Callable[[np.ndarray], np.ndarray], strength: np.ndarray) -> None:
        """Inverse iteration finds the shift's size over its distance from the nearest eigenvalue."""
        largest = strength.max()
        weighted, vector = space.weighted(strength / largest)[0], np.cos(np.arange(len(space.stiffness)))
        for _ in range(4):
            vector = solver(weighted @ vector * largest)
            gain = math.sqrt(abs(np.vdot(vector, weighted @ vector)))
            vector /= max(gain, TINY)
        if not gain < _MOST_RESONANCE:
            raise ValueError(
                f"shift must differ from every eigenvalue by a relative {1 / _MOST_RESONANCE:g} or more, or rounding "
                f"would decide the solution, but one lies within {1 / gain if gain > 0 else 0:.1g}; move the shift "
                "away from it (`modes` lists them)"
            )

    def propagate(self, start: Series, t: float, sides: Sides | None) -> Series:
        """u is its steady state and a part that decays, which is a Chebyshev series in one shifted inverse."""
        rates: list[float] = []

        def attempt(space: Space) -> tuple[np.ndarray, float]:
            edges, steady, pull = space.mesh.edges, space.lift, space.pull - space.load(space.far)
            if pull.any():
                steady = steady - space.terms(_solver(space.stiffness)(pull))
            if not sides:
                steady = steady + start.mean * (ORDERS == 0)
            if not rates or self._weight.signed:
                rates[:] = [_lowest_modes(space, 1, self._weight)[0].min()]
            # The slowest decay is taken out as a factor, so that the rest keeps its digits at any time.
            rate, rest = rates[0], Series(edges, start.on(edges).terms - steady)
            time, free = min(t, _EXTINCT / abs(rate)), slice(int(not sides), None)
            (mass, stiffness), scale = space.pencil(), time / _POLE
            solver = _solver((1 - scale * rate) * mass + scale * stiffness)
            first = solver(space.load(rest.terms)[free])
            unknowns, later = np.zeros((2, len(first)), first.dtype)
            for coefficient in _EXPONENTIAL[:0:-1]:
                unknowns, later = coefficient * first + 4 * solver(mass @ unknowns) - 2 * unknowns - later, unknowns
            unknowns = _EXPONENTIAL[0] * first + 2 * solver(mass @ unknowns) - unknowns - later
            decay = np.exp(-rate * time)
            u = Series(edges, steady + decay * space.terms(space.centred(unknowns)))
            largest = max(u.sizes.max(), np.abs(steady).max(), 0.01 * decay * (rest.widths @ rest.sizes))
            return u.terms[None], self._with_far_rounding(largest, sides)

        return self._adapt(Mesh.first(self._weight, self._frame, start), sides, attempt)[0]

    def modes(self, count: int, sides: Sides | None) -> tuple[np.ndarray, list[Series]]:
        """The eigenvalues of -L nearest 0, without an insulated interval's constant, and their functions."""
        rates, weight, given = np.zeros(count), self._weight, int(not sides)
        edge, wavenumber = _continuum(weight, bool(sides)), math.pi * (count + 1)

        def attempt(space: Space) -> tuple[np.ndarray, np.ndarray]:
            values, vectors = _lowest_modes(space, count, weight)
            nearest = np.abs(values).argsort(kind="stable")[:count]
            rates[:], terms = values[nearest], space.terms(vectors[:, nearest])
            if weight.finest_wave_below(min(abs(rates[-1]), edge * (1 - _CLEARANCE))) > 2 * wavenumber:
                raise _CoarseMeshError
            if (found := np.count_nonzero(np.abs(rates) < edge * (1 - _CLEARANCE)) + given) < count + given:
                raise ValueError(
                    f"n must be at most {found}, got {count + given}: no more modes stand clear of the continuous "
                    f"spectrum, which a kernel of finite mass has at {-edge / self._frame.length**2:.6g}"
                )
            sizes = np.array([Series(space.mesh.edges, function).sizes.max() for function in terms])
            return terms, sizes * (1 + 10 * _CLEARANCE / (1 - np.abs(rates) / edge))

        while True:
            try:
                mesh = Mesh.first(weight, self._frame, widest=min(0.5, 9 / wavenumber))
                return rates, self._adapt(mesh, sides, attempt, f"the first {count + given} modes", "ask for fewer")
            except _CoarseMeshError:
                wavenumber *= 2


class _CoarseMeshError(Exception):
    """A kernel's eigenvalue need not grow with k, and a mode that the mesh cannot hold would be skipped."""


def _solver(matrix: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """One step of refinement gives the narrowest pieces, whose rows are tiny, the same digits as the others."""
    scale = 1 / np.sqrt(np.abs(matrix.diagonal())).clip(min=TINY)
    factor, substitute = imported("scipy.linalg").get_lapack_funcs(("getrf", "getrs"), (matrix,))
    factors, pivots, _ = factor((matrix * scale * scale[:, None]).T, overwrite_a=True)

    def solve(load: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(load) and not np.iscomplexobj(matrix):
            return solve(load.real) + 1j * solve(load.imag)
        first = scale * substitute(factors, pivots, scale * load)[0]
        return first + scale * substitute(factors, pivots, scale * (load - matrix @ first))[0]

    return solve


def _lowest_modes(space: Space, count: int, weight: Weight) -> tuple[np.ndarray, np.ndarray]:
    """At least `count` eigenvalues of -L with their vectors; for a kernel with a negative part, all below 0 too."""
    mass, stiffness = space.pencil()
    size, spare, eigh = len(mass), count + 4, imported("scipy.linalg").eigh
    # The matrices' largest eigenvalues are huge, so the wanted ones are found as the largest of the inverse.
    for shift in weight.stiffness(1.0) * np.append(0, 8.0 ** np.arange(7)):
        try:
            shifted = stiffness + shift * mass
            wanted = None if shift else (size - spare, size - 1)
            inverses, vectors = eigh(mass, shifted, subset_by_index=wanted, check_finite=False)
        except np.linalg.LinAlgError:
            continue
        vectors = vectors[:, -(spare + np.count_nonzero(inverses * shift > 1)) :]
        if vectors.shape[1] < count:  # LAPACK may return too few from a cluster of equal eigenvalues
            vectors = eigh(mass, shifted, check_finite=False)[1][:, -spare:]
        vectors = vectors @ eigh(vectors.T @ stiffness @ vectors, vectors.T @ mass @ vectors)[1]
        values = (vectors * (stiffness @ vectors)).sum(axis=0) / (vectors * (mass @ vectors)).sum(axis=0)
        return values, space.centred(vectors)
    raise ValueError(
        "kernel must not be so negative near r = 0 that fine modes grow without bound; only solve serves it"
    )


def _continuum(weight: Weight, held: bool) -> float:
    """The least absolute value of the mass that a point exchanges with. It is the edge of the continuous spectrum."""
    if not weight.jumps:
        return math.inf
    if held:
        return abs(weight.mass)
    places = np.append(np.linspace(0, 1, 65), weight.radii[weight.radii < 1][:64])
    return min(abs(weight.mass_within(z) + weight.mass_within(1 - z)) for z in places)
