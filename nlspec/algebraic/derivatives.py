"""`nlspec.eigenvalue_derivatives`: the formulas in lanes, and tables of them for a long array with one (α, d)."""

from __future__ import annotations  # keeps the signature short in help()

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..compiler import lanes
from ..compiler.jit import read_only
from ..compiler.lanes import Doubles, any_lane, every_lane, select
from ..compiler.threads import loop
from ..compiler.tracing import traced
from ..compiler.values import Real
from ..frontend import checks
from ..frontend.broadcasting import collapsed
from ..frontend.containers import Operand, elementwise
from ..special import piecewise
from ..special.compensated import rounded
from . import derivative_formulas as formulas
from .derivative_formulas import Slopes
from .domain import checked_parameters
from .scalar import nan_off_domain

_TABLE_ROWS = 2048  # three such tables still fit in the processor's cache
_TABLE_END = (_TABLE_ROWS - 1) / piecewise.ROWS_PER_UNIT
_LEAST_TABULATED = _TABLE_ROWS * piecewise.TERMS  # from this many values on, the tables cost less than they save
_NO_TABLES = (np.empty((0, piecewise.SLOTS)),) * 3


class Derivatives(NamedTuple):
    """∂λ/∂k, ∂λ/∂alpha and ∂λ/∂delta."""

    k: Operand
    alpha: Operand
    delta: Operand


@traced
def _from_tables(k: Real, delta: Real, tables: tuple[Doubles, ...]) -> Slopes:
    in_k, in_alpha, in_delta = (rounded(piecewise.evaluate(one, k, delta * piecewise.ROWS_PER_UNIT)) for one in tables)
    x = k * delta
    return in_k * k, in_alpha * x * k * x * k, in_delta * x * k * k * k


@traced
def _store(outputs: tuple[Doubles, ...], start: int, stop: int, k: Real, slopes: Slopes) -> None:
    """λ is even in k, so ∂λ/∂k is odd."""
    in_k, *others = slopes
    for out, values in zip(outputs, (select(k < 0.0, -in_k, in_k), *others), strict=True):
        lanes.store(out, start, stop, values)


@loop(grain=2**13, slice_size=2**20)
def _derivative_loop(
    start: int,
    stop: int,
    operands: tuple[np.ndarray, ...],
    tables: tuple[np.ndarray, ...],
    outputs: tuple[np.ndarray, ...],
) -> int:
    anchor, table_end = formulas.no_anchor(), _TABLE_END if len(tables[0]) else 0.0
    their_alpha: Real = math.nan  # the parameters of that anchor
    their_d: Real = math.nan
    for i in range(start, stop, lanes.WIDTH):
        k, delta = lanes.load_each((operands[0], operands[2]), i, stop)
        is_tabulated = (abs(k) * delta < table_end) & (delta >= 0.0) & (delta < 1e300)
        slopes = k, k, k
        if any_lane(is_tabulated):
            slopes = _from_tables(abs(k), delta, tables)
        if not every_lane(is_tabulated):
            size, alpha, delta, d = nan_off_domain(*lanes.load_each(operands, i, stop))
            if any_lane(formulas.needs_anchor(size, delta, d)) and any_lane((alpha != their_alpha) | (d != their_d)):
                anchor, their_alpha, their_d = formulas.anchor(alpha, d), alpha, d
            size = select(is_tabulated, math.nan, abs(size))  # a NaN costs no work
            slopes = select(is_tabulated, slopes, formulas.slopes(size, alpha, delta, d, anchor))
        _store(outputs, i, stop, k, slopes)
    return 0


def _run(operands: list[np.ndarray], shape: tuple[int, ...], tables: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
    spread = (part if part.size == 1 or part.shape == shape else np.broadcast_to(part, shape) for part in operands)
    flat = tuple(read_only(np.require(part, np.float64, ["C", "A", "E"]).ravel()) for part in spread)
    outputs = tuple(np.empty(math.prod(shape)) for _ in range(3))
    _derivative_loop(len(outputs[0]), flat, tables, outputs)
    return tuple(out.reshape(shape) for out in outputs)


@functools.lru_cache(maxsize=4)
def _tables(alpha: float, d: float) -> tuple[np.ndarray, ...]:
    """The derivatives at k = 1 and δ = x, less the powers of x with which they vanish, to keep their digits."""
    x = np.abs(np.arange(_TABLE_ROWS)[:, None] / piecewise.ROWS_PER_UNIT + piecewise.NODE_OFFSETS)
    in_k, in_alpha, in_delta = _run([np.array(1.0), np.array(alpha), x, np.array(d)], x.shape, _NO_TABLES)
    return tuple(piecewise.fit_rows(values) for values in (in_k, in_alpha / x**2, in_delta / x))


def evaluate(k: np.ndarray, alpha: np.ndarray, delta: np.ndarray, d: np.ndarray) -> tuple[np.ndarray, ...]:
    """The three derivatives for real arrays that broadcast. Parameters off their domain give NaN."""
    shape = np.broadcast(k, alpha, delta, d).shape
    alpha, delta, d = map(collapsed, (alpha, delta, d))
    has_tables = alpha.size == d.size == 1 and math.prod(shape) >= _LEAST_TABULATED
    tables = _tables(float(alpha.item()), float(d.item())) if has_tables else _NO_TABLES
    return _run([k, alpha, delta, d], shape, tables)


def _checked(k: ArrayLike, alpha: ArrayLike, delta: ArrayLike, d: ArrayLike, out: None) -> tuple[Operand, ...]:
    given = {"k": k, "alpha": alpha, "delta": delta, "d": d}
    arrays = {name: checks.real_array(name, value) for name, value in given.items()}
    checks.common_shape(**arrays)
    checked_parameters(*(collapsed(arrays[name]) for name in ("alpha", "delta", "d")))
    return tuple(values[()] for values in evaluate(**arrays))


def eigenvalue_derivatives(k: ArrayLike, alpha: ArrayLike, delta: ArrayLike, d: ArrayLike) -> Derivatives:
    """The derivatives of `eigenvalue` in k, alpha and delta.

    Each is within 1e-13 of its own size plus |λ|/k, |λ| or |λ|/delta, and for k·delta < 1 within a relative 1e-11. At
    the ends of a parameter's range the derivative is the one from inside. All arguments broadcast.

    Parameters
    ----------
    k, alpha, delta, d : float or array_like
        As in `eigenvalue`. An infinite k gives the limit, or NaN where there is none.

    Returns
    -------
    named tuple of float64 or ndarray
        Its fields are `k`, `alpha` and `delta`. Masks, pandas and xarray labels and Dask's laziness carry over.

    Raises
    ------
    ValueError
        If a parameter is off its domain or the shapes do not broadcast.
    TypeError
        If an argument is not real.

    Examples
    --------
    For alpha = 0 and d = 1, λ = 6 (sin(k delta)/(k delta) - 1)/delta².

    >>> import numpy as np, nlspec
    >>> slopes = nlspec.eigenvalue_derivatives(np.pi, alpha=0, delta=1, d=1)
    >>> print(round(slopes.k * np.pi, 12), round(slopes.delta, 12))
    -6.0 6.0
    """
    return Derivatives(*elementwise(_checked, k, alpha, delta, d, outputs=3))
