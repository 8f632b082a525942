"""Refuses the sources and held values for which a body's equation has no solution, or not the one that was meant."""

import numpy as np

from ..frontend.float_errors import ignoring_float_errors
from ..operators.fields import on_real_and_imaginary_parts
from ..operators.singular import SingularError
from .arrays import index_of
from .domain import Domain
from .pieces import Pieces


@ignoring_float_errors
def require_zero_at_edge(domain: Domain, g: np.ndarray, u: np.ndarray, rtol: float) -> None:
    """Refuse held values that the box cuts off, since the zeros beyond it would silently take their place.

    A value counts as 0 if it is within `rtol` of the largest that is read in the solution `u`.
    """
    if not domain.exposed.any():
        return
    axes = tuple(range(-domain.read.ndim, 0))
    largest = np.fmax.reduce(np.abs(u), axes, where=domain.read, initial=0, keepdims=True)
    g = np.broadcast_to(g, u.shape)
    if (cut := domain.exposed & np.isfinite(g) & (np.abs(g) > rtol * largest)).any():
        index = index_of(cut)
        raise ValueError(
            "g must be 0 at the edge of the box where the kernel reaches past it, since the values beyond are 0, "
            f"got {g[index]:.3g} at index {index}; {domain.room_needed()}, or set g to 0 at the edge"
        )


@ignoring_float_errors
def require_balance(domain: Domain, f: np.ndarray, loose: Pieces, rounding: float) -> None:
    """Refuse a net source where nothing can take it up. A complex one is judged by the size of both its parts."""
    for source in f[..., domain.inside].reshape(-1, domain.size) if loose else ():
        means = on_real_and_imaginary_parts(loose.means, source)
        worst = int(np.abs(means).argmax())
        if abs(means[worst]) > rounding * np.abs(source).max():
            index = index_of(domain.inside, int((loose.labels == worst).argmax()))
            raise SingularError(
                f"f must have zero mean on each piece of the body that nothing holds, got {means[worst]:.3g} on "
                f"the piece of {loose.sizes[worst]:.0f} points at index {index}; pass project=True to drop that "
                "mean, hold the piece with a collar, or pass a shift"
            )
