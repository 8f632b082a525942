"""Fourier spectra of spherically symmetric nonlocal diffusion operators.

The names in `__all__` are the public interface; every other module is private.
"""

from typing import TYPE_CHECKING

from . import distributed, reference, ufuncs
from .algebraic.derivatives import eigenvalue_derivatives
from .algebraic.eigenvalue import eigenvalue
from .algebraic.peridynamic import peridynamic_eigenvalues
from .frontend import imports as _imports
from .frontend import released as _released
from .kernels.decaying import Exponential, Gaussian, Tempered
from .kernels.power import Algebraic, Fractional, Local, Logarithmic, Shell
from .kernels.radial import Radial
from .special.approximants import drummond_approximants
from .spectra.lattice import spectrum
from .spectra.sphere import sphere_spectrum

# These are over half of the source, and a program that wants only spectra should not wait for them.
_IMPORTED_ON_USE = {
    "bodies.body": ["Body"],
    "interval.interval": ["Interval"],
    "operators.convolution": ["Convolution"],
    "operators.diagonal": ["Diagonal"],
    "operators.laplacian": ["Laplacian"],
    "operators.multiplier": ["Multiplier"],
    "operators.peridynamic": ["Peridynamic"],
    "operators.sphere": ["Sphere"],
    "operators.vector": ["Curl", "Divergence", "Gradient"],
    "stepping.evolve": ["evolve", "evolve_iter", "evolve_wave"],
    "stepping.march": ["BlowUpError"],
}

if TYPE_CHECKING:
    from .bodies.body import Body
    from .interval.interval import Interval
    from .operators.convolution import Convolution
    from .operators.diagonal import Diagonal
    from .operators.laplacian import Laplacian
    from .operators.multiplier import Multiplier
    from .operators.peridynamic import Peridynamic
    from .operators.sphere import Sphere
    from .operators.vector import Curl, Divergence, Gradient
    from .stepping.evolve import evolve, evolve_iter, evolve_wave
    from .stepping.march import BlowUpError
else:

    def __getattr__(name: str) -> object:
        for module, names in _IMPORTED_ON_USE.items():
            if name in names:
                return globals().setdefault(name, getattr(_imports.imported(f"{__name__}.{module}"), name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


_released.answer_to_old_names()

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
