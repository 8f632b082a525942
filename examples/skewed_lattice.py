"""The heat trace Σ exp(t λ(k)) of a triclinic cell, over a billion modes that are never stored.

A skewed cell has no `spectrum`, and its |k| alone would fill 8 GB. `kernel.tabulate` puts λ inside the loop instead.
"""

import argparse
import math

import numba
import numpy as np

import nlspec

parser = argparse.ArgumentParser()
parser.add_argument("--small", action="store_true", help="a million modes")
modes = 50 if parser.parse_args().small else 500  # along each edge, on each side of 0

cell = np.array([[1.0, 0, 0], [0.4, 0.9, 0], [0.3, 0.2, 1.1]])  # its edges, as rows
reciprocal = 2 * np.pi * np.linalg.inv(cell).T


@numba.njit(parallel=True)
def heat_trace(f, basis, modes, t):
    """Σ exp(t f(|k|)) over k = a basis[0] + b basis[1] + c basis[2], for whole a, b and c from -modes to modes."""
    total = 0.0
    for plane in numba.prange(2 * modes + 1):
        a = np.int64(plane) - modes
        for b in range(-modes, modes + 1):
            line = 0.0
            for c in range(-modes, modes + 1):
                square = 0.0
                for axis in range(3):
                    square += (a * basis[0, axis] + b * basis[1, axis] + c * basis[2, axis]) ** 2
                line += math.exp(t * f(math.sqrt(square)))
            total += line
    return total


f = nlspec.Algebraic(alpha=4.5, delta=0.05).tabulate(d=3)
nearest_face = 2 * np.pi * modes / np.linalg.norm(cell, axis=1).max()
t = -36 / f(nearest_face)  # so short a time that every mode up to there counts
trace = heat_trace(f, reciprocal, modes, t)

# By Poisson's summation formula, the trace is the cell's volume times the heat kernel of all space, summed over the
# cell's images. In so short a time no heat reaches them, which leaves one radial integral to check against.
k, step = np.linspace(0, 2 * nearest_face, 10**5, retstep=True)
expected = np.linalg.det(cell) / (2 * np.pi**2) * np.sum(k**2 * np.exp(t * f(k))) * step
print(f"{(2 * modes + 1) ** 3:,} modes: trace {trace:.10g}, off Poisson's formula by {abs(trace / expected - 1):.0e}")
