"""The general path: the formulas of `scalar` in lanes, over arrays in which any parameter may vary.

Each operand is a number, or a contiguous 1-D float64 array with one value or with as many as `out`.
"""

import math
import struct

import numpy as np

from ..compiler import lanes
from ..compiler.jit import read_only
from ..compiler.lanes import any_lane, load_broadcast
from ..compiler.threads import loop
from ..compiler.values import Real
from ..special.gamma import gamma_part
from . import scalar

_NO_REMAINDERS = np.empty(0)


@loop(grain=4096, slice_size=2**20)
def _symbol_loop(
    start: int,
    stop: int,
    wavenumbers: np.ndarray,
    exponents: np.ndarray,
    horizons: np.ndarray,
    dimensions: np.ndarray,
    rtol: np.ndarray,
    symbol: int,
    trusted: bool,
    out: np.ndarray,
    remainders: np.ndarray,
) -> int:
    gammas = scalar.no_gammas()
    their_alpha: Real = math.nan  # the parameters of those gammas
    their_d: Real = math.nan
    for i in range(start, stop, lanes.WIDTH):
        k, alpha, delta, d = lanes.load_each((wavenumbers, exponents, horizons, dimensions), i, stop)
        if not trusted:
            k, alpha, delta, d = scalar.nan_off_domain(k, alpha, delta, d)
        if scalar.needs_gammas(k, alpha, delta, d, symbol) and any_lane((alpha != their_alpha) | (d != their_d)):
            s, h = scalar.gamma_arguments(alpha, d, symbol)
            gammas, their_alpha, their_d = gamma_part(s, h), alpha, d
        value = scalar.symbol_value(k, alpha, delta, d, load_broadcast(rtol, i, stop), symbol, gammas)
        lanes.store(out, i, stop, value.hi)
        if len(remainders):
            lanes.store(remainders, i, stop, value.lo)
    return 0


@loop(grain=8192, slice_size=2**19)
def maclaurin_loop(start: int, stop: int, operands: tuple[np.ndarray, ...], out: np.ndarray) -> int:
    for i in range(start, stop, lanes.WIDTH):
        lanes.store(out, i, stop, scalar.maclaurin(*lanes.load_each(operands, i, stop)))
    return 0


@loop(grain=1024, slice_size=1024)  # towards k = 0 a value takes up to half a millisecond
def asymptotic_loop(start: int, stop: int, operands: tuple[np.ndarray, ...], out: np.ndarray) -> int:
    for i in range(start, stop, lanes.WIDTH):
        lanes.store(out, i, stop, scalar.asymptotic(*lanes.load_each(operands, i, stop)))
    return 0


def _as_array(operand: np.ndarray | float) -> np.ndarray:
    return read_only(operand) if isinstance(operand, np.ndarray) else np.frombuffer(struct.pack("d", operand))


def fill(
    *operands: np.ndarray | float,
    out: np.ndarray,
    symbol: int,
    trusted: bool,
    remainders: np.ndarray = _NO_REMAINDERS,
) -> None:
    """Write the symbol at the operands k, α, δ, d and rtol into `out`, and what rounding lost into `remainders`.

    Parameters off the public domain give NaN, unless they are `trusted`, as the shell's are.
    """
    _symbol_loop(len(out), *map(_as_array, operands), symbol, trusted, out, remainders)
