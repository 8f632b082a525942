"""Fourier spectra of spherically symmetric nonlocal diffusion operators.

The names in `__all__` are the public interface; every other module is private.
"""

from . import distributed, reference, ufuncs
from ._approximants import drummond_approximants
from ._eigenvalue import eigenvalue
from .kernels.decaying import Exponential, Gaussian
from .kernels.power import Algebraic, Fractional, Logarithmic, Shell
from .kernels.radial import Radial
from .lattice import spectrum

__version__ = "0.1.0"

__all__ = [
    "Algebraic",
    "Exponential",
    "Fractional",
    "Gaussian",
    "Logarithmic",
    "Radial",
    "Shell",
    "distributed",
    "drummond_approximants",
    "eigenvalue",
    "reference",
    "spectrum",
    "ufuncs",
]
