"""Bodies: the timed cases, and `python -m bench.bodies` for the orders in docs/bodies.md and the memory."""

import functools
import math
import tracemalloc

import numpy as np
from scipy import fft
from scipy.sparse.linalg import cg, spsolve

import nlspec

from . import porous
from .pages import table
from .timing import THREADS, Case, Side

SIZES = {2: 1024, 3: 128}
DIAMETER = 0.83  # so that the ball and its collar just fit the unit box


def centres(n, d, side=1.0):
    """Measured from the middle of the box."""
    return np.meshgrid(*[(np.arange(n) + 0.5 - n / 2) * side / n] * d, indexing="ij", sparse=True)


def ball(n, d, alpha=1, collar=None):
    """A function that builds the body, its mask, and a rough source with zero mean."""
    inside = sum(x * x for x in centres(n, d)) < DIAMETER**2 / 4
    kernel = nlspec.Algebraic(alpha, DIAMETER / 10)
    f = np.random.default_rng(0).normal(size=inside.shape) + 10 * centres(n, d)[0]
    return functools.partial(nlspec.Body, kernel, inside, 1, collar=collar), inside, f - f[inside].mean()


def transform_pair(f, repeats=1):
    """On the bare box, so that any padding counts against the body."""

    def call():
        for _ in range(repeats):
            result = fft.irfftn(fft.rfftn(f, workers=THREADS), f.shape, workers=THREADS)
        return result

    return Side("rfftn and irfftn", call, repeats)


def product(tiny, d, collar=None):
    build, _, f = ball(12 if tiny else SIZES[d], d, collar=collar)
    return Side("nlspec", functools.partial(build(), f)), transform_pair(f)


def solve(tiny, d, alpha, collar=None):
    build, _, f = ball(12 if tiny else SIZES[d], d, alpha, collar)
    # Many pairs in a row last about as long as a solve, so that a quiet instant favours neither.
    return Side("nlspec", functools.partial(build().solve, f)), transform_pair(f, repeats=40)


def set_up(tiny, d, collar=None):
    build, _, f = ball(12 if tiny else SIZES[d], d, collar=collar)
    # Some of the set-up waits for the first solve, so that is timed too, with nothing to iterate on.
    return Side("nlspec", lambda: build().solve(0)), Side("a solve", functools.partial(build().solve, f))


def against_sparse(tiny, n, direct):
    """The matrix's assembly is not timed."""
    build, inside, f = ball(12 if tiny else n, 2)
    B = build()
    matrix = -B.tosparse()

    def theirs():
        return spsolve(matrix, -f[inside]) if direct else cg(matrix, -f[inside], rtol=1e-10)[0]

    np.testing.assert_allclose(theirs(), B.solve(f)[inside], atol=1e-8)
    name = f"{'spsolve' if direct else 'cg'} on {matrix.nnz:,} stored entries"
    return Side("nlspec", lambda: B.solve(f)), Side(name, theirs)


BALLS = [(2, "a disc in 1024²"), (3, "a ball in 128³")]
WALLS = [(None, "held"), (False, "insulated")]
CASES = [
    *(
        Case(f"B(u), {name}, {wall}", functools.partial(product, d=d, collar=collar), cost=1.3)
        for d, name in BALLS
        for collar, wall in WALLS
    ),
    *(
        Case(f"solve, {name}, {wall}, α = {alpha}", functools.partial(solve, d=d, alpha=alpha, collar=collar), cost=100)
        for d, name in BALLS
        for collar, wall in WALLS
        for alpha in (1, d + 1.5)
    ),
    *(
        Case(f"set-up, {name}, {wall}", functools.partial(set_up, d=d, collar=collar), cost=1)
        for d, name in BALLS
        for collar, wall in WALLS
    ),
    Case("solve, a disc in 64², held", functools.partial(against_sparse, n=64, direct=True)),
    Case("solve, a disc in 192², held", functools.partial(against_sparse, n=192, direct=False)),
    *porous.CASES,
]


def peak_bytes_per_point(n, d, collar):
    """The most that NumPy holds at once during set-up and a solve, over the points of the box."""
    build, inside, f = ball(n, d, collar=collar)
    tracemalloc.start()
    try:
        build().solve(f)
        return tracemalloc.get_traced_memory()[1] / inside.size
    finally:
        tracemalloc.stop()


