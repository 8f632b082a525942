"""The tuned and the general path against other methods."""

import functools
import itertools

import numpy as np

import nlspec
from nlspec.algebraic import scalar, tables

from . import baselines
from .sides import OTHER_PARAMETERS, SCAN, paper_side, tuned_side, wavenumbers
from .timing import THREADS, Case, Side, best_times


def general_side(k, alpha=1.3, d=3, rtol=None, name="nlspec"):
    """α differs in its last digits from value to value, so that no table serves the call."""
    alphas, out = alpha - 1e-14 * np.arange(len(k)), np.empty_like(k)
    return Side(name, lambda: nlspec.eigenvalue(k, alphas, 1.0, d, rtol=rtol, out=out), len(k), 1)


def slowest(make_side, tiny):
    sides = [make_side(np.full(20 if tiny else 2000, x)) for x in SCAN]
    return sides[best_times(sides, 0 if tiny else 2).argmax()]


def against_paper(tiny, alpha=1.3, d=3, shuffled=False, top=200):
    # The baseline's time per value does not depend on the count; fewer let the two take more turns.
    ours, theirs = (wavenumbers(64 if tiny else count, shuffled, top) for count in (2**21, 2**14))
    return tuned_side(ours, alpha, d), paper_side(theirs, alpha, d)


def against_sine(tiny):
    k = wavenumbers(64 if tiny else 2**21)
    out = np.empty_like(k)
    return tuned_side(k), Side("np.sin", lambda: np.sin(k, out=out), len(k))


def against_du_yang(tiny):
    k = wavenumbers(64 if tiny else 2**21)
    out = baselines.du_yang(k, 1.3, 1.0, 3.0, np.empty_like(k))
    error = np.abs(out[1:] / nlspec.eigenvalue(k[1:], 1.3, 1.0, 3) - 1).max()
    name = f"Du and Yang (error {error:.0e})"
    return tuned_side(k), Side(name, lambda: baselines.du_yang(k, 1.3, 1.0, 3.0, out), len(k))


def against_library(tiny, name, function):
    k = wavenumbers(3 if tiny else 100)[1:].tolist()
    theirs = Side(name, lambda: [function(one, 1.3, 1.0, 3) for one in k], len(k))
    return tuned_side(wavenumbers(64 if tiny else 2**21)), theirs


def two_threads(tiny):
    k = wavenumbers(64 if tiny else 2**21)
    return tuned_side(k, threads=min(2, THREADS)), tuned_side(k, name="one thread")


def small_array(tiny):
    k = wavenumbers(1000)
    return tuned_side(k, threads=THREADS), tuned_side(k, name="one thread")


def general_at_its_slowest(tiny, alpha=1.3, d=3):
    return tuple(slowest(functools.partial(side, alpha=alpha, d=d), tiny) for side in (general_side, paper_side))


def loose_tolerance(tiny):
    k = wavenumbers(64 if tiny else 2**15)
    return general_side(k, rtol=1e-6), general_side(k, name="full precision")


def scalar_call(tiny):
    count = 2 if tiny else 200
    return tuple(
        Side(name, lambda function=function: [function(6.0, 1.3, 1.0, 3) for _ in range(count)], count)
        for name, function in (("nlspec", nlspec.eigenvalue), ("mpmath", baselines.with_mpmath))
    )


def set_up(tiny, alpha=1.3, d=3):
    return Side("nlspec", lambda: tables.Table(scalar.EIGENVALUE, alpha, d).cover(np.inf, np.inf)[1]), slowest(
        paper_side, tiny
    )


def kernel_fit(tiny, make):
    """100 values with a parameter that no earlier call had, against the Gaussian's formula in NumPy."""
    k, count = np.linspace(0, 200, 100), 2 if tiny else 50
    fresh = (0.3 + 1e-9 * n for n in itertools.count())
    ours = Side("nlspec", lambda: [make(next(fresh)).eigenvalue(k, 3) for _ in range(count)], count)
    return ours, Side("a Gaussian in NumPy", lambda: [np.expm1(-0.045 * k * k) / 0.045 for _ in range(count)], count)


on = functools.partial

CASES = [
    Case(
        "2²¹ values, one thread",
        against_paper,
        speedup=150,
        headline=("`eigenvalue` or `ufuncs.eigenvalue`, one α and d, ordered k", "a value"),
    ),
    Case(
        "the same, shuffled", on(against_paper, shuffled=True), speedup=100, headline=("the same, shuffled", "a value")
    ),
    Case("2²¹ values, kδ up to 10⁵", on(against_paper, top=1e5)),
    Case("2²¹ values, kδ up to 2000, shuffled", on(against_paper, top=2000, shuffled=True)),
    *(Case(f"2²¹ values, α = {a}, d = {d}", on(against_paper, alpha=a, d=d)) for a, d in OTHER_PARAMETERS),
    Case("2²¹ values", against_sine),
    Case("2²¹ values", against_du_yang),
    Case("2²¹ values", on(against_library, name="mpmath", function=baselines.with_mpmath)),
    Case("2²¹ values", on(against_library, name="Arb", function=baselines.with_arb)),
    Case("2²¹ values", on(against_library, name="quad", function=baselines.with_quad)),
    Case("2²¹ values, two threads", two_threads, speedup=1.8),
    Case("1000 values, all threads", small_array),
    Case("general path, each at its slowest kδ", general_at_its_slowest, speedup=3),
    *(Case(f"the same, α = {a}, d = {d}", on(general_at_its_slowest, alpha=a, d=d)) for a, d in OTHER_PARAMETERS),
    Case("general path, rtol = 1e-6", loose_tolerance),
    Case("one Python scalar call, kδ = 6", scalar_call, speedup=20, headline=("`eigenvalue` of one number", "a call")),
    Case("whole tables, against the slowest value", set_up, cost=500),
    Case("the same, α = 30.1, d = 100", on(set_up, alpha=30.1, d=100)),
]

KERNEL_FITS = [
    Case("100 values of `Gaussian` with a new σ", on(kernel_fit, make=nlspec.Gaussian)),
    Case("100 values of `Fractional` with a new s", on(kernel_fit, make=nlspec.Fractional)),
    Case("100 values of `Tempered` with a new α", on(kernel_fit, make=lambda alpha: nlspec.Tempered(alpha, 0.3))),
]
