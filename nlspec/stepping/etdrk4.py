"""One ETDRK4 step in transform space (Cox and Matthews 2002): four transforms each way and four passes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..compiler.threads import loop
from ..operators.grid import PASS_GRAIN, Grid, scale
from .phi import weight_loop

_WHOLE, _HALF, _STAGE, _FIRST, _MIDDLE, _LAST = range(6)


# Each loop runs over the modes of arrays shaped (batch, modes). Unsigned indices let it vectorise.


@loop(grain=PASS_GRAIN)
def _midpoint_loop(start: int, stop: int, weights: Any, state: Any, slope: Any, out: Any) -> int:
    for b in range(len(state)):
        for m in range(np.uint64(start), np.uint64(stop)):
            out[b, m] = weights[_HALF, m] * state[b, m] + weights[_STAGE, m] * slope[b, m]
    return 0


@loop(grain=PASS_GRAIN)
def _endpoint_loop(
    start: int, stop: int, weights: Any, state: Any, first: Any, second: Any, third: Any, out: Any
) -> int:
    """The last stage into `out`; `state` takes all of the step that is known by now."""
    for b in range(len(state)):
        for m in range(np.uint64(start), np.uint64(stop)):
            linear, early, late = weights[_WHOLE, m] * state[b, m], first[b, m], third[b, m]
            state[b, m] = linear + (weights[_FIRST, m] * early + 2 * weights[_MIDDLE, m] * (second[b, m] + late))
            out[b, m] = linear + weights[_STAGE, m] * ((weights[_HALF, m] - 1) * early + (late + late))
    return 0


@loop(grain=PASS_GRAIN)
def _finish_loop(start: int, stop: int, weights: Any, state: Any, slope: Any, out: Any) -> int:
    """The new state, and a copy in `out`. Counts the values that are not finite."""
    broken = 0
    for b in range(len(state)):
        for m in range(np.uint64(start), np.uint64(stop)):
            state[b, m] = out[b, m] = value = state[b, m] + weights[_LAST, m] * slope[b, m]
            broken += not np.isfinite(value)
    return broken


@loop(grain=PASS_GRAIN)
def _symmetry_loop(start: int, stop: int, pairs: np.ndarray, state: np.ndarray) -> int:
    """Make the coefficients of k and -k exact conjugates, as those of a real field are."""
    for b in range(len(state)):
        for pair in range(start, stop):
            mode, opposite = pairs[pair, 0], pairs[pair, 1]
            mean = 0.5 * (state[b, mode] + np.conj(state[b, opposite]))
            state[b, mode], state[b, opposite] = mean, np.conj(mean)
    return 0


class Stepper:
    """Advances u_t = linear · u + outer · N(t, u); `keep` marks the modes that N sees and feeds.

    The symbols are laid out as the coefficients of `u0` are, less its batch axes.
    """

    def __init__(
        self,
        grid: Grid,
        linear: np.ndarray,
        outer: np.ndarray | None,
        keep: np.ndarray | None,
        nonlinear: Callable[[float, np.ndarray], np.ndarray],
        u0: np.ndarray,
    ) -> None:
        self._grid, self._linear, self._outer, self._keep, self._nonlinear = (
            grid,
            linear,
            outer,
            keep,
            nonlinear,
        )
        self._real = np.isrealobj(u0)
        self._state = grid.forward(u0)
        self._scratch = self._state.copy()  # between steps a copy of the state, for a transform to destroy
        self._pairs = grid.conjugate_pairs() if self._real else np.empty((0, 2), np.int64)
        self.step_size = 0.0

    def set_step_size(self, h: float) -> None:
        arguments = (h * self._linear).reshape(-1)
        weights = np.empty((6, len(arguments)), arguments.dtype)
        weight_loop(len(arguments), arguments, weights)
        factor = h * (1 if self._outer is None else self._outer) * (1 if self._keep is None else self._keep)
        weights = weights.astype(np.result_type(weights, factor), copy=False)
        weights[_STAGE:] *= np.broadcast_to(factor, self._linear.shape).reshape(-1)
        self._weights, self.step_size = weights, h

    def field(self) -> np.ndarray:
        return self._grid.inverse(self._state.copy(), self._real)

    def _slope(self, t: float) -> np.ndarray:
        if self._keep is not None:
            scale(self._scratch, self._keep)
        field = self._grid.inverse(self._scratch, self._real)
        if np.may_share_memory(field, self._scratch):  # N is free to hold on to its argument
            self._scratch = np.empty_like(self._scratch)
        return self._grid.forward(self._nonlinear(t, field))

    def step(self, t: float, end: float) -> bool:
        """Advance from the time t to `end`. False if the state is no longer finite."""
        middle, modes = t + (end - t) / 2, self._linear.size

        def run(stage: Any, *slopes: np.ndarray) -> int:
            arrays = (array.reshape(-1, modes) for array in (self._state, *slopes, self._scratch))
            return int(stage(modes, self._weights, *arrays))

        if len(self._pairs):
            _symmetry_loop(len(self._pairs), self._pairs, self._state.reshape(-1, modes))
        first = self._slope(t)
        run(_midpoint_loop, first)
        second = self._slope(middle)
        run(_midpoint_loop, second)
        third = self._slope(middle)
        run(_endpoint_loop, first, second, third)
        del first, second, third
        return not run(_finish_loop, self._slope(end))