def smooth_solution(n, delta):
    """u = sin(3x + 4y), given in the collar of a disc."""
    x, y = centres(n, 2)
    kernel, inside, u = nlspec.Algebraic(1, delta), x * x + y * y < 0.35**2, np.sin(3 * x + 4 * y)
    return np.abs(nlspec.Body(kernel, inside, 1).solve(kernel.eigenvalue(5, 2) * u, u) - u).max()


def interval_centre(n):
    """-L u = 1 on (0, 1), with 0 outside: u jumps at the walls."""
    u = nlspec.Body(nlspec.Algebraic(0, 0.25), np.ones(n, bool), 1).solve(-1)
    return abs(u[n // 2] - 0.166701347198609)


def harmonic_numbers(n):
    A = nlspec.Body(nlspec.Algebraic(1, 2), np.ones(n, bool), 2, collar=False).aslinearoperator()
    return np.abs(np.linalg.eigvalsh(A @ np.eye(n))[-4:] + np.array([11 / 6, 3 / 2, 1, 0])).max()


def getoor(n, d, s, norm):
    """(-Δ)^s u = 1 in the unit ball, with 0 outside: u rises from the wall as the distance to the power s."""
    squares = sum(x * x for x in centres(n, d, 2))
    inside = squares < 1
    exact = math.gamma(d / 2) * (1 - squares[inside]) ** s / (4**s * math.gamma(d / 2 + s) * math.gamma(1 + s))
    error = nlspec.Body(nlspec.Fractional(s) if s < 1 else nlspec.Local(), inside, 2).solve(-1)[inside] - exact
    return np.abs(error).max() if norm == "max" else np.sqrt(np.mean(error**2))


def insulated_disc(n):
    """Δu = 16r² - 8 with no flux through the unit circle: u = r⁴ - 2r² and a constant."""
    squares = sum(x * x for x in centres(n, 2, 2))
    inside = squares < 1
    u = nlspec.Body(nlspec.Local(), inside, 2, collar=False).solve(16 * (squares - squares[inside].mean()))
    return np.std((u - squares**2 + 2 * squares)[inside])


ORDERS = [
    *(
        (
            f"smooth u given in a disc's collar, α = 1, δ = {delta}",
            "max",
            functools.partial(smooth_solution, delta=delta),
        )
        for delta in (0, 0.01, 0.1)
    ),
    ("−Lu = 1 on (0, 1), `Algebraic(0, 0.25)`", "at the centre", interval_centre),
    ("an insulated interval, `Algebraic(1, 2)`", "first 4 eigenvalues", harmonic_numbers),
    *(
        (f"−Lu = 1 in {body}, `Fractional({s})`", norm, functools.partial(getoor, d=d, s=s, norm=norm))
        for d, body, s, norm in [
            (1, "an interval", 0.75, "rms"),
            (1, "an interval", 0.25, "rms"),
            (1, "an interval", 0.25, "max"),
            (2, "a disc", 0.75, "rms"),
        ]
    ),
    ("−Lu = 1 in a disc, `Local()`", "rms", functools.partial(getoor, d=2, s=1, norm="rms")),
    ("an insulated disc, `Local()`", "rms", insulated_disc),
]


def main(tiny=False):
    sizes = [12, 16] if tiny else [64, 128, 256, 512]
    rows = []
    for problem, norm, error in ORDERS:
        errors = [error(n) for n in sizes]
        rows.append([problem, norm, f"{errors[-1]:.1e}", f"{-np.polyfit(np.log(sizes), np.log(errors), 1)[0]:.2f}"])
    print(table(["problem", "error", f"at {sizes[-1]} cells a side", "order"], rows), end="\n\n")
    rows = [
        [" × ".join([str(n)] * d), *(f"{peak_bytes_per_point(n, d, collar):.0f}" for collar, _ in WALLS)]
        for d in SIZES
        for n in ([12] if tiny else [SIZES[d] // 2, SIZES[d]])
    ]
    print(table(["box", *(f"peak bytes a point, {wall}" for _, wall in WALLS)], rows))


if __name__ == "__main__":
    main()
