"""The choice of path, behind both `nlspec.eigenvalue` and its ufunc. It goes by what really varies, not by shapes.

One α and one d take the tuned path, whatever δ does. A sweep over a few (α, d), each with many k, is a tuned call
for each, and so is a long table that repeats a few. Anything else takes the general path.
"""

import functools
import math

import numpy as np

from ..compiler.jit import read_only
from ..frontend.broadcasting import broadcast_into, is_plain
from ..frontend.checks import PLAIN_NUMBERS
from ..frontend.containers import Operand
from . import general, grouping, scalar, tuned
from .domain import FULL_PRECISION, Parameters, in_domain, is_local
from .scalar import EIGENVALUE

_LEAST_SWEEP = 8192  # building the tables of one (α, d) costs about as much as this many values by the general path
_LEAST_SHORT_SWEEP = 32  # with this many values for each (α, d), whole sets of lanes share their gamma part
_TABLE_CHUNK = 2**20  # operands that need copying go this many rows at a time, which repays the tables of 128 pairs


@functools.lru_cache(maxsize=64)
def _uses_table(alpha: float, delta: float, d: float) -> bool:
    """It is cached, because checking the domain in Python takes as long as a hundred tabulated eigenvalues."""
    return in_domain(alpha, delta, d) and not is_local(alpha, delta, d)


def shortcut(k: Operand, alpha: Operand, delta: Operand, d: Operand) -> np.ndarray | np.float64 | None:
    """The eigenvalues for the two commonest calls, at the least overhead. None for any other call, or a bad one."""
    if not (type(alpha) in PLAIN_NUMBERS and type(delta) in PLAIN_NUMBERS and type(d) in PLAIN_NUMBERS):
        return None
    try:
        if type(k) is np.ndarray:
            if k.ndim and is_plain(k) and _uses_table(alpha, delta, d):
                out = np.empty(k.shape)
                tuned.fill_apart(read_only(k.ravel()), out.ravel(), alpha, float(delta), d, EIGENVALUE)
                return out
        elif type(k) in PLAIN_NUMBERS:
            value = scalar.eigenvalue(float(k), float(alpha), float(delta), float(d), FULL_PRECISION)
            return None if math.isnan(value) else np.float64(value)
    except OverflowError:  # an integer that no double holds
        pass
    return None


def _fill_tuned(symbol: int, alpha: float, d: float, k: np.ndarray, delta: np.ndarray, out: np.ndarray) -> None:
    horizon = delta if len(delta) > 1 else delta.item()
    if in_domain(alpha, 1.0 if len(delta) > 1 else horizon, d):
        tuned.fill(k if len(k) == len(out) else np.full(len(out), k[0]), out, alpha, horizon, d, symbol)
    else:
        out[:] = np.nan


def _tuned(symbol: int, k: np.ndarray, parameters: Parameters, out: np.ndarray) -> None:
    alpha, delta, d = parameters
    broadcast_into(functools.partial(_fill_tuned, symbol, float(alpha.item()), float(d.item())), [k, delta], out)


def _with_axes(array: np.ndarray, ndim: int) -> np.ndarray:
    return array.reshape((1,) * (ndim - array.ndim) + array.shape)


def _sweep(symbol: int, operands: list[np.ndarray], swept: tuple[int, ...], out: np.ndarray) -> None:
    """One tuned call for each index of the shape `swept`, which has length 1 on the axes that α and d do not use."""
    operands = [_with_axes(one.copy() if np.may_share_memory(one, out) else one, out.ndim) for one in operands]
    for index in np.ndindex(swept):

        def part(array: np.ndarray, index: tuple[int, ...] = index) -> np.ndarray:
            places = zip(index, swept, array.shape, strict=True)
            return array[tuple(slice(None) if n == 1 else min(i, size - 1) for i, n, size in places)]

        k, *parameters = map(part, operands)
        _tuned(symbol, k, Parameters(*parameters), part(out))


def _fill_general(symbol: int, *chunks: np.ndarray) -> None:
    general.fill(*chunks[:-1], out=chunks[-1], symbol=symbol, trusted=False)


def _short_sweep(symbol: int, operands: list[np.ndarray], swept: tuple[int, ...], out: np.ndarray) -> None:
    """The general path, through each pair's values in turn, so that it finds the pair's gamma part only once."""
    axes = sorted(range(out.ndim), key=lambda axis: swept[axis] == 1)
    operands = [_with_axes(operand, out.ndim).transpose(axes) for operand in operands]
    broadcast_into(functools.partial(_fill_general, symbol), operands, out.transpose(axes), order="C")


def _fill_rows(symbol: int, *chunks: np.ndarray) -> None:
    """For chunks of k, α, δ, d, rtol and the result: tuned calls if a few pairs recur, and else the general path."""
    for start in range(0, len(chunks[-1]), grouping.LONGEST):
        *operands, rtol, out = (grouping.part(chunk, slice(start, start + grouping.LONGEST)) for chunk in chunks)
        most = len(out) // _LEAST_SWEEP
        if most < 2 or not grouping.fill_by_groups(functools.partial(_fill_tuned, symbol), operands, out, most):
            _fill_general(symbol, *operands, rtol, out)


def evaluate(
    k: np.ndarray, parameters: Parameters, out: np.ndarray, rtol: np.ndarray | None = None, symbol: int = EIGENVALUE
) -> None:
    """Write the symbol into `out`, to whose shape the real arrays broadcast. Parameters off their domain give NaN.

    The parameters are `collapsed` already, so that their shapes show what varies.
    """
    if not out.size:
        return
    pairs = np.broadcast(parameters.alpha, parameters.d)
    if out.ndim and pairs.size == 1:
        _tuned(symbol, k, parameters, out)
        return
    swept, tolerance = (1,) * (out.ndim - pairs.ndim) + pairs.shape, np.array(FULL_PRECISION) if rtol is None else rtol
    if out.size >= pairs.size * _LEAST_SWEEP:
        _sweep(symbol, [k, *parameters], swept, out)
    elif out.size >= pairs.size * _LEAST_SHORT_SWEEP:
        _short_sweep(symbol, [k, *parameters, tolerance], swept, out)
    else:
        broadcast_into(functools.partial(_fill_rows, symbol), [k, *parameters, tolerance], out, size=_TABLE_CHUNK)


def evaluate_ufunc(k: np.ndarray, alpha: np.ndarray, delta: np.ndarray, d: np.ndarray, out: np.ndarray) -> None:
    evaluate(k, Parameters(alpha, delta, d).collapsed(), out)
