"""The ways to ask for eigenvalues, against the paper's method, other libraries and a copy."""

import itertools

import numba
import numpy as np

import nlspec

from . import baselines
from .timing import THREADS, Case, Side, repeated

LONG = 2**21
PAPER = "the paper's method"


def wavenumbers(count, shuffled=False, top=200):
    k = np.linspace(0, top, count)
    return np.random.default_rng(0).permutation(k) if shuffled else k


def one_alpha(k, threads=1, name="nlspec"):
    out = np.empty_like(k)
    return Side(name, lambda: nlspec.eigenvalue(k, 1.3, 1.0, 3, out=out), len(k), threads)


def each_delta(k):
    delta = np.random.default_rng(0).uniform(0.1, 1, len(k))
    k, out = k / delta, np.empty_like(k)
    return Side("nlspec", lambda: nlspec.eigenvalue(k, 1.3, delta, 3, out=out), len(k), 1)


def each_alpha(k):
    rng = np.random.default_rng(0)
    d = rng.integers(1, 4, len(k)).astype(float)
    alpha, out = rng.uniform(0, d + 2), np.empty_like(k)
    return Side("nlspec", lambda: nlspec.ufuncs.eigenvalue(k, alpha, 1.0, d, out=out), len(k), 1)


def sweep(k, alphas=8):
    alpha, out = np.linspace(0.3, 3.8, alphas)[:, None], np.empty((alphas, len(k)))
    return Side("nlspec", lambda: nlspec.eigenvalue(k, alpha, 1.0, 3, out=out), out.size, 1)


def peridynamic(k):
    return Side("nlspec", lambda: nlspec.peridynamic_eigenvalues(k, 1.3, 1.0, 3, mu=1, lam=2), len(k), 1)


@numba.njit
def store_each(f, k, out):
    for i in range(len(k)):
        out[i] = f(k[i])
    return out


@numba.njit
def store_eigenvalues(k, alpha, out):
    for i in range(len(k)):
        out[i] = nlspec.eigenvalue(k[i], alpha, 1.0, 3)
    return out


def tabulated_in_a_loop(k):
    f, out = nlspec.Algebraic(1.3, 1).tabulate(3), np.empty_like(k)
    return Side("nlspec", lambda: store_each(f, k, out), len(k), 1)


def numbers_in_a_loop(k):
    out = np.empty_like(k)
    return Side("nlspec", lambda: store_eigenvalues(k, 1.3, out), len(k), 1)


def sum_of_kernels(tiny):
    k, terms = wavenumbers(64 if tiny else LONG), (nlspec.Algebraic(1.3, 1), nlspec.Gaussian(0.3))
    kernel = 2 * terms[0] - terms[1]
    return (
        Side("nlspec", lambda: kernel.eigenvalue(k, 3), len(k), 1),
        Side("its terms, not added", lambda: [term.eigenvalue(k, 3) for term in terms], len(k), 1),
    )


def long_sum(tiny):
    """The time is for each term, so a ratio of 1 means that it is linear in their number."""

    def side(name, count):
        kernel = sum(nlspec.Radial(lambda r, a=a: np.exp(-a * r), 1.0) for a in np.linspace(1, 9, count))
        return Side(name, lambda: kernel.eigenvalue(k, 3), count, 1)

    k = wavenumbers(100)
    return side("nlspec", 3 if tiny else 100), side("a sum of 10", 2 if tiny else 10)


def paper(k):
    out = np.empty_like(k)
    return Side(PAPER, lambda: baselines.paper(k, 1.3, 1.0, 3.0, out), len(k), 1)


def against_paper(tiny, route=one_alpha, count=LONG, **order):
    # The baseline's time per value does not depend on the count; fewer let the two take more turns.
    return route(wavenumbers(64 if tiny else count, **order)), paper(wavenumbers(2**14, **order))


def against_copy(tiny):
    k = wavenumbers(64 if tiny else LONG)
    out = np.empty_like(k)
    return one_alpha(k), Side("`np.copyto`", lambda: np.copyto(out, k) or out, len(k))


def against_du_yang(tiny):
    k = wavenumbers(64 if tiny else LONG)
    out = baselines.du_yang(k, 1.3, 1.0, 3.0, np.empty_like(k))
    error = np.abs(out[1:] / nlspec.eigenvalue(k[1:], 1.3, 1.0, 3) - 1).max()
    name = f"Du and Yang (error {error:.0e})"
    return one_alpha(k), Side(name, lambda: baselines.du_yang(k, 1.3, 1.0, 3.0, out), len(k))


def against_library(tiny, name, function):
    k = wavenumbers(3 if tiny else 100)[1:].tolist()
    theirs = Side(name, lambda: [function(one, 1.3, 1.0, 3) for one in k], len(k))
    return one_alpha(wavenumbers(64 if tiny else LONG)), theirs


