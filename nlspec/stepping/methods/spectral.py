"""What the spectral methods share: a state kept as coefficients, and the nonlinear term evaluated from it."""

import functools
import math
from abc import abstractmethod

import numpy as np

from ...compiler.threads import loop
from ...frontend.float_errors import ignoring_float_errors
from ...operators.fields import layout_of
from ...operators.transform import PASS_GRAIN, scale
from ..problems.spectral import Problem
from .stepper import Stepper


@loop(grain=PASS_GRAIN)
def _symmetry_loop(start: int, stop: int, pairs: np.ndarray, state: np.ndarray) -> int:
    """Make the coefficients of k and -k exact conjugates, as those of a real field are."""
    for b in range(len(state)):
        for pair in range(start, stop):
            mode, opposite = pairs[pair, 0], pairs[pair, 1]
            mean = 0.5 * (state[b, mode] + np.conj(state[b, opposite]))
            state[b, mode], state[b, opposite] = mean, np.conj(mean)
    return 0


class SpectralStepper(Stepper):
    """A method whose state is the coefficients of the modes, and whose preparation for a step size is its weights.

    Subclasses work on arrays of the shape (batch, modes), where the modes of a system's components follow each other.
    Their weights have a row for each kind, and a column for each mode.

    Attributes
    ----------
    _stage : the coefficients at which `_nonlinear_term` evaluates N, and which it destroys. Between steps they are
        a copy of those of u.
    _kicks : what this step's noise adds to u at its middle, and to each row of the state at its end; or None.
    """

    @ignoring_float_errors
    def __init__(self, problem: Problem) -> None:
        super().__init__()
        self._problem, self._modes = problem, problem.linear.size
        self._transform = problem.basis.transforms(problem.initial[0])
        self.components = problem.components
        self._kicks: np.ndarray | None = None
        coefficients = self._transform.forward(problem.initial)
        self.initial_fields, self._shape = problem.initial, coefficients.shape
        state = coefficients.reshape(len(coefficients), -1, self._modes)
        self.state, self._stage = state.astype(np.result_type(state, np.float64), copy=False), state[0].copy()

        # Where the half layout holds both k and -k, rounding parts them. The inverse transform drops the difference,
        # so N cannot hold it in check, and it would grow without bound in any mode that the linear part amplifies.
        self._pairs = problem.basis.conjugate_pairs(layout_of(problem.initial))
        self._state_by_field = self.state.reshape(-1, self._modes // self.components)  # a view

    def begin(self, t: float) -> np.ndarray:
        return self._nonlinear_term(t)

    def forcing(self, first: np.ndarray) -> np.ndarray:
        return first * self._outer if self._problem.outer.ndim else first

    def step(self, h: float, t: float, end: float, first: np.ndarray | None = None) -> bool:
        if len(self._pairs):
            _symmetry_loop(len(self._pairs), self._pairs, self._state_by_field)
        weights, responses = self._prepared(h)
        if self._problem.noise:
            drawn = self._transform.forward(self._problem.noise(t, self.fields(t)[0]))
            self._kicks = responses[:, None] * drawn.reshape(-1, self._modes)
        return self._advance(weights, first, t, t + (end - t) / 2, end)

    def restart(self, state: np.ndarray) -> None:
        self.state[...], self._stage[...] = state, state[0]

    def fields(self, t: float) -> np.ndarray:
        return self._on_grid(self.state)

    def sizes(self, state: np.ndarray) -> np.ndarray:
        values = self._on_grid(state).reshape(len(state), -1, math.prod(self._problem.basis.shape))
        return np.abs(values).max(axis=-1).astype(float)

    def _on_grid(self, state: np.ndarray) -> np.ndarray:
        return self._transform.inverse(state.reshape(self._shape).astype(self._stage.dtype))

    def _prepare(self, h: float) -> tuple[np.ndarray, np.ndarray | None]:
        return self._weights(h), self._noise_responses(h) if self._problem.noise else None

    def _add_noise_at_middle(self) -> None:
        if self._kicks is not None:
            self._stage += self._kicks[0]

    def _add_noise_at_end(self) -> None:
        if self._kicks is not None:
            self._stage += self._kicks[1]
            self.state += self._kicks[1:]

    @functools.cached_property
    def _outer(self) -> np.ndarray:
        """The factor in front of N, for each mode."""
        return np.broadcast_to(self._problem.outer, self._problem.linear.shape).reshape(-1)

    def _with_outer(self, weights: np.ndarray, first_row: int) -> np.ndarray:
        """The weights, with the factor in front of N multiplied into those from `first_row` on."""
        if self._problem.outer.ndim:
            weights = weights.astype(np.result_type(weights, self._outer), copy=False)
            weights[first_row:] *= self._outer
        return weights

    def _nonlinear_term(self, t: float) -> np.ndarray:
        """The coefficients of N(t, u), for the u that `_stage` holds."""
        problem, transform, stage = self._problem, self._transform, self._stage.reshape(self._shape[1:])
        u = transform.inverse(stage if problem.mask is None else scale(stage, problem.mask))
        if transform.reuses_memory:  # N is free to hold on to its argument
            self._stage = np.empty_like(self._stage)
        return transform.forward(problem.nonlinear(t, u)).reshape(-1, self._modes)

    @abstractmethod
    def _weights(self, h: float) -> np.ndarray:
        """Those of a step of h."""

    @abstractmethod
    def _noise_responses(self, h: float) -> np.ndarray:
        """The `_kicks` of a step of h, if every coefficient of the drawn numbers is 1."""

    @abstractmethod
    def _advance(self, weights: np.ndarray, n1: np.ndarray | None, start: float, middle: float, end: float) -> bool:
        """Take one step whose stages are at these times, given N at the first if it is known. False on a blow-up."""
