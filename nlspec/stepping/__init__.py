"""Time stepping.

It may import `compiler`, `frontend`, `special`, `algebraic`, `kernels`, `spectra` and `operators`.
"""

from .march import BlowUpError

__all__ = ["BlowUpError"]  # older pickles of the error name this path
