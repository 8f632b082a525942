"""Solves a problem on finer meshes until every piece is within the budget, or says which limit stopped that.

A mesh passes if each piece's last terms are small, and `ripples` finds no short train of waves that they would hide.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..approximation.budget import MOST_UNKNOWNS, Budget
from ..approximation.frame import Frame
from ..approximation.series import TINY, Series
from ..elements.collar import Collar
from ..elements.mesh import Mesh
from ..integrals.scaled import ScaledKernel
from .planning import refined
from .ripples import Cause, echo_causes, revealing_cuts

_MOST_MESHES = 24
_STALL_MESHES, _STALL_GAIN = 3, 1.5  # refinement has stalled if this many meshes did not cut the error by this factor
_CONVERGING = 1e-4  # a larger error is no stall: it may stay as it is until the mesh can hold the solution at all
# The estimate takes a piece's last terms for the start of a long tail. What survives a few meshes is rounding, which
# has no such tail, so the error ratio that passes grows from 1 to this.
_ROUNDING_RATIO = 2.5


class MeshSolution(NamedTuple):
    """What a problem gives on one mesh."""

    terms: np.ndarray  # of some functions, along the first axis
    sizes: np.ndarray  # against which each one's error counts
    causes: list[Cause]  # the problem's data, as causes of ripples


def refine(
    solve_on: Callable[[Mesh], MeshSolution],
    mesh: Mesh,
    kernel: ScaledKernel,
    frame: Frame,
    collar: Collar | None,
    subject: str,
    cure: str,
) -> list[Series]:
    """The functions that `solve_on` gives on the first mesh that resolves them, starting from this one.

    In errors, `subject` names what is sought, and `cure` says what helps besides a larger rtol.
    """
    failure = f"{subject} cannot be resolved to rtol={mesh.budget.rtol:g}"
    known = int(collar.degrees.sum()) if collar else 0  # the held values' terms take room in the matrices too
    history: list[float] = []
    while mesh.unknowns + known <= MOST_UNKNOWNS:
        solution = solve_on(mesh)
        functions = solution.terms / np.maximum(solution.sizes, TINY)[:, None, None]
        ratios = np.max([mesh.error_ratios(terms) for terms in functions], axis=0)
        # After an overflow this comparison is false, and `Frame.bpoly` refuses the result.
        if ratios.max() > min(1 + len(history) / 2, _ROUNDING_RATIO):
            history.append(ratios.max())
            if _has_stalled(history, mesh.budget):
                place = frame.shown(mesh.edges[ratios.argmax() + np.arange(2)].mean(), 10)
                raise ValueError(
                    f"{failure} near x = {place}, where finer pieces no longer lessen the error; list that x in "
                    f"breakpoints if the data are singular there, or raise rtol, or {cure}"
                )
            mesh = refined(mesh, functions)
        elif len(cuts := _cuts_for_ripples(kernel, mesh, collar, solution)):
            mesh, history = mesh.cut_at(cuts), []
        else:
            return [Series(mesh.edges, terms) for terms in solution.terms]
    if known > MOST_UNKNOWNS / 2:
        cure = f"smooth g or give the kernel a shorter horizon, since g alone takes {known}"
    raise ValueError(f"{failure} with {MOST_UNKNOWNS} unknowns; raise rtol, or {cure}")


def _cuts_for_ripples(kernel: ScaledKernel, mesh: Mesh, collar: Collar | None, solution: MeshSolution) -> np.ndarray:
    """Several functions are searched as their sum, which has the ripples of each."""
    size = solution.sizes.max()
    total = np.tensordot(size / np.maximum(solution.sizes, TINY), solution.terms, axes=1)
    return revealing_cuts(mesh, [*solution.causes, *echo_causes(kernel, mesh, Series(mesh.edges, total), collar)], size)


def _has_stalled(history: list[float], budget: Budget) -> bool:
    earlier = min(history[:-_STALL_MESHES], default=math.inf)
    is_converging = earlier * budget.truncation < _CONVERGING
    return len(history) >= _MOST_MESHES or (is_converging and earlier < _STALL_GAIN * min(history[-_STALL_MESHES:]))
