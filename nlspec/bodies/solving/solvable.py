"""Refuses the sources for which a body's equation has no solution."""

import numpy as np

from ...operators.fields import on_real_and_imaginary_parts
from ...operators.singular import SingularError
from ..geometry.arrays import index_of
from ..geometry.domain import Domain
from ..geometry.pieces import Pieces


def require_balance(domain: Domain, f: np.ndarray, floating: Pieces, rounding: float) -> None:
    """Refuse a net source where nothing can take it up. A complex one is judged by the size of both its parts."""
    for source in f[..., domain.inside].reshape(-1, domain.size) if floating else ():
        means = on_real_and_imaginary_parts(floating.means, source)
        worst = int(np.abs(means).argmax())
        if abs(means[worst]) > rounding * np.abs(source).max():
            index = index_of(domain.inside, int((floating.labels == worst).argmax()))
            raise SingularError(
                f"f must have zero mean on each piece of the body that nothing holds, got {means[worst]:.3g} on "
                f"the piece of {floating.sizes[worst]:.0f} points at index {index}; pass project=True to drop that "
                "mean, hold the piece with a collar, or pass a shift"
            )
