"""The cost of building and applying operators, and of time steps beside the transforms that they cannot avoid."""

import functools

import numpy as np
from rkstiff.etd4 import ETD4
from scipy import fft

import nlspec
from nlspec.stepping.march import march
from nlspec.stepping.nystrom import Nystrom
from nlspec.stepping.pace import EqualSteps
from nlspec.stepping.problem import checked_problem

from .timing import THREADS, Case, Side, shrunk

KERNEL = nlspec.Algebraic(1.3, 0.2)
CUBE = (128,) * 3
STEP = 2.0**-6
STEPS = 4  # between the outputs of a timed run
GRIDS = ((2048, 2048), "2048²"), (CUBE, "128³")


def transform_pair(u, d):
    options = {"axes": range(-d, 0), "workers": THREADS}
    return fft.irfftn(fft.rfftn(u, **options), u.shape[-d:], **options)


def noise(shape):
    return np.random.default_rng(0).uniform(-1, 1, shape)


def apply(tiny, shape):
    shape = shrunk(shape, tiny)
    L, u = nlspec.Laplacian(KERNEL, shape), noise(shape)
    return Side("nlspec", lambda: L(u)), Side("rfftn, irfftn", lambda: transform_pair(u, len(shape)))


def peridynamic(tiny):
    shape = shrunk(CUBE, tiny)
    P, u = nlspec.Peridynamic(KERNEL, shape, mu=1, lam=2), noise((3, *shape))
    return Side("nlspec", lambda: P(u)), Side("rfftn, irfftn", lambda: transform_pair(u, 3))


def allen_cahn(t, u):
    return u - u * u * u


def step(tiny, shape, against_rkstiff=False):
    """The solvers also return the field after every few steps."""
    shape, h = shrunk(shape, tiny), STEP
    L, u = 0.01 * nlspec.Laplacian(KERNEL, shape), noise(shape)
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


def build_gradient(tiny):
    shape = shrunk(CUBE, tiny)
    ours = Side("nlspec", lambda: nlspec.Gradient(KERNEL, shape).shape)
    return ours, Side("building `Laplacian`", lambda: nlspec.Laplacian(KERNEL, shape).shape)


def build_peridynamic(tiny):
    shape = shrunk(CUBE, tiny)
    build = functools.partial(nlspec.Peridynamic, KERNEL, shape, mu=1, lam=2)
    P, u = build(), noise((3, *shape))
    return Side("nlspec", lambda: build().shape), Side("one application", lambda: P(u))


def short_step(tiny, wave=False):
    """Whole calls of 500 steps on 256 points, with their set-up."""
    steps, stages = 2 if tiny else 500, 3 if wave else 4
    L, u = 0.01 * nlspec.Laplacian(KERNEL, 256), noise(256)
    solve = functools.partial(nlspec.evolve_wave if wave else nlspec.evolve, L, allen_cahn, u, *([0] if wave else []))

    def floor():
        for _ in range(steps * stages):
            result = allen_cahn(0, np.fft.irfft(np.fft.rfft(u), 256))
        return result

    ours = Side("nlspec", lambda: solve([0, steps * STEP], STEP, progress=False), steps)
    return ours, Side(f"{stages} NumPy transform pairs and N", floor, steps)


def wave_step(tiny, shape):
    """The loop inside `evolve_wave`, which also returns u and v after every few steps."""
    shape = shrunk(shape, tiny)
    L, u = 0.01 * nlspec.Laplacian(KERNEL, shape), noise(shape)
    stepper = Nystrom(checked_problem(L, allen_cahn, u, 0, outer=None, dealias=False))
    run = march(EqualSteps(stepper, None, STEP), (n * STEPS * STEP for n in range(10**6)), False)
    next(run)

    def floor():
        for _ in range(3 * STEPS):
            result = allen_cahn(0, transform_pair(u, len(shape)))
        return result

    return Side("nlspec", lambda: next(run), STEPS), Side("3 transform pairs and N", floor, STEPS)


on = functools.partial

CASES = [
    *(Case(f"`L(u)`, {name}", on(apply, shape=shape), cost=1.15) for shape, name in GRIDS),
    *(Case(f"Allen–Cahn step, {name}", on(step, shape=shape), cost=1.4) for shape, name in GRIDS),
    *(
        Case(f"Allen–Cahn step, {name}", on(step, shape=shape, against_rkstiff=True), speedup=1)
        for shape, name in GRIDS
    ),
    Case("`Peridynamic`, 128³", peridynamic, cost=1.3),
    Case("building `Gradient`, 128³", build_gradient, cost=4),
    Case("building `Peridynamic`, 128³", build_peridynamic, cost=0.5),
    Case("Allen–Cahn step, 256 points", short_step, cost=1.5),
    Case("cubic wave step, 256 points", on(short_step, wave=True), cost=1.5),
    *(Case(f"cubic wave step, {name}", on(wave_step, shape=shape), cost=1.5) for shape, name in GRIDS),
]
