"""Time stepping.

It may import `compiler`, `frontend`, `special`, `algebraic`, `kernels`, `spectra`, `operators` and `bodies`.
"""

from .march import BlowUpError

FLOORS = ("problems", "methods", "control", "march", "evolve")

__all__ = ["BlowUpError"]  # older pickles of the error name this path
