"""The cost of building operators, and of time steps beside the transforms that they cannot avoid."""

import functools

import numpy as np

import nlspec
from nlspec.stepping.march import march
from nlspec.stepping.nystrom import Nystrom
from nlspec.stepping.problem import checked_problem

from .cases import GRIDS, STEPS, allen_cahn, noise, shrunk, transform_pair
from .timing import Case, Side

KERNEL = nlspec.Algebraic(1.3, 0.2)
CUBE = (128,) * 3
STEP = 2.0**-6


def build_gradient(tiny):
    shape = shrunk(CUBE, tiny)
    ours = Side("nlspec", lambda: nlspec.Gradient(KERNEL, shape))
    return ours, Side("building `Laplacian`", lambda: nlspec.Laplacian(KERNEL, shape))


def build_peridynamic(tiny):
    shape = shrunk(CUBE, tiny)
    build = functools.partial(nlspec.Peridynamic, KERNEL, shape, mu=1, lam=2)
    P, u = build(), noise((3, *shape))
    return Side("nlspec", build), Side("one application", lambda: P(u))


def short_step(tiny, wave=False):
    """Whole calls of 500 steps on 256 points, with their set-up."""
    steps, stages = 2 if tiny else 500, 3 if wave else 4
    L, u = 0.01 * nlspec.Laplacian(KERNEL, 256), noise(256)
    solve = functools.partial(nlspec.evolve_wave if wave else nlspec.evolve, L, allen_cahn, u, *([0] if wave else []))

    def floor():
        for _ in range(steps * stages):
            allen_cahn(0, np.fft.irfft(np.fft.rfft(u), 256))

    ours = Side("nlspec", lambda: solve([0, steps * STEP], STEP, progress=False), steps)
    return ours, Side(f"{stages} NumPy transform pairs and N", floor, steps)


def wave_step(tiny, shape):
    """The loop inside `evolve_wave`, which also returns u and v after every few steps."""
    shape = shrunk(shape, tiny)
    L, u = 0.01 * nlspec.Laplacian(KERNEL, shape), noise(shape)
    stepper = Nystrom(checked_problem(L, allen_cahn, u, 0, outer=None, dealias=False))
    run = march(stepper, (n * STEPS * STEP for n in range(10**6)), STEP, None, False)
    next(run)

    def floor():
        for _ in range(3 * STEPS):
            allen_cahn(0, transform_pair(u, len(shape)))

    return Side("nlspec", lambda: next(run), STEPS), Side("3 transform pairs and N", floor, STEPS)


CASES = [
    Case("building `Gradient`, 128³", build_gradient, cost=4),
    Case("building `Peridynamic`, 128³", build_peridynamic, cost=0.5),
    Case("Allen–Cahn step, 256 points", short_step, cost=1.5),
    Case("cubic wave step, 256 points", functools.partial(short_step, wave=True), cost=1.5),
    *(Case(f"cubic wave step, {name}", functools.partial(wave_step, shape=shape), cost=1.5) for shape, name in GRIDS),
]
