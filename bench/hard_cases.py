"""Where the eigenvalue is most likely to be wrong, and its error there. Tests and the published table share it."""

import mpmath
import numpy as np

import nlspec

EPS = 2.0**-52
BOUND = 1.0  # the promised error, in eps


def with_neighbours(values):
    values = np.asarray(values, float)
    return np.concatenate([values, np.nextafter(values, -np.inf), np.nextafter(values, np.inf)])


def hard_alphas(d):
    """Every integer and its neighbouring doubles, and values that close in on 0, d and d + 2."""
    steps = np.array([1e-300, 1e-18, 1e-13, 1e-9, 1e-4, 0.5])
    near = [centre + sign * steps for centre in (0, d, d + 2) for sign in (-1, 1)]
    alphas = np.unique(np.concatenate([with_neighbours(np.arange(-10, d + 3)), *near]))
    return alphas[(alphas >= -10) & (alphas <= d + 2)]


def switches(d):
    """The kδ at which the general path changes series, and the tuned one enters and leaves its far field."""
    return max(30.0, 0.66 * d), 1000.0, 2.0**40


def hard_wavenumbers(rng, delta, d, count):
    """k on both sides of each switch and of random table boundaries, and `count` random ones in each range."""
    series_end, far_start, _ = switches(d)
    near_edges = np.floor((8 * far_start) ** rng.uniform(0, 1, count)) / 8  # rows end at odd quarters or eighths
    far_edges = 2.0 ** rng.integers(10, 16, count) * (1 + rng.integers(0, 64, count) / 64)
    edges = with_neighbours(np.concatenate([switches(d), near_edges, far_edges]) / delta)
    inside = [
        10 ** rng.uniform(-10, 0, 1),
        rng.uniform(0, 10, count),
        rng.uniform(10, 100, count),
        series_end + rng.uniform(-2, 2, count),
        far_start + rng.uniform(-8, 30, count),
        10 ** rng.uniform(2, 17, count),
    ]
    return np.concatenate([edges, np.concatenate(inside) / delta])


def exact(k, alpha, delta, d):
    """mpmath's eigenvalues as doubles and their remainders."""
    with mpmath.workdps(30):
        values = [nlspec.reference.eigenvalue(one, alpha, delta, d, dps=22) for one in np.ravel(k)]
        return np.array([(float(value), float(value - float(value))) for value in values]).T


def errors(values, exact_pair):
    """Relative errors in eps; NaN counts as infinite."""
    high, low = exact_pair
    return np.nan_to_num(np.abs((values - high) / high - low / high) / EPS, nan=np.inf, posinf=np.inf)


def by_general_path(k, alpha, delta, d, rtol=None):
    """Each k is followed by a decoy with another α, so that no table serves the call."""
    k, delta, tolerance = (np.repeat(part, 2) for part in np.broadcast_arrays(k, delta, rtol or 0))
    alphas = np.resize([alpha, 0.5 if alpha != 0.5 else 1], len(k))
    return nlspec.eigenvalue(k, alphas, delta, d, rtol=tolerance if rtol else None)[::2]


def both_paths(k, alpha, delta, d):
    """The tuned path's eigenvalues, then the general path's."""
    k = np.atleast_1d(np.asarray(k, float))
    return np.array([nlspec.eigenvalue(k, alpha, delta, d), by_general_path(k, alpha, delta, d)])
