"""Finds the parts of a body that hang on by weak bonds, and tries a solver by FFT on them.

An FFT's rounding is relative to the strongest bonds. So the level of such a part can be wrong at no cost to the
residual, and only a known solution shows it.
"""

import itertools

import numpy as np

from ..special.compensated import EPS
from .domain import Domain
from .krylov import Operator
from .plan import WEAK
from .solver import Advance, Solver

# The least weights that make up this fraction of the total are weak too, such as those just within a horizon.
_RIM = 0.01
# An FFT's rounding changes a mean weight to held points by only 1e-10 if that is this fraction of the matrix's norm.
_LEAST_LEAK = 1e-6
# The trial's iteration need not prove a smaller error than this, since the known solution shows the true one.
_TRIAL_ERROR = 1e-12


def weak_parts(domain: Domain, product: Operator) -> np.ndarray | None:
    """Each point's part, or None if all parts are firmly joined and held. `product` applies the matrix."""
    weights = np.sort(np.abs(domain.stencil.weights), axis=None)
    rim = weights[np.cumsum(weights) <= _RIM * weights.sum()].max(initial=0)
    parts = domain.parts(max(rim, WEAK * weights[-1]), WEAK)
    if parts.max() > domain.pieces.max():
        return parts
    if domain.loose.chosen.all():
        return None
    # The mean leak shows how firmly one piece is held, but says nothing of each among several.
    leak = abs(product(np.ones(domain.size)).mean())
    return parts if parts.any() or leak < _LEAST_LEAK * domain.norm else None


def trial_error(
    solver: Solver, domain: Domain, parts: np.ndarray, rtol: float, most_steps: float, advance: Advance
) -> float:
    """The solver's error on a known solution with a different level on each part, or inf if it takes too long."""
    rng, steps = np.random.default_rng(0), itertools.count()
    levels, ripple = rng.uniform(1, 2, parts.max() + 1), rng.uniform(-0.1, 0.1, domain.size)
    known = domain.loose.centred(levels[parts] + ripple)
    # An FFT's rounding acts as a leak. It would cancel here, as the same FFT makes the source, so it is put in.
    source = (solver.shift + EPS / 4 * domain.norm) * known - solver.operator.apply(known)

    def counted(count: int) -> None:
        if next(steps) > most_steps:
            raise RuntimeError("the trial takes too many steps")
        advance(count)

    try:
        found = solver(source, rtol, error_goal=_TRIAL_ERROR, acceptable_error=np.inf, advance=counted)
    except RuntimeError:
        return np.inf
    return np.abs(domain.loose.centred(found) - known).max()
