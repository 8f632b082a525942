"""Whole spectra of a kernel, on the wavenumber lattices of boxes.

It may import `compiler`, `frontend`, `special`, `algebraic` and `kernels`.
"""
