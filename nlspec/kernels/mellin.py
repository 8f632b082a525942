"""Symbols of a smooth profile on all of space, at a cost that does not grow with k.

A symbol is ∫ m(r) S(k r) dr/r, where m = ρ r^d and S is the symbol of the shell of radius 1. That is a convolution in
log r, which is called Mellin's. A smooth m averages the wave of S away, so a window may fade the wave out at large k r.
Both factors then hold only low frequencies in log r, and the trapezoidal rule in log r is exact to rounding. Doubling k
shifts the samples of m by an octave, so one matrix serves every octave of k. It covers a limited range of k r: below,
S is -(k r)², and above, a constant. So running sums of the second moment and of the mass give the rest.

The table has rows of piecewise polynomials, and the leading bits of k are the row's number. A fat tail makes λ a
fractional power of k near 0, which no polynomial follows. So unlike `smooth`'s, this table needs rows for every octave
of a double, and a power of two for each to keep them in range. Octaves are built on demand; none depends on another.
"""

import functools
import math

import numpy as np

from ..compiler import lanes
from ..compiler.hoisting import embedded
from ..compiler.jit import read_only
from ..compiler.lanes import Doubles, from_bits, select, to_bits
from ..compiler.threads import loop
from ..compiler.tracing import traced
from ..compiler.values import WIDTH, Real
from ..frontend.float_errors import ignoring_float_errors
from ..frontend.imports import imported
from ..special import piecewise
from ..special.compensated import rounded
from ..special.elementary import times_power_of_two
from .base import make_fill
from .octaves import SAMPLES, Octaves
from .power import Shell
from .protocols import Evaluator, ScalarForm, Symbol
from .tabulated import magnitude_range

# These two are for a profile of fineness 1, as `Octaves` defines it, and grow in proportion to it.
_ROWS = 8  # in an octave of k
# In log r the wave has the frequency k r. With 32 samples in an octave, the frequency 64π/log 2 = 290 looks like 0,
# and would add to the sum. So the window must end well before that. It has halved the wave at this k r.
_FADE_CENTRE = 128

_FADE_WIDTH = 12  # a sharper window would spread the wave down to the profile's frequencies
_FADE_END = 6.25  # in widths from the centre, where erfc is below rounding
_INNER_OCTAVES = 27  # below k r = 2^-26, S is -(k r)² to rounding

# A subnormal k has no exponent in its bits, so those of 2^64 k are used. Their exponent indexes the octaves.
_BIAS = 1023 + 64
_PLACES = 4096
_K_OCTAVES = range(-1074, 1024)
_MANTISSA = 2**52 - 1


@traced
def _symbol(k: Real, rows: Doubles, exponents: Doubles, row_bits: int, at_zero: Real, at_infinity: Real) -> Real:
    """For k ≥ 0. In an octave that is not built it is junk."""
    bits = select(to_bits(k) <= _MANTISSA, to_bits(lanes.minimum(k, 1.0) * 2.0**64), to_bits(k) + (64 << 52))
    t = from_bits((bits << row_bits) & _MANTISSA | to_bits(1.0)) - 1.5
    mantissa = rounded(piecewise.evaluate_row(rows, bits >> (52 - row_bits), t))
    value = times_power_of_two(mantissa, lanes.look_up_four(exponents, (bits >> 52) & (_PLACES - 1))[0])
    return select(k == 0.0, at_zero, select(k < math.inf, value, select(k == k, at_infinity, k)))


@loop(grain=65536)
def _mellin_loop(
    start: int,
    stop: int,
    wavenumbers: np.ndarray,
    out: np.ndarray,
    rows: np.ndarray,
    exponents: np.ndarray,
    row_bits: int,
    at_zero: float,
    at_infinity: float,
) -> int:
    for i in range(start, stop, WIDTH):
        k = abs(lanes.load(wavenumbers, i, stop))
        lanes.store(out, i, stop, _symbol(k, rows, exponents, row_bits, at_zero, at_infinity))
    return 0


@embedded
def _mellin_value(
    k: float, k_max: float, rows: np.ndarray, exponents: np.ndarray, row_bits: int, at_zero: float, at_infinity: float
) -> float:
    return _symbol(abs(k), rows, exponents, row_bits, at_zero, at_infinity)


def _outer_octaves(fineness: int) -> int:
    """The number of octaves from k r = 1 to where the wave has faded."""
    return math.ceil(math.log2(_FADE_CENTRE * fineness + _FADE_END * _FADE_WIDTH))


@functools.lru_cache(maxsize=6)  # each takes 1 MiB times the square of the fineness
def _convolution(symbol: Symbol, d: int, fineness: int) -> np.ndarray:
    """From the second moment further in, the samples of m and the mass further out, to the symbol from k = 1 to 2."""
    rows, count = _ROWS * fineness, SAMPLES * fineness
    k = (1 + (np.arange(rows)[:, None] + 0.5 + piecewise.NODES) / rows).reshape(-1, 1)
    octaves = np.arange(-_INNER_OCTAVES, _outer_octaves(fineness))[:, None]
    radii = np.ldexp(np.exp2(np.arange(count) / count), octaves).ravel()
    x = k * radii
    shells = np.empty(x.shape)
    make_fill(Shell(1), symbol, d, None)(x.ravel(), shells.ravel())
    limit = {"eigenvalue": -2 * d, "transverse": -2 * (d + 2), "gradient": 0}[symbol]  # S without its wave, far out
    widths = (x - _FADE_CENTRE * fineness) / _FADE_WIDTH
    fading = widths > -_FADE_END
    window = imported("scipy.special").erfc(np.minimum(widths[fading], _FADE_END)) / 2
    shells[fading] = limit + (shells[fading] - limit) * window
    if symbol == "gradient":
        columns = np.ones_like(k), shells * np.square(radii), np.zeros_like(k)
    else:
        columns = -k * k, shells, np.full_like(k, limit)
    return np.hstack(columns) * (math.log(2) / count)


