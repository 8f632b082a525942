"""The one sparse factorisation, for symmetric positive matrices."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...compiler.jit import compiled
from ...frontend.imports import imported
from .krylov import Operator

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def factorised(matrix: csr_array) -> Operator:
    """The matrix's inverse, by its factors L D Lᵀ.

    SciPy frees SuperLU's memory only in the thread that made it (scipy/scipy#15921), and a body may be dropped in any
    thread. So the factors are copied out at once. By symmetry one triangle is enough, which also halves what is kept.
    """
    arrays = matrix.data, matrix.indices.astype(np.intc, copy=False), matrix.indptr.astype(np.intc, copy=False)
    columns = imported("scipy.sparse").csc_array(arrays, shape=matrix.shape)
    # The pivots stay on the diagonal. Small supernodes are the quickest for a stencil's matrix.
    factors = imported("scipy.sparse.linalg").splu(
        columns, "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=4, options={"SymmetricMode": True}
    )
    lower, pivots, order = factors.L, factors.U.diagonal(), np.argsort(factors.perm_c)
    lower.data[lower.indices == np.repeat(np.arange(len(order)), np.diff(lower.indptr))] = 0
    # Unsigned indices spare the loops a test for negative ones.
    starts, rows, values = lower.indptr.astype(np.uint64), lower.indices.astype(np.uint32), lower.data

    def solve(source: np.ndarray) -> np.ndarray:
        ordered, result = source.take(order), np.empty(len(order))
        _substitute(starts, rows, values, pivots, ordered)
        result[order] = ordered
        return result

    return solve


@compiled
def _substitute(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, pivots: np.ndarray, x: np.ndarray) -> None:
    """Overwrite x with (L D Lᵀ)⁻¹ x. The columns of L have zeros in place of its diagonal of ones."""
    for column in range(len(x)):
        known = x[column]
        for entry in range(starts[column], starts[column + 1]):
            x[rows[entry]] -= values[entry] * known
    for column in range(len(x) - 1, -1, -1):
        total = x[column] / pivots[column]
        for entry in range(starts[column], starts[column + 1]):
            total -= values[entry] * x[rows[entry]]
        x[column] = total
