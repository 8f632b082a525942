"""What the methods on a body share: a state kept as vectors of the inside values."""

from typing import NamedTuple

import numpy as np

from ..problems.body import BodyProblem
from .stepper import Stepper


class FirstStage(NamedTuple):
    """The terms at the start of a step. The linear one includes the source."""

    linear: np.ndarray
    nonlinear: np.ndarray
    source: np.ndarray


class BodyStepper(Stepper):
    """A method whose state is the vectors of a `BodyProblem`."""

    def __init__(self, problem: BodyProblem) -> None:
        super().__init__()
        self.problem, self.initial_fields = problem, problem.initial
        self.components = len(problem.interiors)
        self.state = np.stack([problem.gather(fields) for fields in problem.initial])

    def begin(self, t: float) -> FirstStage:
        problem, x = self.problem, self.state[0]
        problem.warn_if_cut_off(t, x, self.rtol)
        return FirstStage(problem.linear(t, x), problem.nonlinear(t, x), problem.source(t))

    def forcing(self, first: FirstStage) -> np.ndarray:
        return first.nonlinear + first.source

    def fields(self, t: float) -> np.ndarray:
        self.problem.warn_if_cut_off(t, self.state[0], self.rtol)
        held_times = t, None  # a wave's v has no held values
        fields = np.stack([self.problem.scatter(x, when) for x, when in zip(self.state, held_times, strict=False)])
        self.problem.forget_held()  # the loop around `evolve_iter` runs next, and may change the held values
        return fields

    def starting_fields(self, t: float) -> np.ndarray:
        return self.fields(t)

    def sizes(self, state: np.ndarray) -> np.ndarray:
        return np.abs(state).max(axis=-1)
