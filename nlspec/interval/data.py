"""Turns the user's numbers and functions into series, or says where that cannot be done."""

import numbers
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..frontend import checks
from ..frontend.imports import imported
from .series import DEGREE, TINY, Frame, Series, Sides, bisect, gauss, interpolate, leniency, misfits, polynomials

Data: TypeAlias = complex | Callable[..., Any]

_PROBES = 2048  # evenly spaced samples, which find a feature that lies between a wide piece's nodes
_MOST_OPEN = 4096
_FINEST, _COARSEST = 4e-15, 3e-11  # the relative error allowed on the whole interval, and on narrow pieces
_LEAST = 2.0**-60  # of the length; bisection goes this far, to name the very double at which data jump
_STEEPEST = 1e3
_CROWDED = 2048  # on a piece with fewer doubles than this, rounded nodes may coincide


def _sample(name: str, function: Callable[..., Any], x: np.ndarray, frame: Frame) -> np.ndarray:
    points = x.ravel()
    try:
        values = function(points.copy())
    except Exception:  # it may take only one float; any other fault is raised again below
        values = None
    if np.shape(values) != points.shape:
        values = [_sample_one(name, function, point) for point in points.tolist()]
    masked, values = np.ma.getmaskarray(values), np.asarray(values)
    if values.dtype == object and all(isinstance(value, numbers.Complex) for value in values.flat):  # mpmath's
        values = values.astype(complex)
        values = values if values.imag.any() else values.real
    values = checks.number_array(f"the values of {name}", values)
    if values.shape != points.shape:
        raise ValueError(f"{name} must return one number for each x, got the shape {values.shape[1:]}")
    values = np.where(masked, np.nan, values.astype(complex if values.dtype.kind == "c" else float))
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        point, cure = points[bad[0]], ""
        if not frame.a <= point <= frame.b:
            cure = f"; it is read as far as the kernel reaches, so extend it, as in lambda x: np.nan_to_num({name}(x))"
        raise ValueError(f"{name} must be finite, got {values[bad[0]]} at x = {point}{cure}")
    return values.reshape(x.shape)


def _sample_one(name: str, function: Callable[..., Any], x: float) -> object:
    try:
        return function(x)
    except (ArithmeticError, ValueError) as error:
        raise ValueError(f"{name} must be defined at x = {x}, but it raised {error!r}") from error


def number(name: str, value: object) -> complex:
    single = isinstance(value, np.ndarray) and not (value.ndim or np.ma.is_masked(value))
    if not (single or isinstance(value, numbers.Number | np.bool_)):
        raise TypeError(f"{name} must be a number or a function of x, got {checks.shown(value)}")
    result = checks.number_array(name, value).item() + 0.0
    if not np.isfinite(result):
        raise ValueError(f"{name} must be finite, got {checks.shown(value)}")
    return result


def inside(name: str, data: Data, frame: Frame, floor: float = np.inf, contrast: float = 1.0) -> Series:
    """Errors count against the largest value over `contrast`, or `floor` if less; or the local value, if greater."""
    if not callable(data):
        return Series.constant(number(name, data))
    return _resolve(name, data, frame, np.array([frame.a, frame.b]), floor, contrast)


