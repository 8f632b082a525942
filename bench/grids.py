"""Long arrays of k, ordered as on a grid or shuffled, against the release's tuned call and against a copy."""

import functools
import math

import numpy as np

import nlspec

from .sides import released_side, tuned_side, wavenumbers
from .timing import Case, Side, shrunk


def line(tiny, **order):
    """The k, δ and d of the usual benchmark."""
    return wavenumbers(64 if tiny else 2**21, **order), 1.0, 3


def grid(tiny, shape, shuffled=False):
    """The |k| of a box of side 2π in the order of `fftn`, with δ = 3 cells."""
    shape = shrunk(shape, tiny)
    k = np.sqrt(sum(axis**2 for axis in np.ix_(*(np.fft.fftfreq(n, 1 / n) for n in shape)))).ravel()
    return np.random.default_rng(0).permutation(k) if shuffled else k, 3 * math.tau / shape[0], len(shape)


def against_release(tiny, inputs=line, **options):
    """Both sides take the same input."""
    k, delta, d = inputs(tiny, **options)
    return tuned_side(k, d=d, delta=delta), released_side(k, d=d, delta=delta, name="the release, on the same k")


def against_copy(tiny, inputs=line, **options):
    k, delta, d = inputs(tiny, **options)
    out = np.empty_like(k)
    return tuned_side(k, d=d, delta=delta), Side("np.copyto", lambda: np.copyto(out, k) or out, len(k))


def masked(tiny, shuffled=False):
    """A tenth of the values are masked, at random. The result is a new array."""
    k = line(tiny, shuffled=shuffled)[0]
    holed = np.ma.array(k, mask=np.random.default_rng(1).random(len(k)) < 0.1)
    return Side("nlspec", lambda: nlspec.eigenvalue(holed, 1.3, 1.0, 3), len(k), 1), released_side(line(tiny)[0])


def _three_ways(work, cost, **options):
    return [
        Case(work, on(against_release, **options), cost=cost),
        Case("the same", on(against_copy, **options)),
        Case("the same, shuffled", on(against_release, shuffled=True, **options), cost=1),
    ]


on = functools.partial

CASES = [
    *_three_ways("2²¹ ordered k", 0.5),
    *_three_ways("the k of a 2048² grid, δ = 3 cells", 0.5, inputs=grid, shape=(2048,) * 2),
    *_three_ways("the k of a 256³ grid, δ = 3 cells", 0.75, inputs=grid, shape=(256,) * 3),
    Case("2²¹ k, kδ up to 2000, shuffled", on(against_release, top=2000, shuffled=True), cost=1),
    Case("a masked array of 2²¹ ordered k", masked, cost=2.5),
    Case("the same, shuffled", on(masked, shuffled=True)),
]
