"""The one place that chooses how a body's matrix is applied and inverted.

These are pure functions of a few numbers. Every plan gives the same solution, and only the time depends on the choice.
The exceptions are `safety` and `trial`, which guard the accuracy. `bench/plans.py` times each rule against its absence.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

Use = Literal["one solve", "many solves", "time steps"]


@dataclass(frozen=True)
class Facts:
    """What the choice needs to know of a body."""

    dimension: int
    points: int  # inside the body
    bonds: int  # of each point
    longest_side: int  # of the body's bounding box, in cells
    fill: float  # the fraction of that box that is inside
    crossings: float  # how often a line along an axis enters the body, on average; 1 if it is convex
    all_held: bool  # whether there is no void, even beyond the box
    leak: float  # if so, a point's mean weight to held points, over the matrix's norm
    positive: bool  # whether no weight is negative
    nearest_share: float  # the fraction of the weight that the nearest neighbours have
    contrast: float  # the greatest conductivity over the least
    one_material: bool


@dataclass(frozen=True)
class Task:
    """What it needs to know of the systems (shift - L) x = source. Shifts are relative to the matrix's norm."""

    use: Use
    least_shift: float
    least_abs_shift: float
    shift_contrast: float  # the greatest shift over the least rate at which a mode may decay


@dataclass(frozen=True)
class Plan:
    """A Krylov iteration's preconditioner, and the checks on its result.

    With "periodic" and "images" the matrix is applied by FFT, and with the others bond by bond.

    | preconditioner | is |
    | --- | --- |
    | "diagonal" | the inverse of the matrix's diagonal |
    | "factors" | a sparse factorisation of the whole matrix |
    | "aggregates" | multigrid by aggregation, whose `coarsest` level has at most that many nodes and is factorised |
    | "periodic" | the inverse on a periodic box |
    | "images" | the same, with image charges at held walls |
    """

    preconditioner: Literal["diagonal", "factors", "aggregates", "periodic", "images"]
    safety: float = 1  # how far an error may exceed the preconditioner's estimate of it
    coarsest: int = 0
    trial: Trial | None = None
    direct_after: float = math.inf  # after so many solves with one shift, sparse factors replace the iteration

    @property
    def by_fft(self) -> bool:
        return self.preconditioner in ("periodic", "images")


@dataclass(frozen=True)
class Trial:
    """If the body has weakly joined parts, the plan must first find a known solution, or give way to its `fallback`."""

    most_steps: float
    fallback: Plan | None


# An FFT and its inverse cost as much for each point of their box as summing this many bonds does.
_BONDS_PER_TRANSFORM = 120


def sums_bonds(bonds_to_sum: int, transformed_points: float) -> bool:
    """Whether a lone product with the matrix is quicker bond by bond than by FFT."""
    return bonds_to_sum <= _BONDS_PER_TRANSFORM * transformed_points


def choose_plan(body: Facts, task: Task) -> Plan:
    """The quickest plan that is accurate."""
    plan = plan_by_bonds(body, task) if _follows_bonds(body, task) else plan_by_fft(body, task)
    if task.use == "time steps":  # their shift ties every part down, and the step control sees their errors
        return replace(plan, safety=1, trial=None, direct_after=_solves_before_factors(body, task))
    return plan


# Beyond this contrast of conductivities or of shifts, the periodic inverse is slow.
_CONTRAST = 100
# With more bonds than this in all, summing them is slower still.
_MANY_BONDS = 10**9
# Up to this many bonds a point, aggregates are about as quick as the periodic inverse, or quicker.
_NARROW = 400
# The periodic inverse is at its best on a compact body, and wins there from this many bonds a point, by dimension.
_NARROW_IF_COMPACT = {1: 30, 2: 100, 3: 100}


def _follows_bonds(body: Facts, task: Task) -> bool:
    """The first rule that applies decides between the stencil's bonds and the FFT."""
    if not body.positive:
        return False
    if max(body.contrast, task.shift_contrast) > _CONTRAST and body.points * body.bonds <= _MANY_BONDS:
        return True
    if body.all_held and _is_compact(body):  # it is close to the periodic problem
        return body.bonds <= _NARROW_IF_COMPACT[body.dimension]
    if task.use == "one solve" and _is_convex(body):  # which does not repay the set-up of aggregates
        return body.bonds <= _NARROW_IF_COMPACT[body.dimension]
    return body.bonds <= _NARROW


