"""The Dirichlet energy of a field on a body."""

import numpy as np

from ..interior import Interior


def energy_densities(interior: Interior, u: np.ndarray) -> np.ndarray:
    """A vector whose sum is ½ Σ w (u(y) - u(x))² over the bonds, times A's sign, less ½ Σ added u².

    In -½ u L u, a bond between inside points counts from both ends, and gives its whole energy. One to a held value g
    counts from one end, and gives only ½ w u (u - g). So ½ w g (g - u) is added for it.
    """
    domain, plain = interior.domain, interior.with_terms(interior.sign, 0.0)
    u = np.where(domain.read, u, 0).astype(float)
    reaction = interior.added * u[domain.inside] ** 2 if np.any(interior.added) else 0
    # The bonds see only differences. So a constant on a floating piece would add nothing but rounding, and the same
    # holds for one on the whole field, unless the zeros beyond the box are read.
    held = u[domain.read & domain.held]
    if held.size and not domain.exposed.any():
        u[domain.read] -= held.mean()
    x = u[domain.inside] = domain.floating.centred(u[domain.inside])
    to_held = plain.held_source("the square of u", u * u) - x * plain.held_source("u", u)
    return (to_held - x * plain.on_field(u) - reaction) / 2
