"""What the tests of the kernels share."""

import mpmath
import numpy as np

from nlspec import Algebraic, Exponential, Fractional, Gaussian, Local, Logarithmic, Radial, Shell, Tempered
from nlspec.kernels.base import make_fill

TOLERANCE = 1e-13
X = np.array([1e-150, 1e-7, 0.3, 2, 6.3, 17, 31.75, 33, 64, 100.1, 777, 2047.9, 3000.3, 1e4])


def decaying(r):
    return np.exp(-3 * r)


KERNELS = [
    Algebraic(0.5, 0.7),
    Gaussian(0.3),
    Gaussian(0.3, 0.7),
    Exponential(0.2),
    Exponential(0.2, 0.7),
    Logarithmic(0.7),
    Radial(decaying, 0.7, singularity=0.5),
    Tempered(1.5, 0.2),
    Shell(0.7),
    Fractional(0.3),
    Local(),
    Fractional(0.3, 0.7),
    Radial(decaying, np.inf, singularity=0.5),
    Gaussian(0.3) / 2 - 0.25 * Gaussian(0.1) + 0.75 * Algebraic(0.5, 0.7),
]


def symbol_values(kernel, symbol, k, d):
    out = np.empty(len(k))
    make_fill(kernel, symbol, d, None)(np.array(k, float), out)
    return out


def theorem_1(profile, edges, k, d):
    """By mpmath's quadrature, normalised."""
    with mpmath.workdps(22):
        z = mpmath.mpf(k) ** 2 / 4
        moment = mpmath.quad(lambda r: profile(r) * r ** (d + 1), edges)
        mean = mpmath.quad(lambda r: profile(r) * r ** (d + 1) * mpmath.hyp1f2(1, 2, d / 2 + 1, -z * r * r), edges)
        return float(-4 * z * mean / moment)
