"""Solvers for shift - A on a body, for the many solves that steps of one size need."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..bodies.interior import Interior
from ..frontend.imports import imported

Solver: TypeAlias = Callable[..., np.ndarray]

# Up to these sizes a solve with sparse factors is several times quicker than an iteration: the bonds of any stencil, by
# dimension, and the points of a plane where each has four neighbours.
_MOST_BONDS, _MOST_POINTS = {1: 150_000, 2: 150_000, 3: 50_000}, 300_000
_MOST_CONDITION = 1e5  # factors lose this many eps of what should be conserved, while the iteration loses none
_SOLVES_PER_FACTORING = 30  # one trial step; a step size that is soon left behind never gets factors


class ShiftedSolvers:
    """Called with a positive shift, it gives `solve(source, rtol)` for (shift - A) x = source."""

    def __init__(self, interior: Interior) -> None:
        self._interior = interior

    @functools.cached_property
    def _is_sparse(self) -> bool:
        interior = self._interior
        bonds, d = interior.domain.count_bonds(), interior.domain.inside.ndim
        return bonds <= _MOST_BONDS[d] or (d < 3 and bonds <= 4 * min(interior.size, _MOST_POINTS))

    @property
    def cost(self) -> int:
        """That of a step with solves, roughly, in explicit steps."""
        return 3 if self._is_sparse else 8

    def _factored(self, shift: float) -> Any:
        sparse, splu = imported("scipy.sparse"), imported("scipy.sparse.linalg").splu
        matrix = sparse.csc_array(shift * sparse.eye_array(self._interior.size) - self._interior.matrix())
        matrix.indices, matrix.indptr = matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)  # for SuperLU
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def __call__(self, shift: float) -> Solver:
        iterate = self._interior.shifted_solver(shift)
        if -self._interior.bounds[0] > _MOST_CONDITION * shift or not self._is_sparse:
            return iterate
        factored, count = functools.cache(lambda: self._factored(shift)), 0

        def solve(source: np.ndarray, rtol: float) -> np.ndarray:
            nonlocal count
            count += 1
            return iterate(source, rtol) if count <= _SOLVES_PER_FACTORING else factored().solve(source)

        return solve
