"""Bodies from segmented images, with horizons of a few cells: against transforms, sparse solvers, and one material."""

import functools

import numpy as np
from scipy import fft, sparse
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import cg, spsolve

import nlspec

from .timing import THREADS, Case, Side

SQUARE, CUBE = (256, 256), (64, 64, 64)


def image(shape, tiny):
    """Pores that fill about half of the box, in grains of a few cells, and the box's first and last rows."""
    shape = (12,) * len(shape) if tiny else shape
    ends = np.zeros(shape, bool)
    ends[[0, -1]] = True
    return gaussian_filter(np.random.default_rng(3).normal(size=shape), 2) > 0, ends


def narrow_product(tiny, pores):
    pore, _ = image((512, 512), tiny)
    B = nlspec.Body(nlspec.Algebraic(1, 3), pore | (not pores), pore.shape, collar=False)
    u = np.random.default_rng(0).normal(size=pore.shape)
    pair = Side("rfftn and irfftn", lambda: fft.irfftn(fft.rfftn(u, workers=THREADS), u.shape, workers=THREADS))
    return Side("nlspec", functools.partial(B, u)), pair


def against_sparse(tiny, shape, delta, direct, all_held=False):
    """Flow from the first row to the last, or a source in pores whose walls are held.

    nlspec's time includes its set-up; SciPy's leaves out the matrix's assembly, and is that of its quicker solver.
    """
    pore, ends = image(shape, tiny)
    inside, collar = pore & ~ends, None if all_held else pore & ends
    f, g = (1, np.zeros(pore.shape)) if all_held else (0, np.indices(pore.shape)[0] == 0)
    build = functools.partial(nlspec.Body, nlspec.Algebraic(1, delta), inside, pore.shape, collar=collar)
    B = build()
    matrix, source = -B.tosparse(), B(g * B.held)[inside] - f
    # One point of each piece that nothing holds is pinned, or the matrix would be singular.
    pieces, pins = B.pieces[inside] - 1, np.zeros(len(source))
    leaks = np.bincount(pieces, B(B.held)[inside])
    pins[np.unique(pieces, return_index=True)[1][leaks < 1e-10]] = 1
    matrix = matrix + sparse.diags_array(pins)

    def theirs():
        return spsolve(matrix, source) if direct else cg(matrix, source, rtol=1e-10)[0]

    np.testing.assert_allclose(theirs(), B.solve(f, g)[inside], atol=1e-5)
    return Side("nlspec", lambda: build().solve(f, g)), Side("spsolve" if direct else "cg", theirs)


def two_phases(tiny, shape, contrast):
    """Set-up and a solve for the flow from the first row to the last."""
    good, ends = image(shape, tiny)

    def solve(conductivity):
        B = nlspec.Body(nlspec.Algebraic(1, 3), ~ends, good.shape, collar=ends, conductivity=conductivity)
        return B.solve(0, np.indices(good.shape)[0] == 0)

    return Side("nlspec", lambda: solve(np.where(good, contrast, 1))), Side("one material", lambda: solve(1))


SHAPES = {"256²": SQUARE, "64³": CUBE}
CASES = [
    *(
        Case(f"B(u), δ = 3 cells, {name} 512²", functools.partial(narrow_product, pores=pores), cost=0.5)
        for name, pores in [("all of", False), ("pores in", True)]
    ),
    *(
        Case(
            f"set-up and solve, pores in {name}, δ = {delta} cells, {walls} walls",
            functools.partial(
                against_sparse, shape=shape, delta=delta, direct=shape == SQUARE and not all_held, all_held=all_held
            ),
            cost=3,
        )
        for name, shape in SHAPES.items()
        for walls, all_held in [("insulated", False), ("held", True)]
        for delta in (0, 3)
    ),
    *(
        Case(
            f"set-up and solve, two phases in {name}, δ = 3 cells, contrast {label}",
            functools.partial(two_phases, shape=shape, contrast=contrast),
        )
        for name, shape in SHAPES.items()
        for label, contrast in [("10", 10), ("10⁴", 1e4)]
    ),
]
