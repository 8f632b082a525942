"""`python -m bench.convergence` prints the orders of convergence in docs/bodies.md."""

import functools
import math

import numpy as np

import nlspec

from .bodies import centres
from .pages import table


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
    print(table(["problem", "error", f"at {sizes[-1]} cells a side", "order"], rows))


if __name__ == "__main__":
    main()