def outside(name: str, data: Data, frame: Frame, reach: float) -> Sides:
    """The data within `reach` of the left wall and of the right one."""
    if not (callable(data) and reach):
        walls = np.array([frame.a, frame.b])
        values = _sample(name, data, walls, frame) if callable(data) else np.full(2, number(name, data))
        width = max(reach, 1)
        left, right = (Series.constant(value).terms for value in values)
        return Series(np.array([-width, 0]), left), Series(np.array([1, 1 + width]), right)
    width = max(reach * frame.length, 2 * _CROWDED * np.spacing(max(abs(frame.a), abs(frame.b))))
    # Pieces lengthen with the distance, so that large values far away do not round the near ones.
    steps = frame.length * 4.0 ** np.arange(np.log2(reach) // 2)
    steps = np.concatenate([[0], steps, [width]])
    return _resolve(name, data, frame, frame.a - steps[::-1]), _resolve(name, data, frame, frame.b + steps)


def _resolve(
    name: str, function: Any, frame: Frame, edges: np.ndarray, floor: float = np.inf, contrast: float = 1.0
) -> Series:
    """A series between the first and last of these x, which are the walls or lie to one side of the interval."""
    held, scipy = edges[0] != frame.a, imported("scipy.interpolate")
    knots = function.x if isinstance(function, scipy.BPoly | scipy.PPoly) else []
    ends = np.union1d(np.append(frame.declared, edges[[0, -1]]), knots)
    ends = ends[(ends >= edges[0]) & (ends <= edges[-1])]
    probes = edges[0] + (edges[-1] - edges[0]) * (np.arange(_PROBES) + 0.382) / _PROBES
    probes = probes[~np.isin(probes, ends)]
    probed, nodes = _sample(name, function, probes, frame), gauss(DEGREE + 1)[0]
    largest = np.abs(probed[np.abs(frame.to_unit(probes) - 0.5) < 1.5]).max(initial=0)
    scale = max(min(largest / contrast, floor), TINY)

    def fit(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        width, spacing = high - low, np.spacing(np.maximum(np.abs(low), np.abs(high))).clip(min=_LEAST * frame.length)
        # The ends are sampled too, so that no jump falls between two pieces. A declared one is approached from inside.
        inset = np.minimum(spacing, width)
        first, last = low + inset * np.isin(low, ends), high - inset * np.isin(high, ends)
        x = (low[:, None] + width[:, None] * np.append(nodes, [0, 1])).clip(first[:, None], last[:, None])
        values, t = _sample(name, function, x, frame), (x - low[:, None]) / width[:, None]
        # The series goes through the nodes as they were rounded, which keeps its digits far from the origin.
        crowded = width < _CROWDED * spacing
        terms, error = interpolate(np.where(crowded[:, None], nodes, t[:, :-2]), values[:, :-2])
        at_ends = np.einsum("pqk,pk->pq", polynomials(t[:, -2:]), terms)
        error = np.maximum(error, np.abs(at_ends - values[:, -2:]).max(axis=1))
        error = np.maximum(error, misfits(low, high, terms, probes, probed))

        sizes = np.abs(values[:, :-2])
        span = np.maximum(frame.length, np.minimum(np.abs(low - frame.a), np.abs(high - frame.a)))
        allowed = (_FINEST * span / width).clip(_FINEST, _COARSEST)
        allowed = np.maximum(allowed, crowded * 64 * spacing / span) * np.maximum(scale, sizes.max(axis=1))
        # The held values next to a wall act everywhere, so those get far less leniency.
        lenient = leniency(frame.to_unit(low), frame.to_unit(high), frame.corners)
        lenient = np.maximum(1, lenient * (1e-7 if held else 1)) * np.where(lenient > 1e11, 1e7, 1)
        allowed = np.minimum(allowed * lenient, np.maximum(allowed, 100 * scale))
        # One series cannot hold values of very different sizes, each to its own digits.
        steep = (sizes.max(axis=1) > _STEEPEST * np.maximum(sizes.min(axis=1), scale)) & (width > 1e-6 * span)
        unbounded = crowded & (sizes.max(axis=1) > largest * np.maximum(1e3, 1e-13 * span / spacing))
        refused = np.where(crowded, unbounded * sizes.max(axis=1) / largest, 2 * steep) if largest else 0
        return terms, np.where(np.isfinite(error), np.maximum(error / allowed, refused), np.inf)

    x, terms, excess = bisect(np.union1d(edges, ends), fit, _LEAST * frame.length, _MOST_OPEN)
    if excess.max() > 1:
        raise ValueError(_complaint(name, x, excess, frame))
    z = frame.to_unit(x)
    wide = np.diff(z) > 0
    return Series(np.append(z[:-1][wide], z[-1]), terms[wide])


def _complaint(name: str, x: np.ndarray, excess: np.ndarray, frame: Frame) -> str:
    rough, worst = np.flatnonzero(excess > 1), excess.argmax()
    if len(rough) > _MOST_OPEN:
        return (
            f"{name} cannot be resolved between x = {x[rough[0]]} and {x[rough[-1] + 1]}: it is noisy or too wiggly; "
            "smooth it, or compute it to double precision, which is easiest on an interval near the origin"
        )
    low, high = x[worst : worst + 2]
    roundings = (float(f"{end:.{digits}g}") for digits in range(1, 18) for end in (low, high))
    point = 0.0 if low <= 0 <= high else next(point for point in roundings if low <= point <= high)
    cure = "it must be bounded, and if it jumps there, list that x in breakpoints"
    return f"{name} cannot be resolved at x = {point}: {cure}"
