"""Error control beside equal steps, rkstiff and solve_ivp. Each baseline is first tuned to nlspec's error."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from rkstiff.etd35 import ETD35
from rkstiff.if45dp import IF45DP
from rkstiff.solveras import SolverConfig
from scipy import fft, sparse
from scipy.integrate import solve_ivp

import nlspec

from .timing import Case, Side

KERNEL = nlspec.Algebraic(1, 0.3)
EXACT_RTOL = 1e-10  # for the reference; the tests check error control against independent solvers


@dataclass
class Run:
    linear: object
    nonlinear: Callable
    u0: np.ndarray
    times: np.ndarray
    outer: object = None

    def __call__(self, **options):
        options |= {"outer": self.outer, "progress": False}
        return nlspec.evolve(self.linear, self.nonlinear, self.u0, self.times, **options)[1:]


def allen_cahn():
    L = 0.01 * nlspec.Laplacian(KERNEL, (128, 128))
    return Run(L, lambda t, u: u - u * u * u, np.random.default_rng(0).uniform(-0.5, 0.5, L.shape), np.array([0, 4]))


def soliton():
    (D,) = nlspec.Gradient(nlspec.Local(), 256, 60)
    return Run(-(D**3), lambda t, u: -3 * u * u, 0.5 / np.cosh((D.grid[0] - 30) / 2) ** 2, np.array([0, 4]), outer=D)


def ignition():
    """A flame smoulders until t = 1000, and then flares within a few units of time."""
    L = nlspec.Laplacian(KERNEL, 256)
    return Run(L, lambda t, u: u * u * (1 - u), 1e-3 * (1 + 0.5 * np.sin(L.grid[0])), np.array([0, 1010]))


def island(kernel, n):
    x, y = (np.indices((n, n)) + 0.5) / n - 0.5
    inside = np.hypot(x, y) < 0.35 + 0.05 * np.cos(5 * np.arctan2(y, x))
    u0 = inside * np.exp(-100 * (x * x + y * y))
    return Run(0.01 * nlspec.Body(kernel, inside, 1), lambda t, u: u * (1 - u), u0, np.array([0, 5]))


def matched(run, name, rival, tiny, rtol=1e-6, points=...):
    """nlspec's side, and that of `rival(effort)` at the least effort, to 10%, whose worst error is no greater."""
    ours = Side("nlspec", functools.partial(run, rtol=rtol))
    if tiny:
        run.times = run.times[:2] / 100
        return ours, Side(name, functools.partial(rival, 4))
    exact = run(rtol=min(EXACT_RTOL * rtol / 1e-6, 1e-3 * rtol))[:, points]
    error = np.abs(ours.call()[:, points] - exact).max()

    def is_enough(effort):
        try:
            return np.abs(rival(effort) - exact).max() <= error
        except nlspec.BlowUpError:
            return False

    effort = 2
    while not is_enough(effort):
        effort *= 2
    for factor in 2**0.5, 2**0.25, 2**0.125:
        effort /= factor if is_enough(effort / factor) else 1
    return ours, Side(name, functools.partial(rival, effort))


def against_equal_steps(tiny, problem):
    run = problem()
    return matched(run, "the best `dt`", lambda steps: run(dt=run.times[-1] / steps), tiny)


def against_rkstiff(tiny, problem, method):
    run = problem()
    shape, half = run.u0.shape, fft.rfftn(run.u0).shape
    linear, outer = (A and A.eigenvalues[..., : half[-1]].ravel() for A in (run.linear, run.outer))

    def slope(v):
        term = fft.rfftn(run.nonlinear(0, fft.irfftn(v.reshape(half), shape))).ravel()
        return term if outer is None else outer * term

    def rival(effort):
        solver = method(linear, slope, SolverConfig(epsilon=effort**-4.0))
        v = solver.evolve(fft.rfftn(run.u0).ravel(), 0, run.times[-1], store_data=False)
        return fft.irfftn(v.reshape(half), shape)

    return matched(run, f"rkstiff's {method.__name__}", rival, tiny)


def against_solve_ivp(tiny, kernel, method):
    """An implicit method gets the exact sparse Jacobian, and an explicit one the quicker of the two products."""
    run = island(kernel, 16 if tiny else 128)
    B = run.linear
    A = B.tosparse() if kernel == nlspec.Local() else B.aslinearoperator()
    options = {"jac": lambda t, u: A + sparse.diags_array(1 - 2 * u)} if method == "BDF" else {}

    def rate(t, u):
        return A @ u + run.nonlinear(t, u)

    def rival(effort):
        rtol, end = effort**-4.0, run.times[-1]
        solution = solve_ivp(rate, (0, end), run.u0[B.inside], method, [end], rtol=rtol, atol=rtol, **options)
        return solution.y.T if solution.success else np.inf

    return matched(run, f"`solve_ivp`, {method}", rival, tiny, rtol=1e-4, points=B.inside)


CASES = [
    Case("Allen–Cahn, 128²", against_equal_steps, problem=allen_cahn),
    Case("Allen–Cahn, 128²", against_rkstiff, problem=allen_cahn, method=ETD35),
    Case("Allen–Cahn, 128²", against_rkstiff, problem=allen_cahn, method=IF45DP),
    Case("a KdV soliton, 256 points", against_rkstiff, problem=soliton, method=ETD35),
    Case("ignition, 256 points", against_equal_steps, problem=ignition),
    Case("an island in 128², `Local()`", against_solve_ivp, kernel=nlspec.Local(), method="BDF"),
    Case("an island in 128², `Local()`", against_solve_ivp, kernel=nlspec.Local(), method="RK45"),
    Case("an island in 128², δ = 0.1", against_solve_ivp, kernel=nlspec.Algebraic(1, 0.1), method="RK45"),
]
