"""Fourier spectra of spherically symmetric nonlocal diffusion operators.

The names in `__all__` are the public interface; every other module is private.
"""

import importlib as _importlib
import threading as _threading
from typing import TYPE_CHECKING

__version__ = "0.2.0"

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

_PUBLIC_MODULES = "distributed", "reference", "ufuncs"
_IMPORTED_AT_ONCE = {
    "algebraic.derivatives": ["eigenvalue_derivatives"],
    "algebraic.eigenvalue": ["eigenvalue"],
    "algebraic.peridynamic": ["peridynamic_eigenvalues"],
    "kernels.decaying": ["Exponential", "Gaussian", "Tempered"],
    "kernels.power": ["Algebraic", "Fractional", "Local", "Logarithmic", "Shell"],
    "kernels.radial": ["Radial"],
    "special.approximants": ["drummond_approximants"],
    "spectra.lattice": ["spectrum"],
    "spectra.sphere": ["sphere_spectrum"],
}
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
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from .frontend.imports import imported

        if name in _PUBLIC_MODULES:
            return imported(f"{__name__}.{name}")
        (module,) = (module for module, names in (_IMPORTED_AT_ONCE | _IMPORTED_ON_USE).items() if name in names)
        return globals().setdefault(name, getattr(imported(f"{__name__}.{module}"), name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def _import_at_once() -> None:
    for module in "compiler.versions", *_PUBLIC_MODULES:
        _importlib.import_module(f"{__name__}.{module}")
    for module, names in _IMPORTED_AT_ONCE.items():
        found = _importlib.import_module(f"{__name__}.{module}")
        globals().update({name: getattr(found, name) for name in names})


# Unpickling imports a module before its package, so a thread may hold a module's lock while it waits for this file or
# for another thread's package. To import that module from here would be a deadlock. So Python is told that nobody need
# wait for this file, since `__getattr__` serves every name; and if locks are held already, the imports go on beside it.
vars(__spec__)["_initializing"] = False
_locked = list(getattr(_importlib._bootstrap, "_module_locks", ()))
if _threading.active_count() > 1 and any(name.startswith(f"{__name__}.") for name in _locked):
    _threading.Thread(target=_import_at_once, name="nlspec import", daemon=False).start()
else:
    _import_at_once()