# If points lose this fraction of the matrix's norm to a shift or to held points, its diagonal dominates.
_DOMINANT = 0.03
# The most nodes that are factorised, by dimension, and the most bonds if those nodes are the points themselves.
_FACTORED_NODES, _FACTORED_BONDS = {1: 10**6, 2: 10**5, 3: 6000}, 3 * 10**5
_SAFETY_BY_BONDS = 10


def plan_by_bonds(body: Facts, task: Task) -> Plan:
    coarsest = _FACTORED_NODES[body.dimension]
    if task.least_abs_shift + body.leak >= _DOMINANT:
        return Plan("diagonal", _SAFETY_BY_BONDS)
    if body.points > coarsest or body.points * body.bonds > _FACTORED_BONDS:
        return Plan("aggregates", _SAFETY_BY_BONDS, coarsest)
    if task.use == "one solve" and body.dimension > 1 and _is_compact(body):  # its factors fill in, unlike a maze's
        return Plan("aggregates", _SAFETY_BY_BONDS, coarsest)
    return Plan("factors", _SAFETY_BY_BONDS)


# Images save more than they cost from this many cells a side, if the nearest neighbours have this share of the weight.
_IMAGES_SIDE, _IMAGES_SHARE = 200, 0.7
# A bond or a shift this far below the matrix's norm may hold a part too weakly for an FFT's residual to notice.
WEAK = 1e-4
# The periodic inverse underestimates an error by up to these factors behind a neck, and behind a weak bond.
_SAFETY_AT_NECKS, SAFETY_AT_WEAK_BONDS = 100, 1000
# With more bonds than this in all, there is no fallback from a trial.
_AFFORDABLE_BONDS = 10**10
# A whole solve by aggregates costs one step by FFT for every so many bonds of a point. A trial may take that long.
_BONDS_PER_STEP = 8


def plan_by_fft(body: Facts, task: Task) -> Plan:
    with_images = body.dimension > 1 and body.longest_side >= _IMAGES_SIDE and body.nearest_share > _IMAGES_SHARE
    plan = Plan("images" if with_images else "periodic", safety=min(body.contrast, SAFETY_AT_WEAK_BONDS))
    if body.all_held or task.least_shift >= WEAK:  # each part is tied down, however the parts are joined
        return plan
    if not _is_convex(body):
        plan = replace(plan, safety=max(plan.safety, _SAFETY_AT_NECKS))
    if body.points * body.bonds > _AFFORDABLE_BONDS:
        return replace(plan, trial=Trial(math.inf, None))
    return replace(plan, trial=Trial(body.bonds / _BONDS_PER_STEP, plan_by_bonds(body, task)))


# Up to these sizes a solve with sparse factors is several times quicker than an iteration: the entries of any matrix,
# by dimension, and the points of a line or a plane where each has at most four neighbours.
_DIRECT_ENTRIES, _DIRECT_POINTS = {1: 150_000, 2: 150_000, 3: 50_000}, 300_000
# Factors lose eps over the shift of what should be conserved, while the iteration loses nothing.
_DIRECT_SHIFT = 1e-5
# This is one trial step, so a step size that is soon left behind never gets factors.
_SOLVES_BEFORE_FACTORS = 30


def _solves_before_factors(body: Facts, task: Task) -> float:
    return _SOLVES_BEFORE_FACTORS if _has_sparse_factors(body) and task.least_shift >= _DIRECT_SHIFT else math.inf


def step_cost(body: Facts) -> int:
    """Roughly how many explicit time steps cost as much as one with solves."""
    return 3 if _has_sparse_factors(body) else 8


def _has_sparse_factors(body: Facts) -> bool:
    if body.dimension < 3 and body.bonds <= 4:
        return body.points <= _DIRECT_POINTS
    entries = body.points * min(body.bonds * body.fill, body.points)
    return entries <= _DIRECT_ENTRIES[body.dimension]


# A line enters a compact body at most this often on average, and a nearly convex one this often.
_FEW_CROSSINGS, _CONVEX_CROSSINGS = 2, 1.1
# Either fills this much of its bounding box. A ball fills 0.52.
_COMPACT_FILL = 0.4


def _is_compact(body: Facts) -> bool:
    return body.one_material and body.fill >= _COMPACT_FILL and body.crossings <= _FEW_CROSSINGS


def _is_convex(body: Facts) -> bool:
    return _is_compact(body) and body.crossings <= _CONVEX_CROSSINGS
