"""Time stepping for u_t = A u + N(t, u)."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks
from ..frontend.progress import progress_bar
from ..operators.grid import Grid, as_field
from ..operators.laplacian import Laplacian
from ..special.compensated import EPS
from .etdrk4 import Stepper

__all__ = ["BlowUpError", "evolve", "evolve_iter"]

Operators: TypeAlias = Laplacian | Sequence[Laplacian]
Nonlinear: TypeAlias = Callable[[float, np.ndarray], Any] | None

_TIME_ROUNDING = 4 * EPS
_MOST_STEPS = 1e12  # between two times; more is a mistake


class BlowUpError(FloatingPointError):
    """The solution stopped being finite in the step that ends at `time`.

    `times` and `states` hold the results reached before it: all of them from `evolve`, the last one
    from `evolve_iter`.
    """

    def __init__(self, time: float, times: np.ndarray, states: np.ndarray) -> None:
        super().__init__(time, times, states)
        self.time, self.times, self.states = time, times, states

    def __str__(self) -> str:
        return (
            f"the solution blew up at t = {self.time:.6g}; if it should not, try a smaller dt. "
            f"This error's `times` and `states` hold the results up to t = {self.times[-1]:.6g}"
        )


def _symbols(name: str, operators: Any) -> tuple[Grid, np.ndarray]:
    """The grid and the symbol, which for a system has the components first."""
    if isinstance(operators, Laplacian):
        return operators._grid, operators._symbol
    if not (isinstance(operators, Sequence) and operators and all(isinstance(one, Laplacian) for one in operators)):
        raise TypeError(
            f"{name} must be a Laplacian, or a list with one for each component, got {checks.shown(operators)}"
        )
    if len(grids := {one._grid for one in operators}) > 1:
        raise ValueError(f"{name} must hold operators on one grid, got {grids}")
    return operators[0]._grid, np.stack([one._symbol for one in operators])


def _kept_modes(grid: Grid, dealias: Any) -> np.ndarray | None:
    if isinstance(dealias, bool | np.bool_):
        if not dealias:
            return None
        dealias = 2 / 3
    fraction = checks.checked_number("dealias", dealias, "True, False or a fraction in (0, 1]", lambda x: 0 < x <= 1)
    return np.asarray(math.prod(part < fraction for part in grid.mode_fractions()), float)


def _checked_nonlinear(nonlinear: Nonlinear, u0: np.ndarray, component_axis: int | None) -> Callable[..., np.ndarray]:
    if nonlinear is not None and not callable(nonlinear):
        raise TypeError(f"nonlinear must be a function of (t, u), or None, got {checks.shown(nonlinear)}")
    shape, dtype = u0.shape, u0.dtype

    def checked(t: float, u: np.ndarray) -> np.ndarray:
        value = 0.0 if nonlinear is None else nonlinear(t, u)
        if component_axis is not None and isinstance(value, list | tuple):
            parts = np.broadcast_arrays(*value, np.moveaxis(u, component_axis, 0)[0])[:-1]
            value = np.stack(parts, component_axis)
        value = checks.number_array("nonlinear(t, u)", value)
        if value.dtype.kind == "c" and dtype.kind != "c":
            raise TypeError(f"nonlinear(t, u) must be real while u0 is, got {value.dtype}; pass a complex u0")
        if value.ndim and value.shape != shape[max(len(shape) - value.ndim, 0) :]:
            raise ValueError(f"nonlinear(t, u) must have the shape of u, {shape}, got {value.shape}")
        return np.broadcast_to(value.astype(dtype, copy=False), shape)

    return checked


def _stepper(linear: Any, nonlinear: Nonlinear, u0: ArrayLike, outer: Any, dealias: Any) -> tuple[Stepper, np.ndarray]:
    grid, symbol = _symbols("linear", linear)
    components = symbol.shape[: -len(grid.shape)]
    front: Any = None
    if outer is not None:
        outer_grid, front = _symbols("outer", outer)
        if outer_grid != grid or front.shape[: -len(grid.shape)] not in ((), components):
            raise ValueError(f"outer must have the grid and the components of linear, got {checks.shown(outer)}")
    field = as_field("u0", u0, components + grid.shape)
    if not np.isfinite(field).all():
        raise ValueError(f"u0 must be finite, got {field[~np.isfinite(field)][0]}")
    field = field.astype(np.result_type(field, 1j if np.iscomplexobj(symbol) or np.iscomplexobj(front) else 1))

    def laid_out(part: np.ndarray | None) -> Any:
        return None if part is None else grid.laid_out(part, np.isrealobj(field))

    function = _checked_nonlinear(nonlinear, field, -len(grid.shape) - 1 if components else None)
    symbols = map(laid_out, (symbol, front, _kept_modes(grid, dealias)))
    return Stepper(grid, next(symbols), next(symbols), next(symbols), function, field), field


def _step_count(start: float, end: float, dt: float) -> int:
    if not end >= start:
        raise ValueError(f"times must not decrease, got {end} after {start}")
    if not (end - start) / dt <= _MOST_STEPS:
        raise ValueError(f"dt must reach from t = {start} to {end} in at most {_MOST_STEPS:g} steps, got {dt}")
    slack = _TIME_ROUNDING * max(abs(start), abs(end))  # 0.3/0.1 is three steps
    return max(math.ceil((end - start - slack) / dt), int(end > start))


def _listed_times(times: Any) -> list[float]:
    array = checks.checked_array("times", times, "finite", np.isfinite)
    if array.ndim != 1 or not array.size:
        raise ValueError(f"times must be a sequence that begins with the start time, got {checks.shown(times)}")
    return list(array.tolist())


def _march(
    stepper: Stepper,
    field: np.ndarray,
    times: Iterator[float],
    dt: float,
    total: int | None,
    progress: bool | None,
) -> Iterator[tuple[float, np.ndarray]]:
    start = next(times, None)
    if start is None:
        raise ValueError("times must begin with the start time, got none")
    yield start, field.copy()
    lag = 0.0  # of the integrated time behind `start`
    with progress_bar(total, " steps", progress) as advance:
        for end in times:
            count = _step_count(start, end, dt)
            with np.errstate(all="ignore"):  # a blow-up is reported once, below
                if count:
                    # Evenly spaced times differ in their last bits; that is no reason for new weights.
                    gap = end - start + lag
                    if not stepper.step_size or abs(gap - count * stepper.step_size) > _TIME_ROUNDING * max(
                        abs(start), abs(end)
                    ):
                        stepper.set_step_size(gap / count)
                    lag = gap - count * stepper.step_size
                reached = start
                for step in range(1, count + 1):
                    t, reached = reached, end if step == count else min(start + step * stepper.step_size, end)
                    if not stepper.step(t, reached):
                        raise BlowUpError(reached, np.array([start]), field[None])
                    advance(1)
                latest = stepper.field()
            if not np.isfinite(latest).all():
                raise BlowUpError(end, np.array([start]), field[None])
            start, field = end, latest
            yield end, field.copy()


def evolve_iter(
    linear: Operators,
    nonlinear: Nonlinear,
    u0: ArrayLike,
    times: Iterable[float],
    dt: float,
    *,
    outer: Operators | None = None,
    dealias: bool | float = False,
    progress: bool | None = None,
) -> Iterator[tuple[float, np.ndarray]]:
    """`evolve` in constant memory: yields (t, u) at each of `times`, which may be an endless iterator."""
    dt, total = checks.positive("dt", dt), None
    if isinstance(times, list | tuple | np.ndarray) or not isinstance(times, Iterable):
        times = _listed_times(times)
        total = sum(_step_count(start, end, dt) for start, end in itertools.pairwise(times))
    stepper, field = _stepper(linear, nonlinear, u0, outer, dealias)
    return _march(stepper, field, (checks.finite("times", t) for t in times), dt, total, progress)


def evolve(
    linear: Operators,
    nonlinear: Nonlinear,
    u0: ArrayLike,
    times: ArrayLike,
    dt: float,
    *,
    outer: Operators | None = None,
    dealias: bool | float = False,
    progress: bool | None = None,
) -> np.ndarray:
    """Solve u_t = linear(u) + nonlinear(t, u) by ETDRK4, and stack the states at `times`.

    Parameters
    ----------
    linear : a `Laplacian` or a combination of them. For a system, a list with one for each
        component; the component axis of u comes just before the spatial ones.
    nonlinear : a function of (t, u) that returns an array like u (for a system, also a list of
        components), or None.
    u0 : the state at times[0].
    times : the start, then the later times wanted. Each is hit exactly.
    dt : the longest step; each gap is split into equal steps no longer than this.
    outer : an operator (or a list) in front of the nonlinear term, at no extra transform.
    dealias : let the nonlinear term see and feed only this fraction of each axis's modes. True
        means 2/3, which is exact for quadratic terms; 1/2 is for cubic ones.
    progress : whether to show a progress bar; by default on a terminal, once the run is long.

    Raises
    ------
    BlowUpError : when the solution stops being finite. It holds the states reached.
    """
    times = _listed_times(times)
    run = evolve_iter(linear, nonlinear, u0, times, dt, outer=outer, dealias=dealias, progress=progress)
    _, first = next(run)
    states = np.empty((len(times), *first.shape), first.dtype)
    states[0], reached = first, 1
    try:
        for _, state in run:
            states[reached] = state
            reached += 1
    except BlowUpError as error:
        raise BlowUpError(error.time, np.array(times[:reached]), states[:reached]) from None
    return states
