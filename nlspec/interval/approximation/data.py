"""Turns the user's numbers and functions into series, or says where that cannot be done.

A function is fitted by bisection. It may jump or be singular only at a declared point: a wall or a breakpoint.
"""

import math
import numbers
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ...frontend import checks, functions
from ...frontend.imports import imported
from ...frontend.units import without_unit
from .budget import MARGIN, Budget
from .fitting import Fitted, bisect, interpolate, last_terms, misfits
from .frame import Frame
from .series import NODES, TINY, Series, Sides, polynomials

Function: TypeAlias = Callable[..., Any]
Data: TypeAlias = complex | Function

_PROBES = 2048  # evenly spaced samples, which find a feature that lies between a wide piece's nodes
_PROBE_OFFSET = 0.382  # of their spacing; it keeps them off round numbers, where data may be singular
_MOST_FAILING = 4096  # when more pieces than this fail at once, the cause is noise and not a few kinks
_LEAST_WIDTH = 2.0**-60  # of the length; bisection goes this far, to name the very double at which data jump
_CROWDED = 2048  # on a piece with fewer doubles than this, rounded nodes may coincide
_CROWDED_ERROR = 64  # so such a piece may be off by as much as a unit slope changes over this many doubles
_PLATEAU = 10  # last terms that have fallen by less than this over six orders are noise
_MOST_RANGE = 1e3  # a series rounds as its largest value does, so a piece whose values differ by more is halved
_LEAST_STEEP = 1e-6  # a narrower piece with a larger range holds a jump or a root, and halving will not help
_NEGLIGIBLE = 1e-13  # bounded data this close to a declared point, in lengths, have no effect
_HELD_MARGIN = 1e-9  # held values next to a wall act everywhere, so their bound grows only within this distance
_COLLAR_RATIO = 4.0  # between the distances from the wall at which the first pieces outside end

_CAP_CURE = "cap it with np.clip, and list that x in breakpoints unless it is a wall"


def number(name: str, value: object) -> complex:
    value = without_unit(name, value)
    is_scalar_array = isinstance(value, np.ndarray) and not (value.ndim or np.ma.is_masked(value))
    if not (is_scalar_array or isinstance(value, numbers.Number | np.bool_)):
        raise TypeError(f"{name} must be a number or a function of x, got {checks.shown(value)}")
    result = checks.number_array(name, value).item() + 0.0
    if not np.isfinite(result):
        raise ValueError(f"{name} must be finite, got {checks.shown(value)}")
    return result


def inside(name: str, data: Data, frame: Frame, budget: Budget, floor: float = np.inf, contrast: float = 1.0) -> Series:
    """The data between the walls.

    An error is measured against the largest value divided by `contrast`, or against `floor` if that is less. Where the
    function itself is larger than that, it is measured against the local value.
    """
    if not callable(data):
        return Series.constant(number(name, data))
    return _Fitter(name, data, frame, budget, frame.walls, floor, contrast).series()


def outside(name: str, data: Data, frame: Frame, budget: Budget, reach: float) -> Sides:
    """The data within `reach` of the left wall and of the right one."""
    if not callable(data):
        return constant_sides(number(name, data), number(name, data), reach)
    if not reach:
        left, right = (_limit_from_outside(name, data, frame, side) for side in (0, 1))
        return constant_sides(left, right, reach)
    least_depth = 2 * _CROWDED * np.spacing(np.abs(frame.walls).max())  # so that the nodes are distinct doubles
    # Pieces lengthen with the distance, so that large values far away do not round the near ones.
    steps = _COLLAR_RATIO ** np.arange(math.log(reach / 2, _COLLAR_RATIO))
    depths = np.concatenate([[0], steps * frame.length, [max(reach * frame.length, least_depth)]])
    return (
        _Fitter(name, data, frame, budget, frame.a - depths[::-1]).series(),
        _Fitter(name, data, frame, budget, frame.b + depths).series(),
    )


def constant_sides(left: complex, right: complex, reach: float) -> Sides:
    depth = max(reach, 1)
    return Series.constant(left, np.array([-depth, 0])), Series.constant(right, np.array([1, 1 + depth]))


