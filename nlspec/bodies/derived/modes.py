"""The highest eigenvalues of a body's matrix A = L + added, and their eigenvectors."""

import itertools

import numpy as np

from ...compiler.threads import pool
from ...frontend.memory import available_bytes, in_units
from ...frontend.progress import progress_bar
from ...special.compensated import EPS
from ..applying.spectral import Spectral
from ..geometry.pieces import Pieces
from ..interior import Interior
from ..solving.krylov import System, conjugate_gradients, two_norm
from ..solving.solver import Stagnation
from .davidson import RitzPairs, basis_size, ritz_pairs

# A residual must fall to this fraction of vᵀ L v, or to rounding. The eigenvalue's error is of the order of its square.
_RESIDUAL = 1e-8
ROUNDING = 32 * EPS  # relative to the matrix's norm
_GATHERED_ROUNDING = 1e-11  # what a long search may gather of it, in a residual or in the product of two vectors
# With an added field, the preconditioner is aimed at a new eigenvalue this often. Below a tall spike, the other modes
# take four times as long without that.
_STEPS_PER_TARGET = 10
# Where products are cheap beside the upkeep of the basis, a few steps of conjugate gradients improve each correction.
_INNER_RTOL, _INNER_STEPS = 0.1, 10
# The highest modes are smooth, so the first guesses are noise that the preconditioner has smoothed this many times.
_SMOOTHINGS, _NOISE_KEPT = 3, 1e-4
_LEAST_SHIFT = 1e-12  # relative to the norm; it keeps the preconditioner positive
# A search stalls if it cuts through a tight band, as of a lattice of wells. It then starts again with more vectors.
_WIDENINGS = (1, 4, 16)


