"""Gives small bodies the plans of wide kernels and of large bodies."""

import contextlib

import pytest

from nlspec.bodies.plan import Plan, plan_by_bonds, plan_by_fft


def by_fft(body, task):
    return plan_by_fft(body, task) if body.bonds else plan_by_bonds(body, task)


def on_many_levels(body, task):
    return Plan("aggregates", safety=10, coarsest=4) if body.positive and body.bonds else by_fft(body, task)


FORCED = {
    "as chosen": {},
    "by FFT": {"solvers.choose_plan": by_fft, "solvers.sums_bonds": lambda *_: False},
    "on many levels": {
        "solvers.choose_plan": on_many_levels,
        "solvers.sums_bonds": lambda *_: True,
        # These choose nothing. They cut the work into as many calls as a large body's.
        "graph._ENTRIES_PER_CALL": 50,
        "graph._BONDS_PER_CALL": 2000,
        "direct._SUMS_PER_TASK": 200,
    },
}


@contextlib.contextmanager
def forced(plan):
    """It applies to the bodies that are made within it."""
    with pytest.MonkeyPatch.context() as patch:
        for name, value in FORCED[plan].items():
            patch.setattr(f"nlspec.bodies.{name}", value)
        yield