def _limit_from_outside(name: str, function: Function, frame: Frame, side: int) -> complex:
    """What the local limit holds at the left wall (side 0) or the right one. If undefined there, read the wall."""
    wall = frame.walls[side]
    step = max(math.ulp(wall), _LEAST_WIDTH * frame.length) * (1 if side else -1)
    on_wall = _value_or_nan(name, function, wall)
    near, farther = (_value_or_nan(name, function, wall + count * step) for count in (1, 16))
    if not np.isfinite(farther - near):
        return _sample(name, function, np.array([wall]), frame)[0]
    if abs(near - on_wall) <= abs(farther - near):  # it is continuous, and the value on the wall is exact
        return on_wall
    # Far from the origin even one double is a sizeable step, so the line through both values is followed to the wall.
    return near - (farther - near) / (16 - 1)


def _value_or_nan(name: str, function: Function, x: float) -> complex:
    try:
        return functions.sample(name, function, np.array([x]), may_fail_at=x)[0]
    except LookupError:  # a table that ends at the wall
        return math.nan


def _sample(name: str, function: Function, x: np.ndarray, frame: Frame) -> np.ndarray:
    values = functions.sample(name, function, x)
    bad = ~np.isfinite(values)
    if not bad.any():
        return values
    point, value = x[bad][0], values[bad][0]
    cure = ""
    if np.isinf(value):
        cure = f"; {_CAP_CURE}"
    elif not frame.a <= point <= frame.b:
        cure = f"; it is read as far as the kernel reaches, so extend it, as in lambda x: np.nan_to_num({name}(x))"
    raise ValueError(f"{name} must be finite, got {value} at x = {point}{cure}")


