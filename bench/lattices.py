"""Whole spectra against the cost of writing an array."""

import functools
import math

import numpy as np

import nlspec

from . import baselines
from .timing import Case, Side, shrunk

ALGEBRAIC = nlspec.Algebraic(1.3, 0.2)
WHOLE = [nlspec.Gaussian(0.1), nlspec.Exponential(0.1), nlspec.Tempered(3.5, 0.1), nlspec.Fractional(0.3)]


def lattice(tiny, shape=(256,) * 3, lengths=math.tau, kernel=ALGEBRAIC):
    shape = shrunk(shape, tiny)
    return (
        Side("nlspec", lambda: nlspec.spectrum(kernel, shape, lengths), math.prod(shape)),
        Side("np.full", lambda: np.full(shape, 1.0), math.prod(shape)),
    )


def tempering(r):
    return np.exp(-r / 0.1)


def tempered(tiny, against_quad=False):
    """Each call makes a new kernel, and so pays for its tables. The largest kδ is 507."""
    shape = shrunk((2048, 2048), tiny)
    ours = Side(
        "nlspec", lambda: nlspec.spectrum(nlspec.Radial(tempering, 0.35, singularity=1.3), shape), math.prod(shape)
    )
    if not against_quad:
        return ours, Side("algebraic", lambda: nlspec.spectrum(nlspec.Algebraic(1.3, 0.35), shape), math.prod(shape))
    k = np.hypot(*np.random.default_rng(0).integers(1, shape[0] // 2, (2, 20)))
    return ours, Side("quad", lambda: [baselines.with_quad(one, 1.3, 0.35, 2, tempering) for one in k], len(k))


on = functools.partial

CASES = [
    Case("128³", on(lattice, shape=(128,) * 3)),
    Case("256³", lattice, cost=1.25, headline=("`spectrum`, 256³", "a point")),
    Case("256³, α = 4.5", on(lattice, kernel=nlspec.Algebraic(4.5, 0.2))),
    *(Case(f"256³, `{type(kernel).__name__}`", on(lattice, kernel=kernel), cost=1.25) for kernel in WHOLE),
    Case("512³", on(lattice, shape=(512,) * 3)),
    Case("2²⁴ points on a line", on(lattice, shape=(2**24,)), cost=1.25),
    Case("4096² in a 3 × 7 box", on(lattice, shape=(4096, 4096), lengths=(3, 7)), cost=1.25),
    Case("4096² in a 0.3 × 0.7 box (kδ up to 9300)", on(lattice, shape=(4096, 4096), lengths=(0.3, 0.7))),
    Case("2048², tempered `Radial`, with set-up", tempered, cost=20),
    Case("the same", on(tempered, against_quad=True)),
]
