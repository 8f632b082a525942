"""Operators and equal time steps, against the transforms that they cannot avoid, and against rkstiff."""

import ducc0
import numpy as np
from rkstiff.etd4 import ETD4
from scipy import fft

import nlspec

from .timing import THREADS, Case, Side, shrunk

KERNEL = nlspec.Algebraic(1.3, 0.2)
CUBE = (128,) * 3
STEP = 2.0**-6
STEPS = 4  # between the outputs of a timed run
PAIR = "`rfftn` and `irfftn`"


def transform_pair(u, d):
    options = {"axes": range(-d, 0), "workers": THREADS}
    return fft.irfftn(fft.rfftn(u, **options), u.shape[-d:], **options)


def noise(shape):
    return np.random.default_rng(0).uniform(-1, 1, shape)


def laplacian(tiny):
    shape = shrunk(CUBE, tiny)
    L, u = nlspec.Laplacian(KERNEL, shape), noise(shape)
    return Side("nlspec", lambda: L(u)), Side(PAIR, lambda: transform_pair(u, 3))


def peridynamic(tiny):
    shape = shrunk(CUBE, tiny)
    P, u = nlspec.Peridynamic(KERNEL, shape, mu=1, lam=2), noise((3, *shape))
    return Side("nlspec", lambda: P(u)), Side(PAIR, lambda: transform_pair(u, 3))


def sphere(tiny):
    S = nlspec.Sphere(KERNEL, 15 if tiny else 511)
    u, (rings, meridians) = noise(S.shape), S.shape
    options = {"spin": 0, "lmax": rings - 1, "geometry": "GL", "nthreads": THREADS}

    def pair():
        coefficients = ducc0.sht.analysis_2d(map=u[None], **options)
        return ducc0.sht.synthesis_2d(alm=coefficients, ntheta=rings, nphi=meridians, **options)

    return Side("nlspec", lambda: S(u)), Side("ducc0's two transforms", pair)


def allen_cahn(t, u):
    return u - u * u * u


def step(tiny, against_rkstiff=False):
    """The solvers also return the field after every few steps."""
    shape, h = shrunk(CUBE, tiny), STEP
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


CASES = [
    Case("`L(u)`, 128³", laplacian),
    Case("`Peridynamic`, 128³", peridynamic, internal=True),
    Case("`Sphere`, lmax = 511", sphere),
    Case("an Allen–Cahn step, 128³", step),
    Case("an Allen–Cahn step, 128³", step, against_rkstiff=True, internal=True),
]