class _Fitter:
    """Fits a function between the first and last of `edges`, which are the walls or lie to one side of the interval.

    It works in the user's x, so that a breakpoint is the very double that was listed.
    """

    def __init__(
        self,
        name: str,
        function: Function,
        frame: Frame,
        budget: Budget,
        edges: np.ndarray,
        floor: float = np.inf,
        contrast: float = 1.0,
    ) -> None:
        self._name = name
        self._function = function
        self._frame = frame
        self._budget = budget
        self._edges = edges
        self._is_held = edges[0] != frame.a

        # The function may jump at the declared places, and so is never sampled on one.
        scipy = imported("scipy.interpolate")
        knots = function.x if isinstance(function, scipy.BPoly | scipy.PPoly) else []
        declared = np.unique(np.concatenate([frame.declared, edges[[0, -1]], knots]))
        self._declared = declared[(declared >= edges[0]) & (declared <= edges[-1])]

        probes = edges[0] + (edges[-1] - edges[0]) * (np.arange(_PROBES) + _PROBE_OFFSET) / _PROBES
        self._probes = probes[~np.isin(probes, self._declared)]
        self._probed = _sample(name, function, self._probes, frame)
        z = frame.to_unit(self._probes)
        within_a_length = (z > -1) & (z < 2)  # large values farther away must not excuse errors in the near ones
        self._largest = np.abs(self._probed[within_a_length]).max(initial=0)
        self._scale = max(min(self._largest / contrast, floor), TINY)

    def series(self) -> Series:
        edges = np.union1d(self._edges, self._declared)
        fitted = bisect(edges, self._fit, _LEAST_WIDTH * self._frame.length, _MOST_FAILING)
        if fitted.error_ratios.max() > 1:
            raise ValueError(self._complaint(fitted))
        z = self._frame.to_unit(fitted.edges)
        distinct = np.diff(z) > 0
        return Series(np.append(z[:-1][distinct], z[-1]), fitted.terms[distinct])

    def _fit(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        width = high - low
        spacing = np.spacing(np.maximum(np.abs(low), np.abs(high))).clip(min=_LEAST_WIDTH * self._frame.length)
        crowded = width < _CROWDED * spacing

        # The ends are sampled too, so that no jump falls between two pieces. A declared one is approached from inside.
        inset = np.minimum(spacing, width)
        first = low + inset * np.isin(low, self._declared)
        last = high - inset * np.isin(high, self._declared)
        x = (low[:, None] + width[:, None] * np.append(NODES, [0, 1])).clip(first[:, None], last[:, None])
        values = _sample(self._name, self._function, x, self._frame)
        at_nodes, at_ends = values[:, :-2], values[:, -2:]

        # The series goes through the nodes as they were rounded, which keeps its digits far from the origin.
        t = (x - low[:, None]) / width[:, None]
        terms = interpolate(at_nodes, np.where(crowded[:, None], NODES, t[:, :-2]))
        end_errors = np.abs(np.einsum("pqk,pk->pq", polynomials(t[:, -2:]), terms) - at_ends).max(axis=1)
        probe_errors = misfits(low, high, terms, self._probes, self._probed)
        errors = np.max([last_terms(terms), end_errors, probe_errors], axis=0)

        least_sizes, sizes = np.abs(at_nodes).min(axis=1), np.abs(at_nodes).max(axis=1)
        span = np.maximum(self._frame.length, np.minimum(np.abs(low - self._frame.a), np.abs(high - self._frame.a)))
        tolerances = self._relative_tolerances(terms, width / span, crowded * spacing / span)
        tolerances *= np.maximum(self._scale, sizes)
        ratios = errors / self._relaxed(tolerances, low, high)
        if self._largest:
            # Few doubles sample a crowded piece, so the integral of large values there is uncertain, as at a pole.
            most_size = self._largest * np.maximum(_MOST_RANGE, _NEGLIGIBLE / (spacing / span))
            is_steep = (sizes > _MOST_RANGE * least_sizes.clip(min=self._scale)) & (width / span > _LEAST_STEEP)
            ratios = np.maximum(ratios, np.where(crowded, sizes / most_size, 2 * is_steep))  # above 1, a piece fails
        return terms, np.where(np.isfinite(errors), ratios, np.inf)

    def _relative_tolerances(self, terms: np.ndarray, width: np.ndarray, crowded_spacing: np.ndarray) -> np.ndarray:
        """An error in data acts on u through its integral, so a narrower piece may have a larger one.

        The width and the spacing of doubles are in lengths, or over the distance from the interval if that is larger.
        """
        budget = self._budget
        tolerances = (budget.wide_data / width).clip(budget.wide_data, budget.narrow_data)
        only_noise_is_left = _PLATEAU * last_terms(terms) > last_terms(terms[:, :-6])
        return np.max([tolerances, only_noise_is_left * budget.data_noise, _CROWDED_ERROR * crowded_spacing], axis=0)

    def _relaxed(self, tolerances: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Near a declared point data may be singular, as a solution that is fed back is, so the tolerances grow.

        They stop at a hundred times the data's size, so that a pole still fails.
        """
        relaxation = self._budget.relaxation(self._frame.to_unit(low), self._frame.to_unit(high))
        negligible = relaxation > MARGIN / _NEGLIGIBLE
        if self._is_held:
            relaxation = np.maximum(1, relaxation * _HELD_MARGIN / MARGIN)
        relaxed = np.where(negligible, np.inf, tolerances * relaxation)
        return np.minimum(relaxed, np.maximum(tolerances, self._scale / MARGIN))

    def _complaint(self, fitted: Fitted) -> str:
        name = self._name
        failing = np.flatnonzero(fitted.error_ratios > 1)
        if len(failing) > _MOST_FAILING:
            return (
                f"{name} cannot be resolved between x = {fitted.edges[failing[0]]} and "
                f"{fitted.edges[failing[-1] + 1]} by {_MOST_FAILING} pieces: it is noisy or too wiggly; raise rtol, "
                "smooth it, or compute it to double precision, which is easiest on an interval near the origin"
            )
        worst = fitted.error_ratios.argmax()
        point = _shortest_between(*fitted.edges[worst : worst + 2])
        size = np.abs(fitted.terms[worst, 0])
        if size > _MOST_RANGE * self._largest > 0:
            return f"{name} must be bounded, but it reaches {size:.1g} at x = {point}; {_CAP_CURE}"
        if point in self._frame.declared:
            return f"{name} cannot be resolved at x = {point}: it must settle to a limit on each side; smooth it there"
        return f"{name} cannot be resolved at x = {point}: it jumps or is singular there; list that x in breakpoints"


def _shortest_between(low: float, high: float) -> float:
    """The number from low to high that has the fewest digits."""
    if low <= 0 <= high:
        return 0.0
    roundings = (float(f"{end:.{digits}g}") for digits in range(1, 18) for end in (low, high))
    return next(point for point in roundings if low <= point <= high)
