"""Every timed comparison. `test_speed.py` runs them under pytest-benchmark, and `report.py` tabulates them."""

from . import bodies, eigenvalues, lattices, operators, routes, sphere

CASES = {
    "Eigenvalues against other methods, per value": eigenvalues.CASES,
    "Routes to the eigenvalue, per value": routes.CASES,
    "Small calls, per call": routes.SMALL_CALLS + eigenvalues.KERNEL_FITS,
    "Lattices, per point": lattices.CASES,
    "Operators and steps, per call": operators.CASES,
    "Bodies, per call": bodies.CASES,
    "The sphere": sphere.CASES,
}
