"""Lattices against the cost of writing an array, and the sphere's spectrum against quadrature."""

import math

import numpy as np
from scipy import fft, special

import nlspec

from .timing import Case, Side, repeated, shrunk

KERNEL = nlspec.Algebraic(1.3, 0.2)


def lattice(tiny, shape, kernel=KERNEL, lengths=math.tau, real=False):
    shape = shrunk(shape, tiny)
    stored = (*shape[:-1], shape[-1] // 2 + 1) if real else shape
    ours = Side("nlspec", lambda: nlspec.spectrum(kernel, shape, lengths, real=real), math.prod(stored))
    return ours, Side("`np.full`", lambda: np.full(stored, 1.0), math.prod(stored))


def small_lattice(tiny, shape=(64, 64)):
    u = np.ones(shape)
    ours = repeated("nlspec", lambda: nlspec.spectrum(KERNEL, u.shape))
    theirs = repeated("`rfftn` and `irfftn`", lambda: fft.irfftn(fft.rfftn(u), u.shape))
    ours.count = theirs.count = ours.count * u.size
    return ours, theirs


def gauss_jacobi(kernel, lmax):
    """The definition, by the least Gauss rule in r² that is exact: (P_l - 1)/r² is a polynomial of degree l - 1."""
    nodes, weights = special.roots_jacobi(lmax // 2 + 1, 0, 1 - kernel.alpha / 2)
    squares = kernel.delta**2 * (nodes + 1) / 2
    legendre = np.polynomial.legendre.legvander(1 - squares / 2, lmax)
    return (4 * weights / weights.sum() / squares) @ (legendre - 1)


def sphere(tiny):
    kernel, lmax = nlspec.Algebraic(1.3, 0.7), 20 if tiny else 2000
    ours = repeated("nlspec", lambda: nlspec.sphere_spectrum(kernel, lmax))
    ours.count *= lmax
    error = np.abs(gauss_jacobi(kernel, lmax)[1:] / ours.call()[1:] - 1).max()
    return ours, Side(f"Gauss–Jacobi quadrature (error {error:.0e})", lambda: gauss_jacobi(kernel, lmax), lmax)


def cauchy(r):
    return 1 / (1 + (r / 0.2) ** 2) ** 2


GAUSSIANS = sum(nlspec.Gaussian(0.2 * 0.9**n) for n in range(24))
CUBE = Case("256³", lattice, shape=(256,) * 3)

CASES = [
    CUBE,
    Case("512³", lattice, shape=(512,) * 3),
    *(Case(f"{n}³, `real=True`", lattice, shape=(n,) * 3, real=True) for n in (64, 128, 256)),
    Case("128³, `Algebraic` + `Gaussian`", lattice, shape=(128,) * 3, kernel=KERNEL + nlspec.Gaussian(0.2)),
    Case("256³, `real=True`, 24 Gaussians", lattice, shape=(256,) * 3, kernel=GAUSSIANS, real=True),
    Case(
        "128³, Cauchy's kernel as a `Radial`",
        lattice,
        shape=(128,) * 3,
        kernel=nlspec.Radial(cauchy, math.inf, normalize=False),
    ),
    Case("256³, `real=True`, unequal sides", lattice, shape=(256,) * 3, lengths=(5, 6, 7), real=True),
    Case("4096², `real=True`", lattice, shape=(4096, 4096), real=True),
    Case("2²⁴ points on a line", lattice, shape=(2**24,)),
    Case("16³, one thread", small_lattice, shape=(16,) * 3, internal=True),
    Case("64², one thread", small_lattice),
    Case("`sphere_spectrum`, lmax = 2000", sphere),
]
