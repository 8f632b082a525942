"""Every timed comparison. `test_speed.py` runs them under pytest-benchmark, and `report.py` tabulates them."""

from . import bodies, eigenvalues, grids, interval, lattices, loops, operators, routes, sphere

CASES = {
    "Eigenvalues against other methods, per value": eigenvalues.CASES,
    "Grids and shuffled arrays, per value": grids.CASES,
    "Inside your own loop, per value": loops.CASES,
    "Routes to the eigenvalue, per value": routes.CASES,
    "Small calls, per call": routes.SMALL_CALLS + loops.SMALL_CALLS + eigenvalues.KERNEL_FITS,
    "Lattices, per point": lattices.CASES,
    "Operators and steps, per call": operators.CASES,
    "Bodies, per call": bodies.CASES,
    "An interval, per call": interval.CASES,
    "The sphere": sphere.CASES,
}
