"""A preconditioner for wide stencils: the inverse on a periodic box, which is a division of each Fourier mode."""

import numpy as np

from ..applying.spectral import Spectral
from ..geometry.domain import Domain
from .krylov import Operator


def periodic_inverse(domain: Domain, spectral: Spectral, shift: float | np.ndarray, norm: float) -> Operator:
    """`norm` times a positive approximation to the inverse of |shift| - L."""
    least = np.abs(shift).min()
    # The box's constant mode does not decay, while a body's walls make its slowest mode do so.
    symbol = norm / (np.maximum(np.abs(spectral.symbol), _slowest_rate(domain, spectral)) + least)
    # The box has the best conductivity and the least shift. A point with a greater shift responds less to a source, so
    # it is scaled down. One with a poorer conductivity responds more. Scaling that up would spoil the smooth modes, so
    # it gets the difference of the inverse diagonals added instead.
    rate = domain.norm / 2  # the weight of all of a point's bonds, in the best material
    scales = np.sqrt((rate + least) / (rate + np.abs(shift)))
    diagonal = rate * spectral.roots * (spectral.roots + np.mean(spectral.roots)) / 2 + np.abs(shift)
    extra = np.where(diagonal > 0, norm / diagonal - norm / (rate + np.abs(shift)), 0)
    return lambda residual: scales * spectral.multiply(scales * residual, symbol) + extra * residual


def _slowest_rate(domain: Domain, spectral: Spectral) -> float:
    """A rough size for the least eigenvalue of -L that is not 0."""
    rates = np.abs(spectral.symbol)
    first_modes = [rates[tuple(unit)] for unit in np.eye(rates.ndim, dtype=int) if (unit < rates.shape).all()]
    # A body of thickness ℓ loses a constant at the mean rate ‖L‖ δ/ℓ, and its slowest mode decays at ‖L‖ δ²/ℓ².
    # So the first gives the second even where the body is far thinner than its box, which on pores saves most steps.
    norm = rates.max()
    leak = spectral.apply(np.ones(domain.size)).mean() / norm
    return max(min(first_modes, default=0), norm / max(spectral.box.shape) ** 2, 4 * norm * leak**2)