def highest_modes(interior: Interior, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues from the top, and orthonormal eigenvectors as rows. A's sign must be positive."""
    # A number moves every eigenvalue alike, so the search works with an added term of at most 0.
    greatest, floating = float(np.max(interior.added)), interior.domain.floating
    added = interior.added - greatest if np.any(interior.added != greatest) else 0.0
    # A constant on a floating piece is an eigenvector, if one number is added to all of that piece. Many may share an
    # eigenvalue, which would stall the search, so they are left out of it.
    of_piece = np.zeros(len(floating.sizes))
    of_piece[floating.labels] = added
    floating = floating.where_zero(added - of_piece[floating.labels])
    pieces = np.flatnonzero(floating.chosen)
    # If L makes no mode grow, no eigenvalue exceeds 0. The constants that have it come first, so fewer are sought.
    above = int(np.count_nonzero(of_piece[pieces] == 0)) if interior.solvers.bounds[1] == 0 else 0
    sought = min(max(count - above, 0), interior.size - len(pieces))
    _require_memory(count, sought, interior.size)

    pieces = pieces[np.argsort(-of_piece[pieces], kind="stable")[:count]]
    values, vectors = of_piece[pieces], (floating.labels == pieces[:, None]) / np.sqrt(floating.sizes[pieces, None])
    lowered = interior.with_terms(1, added)
    if sought:
        found = _other_modes(lowered, floating, sought)
        values, vectors = np.append(values, found[0]), np.vstack([vectors, found[1]])
    order = np.argsort(-values, kind="stable")[:count]
    values, vectors = values[order], vectors[order]
    _check(lowered, values, vectors)
    for vector in vectors:
        vector *= np.sign(vector[np.abs(vector).argmax()])
    return values + greatest, vectors


def _check(interior: Interior, values: np.ndarray, vectors: np.ndarray) -> None:
    """The search judges its vectors by recurrences, which rounding can spoil. So they are put to the matrix itself."""
    norm = _norm(interior) or 1
    residuals = [two_norm((interior.apply(v) - value * v) / norm) for value, v in zip(values, vectors, strict=True)]
    allowed = _RESIDUAL * _diffusion_rates(values, vectors, interior.added) / norm + _GATHERED_ROUNDING
    overlap = np.abs(vectors @ vectors.T - np.eye(len(vectors))).max()
    if not (overlap <= _GATHERED_ROUNDING and np.all(residuals <= allowed)):
        raise RuntimeError(
            f"the {len(values)} highest modes did not converge: their fields are orthonormal to {overlap:.1e}, and "
            f"their residuals reach {np.max(residuals):.1e} of the operator's norm"
        )


def _diffusion_rates(values: np.ndarray, vectors: np.ndarray, added: float | np.ndarray) -> np.ndarray:
    """|vᵀ L v| for each vector v of norm 1, given the `values` of vᵀ (L + added) v."""
    return np.abs(values - (np.square(vectors) @ added if isinstance(added, np.ndarray) else added))


def _other_modes(interior: Interior, floating: Pieces, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The highest modes but for the constants on `floating`. If the basis would fill half the space, all are found."""
    for widening in _WIDENINGS:
        block = widening * count
        _require_memory(count, block, interior.size)
        if 2 * basis_size(block) > interior.size - np.count_nonzero(floating.chosen):
            return _of_dense_matrix(interior, floating, count)
        if found := _by_iteration(interior, floating, count, block):
            return found
    raise RuntimeError(
        f"the {count} highest modes did not converge, because more than {block} lie very close together; ask for "
        "enough modes to take in all of those"
    )


def _require_memory(count: int, block: int, size: int) -> None:
    searched = min(basis_size(block), size)
    needed = 8 * size * (3 * searched + 4 * count)  # the basis, its images and a restart; the results and their copies
    if needed > (free := available_bytes()):
        raise MemoryError(
            f"n = {count} modes of {size:,} points need {in_units(needed)}, but {in_units(int(free))} is free; "
            "ask for fewer, or use a coarser grid"
        )


def _norm(interior: Interior) -> float:
    return interior.domain.norm + float(np.abs(interior.added).max())


def _of_dense_matrix(interior: Interior, floating: Pieces, count: int) -> tuple[np.ndarray, np.ndarray]:
    matrix = interior.matrix().toarray() / _norm(interior)
    # No eigenvalue is below -1, and the floating pieces' constants have at most 0. Taking 2 off puts them last.
    matrix -= 2 * (floating.labels[:, None] == floating.labels) * floating.spread(floating.chosen / floating.sizes)
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1][:count] * _norm(interior), vectors.T[::-1][:count]


def _by_iteration(interior: Interior, floating: Pieces, count: int, block: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The first `count` of a block of modes that are sought together, or None if the search stalls."""
    search = _Search(interior, floating)
    start = np.array([search.smoothed(x) for x in np.random.default_rng(0).random((block, interior.size)) - 0.5])
    stagnation = Stagnation(interior.solvers.stagnation_steps)
    # BLAS's threads spin between its calls, and would fight ours for the cores.
    with progress_bar(None, " steps") as advance, pool.withheld():
        for step, pairs in enumerate(ritz_pairs(search.product, floating.centred, start, search.corrections), 1):
            sizes = search.relative_residuals(pairs)[:count]
            if sizes.max() <= 1:
                return pairs.values[:count] * search.norm, pairs.vectors[:count]
            if stagnation.is_reached(np.square(sizes).sum()):
                break
            if step % _STEPS_PER_TARGET == 0:
                search.aim_at(pairs, int(np.argmax(sizes > 1)))
            advance(1)
    return None


class _Search:
    """A over its norm, a preconditioner, and the test of convergence. The added term must be at most 0."""

    def __init__(self, interior: Interior, floating: Pieces) -> None:
        self._solvers, self._added, self._floating = interior.solvers, interior.added, floating
        self.norm = _norm(interior)
        self._prepare(self._shift(0.0, 0.0) if isinstance(self._added, np.ndarray) else 0.0)

    def aim_at(self, pairs: RitzPairs, index: int) -> None:
        """Suit the preconditioner to one mode. Without an added field, the same one suits all."""
        if isinstance(self._added, np.ndarray):
            self._prepare(self._shift(pairs.values[index] * self.norm, self._rates(pairs)[index] * self.norm))

    def _shift(self, eigenvalue: float, rate: float) -> np.ndarray:
        """A positive field that is like eigenvalue - added, for a mode that diffuses at this rate."""
        domain = self._solvers.domain
        slowest_rate = domain.norm / domain.contrast / max(domain.inside.shape) ** 2
        return np.maximum(eigenvalue - self._added, 0) + max(rate, slowest_rate, _LEAST_SHIFT * self.norm)

    def _prepare(self, shift: float | np.ndarray) -> None:
        solvers = self._solvers
        shift = shift + solvers.bounds[1]  # which keeps shift - L positive even if some weights are negative
        by_bonds = solvers.needs_bonds(shift)
        self._precondition = solvers.preconditioner(by_bonds, shift, self.norm, self._floating)
        operator = solvers.direct if by_bonds else solvers.operator
        self._negated = operator.shifted(-self._added, self.norm)
        self._inner = System(operator.shifted(shift, self.norm), self._precondition, self._floating.centred)
        self._inner_steps = 0 if isinstance(operator, Spectral) else _INNER_STEPS

    def smoothed(self, noise: np.ndarray) -> np.ndarray:
        """A first guess. Some of the noise stays, or the guesses might all be one mode."""
        x = noise
        for _ in range(_SMOOTHINGS):
            x = self._precondition(self._floating.centred(x))
            x /= np.abs(x).max()
        return x + _NOISE_KEPT * noise

    def product(self, x: np.ndarray) -> np.ndarray:
        return -self._negated(x)

    def _rates(self, pairs: RitzPairs) -> np.ndarray:
        """|vᵀ L v| for each vector, over the norm."""
        return _diffusion_rates(pairs.values, pairs.vectors, self._added / self.norm)

    def relative_residuals(self, pairs: RitzPairs) -> np.ndarray:
        """Each residual over what it may be."""
        sizes = np.sqrt(np.einsum("ij,ij->i", pairs.residuals, pairs.residuals))
        return sizes / np.maximum(_RESIDUAL * self._rates(pairs), ROUNDING)

    def corrections(self, pairs: RitzPairs) -> list[np.ndarray]:
        return [self._rough_solution(residual) for residual in pairs.residuals[self.relative_residuals(pairs) > 1]]

    def _rough_solution(self, residual: np.ndarray) -> np.ndarray:
        if not self._inner_steps:
            return self._precondition(residual)
        iterates = conjugate_gradients(self._inner, self._floating.centred(residual))
        goal = _INNER_RTOL**2 * next(iterates).energy
        for now in itertools.islice(iterates, self._inner_steps):
            if not now.energy > goal:
                break
        return now.x
