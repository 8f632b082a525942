"""The choice of a plan, as a table. `python -m bench.plans` shows what each rule saves."""

import math
from dataclasses import asdict, replace

import numpy as np
import pytest

from nlspec import Algebraic, Body, Local
from nlspec.bodies.body import interior_of
from nlspec.bodies.plan import Facts, Task, choose_plan, step_cost, sums_bonds

DISC = Facts(
    dimension=2,
    points=10**4,
    bonds=4,
    longest_side=113,
    fill=0.78,
    crossings=1,
    all_held=False,
    leak=0,
    positive=True,
    nearest_share=0.3,
    contrast=1,
    one_material=True,
)
ONCE = Task("one solve", least_shift=0, least_abs_shift=0, shift_contrast=0)
MAZE, WIDE, MANY = {"crossings": 9}, {"bonds": 1000}, {"use": "many solves"}
STEPS = {"use": "time steps", "least_shift": 1e-3}


def plan_for(body, task):
    return choose_plan(replace(DISC, **body), replace(ONCE, **task))


@pytest.mark.parametrize(
    ("body", "task", "preconditioner"),
    [
        ({}, {}, "aggregates"),
        ({}, MANY, "factors"),
        ({"dimension": 1}, {}, "factors"),
        (MAZE, {}, "factors"),
        ({"fill": 0.2}, {}, "factors"),
        (MAZE | {"bonds": 50}, {}, "aggregates"),
        (MAZE | {"dimension": 3}, {}, "aggregates"),
        ({}, {"least_abs_shift": 0.1}, "diagonal"),
        ({"all_held": True, "leak": 0.1}, {}, "diagonal"),
        ({"positive": False, "contrast": 1e4}, {}, "periodic"),
        (MAZE | WIDE, {}, "periodic"),
        (WIDE | {"contrast": 1e4}, {}, "aggregates"),
        (WIDE, {"shift_contrast": 1e4}, "aggregates"),
        ({"bonds": 10**6, "contrast": 1e4}, {}, "periodic"),
        ({"bonds": 200}, {}, "periodic"),
        ({"bonds": 200}, MANY, "aggregates"),
        ({"bonds": 200, "crossings": 1.5}, {}, "aggregates"),
        ({"bonds": 200, "crossings": 1.5, "all_held": True}, MANY, "periodic"),
        ({"bonds": 50}, {}, "aggregates"),
        ({"bonds": 50, "dimension": 1}, {}, "periodic"),
        (WIDE | {"longest_side": 500, "nearest_share": 0.9}, {}, "images"),
        (WIDE | {"longest_side": 500}, {}, "periodic"),
        (WIDE | {"nearest_share": 0.9}, {}, "periodic"),
        (WIDE | {"longest_side": 500, "nearest_share": 0.9, "dimension": 1}, {}, "periodic"),
    ],
)
def test_the_preconditioner(body, task, preconditioner):
    assert plan_for(body, task).preconditioner == preconditioner


def test_an_fft_is_tried_unless_every_part_is_tied_down():
    assert plan_for(WIDE, {}).trial.fallback.preconditioner == "aggregates"
    assert plan_for({"bonds": 10**7}, {}).trial.fallback is None
    for body, task in (WIDE | {"all_held": True}, {}), (WIDE, {"least_shift": 1e-3}), (WIDE, {"use": "time steps"}):
        assert plan_for(body, task).trial is None


@pytest.mark.parametrize(
    ("body", "task", "factorised"),
    [
        ({}, STEPS, True),
        ({"points": 200_000}, STEPS, True),
        ({"points": 400_000}, STEPS, False),
        ({"bonds": 12}, STEPS, True),
        ({"bonds": 12, "dimension": 3}, STEPS, False),
        ({}, STEPS | {"least_shift": 1e-9}, False),
        ({}, STEPS | MANY, False),
    ],
)
def test_time_steps_change_to_factors_that_are_sparse_and_well_conditioned(body, task, factorised):
    assert (plan_for(body, task).direct_after < math.inf) == factorised


def test_costs():
    assert step_cost(DISC) < step_cost(replace(DISC, **WIDE))
    assert sums_bonds(50 * 10**4, 10**4) and not sums_bonds(500 * 10**4, 10**4)


def test_the_facts_of_a_frame():
    inside = np.pad(np.zeros((2, 4), bool), 1, constant_values=True)
    facts = interior_of(Body(Local(), np.pad(inside, 2), (8, 10))).solvers.facts
    # Of the 6 columns, 4 cross it twice. Half of each point's bonds are to held points, and the norm is twice them all.
    frame = {"points": 16, "longest_side": 6, "fill": 2 / 3, "crossings": 10 / 6, "leak": 1 / 4, "nearest_share": 1}
    assert asdict(facts) == pytest.approx(asdict(replace(DISC, all_held=True, **frame)))


def test_long_time_steps_conserve_mass_however_many_they_are(rng):
    solve, source = (
        interior_of(Body(Algebraic(1, 2), np.ones(50, bool), 50, collar=False)).step_solver(1e-9),
        rng.random(50),
    )
    for _ in range(32):
        assert 1e-9 * solve(source, 0.1).sum() == pytest.approx(source.sum(), rel=1e-14)
