"""Timed comparisons for `sphere_spectrum`."""

import numpy as np
from scipy import special

import nlspec

from .timing import Case, Side

KERNEL = nlspec.Algebraic(1.3, 0.7)


def gauss_jacobi(kernel, lmax):
    """The definition, by the least Gauss rule in r² that is exact: (P_l - 1)/r² is a polynomial of degree l - 1."""
    nodes, weights = special.roots_jacobi(lmax // 2 + 1, 0, 1 - kernel.alpha / 2)
    squares = kernel.delta**2 * (nodes + 1) / 2
    legendre = np.polynomial.legendre.legvander(1 - squares / 2, lmax)
    return (4 * weights / weights.sum() / squares) @ (legendre - 1)


def recurrence(lmax, repeats, name="nlspec"):
    """Short calls are repeated, so that they are not timed on the cold processor cache that the other side leaves."""
    return Side(name, lambda: [nlspec.sphere_spectrum(KERNEL, lmax)[-1] for _ in range(repeats)], repeats * lmax)


def against_quadrature(tiny):
    lmax = 20 if tiny else 2000
    error = np.abs(gauss_jacobi(KERNEL, lmax)[1:] / nlspec.sphere_spectrum(KERNEL, lmax)[1:] - 1).max()
    theirs = Side(f"Gauss-Jacobi quadrature (error {error:.0e})", lambda: gauss_jacobi(KERNEL, lmax), lmax)
    return recurrence(lmax, 100), theirs


def per_degree(tiny):
    return recurrence(100 if tiny else 10**6, 1), recurrence(10 if tiny else 10**4, 100, "lmax = 10⁴")


CASES = [
    Case("the sphere, lmax = 2000", against_quadrature, speedup=1000),
    Case("the sphere, per degree at lmax = 10⁶", per_degree, cost=1.25),
]
