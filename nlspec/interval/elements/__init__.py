"""Galerkin's method on one given mesh.

A `space` has the basis on a `mesh` and on the `collar` of held values, and assembles the integrals of `form`.
`galerkin` adds the shift and the load, and `linear_algebra` solves.
"""
