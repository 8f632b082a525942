"""Timed comparisons for the kernels with no horizon."""

import functools
import itertools

import numpy as np

import nlspec

from .timing import Case, Side

WHOLE = [nlspec.Gaussian(0.1), nlspec.Exponential(0.1), nlspec.Tempered(3.5, 0.1), nlspec.Fractional(0.3)]


def lattice(tiny, kernel):
    shape = (8 if tiny else 256,) * 3
    return Side("nlspec", lambda: nlspec.spectrum(kernel, shape)), Side("np.full", lambda: np.full(shape, 1.0))


def fit(tiny, make):
    """100 values with a parameter that no earlier call had, against the Gaussian's formula in NumPy."""
    k, count = np.linspace(0, 200, 100), 2 if tiny else 50
    fresh = (0.3 + 1e-9 * n for n in itertools.count())
    ours = Side("nlspec", lambda: [make(next(fresh)).eigenvalue(k, 3) for _ in range(count)], count)
    return ours, Side("a Gaussian in NumPy", lambda: [np.expm1(-0.045 * k * k) / 0.045 for _ in range(count)], count)


CASES = [
    *(
        Case(f"a 256³ lattice of `{type(kernel).__name__}`", functools.partial(lattice, kernel=kernel), cost=1.25)
        for kernel in WHOLE
    ),
    Case("100 values of `Gaussian` with a new σ", functools.partial(fit, make=nlspec.Gaussian)),
    Case("100 values of `Fractional` with a new s", functools.partial(fit, make=nlspec.Fractional)),
    Case(
        "100 values of `Tempered` with a new α", functools.partial(fit, make=lambda alpha: nlspec.Tempered(alpha, 0.3))
    ),
]
