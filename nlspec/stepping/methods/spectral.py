"""What the spectral methods share: a state kept as coefficients, and the nonlinear term evaluated from it."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from ...operators.fields import layout_of
from ...operators.transform import scale
from ..problems.spectral import SpectralProblem
from .stepper import Stepper


class SpectralStepper(Stepper):
    """A method whose state is the coefficients of the modes, and whose preparation for a step size is its weights.

    Subclasses work on arrays of the shape (batch, modes), where the modes of a system's components follow each other.
    """

    def __init__(self, problem: SpectralProblem) -> None:
        super().__init__()
        self._problem, self._modes = problem, problem.linear.size
        self._transform = problem.basis.transforms(problem.initial[0])
        self.components = problem.components
        self._outer = np.broadcast_to(problem.outer, problem.linear.shape).reshape(-1) if problem.outer.ndim else 1
        coefficients = self._transform.forward(problem.initial)
        self.initial_fields, self._shape, self._dtype = problem.initial, coefficients.shape, coefficients.dtype
        state = coefficients.reshape(len(coefficients), -1, self._modes)
        self.state = state.astype(np.result_type(state, np.float64), copy=False)
        self._pairs = problem.basis.conjugate_pairs(layout_of(problem.initial))

    def begin(self, t: float) -> np.ndarray:
        return self._nonlinear_term(t, self.state[0].astype(self._dtype))

    def forcing(self, first: np.ndarray) -> np.ndarray:
        return first * self._outer

    def step(self, h: float, t: float, end: float, first: np.ndarray | None = None) -> bool:
        if len(self._pairs):
            self._restore_symmetry()
        weights, responses = self._prepared(h)
        kicks = None
        if self._problem.noise:
            drawn = self._transform.forward(self._problem.noise(t, self.fields(t)[0]))
            kicks = responses[:, None] * drawn.reshape(-1, self._modes)
        self._advance(weights, self.begin(t) if first is None else first, kicks, t + (end - t) / 2, end)
        return bool(np.isfinite(self.state).all())

    def fields(self, t: float) -> np.ndarray:
        return self._on_grid(self.state)

    def sizes(self, state: np.ndarray) -> np.ndarray:
        values = self._on_grid(state).reshape(len(state), -1, math.prod(self._problem.basis.shape))
        return np.abs(values).max(axis=-1).astype(float)

    def _on_grid(self, state: np.ndarray) -> np.ndarray:
        return self._transform.inverse(state.reshape(self._shape).astype(self._dtype))

    def _by_field(self, coefficients: np.ndarray) -> np.ndarray:
        """A view with a row for each component of each member of the batch."""
        return coefficients.reshape(-1, self._modes // self.components)

    def _restore_symmetry(self) -> None:
        """Make the coefficients of k and -k exact conjugates, as those of a real field are.

        Where the half layout holds both, rounding parts them. The inverse transform drops the difference, so N cannot
        hold it in check, and it would grow without bound in any mode that the linear part amplifies.
        """
        fields, (modes, opposites) = self._by_field(self.state), self._pairs.T
        mean = (fields[:, modes] + fields[:, opposites].conj()) / 2
        fields[:, modes], fields[:, opposites] = mean, mean.conj()

    def _nonlinear_term(self, t: float, stage: np.ndarray) -> np.ndarray:
        """The coefficients of N(t, u), given those of u, which it destroys."""
        problem, stage = self._problem, stage.astype(self._dtype, copy=False).reshape(self._shape[1:])
        u = self._transform.inverse(stage if problem.mask is None else scale(stage, problem.mask))
        return self._transform.forward(problem.nonlinear(t, u)).reshape(-1, self._modes)

    def _prepare(self, h: float) -> tuple[tuple[np.ndarray, ...], np.ndarray | None]:
        return self._weights(h), self._noise_responses(h) if self._problem.noise else None

    @abstractmethod
    def _weights(self, h: float) -> tuple[np.ndarray, ...]:
        """Those of a step of h, for each mode. The ones that multiply N include the factor in front of it."""

    @abstractmethod
    def _noise_responses(self, h: float) -> np.ndarray:
        """What a drawn coefficient of 1 adds to u at the middle of a step, and to each row of the state at its end."""

    @abstractmethod
    def _advance(self, weights: Any, n1: np.ndarray, kicks: np.ndarray | None, midway: float, end: float) -> None:
        """Take one step, given N at its start, any noise times its responses, and the times of the later stages."""
