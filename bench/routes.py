"""Each way to ask for algebraic eigenvalues, against the fastest way or the paper's method."""

import functools
import itertools

import numpy as np

import nlspec

from . import baselines
from .sides import OTHER_PARAMETERS, SCAN, paper_side, released_side, repeated, tuned_side, wavenumbers
from .timing import Case, Side, best_times


def against_tuned(tiny, call, top=200, baseline=released_side, **parameters):
    """`call(k, out)` returns the function to time."""
    k = wavenumbers(64 if tiny else 2**21, top=top)
    return Side("nlspec", call(k, np.empty_like(k), **parameters), len(k), 1), baseline(k, **parameters)


def against_plain_call(tiny, **options):
    """For other spellings of the same call, which must keep up with it."""
    return against_tuned(tiny, baseline=functools.partial(tuned_side, name="`eigenvalue`"), **options)


def ufunc(k, out, alpha=1.3, d=3):
    return lambda: nlspec.ufuncs.eigenvalue(k, alpha, 1.0, d, out=out)


def size_one(k, out):
    return lambda: nlspec.eigenvalue(k, [1.3], [1.0], [3], out=out)


def broadcast(k, out):
    parameters = np.broadcast_arrays(k, 1.3, 1.0, 3)[1:]
    return lambda: nlspec.eigenvalue(k, *parameters, out=out)


def each_horizon(k, out):
    delta = np.random.default_rng(0).uniform(0.1, 1, len(k))
    k = k / delta
    return lambda: nlspec.eigenvalue(k, 1.3, delta, 3, out=out)


def peridynamic(k, out):
    return lambda: nlspec.peridynamic_eigenvalues(k, 1.3, 1.0, 3, mu=1, lam=2)


def sweep_side(k, last=False):
    alpha = np.linspace(0.3, 3.8, 8)
    k, alpha = (k[:, None], alpha) if last else (k, alpha[:, None])
    out = np.empty(np.broadcast(k, alpha).shape)
    return Side("nlspec", lambda: nlspec.eigenvalue(k, alpha, 1.0, 3, out=out), out.size, 1)


def sweep(tiny, last=False, top=200):
    tuned = released_side(wavenumbers(64 if tiny else 2**21, top=top))
    return sweep_side(wavenumbers(8 if tiny else 2**16, top=top), last), tuned


def long_table(tiny, order="by α"):
    """32 α by 2¹⁶ k, as two columns."""
    k, alpha = np.meshgrid(wavenumbers(2 if tiny else 2**16), np.linspace(0.3, 3.8, 32))
    rows = np.arange(k.size).reshape(k.shape).ravel("F" if order == "by k" else "C")
    rows = np.random.default_rng(0).permutation(rows) if order == "shuffled" else rows
    k, alpha, out = k.ravel()[rows], alpha.ravel()[rows], np.empty(k.size)
    ours = Side("nlspec", lambda: nlspec.eigenvalue(k, alpha, 1.0, 3, out=out), len(k), 1)
    return ours, released_side(wavenumbers(len(k)))


def short_sweep(tiny, last=False, shuffled=False):
    """200 α by 1000 k. The paper's method takes every tenth α, so that the two sides take more turns."""
    k, alpha = wavenumbers(4 if tiny else 1000, shuffled), np.linspace(0.3, 3.8, 200)
    arguments = (k[:, None], alpha) if last else (k, alpha[:, None])
    out = np.empty(np.broadcast(*arguments).shape)
    their_k, their_alpha = (column.ravel() for column in np.meshgrid(k, alpha[::10]))
    d, their_out = np.full(len(their_k), 3.0), np.empty(len(their_k))
    return (
        Side("nlspec", lambda: nlspec.eigenvalue(*arguments, 1.0, 3, out=out), out.size, 1),
        Side("the paper's method", lambda: baselines.paper_mixed(their_k, their_alpha, 1.0, d, their_out), len(d), 1),
    )


@functools.cache
def mixed_parameters(count):
    """d at random from 1 to 3, and α from 0 to d + 2."""
    rng = np.random.default_rng(0)
    d = rng.integers(1, 4, count).astype(float)
    return rng.uniform(0, d + 2), d


def mixed_side(k):
    (alpha, d), out = mixed_parameters(len(k)), np.empty_like(k)
    return Side("nlspec", lambda: nlspec.ufuncs.eigenvalue(k, alpha, 1.0, d, out=out), len(k), 1)


def mixed_paper_side(k):
    (alpha, d), out = mixed_parameters(len(k)), np.empty_like(k)
    return Side("the paper's method", lambda: baselines.paper_mixed(k, alpha, 1.0, d, out), len(k), 1)


def mixed(tiny, **options):
    return tuple(
        side(wavenumbers(64 if tiny else count, **options))
        for side, count in ((mixed_side, 2**16), (mixed_paper_side, 2**13))
    )


