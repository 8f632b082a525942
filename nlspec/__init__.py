"""Fourier spectra of spherically symmetric nonlocal diffusion operators.

The names in `__all__` are the public interface; every other module is private.
"""

from . import distributed, reference, ufuncs
from .algebraic.derivatives import eigenvalue_derivatives
from .algebraic.eigenvalue import eigenvalue
from .algebraic.peridynamic import peridynamic_eigenvalues
from .bodies.body import Body
from .interval.interval import Interval
from .kernels.decaying import Exponential, Gaussian, Tempered
from .kernels.power import Algebraic, Fractional, Local, Logarithmic, Shell
from .kernels.radial import Radial
from .operators.convolution import Convolution
from .operators.diagonal import Diagonal
from .operators.laplacian import Laplacian
from .operators.multiplier import Multiplier
from .operators.peridynamic import Peridynamic
from .operators.sphere import Sphere
from .operators.vector import Curl, Divergence, Gradient
from .special.approximants import drummond_approximants
from .spectra.lattice import spectrum
from .spectra.sphere import sphere_spectrum
from .stepping.evolve import evolve, evolve_iter, evolve_wave
from .stepping.march import BlowUpError

__version__ = "0.1.0"

__all__ = [
    "Algebraic",
    "BlowUpError",
    "Body",
    "Convolution",
    "Curl",
    "Diagonal",
    "Divergence",
    "Exponential",
    "Fractional",
    "Gaussian",
    "Gradient",
    "Interval",
    "Laplacian",
    "Local",
    "Logarithmic",
    "Multiplier",
    "Peridynamic",
    "Radial",
    "Shell",
    "Sphere",
    "Tempered",
    "distributed",
    "drummond_approximants",
    "eigenvalue",
    "eigenvalue_derivatives",
    "evolve",
    "evolve_iter",
    "evolve_wave",
    "peridynamic_eigenvalues",
    "reference",
    "spectrum",
    "sphere_spectrum",
    "ufuncs",
]
