"""The calls and the inputs that several benchmarks of eigenvalues share."""

import numpy as np

import nlspec

from . import baselines
from .release import released
from .timing import Side

CALLS = 200  # of a small call in one timing
SCAN = np.concatenate(
    [[0.001, 0.1, 1, 3, 5.9], np.arange(6, 30, 2), [29.9, 30, 33, 40, 50, 70, 100, 200, 500, 990, 1010, 3000, 10000]]
)
OTHER_PARAMETERS = (0.5, 1), (2, 2), (4.5, 3), (7.7, 10)


def wavenumbers(count, shuffled=False, top=200):
    k = np.linspace(0, top, count)
    return np.random.default_rng(0).permutation(k) if shuffled else k


def tuned_side(k, alpha=1.3, d=3, threads=1, name="nlspec", delta=1.0, package=nlspec):
    out = np.empty_like(k)
    return Side(name, lambda: package.eigenvalue(k, alpha, delta, d, out=out), len(k), threads)


def released_side(k, name="tuned", **parameters):
    """On ordered k this is what the targets call "tuned": a yardstick that stays put when nlspec gets faster."""
    return tuned_side(k, name=name, package=released(), **parameters)


def repeated(name, call, tiny):
    count = 2 if tiny else CALLS
    return Side(name, lambda: [call() for _ in range(count)], count, 1)


def paper_side(k, alpha=1.3, d=3):
    out = np.empty_like(k)
    return Side("the paper's method", lambda: baselines.paper(k, alpha, 1.0, float(d), out), len(k), 1)
