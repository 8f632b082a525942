"""`python -m bench.plans` times each rule of `nlspec/bodies/plan.py` against the plan that would be made without it."""

from dataclasses import replace
from functools import partial

import numpy as np

from nlspec import Algebraic, Body, Fractional
from nlspec.bodies.body import interior_of
from nlspec.bodies.plan import choose_plan, plan_by_bonds, plan_by_fft

from .bodies import centres, image
from .pages import table
from .timing import Side


def body(shape, d, kernel, n, contrast=1, all_held=False):
    """A ball, a ring or the pores of an image, on unit cells. A number as the kernel is a horizon."""
    pore, ends = image((n,) * d)
    squares = sum(x * x for x in centres(n, d))
    inside = {"ball": squares < 0.2, "ring": abs(squares - 0.11) < 0.1, "pores": pore & ~ends}[shape]
    held = pore & ends if shape == "pores" else ~inside
    kernel, conductivity = Algebraic(1, kernel) if np.isscalar(kernel) else kernel, np.where(pore, contrast, 1)
    return Body(kernel, inside, n, collar=None if all_held else held, conductivity=1 if contrast == 1 else conductivity)


def solve(B, shift=0):
    B.solve(B.grid[0] * B.inside, shift=shift, project=True)


def absorb(B):
    solve(B, 1e3 * image(B.shape)[0] * (B.grid[0] > B.lengths[0] / 2))


def steps(B):
    solver, source = interior_of(B).step_solver(0.1), (B.grid[0] * B.inside)[B.inside]
    for _ in range(200):
        solver(source, 1e-6)


def products(B, way=None):
    solvers, x = interior_of(B).solvers, np.ones(B.inside.sum())
    for _ in range(20):
        getattr(solvers, way or "product").apply(x)


def changed(preconditioner=None, **fields):
    fields |= {"preconditioner": preconditioner, "coarsest": 10**5} if preconditioner else {}
    return lambda facts, task: replace(choose_plan(facts, task), **fields)


ball, ring, pores = (partial(partial, body, shape) for shape in ("ball", "ring", "pores"))
# Each rule, with a body, the cells along its side, the work, and the other plan or way of making products.
RULES = [
    ("narrow products by bonds", ball(2, 2), 256, products, "spectral"),
    ("wide products by FFT", ball(2, 20), 256, products, "direct"),
    ("negative weights by FFT", ball(2, Algebraic(0, 4) - 0.3 * Algebraic(0, 2)), 128, solve, plan_by_bonds),
    ("a contrast by bonds", ball(2, 11, contrast=1e4), 128, solve, plan_by_fft),
    ("an uneven shift by bonds", ball(2, 6), 192, absorb, plan_by_fft),
    ("but not with very many", ball(2, 90, contrast=200), 256, solve, plan_by_bonds),
    ("wide stencils by FFT", pores(2, 20), 128, solve, plan_by_bonds),
    ("sooner if all is held", ring(2, 9, all_held=True), 192, solve, plan_by_bonds),
    ("or for one convex solve", ball(2, 9), 192, solve, plan_by_bonds),
    ("sooner still on a line", ball(1, 40), 30000, solve, plan_by_bonds),
    ("narrow stencils by bonds", ball(3, 0, all_held=True), 64, solve, plan_by_fft),
    ("the diagonal for a large shift", pores(2, 2), 256, partial(solve, shift=1), changed("aggregates")),
    ("or for a large leak", pores(3, 2, all_held=True), 48, solve, changed("aggregates")),
    ("aggregates for many points", pores(3, 0), 40, solve, changed("factors")),
    ("or for many bonds", pores(2, 3), 256, solve, changed("factors")),
    ("or for one compact solve", ball(2, 0), 256, solve, changed("factors")),
    ("factors otherwise", pores(2, 0), 256, solve, changed("aggregates")),
    ("images for nearly local kernels", ball(2, Fractional(0.9), all_held=True), 512, solve, changed("periodic")),
    ("but not for others", ball(2, Fractional(0.3), all_held=True), 300, solve, changed("images")),
    ("nor on a small body", ball(3, Fractional(0.9), all_held=True), 40, solve, changed("images")),
    ("nor on a line", ball(1, Fractional(0.8), all_held=True), 2000, solve, changed("images")),
    ("time steps by sparse factors", ball(2, 1.5), 100, steps, changed(direct_after=np.inf)),
    ("also on a large plane", ball(2, 0), 300, steps, changed(direct_after=np.inf)),
    ("but not if they fill in", ball(3, 2), 24, steps, changed(direct_after=30)),
]


def seconds(build, work, other, tiny):
    """The least time of the work on a new body. Long work is timed once."""
    times = []
    while len(times) < (1 if tiny else 7) and sum(times) < 2:
        B, options = build(), {"way": other} if isinstance(other, str) else {}
        interior_of(B).solvers.choose_plan = other if callable(other) else choose_plan
        times.append(Side("", partial(work, B, **options)).seconds())
    return min(times)


def main(tiny=False):
    rows = []
    for rule, build, n, work, other in RULES:
        chosen, without = (seconds(partial(build, 12 if tiny else n), work, way, tiny) for way in (None, other))
        rows.append([rule, f"{chosen * 1e3:.0f} ms", f"{without / chosen:.1f}× the time"])
    print(table(["rule", "with it", "without it"], rows))


if __name__ == "__main__":
    main()
