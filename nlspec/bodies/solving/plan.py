"""The tuned choices of how to solve: above all, between summing a body's bonds and the FFT.

1. With positive weights, go bond by bond, with multigrid, if the stencil is narrow. Do so too if the conductivity or
   the shift has a strong contrast, unless the bonds are very many.
2. Otherwise use the FFT, with the periodic inverse, unless a part of the body is only weakly joined: then go bond by
   bond. `weak_parts.py` says why, and `solvers.py` applies this rule. It is the only one that matters to the result.
"""

import numpy as np

from ..geometry.domain import Domain

_NARROW = 200  # an FFT and its inverse cost about as much as summing this many bonds of each point
_STRONG_CONTRAST = 100  # the periodic inverse knows only one material and one shift, so beyond this it is slow
_VERY_MANY_BONDS = 10**9  # in all; summing more than these is slower still


def is_narrow(domain: Domain) -> bool:
    """Whether a product with the matrix is quicker bond by bond than by FFT."""
    return domain.stencil.bonds <= _NARROW


def follows_bonds(domain: Domain, shift: float | np.ndarray) -> bool:
    """Whether the first rule applies to systems with the matrix shift - L."""
    if not domain.stencil.is_positive:
        return False
    if is_narrow(domain):
        return True
    # A shift matters against the slowest decay that there is without it, which is that of a mode as wide as the box.
    slowest_rate = domain.norm * (max(domain.stencil.reach) / max(domain.inside.shape)) ** 2
    contrast = max(domain.contrast, float(np.max(shift) / (np.abs(shift).min() + slowest_rate)))
    return contrast > _STRONG_CONTRAST and domain.size * domain.stencil.bonds <= _VERY_MANY_BONDS


# A solve bond by bond costs about one step by FFT for every 8 bonds of a point. So with more bonds than this, it takes
# over twice as long as two solves by FFT: one of a known solution, to prove that the FFT will do, and the real one.
WORTH_CHECKING_FFT = 2000
_AFFORDABLE_BONDS = 10**10  # in all; a solve that sums these takes minutes


def can_afford_bonds(domain: Domain) -> bool:
    return domain.size * domain.stencil.bonds <= _AFFORDABLE_BONDS


_DOMINANT_SHIFT = 0.03  # of ‖L‖; from here on multigrid saves too few steps to pay for its dearer ones


def shift_dominates(domain: Domain, shift: float | np.ndarray) -> bool:
    """Whether the inverse of the diagonal is preconditioner enough, in place of multigrid."""
    return bool(np.abs(shift).min() > _DOMINANT_SHIFT * domain.norm)


_LINE_BONDS, _LINE_POINTS = 16, 10**6


def is_narrow_line(domain: Domain) -> bool:
    """Whether even one solve repays sparse factors. On a line they do not fill in, so they cost little to make."""
    return domain.inside.ndim == 1 and domain.stencil.bonds <= _LINE_BONDS and domain.size <= _LINE_POINTS


# Up to these sizes a solve with sparse factors is several times quicker than an iteration: the entries of any matrix,
# by dimension, and the points of a line or a plane where each has at most four neighbours.
_FACTORED_ENTRIES, _FACTORED_POINTS = {1: 200_000, 2: 200_000, 3: 70_000}, 300_000


def has_sparse_factors(domain: Domain) -> bool:
    """Whether many solves with one matrix, as in time steps and in `propagate`, repay factorising it."""
    if domain.inside.ndim < 3 and domain.stencil.bonds <= 4:
        return domain.size <= _FACTORED_POINTS
    return domain.count_bonds() <= _FACTORED_ENTRIES[domain.inside.ndim]
