"""Every timed comparison. `test_speed.py` runs them under pytest-benchmark, and `report.py` tabulates them."""

import re

from . import bodies, eigenvalues, grids, interval, lattices, loops, operators, routes, sphere, stepping

CASES = {
    "Eigenvalues against other methods, per value": eigenvalues.CASES,
    "Grids and shuffled arrays, per value": grids.CASES,
    "Inside your own loop, per value": loops.CASES,
    "Routes to the eigenvalue, per value": routes.CASES,
    "Small calls, per call": routes.SMALL_CALLS + loops.SMALL_CALLS + eigenvalues.KERNEL_FITS,
    "Lattices, per point": lattices.CASES,
    "Operators and steps, per call": operators.CASES,
    "Error control, per run": stepping.CASES,
    "Bodies, per call": bodies.CASES,
    "An interval, per call": interval.CASES,
    "The sphere": sphere.CASES,
}

# The rows that a user would decide by, as patterns for "work | baseline". The manual has these, and any missed target.
_PUBLISHED = [
    r"2²¹ values, one thread.*",
    r"2²¹ values \| (np.sin|mpmath)",
    r"the k of a .* \| np.copyto",
    r"the k of a .*, shuffled \| .*",
    r"`total \+= f\(k\[i\]\)`.*",
    r"`nlspec.eigenvalue` of numbers(, shuffled)? \| .*",
    r"200 α by 1000 k \| .*",
    r"(256³|512³|2²⁴ points on a line) \| np.full",
    r"(`L\(u\)`|Allen–Cahn step), 128³ \| .*",
    r"(Allen–Cahn, 128²|ignition, 256 points|island.*) \| .*",
    r"(B\(u\), δ = 3 cells, pores.*|solve, a disc in 1024², held, α = 1) \| .*",
    r"set-up and solve, (pores in .*, δ = 3 cells, insulated walls|two phases.*) \| .*",
    r"the sphere, lmax = 2000 \| .*",
]


def is_published(work, baseline):
    return any(re.fullmatch(pattern, f"{work} | {baseline}") for pattern in _PUBLISHED)


def spelled_out(cases):
    """Each case's work, with "the same" replaced by what it stands for, so that a row can be read alone."""
    last = ""
    for case in cases:
        if not case.work.startswith("the same"):
            last = case.work
        yield case.work.replace("the same", last)
