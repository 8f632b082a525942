"""An interval: the timed cases, and `python -m bench.interval` for the tables in docs/interval.md."""

import functools

import numpy as np

import nlspec

from .pages import table
from .timing import Case, Side

# -L u = 1 on (0, 1), with 0 outside, and u(1/2), which the tests check against the operator's definition.
PROBLEMS = {
    "`Algebraic(0, 0.25)`": (nlspec.Algebraic(0, 0.25), 0.166701347198609),
    "`Algebraic(0.5, 0.3)`": (nlspec.Algebraic(0.5, 0.3), 0.171110112264506),
    "`Fractional(0.5)`": (nlspec.Fractional(0.5), 0.5),
}
ALPHAS, DELTAS = [0, 0.5, 1, 1.5, 2.5], [1e-9, 1e-3, 0.1, 0.37, 100]


def by_interval(kernel):
    return nlspec.Interval(kernel, 0, 1).solve(-1)(0.5)


def by_body(kernel, cells):
    return nlspec.Body(kernel, np.ones(cells + 1, bool), 1).solve(-1)[cells // 2]


def against_body(tiny, name):
    (kernel, exact), cells = PROBLEMS[name], 64 if tiny else 2**18
    calls = {"nlspec": lambda: by_interval(kernel), f"a Body of {cells:,} cells": lambda: by_body(kernel, cells)}
    return tuple(Side(f"{who} (error {abs(call() / exact - 1):.0e})", call) for who, call in calls.items())


CASES = [
    Case(f"set-up and a solve, {name.strip('`')}", functools.partial(against_body, name=name)) for name in PROBLEMS
]


def seconds(call, *arguments):
    return Side("", functools.partial(call, *arguments)).seconds()


def error_against_time(tiny=False):
    methods = {
        f"`Body`, {n:,} cells": functools.partial(by_body, cells=n) for n in ([64] if tiny else [2**10, 2**14, 2**18])
    }
    rows = [
        [method, *(f"{abs(call(k) / exact - 1):.0e} in {seconds(call, k):.2g} s" for k, exact in PROBLEMS.values())]
        for method, call in {**methods, "`Interval`": by_interval}.items()
    ]
    return table(["method", *PROBLEMS], rows)


def time_against_parameters(tiny=False):
    deltas = DELTAS[:1] if tiny else DELTAS
    rows = [[f"{a}", *(f"{seconds(by_interval, nlspec.Algebraic(a, d)):.2f}" for d in deltas)] for a in ALPHAS]
    return table(["α", *(f"δ = {delta:g}" for delta in deltas)], rows)


def main(tiny=False):
    print(error_against_time(tiny), time_against_parameters(tiny), sep="\n\n")


if __name__ == "__main__":
    main()
