"""Time stepping.

It may import `compiler`, `frontend`, `special`, `algebraic`, `kernels`, `spectra` and `operators`.
"""
