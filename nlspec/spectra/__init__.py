"""Whole spectra of a kernel, on the wavenumber lattices of boxes and on the sphere.

It may import `compiler`, `frontend`, `special`, `algebraic` and `kernels`.
"""
