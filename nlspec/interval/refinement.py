"""Solves a problem on finer meshes until every piece is within the budget, or says which limit stopped that."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .budget import COARSEST_RTOL, MOST_UNKNOWNS, Budget
from .collar import Collar
from .frame import Frame
from .mesh import Mesh
from .planning import refined
from .ripples import unseen_echoes
from .series import TINY, Series
from .weight import Weight

_MOST_MESHES = 24
_STALL_MESHES, _STALL_GAIN = 3, 1.5  # refinement has stalled if this many meshes did not cut the error by this factor
_CONVERGING = 1e-4  # a larger error may stay as it is until the mesh can hold the solution at all
_ROUNDING_EXCESS = 2.5  # what survives refinement is rounding, which does not add up as the estimate assumes
_SHARP = 1e-6  # if it stalls on a narrower piece, the cause is a singularity, which a breakpoint would excuse
_GROWTH = 2  # later meshes may be this many times as large as the next one that is planned


class Attempt(NamedTuple):
    terms: np.ndarray  # of some functions, along the first axis
    sizes: np.ndarray  # against which each one's error counts


@dataclass(frozen=True)
class Refinement:
    """`attempt` solves the problem on one mesh, and `first_mesh` gives the mesh to start from under a budget.

    In messages, `subject` names what is sought, and `cure` says what helps when a larger rtol does not.
    """

    attempt: Callable[[Mesh], Attempt]
    first_mesh: Callable[[Budget], Mesh]
    weight: Weight
    frame: Frame
    collar: Collar | None
    subject: str
    cure: str

    @property
    def known(self) -> int:
        """The held values' terms, which take room in the matrices too."""
        return int(self.collar.degrees.sum()) if self.collar else 0

    def resolve(self, mesh: Mesh) -> list[Series]:
        """The functions, on the mesh where refinement ends."""
        budget = mesh.budget
        if mesh.unknowns + self.known > MOST_UNKNOWNS:
            raise self._too_large(budget, self._survey(budget))
        history: list[float] = []
        while True:
            attempt = self.attempt(mesh)
            worst = _worst_on_each_piece(mesh, attempt)
            excess = mesh.excess(worst)
            # An overflow passes too, and `Frame.bpoly` refuses it.
            if not excess.max() > min(1 + len(history) / 2, _ROUNDING_EXCESS):
                cuts = self._unseen_echoes(mesh, attempt)
                if not len(cuts):
                    return [Series(mesh.edges, function) for function in attempt.terms]
                mesh, history = mesh.cut_at(cuts), []
                if mesh.unknowns + self.known > MOST_UNKNOWNS:
                    raise self._too_large(budget, None)
                continue
            history.append(excess.max())
            if _has_stalled(history, budget):
                raise self._stalled(mesh, excess)
            mesh = self._next_mesh(mesh, worst)

    def _unseen_echoes(self, mesh: Mesh, attempt: Attempt) -> np.ndarray:
        """Several functions are searched as their sum, which has the ripples of each."""
        size = attempt.sizes.max()
        total = np.tensordot(size / np.maximum(attempt.sizes, TINY), attempt.terms, axes=1)
        return unseen_echoes(self.weight, mesh, Series(mesh.edges, total), self.collar, size)

    def _next_mesh(self, mesh: Mesh, terms: np.ndarray) -> Mesh:
        lean = refined(mesh, terms)
        if lean.unknowns + self.known <= MOST_UNKNOWNS:
            return lean
        raise self._too_large(mesh.budget, (mesh, terms))

    def _survey(self, budget: Budget) -> tuple[Mesh, np.ndarray] | None:
        """A solution on the coarsest first mesh, which shows how large the later ones would be."""
        mesh = self.first_mesh(replace(budget, rtol=COARSEST_RTOL))
        if _GROWTH * mesh.unknowns + self.known > MOST_UNKNOWNS:
            return None
        return mesh, _worst_on_each_piece(mesh, self.attempt(mesh))

    def _too_large(self, budget: Budget, solved: tuple[Mesh, np.ndarray] | None) -> ValueError:
        """It names the least rtol for which the meshes that would follow a `solved` one have room."""

        def has_room(looser: Budget) -> bool:
            if solved is None or self.first_mesh(looser).unknowns + self.known > MOST_UNKNOWNS:
                return False
            planned = refined(replace(solved[0], budget=looser), solved[1])
            return _GROWTH * planned.unknowns + self.known <= MOST_UNKNOWNS

        rtol = next((looser.rtol for looser in budget.looser() if has_room(looser)), None)
        cure = f"pass rtol={rtol:g}" if rtol else self.cure
        if self.known > MOST_UNKNOWNS / 2:
            cure = f"g alone takes {self.known}, so smooth it or give the kernel a shorter horizon"
        return ValueError(
            f"{self.subject} cannot be resolved to rtol={budget.rtol:g} with {MOST_UNKNOWNS} unknowns; {cure}"
        )

    def _stalled(self, mesh: Mesh, excess: np.ndarray) -> ValueError:
        piece = excess.argmax()
        place = self.frame.shown(mesh.edges[piece : piece + 2].mean())
        rtol = mesh.budget.rtol_for(excess.max())
        cure = f"pass rtol={rtol:g}" if rtol else self.cure
        low, high = mesh.edges[piece : piece + 2]
        if high - low < _SHARP and mesh.tolerances[piece] == mesh.budget.truncation:
            place = self.frame.shown((low + high) / 2, 10)
            cure = f"list that x in breakpoints, or {cure}"
        return ValueError(
            f"{self.subject} cannot be resolved to rtol={mesh.budget.rtol:g} near x = {place}, where finer pieces no "
            f"longer lessen the error; {cure}"
        )


def _worst_on_each_piece(mesh: Mesh, attempt: Attempt) -> np.ndarray:
    """The terms of the function that is worst there, as if it had the size 1."""
    terms = attempt.terms / np.maximum(attempt.sizes, TINY)[:, None, None]
    worst = np.argmax([mesh.excess(function) for function in terms], axis=0)
    return terms[worst, np.arange(len(worst))]


def _has_stalled(history: list[float], budget: Budget) -> bool:
    earlier = min(history[:-_STALL_MESHES], default=math.inf)
    is_converging = earlier * budget.truncation < _CONVERGING
    return len(history) >= _MOST_MESHES or (is_converging and earlier < _STALL_GAIN * min(history[-_STALL_MESHES:]))
