"""Fits series to a function that can be sampled, by halving the pieces that do not fit."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .series import DEGREE, NODES, ORDERS, polynomials

# Given the pieces' low and high ends, it returns their terms, and the ratio of each one's error to its tolerance.
Fit: TypeAlias = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

_NARROW = 1e-3  # bisection that ends above this width has followed a smooth function, and found no kink
_FROM_NODES = np.linalg.inv(polynomials(NODES))


class Fitted(NamedTuple):
    edges: np.ndarray
    terms: np.ndarray
    error_ratios: np.ndarray  # above 1 on the pieces that still fail


def bisect(edges: np.ndarray, fit: Fit, least_width: float, most_failing: int) -> Fitted:
    """Halve pieces until they fit, or are only `least_width` wide, or more than `most_failing` fail at once."""
    low, high = edges[:-1], edges[1:]
    finished = []
    while len(low):
        terms, ratios = fit(low, high)
        middle = low + (high - low) / 2
        split = (ratios > 1) & (high - low > least_width) & (low < middle) & (middle < high)
        if split.sum() > most_failing:
            split[:] = False
        finished.append((low[~split], terms[~split], ratios[~split]))
        low, high = np.append(low[split], middle[split]), np.append(middle[split], high[split])
    low, terms, ratios = map(np.concatenate, zip(*finished, strict=True))
    order = low.argsort()
    return Fitted(np.append(low[order], edges[-1]), terms[order], ratios[order])


def narrowest_places(edges: np.ndarray) -> np.ndarray:
    """The edges at which the pieces are locally narrowest, the sharpest first. Bisection closes in so on a kink."""
    spans = edges[2:] - edges[:-2]  # of the two pieces at each inner edge
    padded = np.concatenate([[np.inf], spans, [np.inf]])
    is_least = (spans < padded[:-2]) & (spans <= padded[2:]) & (spans < _NARROW)
    return edges[1:-1][is_least][spans[is_least].argsort()]


def interpolate(values: np.ndarray, t: np.ndarray | None = None) -> np.ndarray:
    """The terms of each row's series through its values at `NODES`, or at the points t of [0, 1]."""
    level = values[:, DEGREE // 2, None]  # taken out first, so that the higher terms get no rounding from it
    if t is None:
        terms = (values - level) @ _FROM_NODES.T
    else:
        terms = np.linalg.solve(polynomials(t), (values - level)[..., None])[..., 0]
    return terms + level * (ORDERS == 0)


def last_terms(terms: np.ndarray) -> np.ndarray:
    """The size of each row's last terms. There are two, as an even or odd function lacks every other one."""
    return np.abs(terms[:, -2:]).max(axis=1)


def misfits(low: np.ndarray, high: np.ndarray, terms: np.ndarray, probes: np.ndarray, probed: np.ndarray) -> np.ndarray:
    """Each piece's largest error at the probes that lie within it."""
    order = low.argsort()
    pieces = order[np.searchsorted(low[order], probes) - 1]
    within = (probes > low[pieces]) & (probes < high[pieces])
    pieces = pieces[within]
    t = (probes[within] - low[pieces]) / (high - low)[pieces]
    fitted = (polynomials(t) * terms[pieces]).sum(axis=1)
    errors = np.zeros(len(low))
    np.maximum.at(errors, pieces, np.abs(fitted - probed[within]))
    return errors
