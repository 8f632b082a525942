"""Finds the parts of a body that hang on by weak bonds, and checks a solver by FFT on them.

An FFT's rounding is relative to the strongest bonds, and may exceed the whole flow through a weak one. The level of
such a part can then be wrong at no cost to the residual, and only a known solution shows it.
"""

import numpy as np

from ...special.compensated import EPS
from ..geometry.domain import Domain
from .krylov import Operator
from .solver import Advance, Solver

# A bond, a conductivity or a shift this far below the greatest weight may hold a part too weakly for an FFT to notice.
WEAK = 1e-4
# The least weights that make up this fraction of the total are weak too, such as those just within a horizon.
_RIM = 0.01
# If the mean weight to held points is this fraction of the matrix's norm, an FFT's rounding changes it by only 1e-10.
_LEAST_LEAK = 1e-6
# The check's iteration need not prove a smaller error than this, since the known solution shows the true one.
_CHECK_ERROR = 1e-12


def weak_parts(domain: Domain, product: Operator) -> np.ndarray | None:
    """Each point's part, or None if all parts are firmly joined and held. `product` applies the matrix."""
    weights = np.sort(np.abs(domain.stencil.weights), axis=None)
    rim = weights[np.cumsum(weights) <= _RIM * weights.sum()].max(initial=0)
    parts = domain.parts(max(rim, WEAK * weights[-1]), WEAK)
    if parts.max() > domain.pieces.max():  # some piece falls apart without its weak bonds
        return parts
    if domain.floating.chosen.all():
        return None
    # L sends the constant 1 to minus each point's weight to held points. Its mean shows how firmly a body in one piece
    # is held, but says nothing of each piece among several.
    leak = abs(product(np.ones(domain.size)).mean())
    return parts if parts.any() or leak < _LEAST_LEAK * domain.norm else None


def error_on_known_solution(solver: Solver, domain: Domain, parts: np.ndarray, rtol: float, advance: Advance) -> float:
    """The solver's error on a solution of about 1 with a different level on each part, or inf if it fails."""
    rng = np.random.default_rng(0)
    levels, ripple = rng.uniform(1, 2, parts.max() + 1), rng.uniform(-0.1, 0.1, domain.size)
    known = domain.floating.centred(levels[parts] + ripple)
    # An FFT's rounding acts as a small shift. The same FFT makes the source here, which would cancel that, so a shift
    # of its size is put in.
    source = (solver.shift + EPS / 4 * domain.norm) * known - solver.operator.apply(known)
    try:
        found = solver(source, rtol, error_goal=_CHECK_ERROR, acceptable_error=np.inf, advance=advance)
    except RuntimeError:
        return np.inf
    return np.abs(domain.floating.centred(found) - known).max()
