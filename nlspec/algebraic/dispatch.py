"""The choice of path, behind both `nlspec.eigenvalue` and its ufunc. It goes by what really varies, not by shapes.

One α and one d take the tuned path, whatever δ does. A sweep over a few (α, d), each with many k, is a tuned call
for each. Anything else takes the general path.
"""

import functools
import math

import numpy as np

from ..compiler.jit import read_only
from ..frontend.broadcasting import broadcast_into, collapsed, is_plain
from ..frontend.checks import PLAIN_NUMBERS
from ..frontend.containers import Operand
from . import general, scalar, tuned
from .domain import FULL_PRECISION, in_domain, is_local
from .scalar import EIGENVALUE

_LEAST_SWEEP = 8192  # values for each (α, d); whole tables cost about as much as this many by the general path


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


def _tuned(symbol: int, k: np.ndarray, alpha: np.ndarray, delta: np.ndarray, d: np.ndarray, out: np.ndarray) -> None:
    broadcast_into(functools.partial(_fill_tuned, symbol, float(alpha.item()), float(d.item())), [k, delta], out)


def _sweep(symbol: int, operands: list[np.ndarray], swept: tuple[int, ...], out: np.ndarray) -> None:
    """One tuned call for each index of the shape `swept`, which has length 1 on the axes that α and d do not use."""
    operands = [operand.copy() if np.may_share_memory(operand, out) else operand for operand in operands]
    operands = [operand.reshape((1,) * (out.ndim - operand.ndim) + operand.shape) for operand in operands]
    for index in np.ndindex(swept):

        def part(array: np.ndarray, index: tuple[int, ...] = index) -> np.ndarray:
            places = zip(index, swept, array.shape, strict=True)
            return array[tuple(slice(None) if n == 1 else min(i, size - 1) for i, n, size in places)]

        k, alpha, delta, d = map(part, operands)
        _tuned(symbol, k, alpha, delta, d, part(out))


def evaluate(
    k: np.ndarray,
    alpha: np.ndarray,
    delta: np.ndarray,
    d: np.ndarray,
    out: np.ndarray,
    rtol: np.ndarray | None = None,
    symbol: int = EIGENVALUE,
) -> None:
    """Write the symbol into `out`, to whose shape the real arrays broadcast. Parameters off their domain give NaN."""
    if not out.size:
        return
    alpha, delta, d = collapsed(alpha), collapsed(delta), collapsed(d)
    pairs = np.broadcast(alpha, d)
    if out.ndim and pairs.size == 1:
        _tuned(symbol, k, alpha, delta, d, out)
    elif out.size >= pairs.size * _LEAST_SWEEP:
        _sweep(symbol, [k, alpha, delta, d], (1,) * (out.ndim - pairs.ndim) + pairs.shape, out)
    else:
        operands = k, alpha, delta, d, np.array(FULL_PRECISION) if rtol is None else rtol
        broadcast_into(
            lambda *chunks: general.fill(*chunks[:-1], out=chunks[-1], symbol=symbol, trusted=False), operands, out
        )
