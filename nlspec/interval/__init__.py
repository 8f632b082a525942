"""Nonlocal diffusion on an interval, by Galerkin's method on polynomial pieces.

Start at `interval`, the public class, and `approximation/budget`, which says how the error is shared out. Inside the
package, places are measured from the left wall in lengths of the interval, so that the walls are at 0 and 1, and the
operator is length² times the user's.

It may import `compiler`, `frontend`, `special`, `algebraic`, `kernels`, `spectra`, `operators` and `bodies`.
"""

FLOORS = ("approximation", "integrals", "elements", "adaptivity", "problems", "interval")
