"""Bodies against transforms and SciPy's sparse solvers, and an interval against a fine body."""

import functools

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import cg, eigsh, spsolve

import nlspec

from .operators import PAIR, noise, transform_pair
from .timing import THREADS, Case, Side, repeated, shrunk

DIAMETER = 0.83  # so that the disc and its collar just fit the unit box
SQUARE, CUBE = (256, 256), (64, 64, 64)


def centres(n, d, side=1.0):
    """Measured from the middle of the box."""
    return np.meshgrid(*[(np.arange(n) + 0.5 - n / 2) * side / n] * d, indexing="ij", sparse=True)


def disc(n):
    inside = np.hypot(*centres(n, 2)) < DIAMETER / 2
    return nlspec.Body(nlspec.Algebraic(1, DIAMETER / 10), inside, 1)


def image(shape):
    """Pores that fill about half of the box, in grains of a few cells, and the box's first and last rows."""
    ends = np.zeros(shape, bool)
    ends[[0, -1]] = True
    return gaussian_filter(np.random.default_rng(3).normal(size=shape), 2) > 0, ends


def pores(n):
    return nlspec.Body(nlspec.Algebraic(1, 3), image((n, n))[0], (n, n), collar=False)


def product(tiny, body, n):
    """The transforms are on the bare box, so that any padding counts against the body."""
    B = body(12 if tiny else n)
    u = noise(B.shape)
    return Side("nlspec", lambda: B(u)), Side(PAIR, lambda: transform_pair(u, 2))


def solve(tiny):
    B = disc(12 if tiny else 1024)
    f = noise(B.shape) + 10 * B.grid[0]
    # Many pairs in a row last about as long as a solve, so that a quiet instant favours neither.
    return Side("nlspec", lambda: B.solve(f)), repeated(PAIR, lambda: transform_pair(f, 2), 40, THREADS)


def modes(tiny, kernel, **options):
    """`eigsh` has the quickest options that were found, and a tolerance at which it misses no repeated eigenvalue."""
    inside = np.hypot(*centres(24 if tiny else 512, 2)) < DIAMETER / 2
    build = functools.partial(nlspec.Body, kernel, inside, 1)

    def by_eigsh():
        matrix = build().tosparse().tocsc() if "sigma" in options else build().aslinearoperator()
        return eigsh(matrix, 5, v0=noise(inside.shape)[inside], **options)

    assert tiny or np.allclose(np.sort(by_eigsh()[0])[::-1], build().modes(5)[0], rtol=1e-10)
    return Side("nlspec", lambda: build().modes(5)), Side("`eigsh`", by_eigsh)


def flow(tiny, shape, delta):
    """From the first row to the last. SciPy's time leaves out the assembly, and is that of its quicker solver."""
    pore, ends = image(shrunk(shape, tiny))
    inside, g = pore & ~ends, np.indices(pore.shape)[0] == 0
    build = functools.partial(nlspec.Body, nlspec.Algebraic(1, delta), inside, pore.shape, collar=pore & ends)
    B = build()
    source = B(g * B.held)[inside]
    # One point of each piece that nothing holds is pinned, or the matrix would be singular.
    pieces, pins = B.pieces[inside] - 1, np.zeros(len(source))
    leaks = np.bincount(pieces, B(B.held)[inside])
    pins[np.unique(pieces, return_index=True)[1][leaks < 1e-10]] = 1
    matrix = sparse.diags_array(pins) - B.tosparse()
    if len(shape) == 2:
        theirs = Side("`spsolve`", lambda: spsolve(matrix, source))
    else:
        theirs = Side("`cg`", lambda: cg(matrix, source, rtol=1e-10)[0])
    np.testing.assert_allclose(theirs.call(), B.solve(0, g)[inside], atol=1e-5)
    return Side("nlspec", lambda: build().solve(0, g)), theirs


def two_phases(tiny, shape, contrast):
    good, ends = image(shrunk(shape, tiny))

    def flow_through(conductivity):
        B = nlspec.Body(nlspec.Algebraic(1, 3), ~ends, good.shape, collar=ends, conductivity=conductivity)
        return B.solve(0, np.indices(good.shape)[0] == 0)

    ours = Side("nlspec", lambda: flow_through(np.where(good, contrast, 1)))
    return ours, Side("one material", lambda: flow_through(1))


def interval(tiny, kernel, exact):
    """u(1/2) for -L u = 1 on (0, 1), with 0 outside. The tests check the exact values against the definition."""
    cells = 64 if tiny else 2**18

    def by_interval():
        return nlspec.Interval(kernel, 0, 1).solve(-1)(0.5)

    def by_body():
        return nlspec.Body(kernel, np.ones(cells + 1, bool), 1).solve(-1)[cells // 2]

    assert abs(by_interval() / exact - 1) < 1e-10
    name = f"a `Body` of 2¹⁸ cells (error {abs(by_body() / exact - 1):.0e})"
    return Side("nlspec", by_interval), Side(name, by_body)


def interval_rtol(tiny, kernel):
    def solve(rtol):
        return nlspec.Interval(kernel, 0, 1, rtol=rtol).solve(-1)(0.5)

    return Side("nlspec", lambda: solve(1e-6)), Side("the default `rtol`", lambda: solve(1e-10))


CASES = [
    Case("`B(u)`, a disc in 1024²", product, body=disc, n=1024),
    Case("`B(u)`, pores in 512², δ = 3 cells", product, body=pores, n=512, internal=True),
    Case("`solve`, a disc in 1024²", solve),
    Case("5 `modes`, a disc in 512², `Local()`", modes, kernel=nlspec.Local(), sigma=0, tol=1e-8),
    Case(
        "5 `modes`, a disc in 512², `Fractional(0.5)`",
        modes,
        kernel=nlspec.Fractional(0.5),
        which="LA",
        tol=1e-8,
        internal=True,
    ),
    Case(
        "5 `modes`, a disc in 512², δ = 42 cells",
        modes,
        kernel=nlspec.Algebraic(1, 0.083),
        which="LA",
        tol=1e-10,
    ),
    Case("set-up and `solve`, pores in 256², δ = 0", flow, shape=SQUARE, delta=0),
    Case("set-up and `solve`, pores in 256², δ = 3 cells", flow, shape=SQUARE, delta=3, internal=True),
    Case("set-up and `solve`, pores in 64³, δ = 3 cells", flow, shape=CUBE, delta=3),
    Case("set-up and `solve`, two phases in 256², contrast 10⁴", two_phases, shape=SQUARE, contrast=1e4, internal=True),
    Case("set-up and `solve`, two phases in 64³, contrast 10⁴", two_phases, shape=CUBE, contrast=1e4),
    Case(
        "`Interval` and `solve`, `Algebraic(0.5, 0.3)`",
        interval,
        kernel=nlspec.Algebraic(0.5, 0.3),
        exact=0.171110112264506,
    ),
    Case("`Interval` and `solve`, `Fractional(0.5)`", interval, kernel=nlspec.Fractional(0.5), exact=0.5),
    Case("`Interval` and `solve`, `Algebraic(1, 0.13)`, `rtol=1e-6`", interval_rtol, kernel=nlspec.Algebraic(1, 0.13)),
]