def threaded(tiny):
    k = wavenumbers(64 if tiny else LONG)
    return one_alpha(k, THREADS), one_alpha(k, name="one thread")


def derivatives(tiny):
    k = wavenumbers(64 if tiny else LONG)
    ours = Side("nlspec", lambda: nlspec.eigenvalue_derivatives(k, 1.3, 1.0, 3), len(k), 1)
    return ours, Side("`eigenvalue`", lambda: nlspec.eigenvalue(k, 1.3, 1.0, 3), len(k), 1)


def papers_timing(tiny, series):
    """k comes from an array, so that the compiler cannot hoist the call."""
    k = np.full(10 if tiny else 10**6, 6.0)
    ours, theirs, out = getattr(nlspec.ufuncs, series), baselines.PAPER_SERIES[series], np.empty_like(k)
    return (
        Side("nlspec", lambda: ours(k, 2.0, 1.0, 3, out=out), len(k), 1),
        Side("as printed", lambda: theirs(k, 2.0, 1.0, 3.0, out), len(k), 1),
    )


def one_number(tiny):
    ours = repeated("nlspec", lambda: nlspec.eigenvalue(6.0, 1.3, 1.0, 3))
    return ours, repeated("mpmath", lambda: baselines.with_mpmath(6.0, 1.3, 1.0, 3))


def fit(tiny, call):
    """`call(k, step)` adds to its parameter a step that no earlier call had."""
    k, steps = wavenumbers(100), itertools.count(0, 1e-9)
    return repeated("nlspec", lambda: call(k, next(steps)), 2 if tiny else 50), repeated(PAPER, paper(k).call)


def with_derivatives(k, step):
    nlspec.eigenvalue_derivatives(k, 1.4 + step, 1.0, 3)
    return nlspec.eigenvalue(k, 1.4 + step, 1.0, 3)


def new_radial(k, step, delta=1.0):
    return nlspec.Radial(lambda r: np.exp(-r / (0.3 + step)), delta).eigenvalue(k, 3)


ORDERED = Case("ordered k", against_paper)
SHUFFLED = Case("shuffled k", against_paper, shuffled=True)
IN_A_LOOP = Case("`f(k[i])` from `tabulate`, in your own loop", against_paper, route=tabulated_in_a_loop)
EACH_ALPHA = Case("an α and a d for each value", against_paper, route=each_alpha, count=2**16)

ARRAYS = [
    ORDERED,
    Case("ordered k", against_du_yang),
    Case("ordered k", against_library, name="mpmath", function=baselines.with_mpmath),
    Case("ordered k", against_library, name="Arb", function=baselines.with_arb, internal=True),
    Case("ordered k", against_library, name="`quad`", function=baselines.with_quad, internal=True),
    Case("ordered k", against_copy, internal=True),
    Case("ordered k, all threads", threaded),
    SHUFFLED,
    Case("ordered k, kδ up to 10⁵", against_paper, top=1e5, internal=True),
    Case("a δ for each value", against_paper, route=each_delta, internal=True),
    Case("8 α by 2¹⁶ k", against_paper, route=sweep, count=2**16),
    Case("200 α by 1000 k", against_paper, route=lambda k: sweep(k, 200), count=1000),
    EACH_ALPHA,
    Case("both `peridynamic_eigenvalues`", against_paper, route=peridynamic),
    Case("`eigenvalue_derivatives`, ordered k", derivatives),
    Case("a sum of two kernels", sum_of_kernels, internal=True),
    IN_A_LOOP,
    Case("`eigenvalue` of numbers, in your own loop", against_paper, route=numbers_in_a_loop, count=2**14),
    Case(
        "the paper's own timing: `ufuncs.maclaurin` at kδ = 6, α = 2", papers_timing, series="maclaurin", internal=True
    ),
    Case(
        "the paper's own timing: `ufuncs.asymptotic` at kδ = 6, α = 2",
        papers_timing,
        series="asymptotic",
        internal=True,
    ),
]

SMALL_CALLS = [
    Case("one number", one_number),
    Case("100 values, the same α", fit, call=lambda k, step: nlspec.eigenvalue(k, 1.3, 1.0, 3)),
    Case("100 values, a new α", fit, call=lambda k, step: nlspec.eigenvalue(k, 1.3 + step, 1.0, 3)),
    Case("100 values, a new α, with the three derivatives", fit, call=with_derivatives, internal=True),
    Case("100 values of a new `Radial`", fit, call=new_radial),
    Case("the same without a horizon", fit, call=lambda k, step: new_radial(k, step, np.inf)),
    Case(
        "100 values of a new truncated `Gaussian`",
        fit,
        call=lambda k, step: nlspec.Gaussian(0.3 + step, 1.0).eigenvalue(k, 3),
        internal=True,
    ),
    Case("100 values of a sum of 100 `Radial` kernels, for each term", long_sum, internal=True),
]
