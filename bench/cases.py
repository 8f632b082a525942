"""Every timed comparison. `test_speed.py` runs them under pytest-benchmark, and `report.py` tabulates them."""

import functools
import math

import numpy as np
from rkstiff.etd4 import ETD4
from scipy import fft

import nlspec
from nlspec.algebraic import scalar, tables

from . import baselines
from .sides import OTHER_PARAMETERS, SCAN, paper_side, tuned_side, wavenumbers
from .timing import THREADS, Case, Side, best_times

STEPS = 4  # between the outputs of a timed run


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
    return Side("nlspec", lambda: tables.Table(scalar.EIGENVALUE, alpha, d).cover(np.inf, np.inf)), slowest(
        paper_side, tiny
    )


def shrunk(shape, tiny):
    return (8,) * len(shape) if tiny else shape


def lattice(tiny, shape, lengths=math.tau, alpha=1.3):
    shape, kernel = shrunk(shape, tiny), nlspec.Algebraic(alpha, 0.2)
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


def transform_pair(u, d):
    options = {"axes": range(-d, 0), "workers": THREADS}
    return fft.irfftn(fft.rfftn(u, **options), u.shape[-d:], **options)


def noise(shape):
    return np.random.default_rng(0).uniform(-1, 1, shape)


def apply(tiny, shape):
    shape = shrunk(shape, tiny)
    L, u = nlspec.Laplacian(nlspec.Algebraic(1.3, 0.2), shape), noise(shape)
    return Side("nlspec", lambda: L(u)), Side("rfftn, irfftn", lambda: transform_pair(u, len(shape)))


def peridynamic(tiny):
    shape = shrunk((128,) * 3, tiny)
    P, u = nlspec.Peridynamic(nlspec.Algebraic(1.3, 0.2), shape, mu=1, lam=2), noise((3, *shape))
    return Side("nlspec", lambda: P(u)), Side("rfftn, irfftn", lambda: transform_pair(u, 3))


def allen_cahn(t, u):
    return u - u * u * u


def step(tiny, shape, against_rkstiff=False):
    """The solvers also return the field after every few steps."""
    shape, h = shrunk(shape, tiny), 2.0**-6
    L, u = 0.01 * nlspec.Laplacian(nlspec.Algebraic(1.3, 0.2), shape), noise(shape)
    run = nlspec.evolve_iter(L, allen_cahn, u, (n * STEPS * h for n in range(10**6)), h, progress=False)
    next(run)
    ours = Side("nlspec", lambda: next(run)[1], STEPS)
    if not against_rkstiff:
        return ours, Side("4 transform pairs and N", lambda: allen_cahn(0, transform_pair(u, len(shape))), 1 / 4)

    half = fft.rfftn(u).shape

    def slope(v):
        return fft.rfftn(allen_cahn(0, fft.irfftn(v.reshape(half), shape, workers=THREADS)), workers=THREADS).ravel()

    solver, state = ETD4(L.eigenvalues[..., : half[-1]].ravel(), slope), [fft.rfftn(u).ravel()]

    def theirs():
        for _ in range(STEPS):
            state[0] = solver.step(state[0], h)
        return fft.irfftn(state[0].reshape(half), shape, workers=THREADS)

    # rkstiff has Krogstad's variant of the method, so the two agree to the error of a step of this size.
    answer, finer = ours.call(), nlspec.evolve(L, allen_cahn, u, [0, STEPS * h], h / 2)[-1]
    np.testing.assert_allclose(answer, theirs(), rtol=0, atol=3 * np.abs(answer - finer).max())
    return ours, Side("rkstiff's ETD4", theirs, STEPS)


on = functools.partial
GRIDS = ((2048, 2048), "2048²"), ((128, 128, 128), "128³")

CASES = {
    "Eigenvalues, per value": [
        Case("2²¹ values, one thread", against_paper, speedup=150),
        Case("the same, shuffled", on(against_paper, shuffled=True), speedup=100),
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
        Case("one Python scalar call, kδ = 6", scalar_call, speedup=20),
        Case("whole tables, against the slowest value", set_up, cost=500),
        Case("the same, α = 30.1, d = 100", on(set_up, alpha=30.1, d=100)),
    ],
    "Lattices, per point": [
        Case("128³", on(lattice, shape=(128,) * 3)),
        Case("256³", on(lattice, shape=(256,) * 3), cost=1.25),
        Case("256³, α = 4.5", on(lattice, shape=(256,) * 3, alpha=4.5)),
        Case("512³", on(lattice, shape=(512,) * 3)),
        Case("4096² in a 3 × 7 box", on(lattice, shape=(4096, 4096), lengths=(3, 7)), cost=1.25),
        Case("4096² in a 0.3 × 0.7 box (kδ up to 9300)", on(lattice, shape=(4096, 4096), lengths=(0.3, 0.7))),
        Case("2048², tempered `Radial`, with set-up", tempered, cost=20),
        Case("the same", on(tempered, against_quad=True)),
    ],
    "Operators, per call": [
        *(Case(f"`L(u)`, {name}", on(apply, shape=shape), cost=1.15) for shape, name in GRIDS),
        *(Case(f"Allen–Cahn step, {name}", on(step, shape=shape), cost=1.4) for shape, name in GRIDS),
        *(
            Case(f"Allen–Cahn step, {name}", on(step, shape=shape, against_rkstiff=True), speedup=1)
            for shape, name in GRIDS
        ),
        Case("`Peridynamic`, 128³", peridynamic, cost=1.3),
    ],
}