def _running_sums(terms: np.ndarray, exponents: np.ndarray, decay: float) -> np.ndarray:
    """The cumulative sums of terms · 2^exponents, each over its own 2^exponent.

    Before the first term, the series is taken to go on for ever, shrinking by 2^-decay in each step.
    """
    total, sums = terms[0] / np.expm1(decay * math.log(2)), []
    for term, change in zip(terms.tolist(), np.exp2(-np.diff(exponents, prepend=exponents[0])).tolist(), strict=True):
        total = float(total) * change + term
        sums.append(total)
    return np.array(sums)


class MellinTable(Evaluator):
    """A symbol of ρ r^d = constant · m, with its `limits` at k = 0 and inf. The constant is a mantissa and an exponent.

    Threads that race to build an octave write the same numbers.
    """

    def __init__(
        self, octaves: Octaves, constant: tuple[float, int], symbol: Symbol, d: int, limits: tuple[float, float]
    ) -> None:
        self._symbol, self._d, self._fineness, self._constant = symbol, d, octaves.fineness, constant
        self._first = -_K_OCTAVES[-1] - _INNER_OCTAVES - 1
        numbers = np.arange(self._first, -_K_OCTAVES[0] + _outer_octaves(self._fineness) + 1)
        count = SAMPLES * self._fineness
        self._samples, self._sizes = octaves.sampled(numbers, count)
        moments = (self._samples * np.exp2(np.arange(count) * (2 / count))).sum(axis=1)
        self._moments = _running_sums(moments, self._sizes + 2 * numbers, octaves.inner.moment_power)
        self._masses = _running_sums(self._samples.sum(axis=1)[::-1], self._sizes[::-1], -octaves.outer.power)[::-1]

        self._rows_per_octave = _ROWS * self._fineness
        self._rows = piecewise.empty_table(_PLACES * self._rows_per_octave - 1)
        self._rows[: (_K_OCTAVES[0] + _BIAS) * self._rows_per_octave] = 0  # k = 0 reads these
        self._exponents, self._is_built = np.zeros(_PLACES + 3), np.zeros(_PLACES, bool)  # a look-up reads four
        self._constants = self._rows_per_octave.bit_length() - 1, *map(float, limits)

    @ignoring_float_errors
    def _build(self, octave: int) -> None:
        centre = -octave - self._first  # the row of samples in which k r passes 1
        before, after = centre - _INNER_OCTAVES - 1, centre + _outer_octaves(self._fineness)
        units = np.ldexp(self._constant[0], self._sizes[before : after + 1] - self._sizes[centre])
        moment = math.ldexp(self._moments[before] * units[0], 2 * (before - centre))
        samples = (self._samples[before + 1 : after] * units[1:-1, None]).ravel()
        terms = np.concatenate([[moment], samples, [self._masses[after] * units[-1]]])
        values = np.einsum("ij,j->i", _convolution(self._symbol, self._d, self._fineness), terms)

        place, count = octave + _BIAS, self._rows_per_octave
        self._rows[place * count :][:count] = piecewise.fit_rows(values.reshape(count, -1))
        self._exponents[place] = self._sizes[centre] + self._constant[1] - 2 * octave * (self._symbol == "gradient")
        self._is_built[place] = True

    def _cover(self, k_min: float, k_max: float) -> None:
        """Build the octaves between two positive and finite k, if the first is no larger."""
        if k_min <= k_max:
            first, last = math.frexp(k_min)[1] - 1, math.frexp(k_max)[1] - 1
            for missing in np.flatnonzero(~self._is_built[first + _BIAS : last + _BIAS + 1]).tolist():
                self._build(first + missing)

    def __call__(self, k: np.ndarray, out: np.ndarray) -> None:
        k = read_only(k)
        least, largest = magnitude_range(k)
        self._cover(least, largest if largest < math.inf else magnitude_range(read_only(k[np.isfinite(k)]))[1])
        _mellin_loop(len(k), k, out, self._rows, self._exponents, *self._constants)

    def _from_table(self, k: float) -> float:
        if 0 < k < math.inf and not self._is_built[math.frexp(k)[1] - 1 + _BIAS]:
            return math.nan
        return _mellin_value(k, math.inf, self._rows, self._exponents, *self._constants)

    def scalar_form(self, k_max: float) -> ScalarForm:
        least = math.ulp(0.0)
        k_max = min(max(k_max, least), np.finfo(float).max)
        self._cover(least, k_max)
        places = math.frexp(k_max)[1] + _BIAS
        exponents = np.where(np.arange(len(self._exponents)) < places, self._exponents, 0.0)
        rows = piecewise.copy_up_to(self._rows, places * self._rows_per_octave - 1)
        return _mellin_value, (rows, exponents, *self._constants)