@functools.cache
def scan(tiny):
    """For each kδ of SCAN, the two sides and their times."""
    counts = (16, 16) if tiny else (2**15, 2**10)
    pairs = [(mixed_side(np.full(counts[0], x)), mixed_paper_side(np.full(counts[int(x >= 6)], x))) for x in SCAN]
    return pairs, best_times([side for pair in pairs for side in pair], 0 if tiny else 4).reshape(-1, 2)


def mixed_at_slowest(tiny):
    pairs, times = scan(tiny)
    return tuple(pairs[place][side] for side, place in enumerate(times.argmax(axis=0)))


def mixed_at_least_gain(tiny):
    pairs, times = scan(tiny)
    place = (times[:, 0] / times[:, 1]).argmax()
    pairs[place][1].name = f"the paper's method, at kδ = {SCAN[place]:g}"
    return pairs[place]


def microbenchmark(tiny, series):
    """The paper's own. k comes from an array, so that the compiler cannot hoist the call."""
    k = np.full(10 if tiny else 10**6, 6.0)
    ours, theirs, out = getattr(nlspec.ufuncs, series), baselines.PAPER_SERIES[series], np.empty_like(k)
    return (
        Side("nlspec", lambda: ours(k, 2.0, 1.0, 3, out=out), len(k), 1),
        Side("as printed", lambda: theirs(k, 2.0, 1.0, 3.0, out), len(k), 1),
    )


def small_call(tiny, module=nlspec):
    k, function = wavenumbers(100), module.eigenvalue
    return repeated("nlspec", lambda: function(k, 1.3, 1.0, 3), tiny), repeated("np.sin", lambda: np.sin(k), tiny)


def fit(tiny, top=200):
    k, alphas = wavenumbers(100, top=top), itertools.count(1.3, 1e-9)
    theirs = paper_side(k)
    return (
        repeated("nlspec", lambda: nlspec.eigenvalue(k, next(alphas), 1.0, 3), tiny),
        repeated(theirs.name, theirs.call, tiny),
    )


on = functools.partial
FAR = "the same, kδ up to 10⁵"

CASES = [
    Case("`ufuncs.eigenvalue`", on(against_plain_call, call=ufunc), cost=1.2),
    Case(FAR, on(against_plain_call, call=ufunc, top=1e5)),
    *(
        Case(f"the same, α = {a}, d = {d}", on(against_plain_call, call=ufunc, alpha=a, d=d))
        for a, d in OTHER_PARAMETERS[::3]
    ),
    Case("parameters in arrays of size 1", on(against_plain_call, call=size_one), cost=1.2),
    Case("broadcast parameters", on(against_plain_call, call=broadcast), cost=1.2),
    Case("8 α by 2¹⁶ k, α on the first axis", sweep, cost=2, headline=("a sweep over α", "a value")),
    Case(FAR, on(sweep, top=1e5)),
    Case("8 α by 2¹⁶ k, α on the last axis", on(sweep, last=True), cost=3),
    Case("32 α by 2¹⁶ k in a long table", long_table, cost=3),
    Case("the same, with α varying fastest", on(long_table, order="by k"), cost=3),
    Case("the same, shuffled", on(long_table, order="shuffled")),
    Case("200 α by 1000 k", short_sweep, speedup=12),
    Case("the same, α on the last axis", on(short_sweep, last=True), speedup=12),
    Case("the same, α on the first axis, k shuffled", on(short_sweep, shuffled=True)),
    Case(
        "a δ for each value", on(against_tuned, call=each_horizon), cost=2, headline=("a δ for each value", "a value")
    ),
    Case(FAR, on(against_tuned, call=each_horizon, top=1e5)),
    Case(
        "`peridynamic_eigenvalues`",
        on(against_tuned, call=peridynamic),
        cost=10,
        headline=("`peridynamic_eigenvalues`", "a pair"),
    ),
    Case(FAR, on(against_tuned, call=peridynamic, top=1e5)),
    Case("an α and a d for each value", mixed, speedup=5, headline=("an α and a d for each value", "a value")),
    Case("the same, shuffled", on(mixed, shuffled=True)),
    Case(FAR, on(mixed, top=1e5)),
    Case("the same, each at its slowest kδ", mixed_at_slowest, speedup=15),
    Case("the same, where it gains least", mixed_at_least_gain, speedup=1),
    Case("`ufuncs.maclaurin`, kδ = 6, α = 2", on(microbenchmark, series="maclaurin"), cost=1),
    Case("`ufuncs.asymptotic`, kδ = 6, α = 2", on(microbenchmark, series="asymptotic"), cost=1),
]

SMALL_CALLS = [
    Case("100 values", small_call, cost=3, headline=("`eigenvalue` of 100 values", "a call")),
    Case("100 values, `ufuncs.eigenvalue`", on(small_call, module=nlspec.ufuncs), cost=3),
    Case("100 values, a new α in each call", fit, cost=3, headline=("100 values with a new α, as in a fit", "a call")),
    Case(FAR, on(fit, top=1e5)),
]
