"""Eigenvalues one at a time: inside a user's compiled loop, and from Python."""

import functools

import numba
import numpy as np

import nlspec

from .sides import paper_side, released_side, repeated, wavenumbers
from .timing import Case, Side

ALGEBRAIC = nlspec.Algebraic(1.3, 1)
KERNELS = {
    "`Shell`": nlspec.Shell(1),
    "`Logarithmic`": nlspec.Logarithmic(1),
    "`Gaussian`": nlspec.Gaussian(0.3),
    "`Gaussian` with a horizon": nlspec.Gaussian(0.3, 1),
    "`Exponential`": nlspec.Exponential(0.3),
    "`Tempered`": nlspec.Tempered(1.3, 0.3),
    "`Radial`": nlspec.Radial(np.cos, 1),
    "`Fractional`": nlspec.Fractional(0.3),
    "`Local`": nlspec.Local(),
}


@numba.njit
def store_each(f, k, out):
    for i in range(len(k)):
        out[i] = f(k[i])
    return out


@numba.njit
def add_up(f, k, out):
    """Without fastmath, the compiler cannot vectorise this."""
    total = 0.0
    for i in range(len(k)):
        total += f(k[i])
    return total


@numba.njit
def with_one_alpha(k, alpha, out):
    one = alpha[0]
    for i in range(len(k)):
        out[i] = nlspec.eigenvalue(k[i], one, 1.0, 3)
    return out


@numba.njit
def with_each_alpha(k, alpha, out):
    for i in range(len(k)):
        out[i] = nlspec.eigenvalue(k[i], alpha[i], 1.0, 3)
    return out


def tabulated(tiny, kernel=ALGEBRAIC, loop=store_each, **order):
    k = wavenumbers(64 if tiny else 2**21, **order)
    f, out = kernel.tabulate(3, k.max() if tiny else np.inf), np.empty_like(k)
    return Side("nlspec", lambda: loop(f, k, out), len(k), 1), released_side(wavenumbers(len(k)))


def numbers(tiny, loop=with_one_alpha, shuffled=False):
    k = wavenumbers(64 if tiny else 2**14, shuffled)
    alpha, out = 1.3 - 1e-14 * np.arange(len(k)), np.empty_like(k)
    return Side("nlspec", lambda: loop(k, alpha, out), len(k), 1), paper_side(k)


def from_python(tiny, kernel=ALGEBRAIC):
    return (
        repeated("nlspec", lambda: kernel.eigenvalue(6.0, 3), tiny),
        repeated("`nlspec.eigenvalue`", lambda: nlspec.eigenvalue(6.0, 1.3, 1.0, 3), tiny),
    )


on = functools.partial

CASES = [
    Case("`out[i] = f(k[i])`, `Algebraic`", tabulated, cost=4, headline=("`f(k[i])` in your own loop", "a value")),
    Case("the same, shuffled", on(tabulated, shuffled=True), cost=4, headline=("the same, shuffled", "a value")),
    Case("the same, ordered, kδ up to 10⁵", on(tabulated, top=1e5)),
    *(Case(f"`out[i] = f(k[i])`, {name}", on(tabulated, kernel=one), cost=4) for name, one in KERNELS.items()),
    Case("`total += f(k[i])`, `Algebraic`", on(tabulated, loop=add_up), cost=4),
    Case("`total += f(k[i])`, `Fractional`", on(tabulated, loop=add_up, kernel=KERNELS["`Fractional`"]), cost=4),
    Case("`nlspec.eigenvalue` of numbers", numbers, cost=0.8),
    Case("the same, shuffled", on(numbers, shuffled=True), cost=0.8),
    Case("the same, ordered, an α for each value", on(numbers, loop=with_each_alpha)),
]

SMALL_CALLS = [
    Case(f"`kernel.eigenvalue` of one number, {name}", on(from_python, kernel=one), cost=2)
    for name, one in {"`Algebraic`": ALGEBRAIC, **KERNELS}.items()
    if name in ("`Algebraic`", "`Tempered`", "`Radial`")
]
