"""Bodies, and references that share nothing with them but the stencil's weights."""

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter

import nlspec
from nlspec.bodies.geometry.stencil import build_stencil

SIGNED = nlspec.Radial(lambda r: np.where(r < 0.2, 1.0, -0.3), 0.35, breakpoints=[0.2], normalize=False)


def centres(shape, lengths=1):
    axes = [
        (np.arange(n) + 0.5) * side / n for n, side in zip(shape, np.broadcast_to(lengths, len(shape)), strict=True)
    ]
    return np.meshgrid(*axes, indexing="ij")


def disc(n, radius=0.3):
    x, y = centres((n, n))
    return np.hypot(x - 0.5, y - 0.5) < radius


def porous(shape, seed=3, level=0.04):
    """The pores of a segmented image: those inside, and those that are held on its first and last rows."""
    pore, ends = gaussian_filter(np.random.default_rng(seed).normal(size=shape), 2) > level, np.zeros(shape, bool)
    ends[[0, -1]] = True
    return pore & ~ends, pore & ends


def bonds(kernel, present, lengths, conductivity=1):
    """The weight of the bond between each two present points of the flattened box, and the stencil's total weight."""
    stencil = build_stencil(kernel, present.shape, tuple(np.broadcast_to(lengths, present.ndim).astype(float)))
    points, rows, columns, values = np.argwhere(present), [[]], [[]], [[]]
    roots = np.sqrt(np.where(present, conductivity, 0)).ravel()
    for offset in np.argwhere(np.ones(2 * np.minimum(stencil.weights.shape, present.shape) - 1)):
        offset += 1 - np.minimum(stencil.weights.shape, present.shape)
        if weight := stencil.weights[tuple(abs(offset))] / 2 ** np.count_nonzero(offset):
            starts = points[((points + offset >= 0) & (points + offset < present.shape)).all(axis=1)]
            i, j = (np.ravel_multi_index(tuple(ends.T), present.shape) for ends in (starts, starts + offset))
            rows, columns, values = [*rows, i], [*columns, j], [*values, weight * roots[i] * roots[j]]
    indices = tuple(np.concatenate(x).astype(np.int32) for x in (rows, columns))
    matrix = sparse.csr_array((np.concatenate(values), indices), shape=(present.size,) * 2)
    matrix.eliminate_zeros()
    return matrix, stencil.weights.sum() + stencil.beyond


def dense(kernel, inside, collar, lengths=1, conductivity=1):
    """L on the flattened box, with zero rows for the points that are not inside."""
    present = np.ones_like(inside) if collar is None else inside | collar
    links, total = bonds(kernel, present, lengths, conductivity)
    diagonal = np.full(inside.size, total * conductivity) if collar is None else links.sum(axis=1)
    return (links.toarray() - np.diag(diagonal)) * inside.reshape(-1, 1)


def eliminated(links, leaks, source):
    """The x with Σ links (x_i - x_j) + leaks x_i = source, and 0 at one point of each piece that does not leak.

    This is Grassmann, Taksar and Heyman's elimination. It never subtracts, so with a source of one sign every value
    is right to rounding, however weak the links are.
    """
    links, leaks, x = links.toarray(), leaks.copy(), source.astype(float)
    pivots = np.empty(len(x))
    for k in range(len(x)):
        later = k + 1 + np.flatnonzero(links[k, k + 1 :])
        pivots[k] = leaks[k] + links[k, later].sum() or np.inf
        shares = links[k, later] / pivots[k]
        links[np.ix_(later, later)] += np.outer(shares, links[k, later])
        leaks[later] += shares * leaks[k]
        x[later] += shares * x[k]
    for k in reversed(range(len(x))):
        x[k] = (x[k] + links[k, k + 1 :] @ x[k + 1 :]) / pivots[k]
    return x
