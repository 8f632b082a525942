"""Spectra by quadrature. A kernel's spectrum is an average of the spectra of shells (the paper's Theorem 1).

The average is taken once, into a table of piecewise polynomials in x = kδ. It oscillates no faster than cos(x), so
interpolation through 48 quadratures covers a block of 32 units of x. Blocks are built on demand. None depends on
another, so the bits do not depend on the order of calls.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ..algebraic.scalar import SYMBOLS, formula_dimension
from ..compiler import lanes
from ..compiler.hoisting import embedded
from ..compiler.jit import read_only
from ..compiler.threads import loop
from ..special import piecewise
from ..special.compensated import rounded
from .averages import shell_averages, shortened
from .base import scaled_density, second_moment
from .keeping import kept
from .measure import Density
from .panels import COARSEST_REACH, Panels
from .protocols import CompiledFill, Evaluator, Fill, ScalarForm, Symbol
from .tabulated import magnitude_range

REACH = 16000  # the largest kδ; tabulating all of it takes about a second, and grows with its square
_SLACK = 1 + 1e-13  # rounding, and a lattice's bound on its |k|, may overstate kδ by this factor
DELTA_RANGE = 1e-100, 1e100

_BLOCK = 32
_BLOCK_ROWS = _BLOCK * piecewise.ROWS_PER_UNIT
_SAMPLES = 48
# Interpolation errs relative to a block's largest value. So if an eigenvalue's samples differ by more than this factor,
# every node of the table gets a quadrature of its own. The gradient has zeros, and errs relative to g(0).
_STEEP = 8
_SHORT_REACHES = 32, 256, 1024  # of x, for `shortened` rules; they are few, since each costs as much as a block
_LEAST_MOMENT = 0.01  # the least second moment that may be normalised, as a fraction of that of |ρ|


@dataclass
class QuadratureKernel:
    """ρ(r) = profile(r) r^-singularity on [0, δ], in d dimensions. Making one checks the profile."""

    profile: Callable[[np.ndarray], np.ndarray]
    d: int
    delta: float
    singularity: float = 0.0
    breakpoints: tuple[float, ...] = ()
    normalize: bool = True

    def __post_init__(self) -> None:
        d, delta, singularity = self.d, self.delta, self.singularity
        if not singularity < d + 2:
            raise ValueError(f"singularity must be below d + 2 = {d + 2} to be integrable, got {singularity}")
        if not DELTA_RANGE[0] <= delta <= DELTA_RANGE[1]:
            raise ValueError(f"delta must be from {DELTA_RANGE[0]} to {DELTA_RANGE[1]} for this kernel, got {delta}")
        self.panels = panels = Panels(self.profile, delta, d + 2 - singularity, self.breakpoints)
        if not 1e-280 < panels.absolute_moment < 1e280:
            raise ValueError(
                f"profile must have a nonzero second moment of ordinary size, got {panels.moment:.3g}; "
                "rescale it, or put breakpoints on both sides of a very narrow feature"
            )
        if self.normalize:
            require_normalisable(panels.moment, panels.absolute_moment)

    @kept
    def fill(self, symbol: Symbol) -> Fill:
        return _Table(self, symbol)

    def measure(self) -> Density:
        d, powers = self.d, (self.d + 2 - self.singularity, self.d - self.singularity)
        constant = second_moment(d) / self.panels.moment if self.normalize else np.float64(self.delta) ** powers[0]
        return Density(d, self.profile, constant, self.delta, self.delta, *powers, self.breakpoints)

    def density(self, r: np.ndarray) -> np.ndarray:
        values, inside = np.zeros_like(r), r <= self.delta
        r = r[inside]
        if self.normalize:
            shape = self.profile(r) * (r / self.delta) ** -self.singularity
            values[inside] = scaled_density(self.measure().constant, shape, self.delta, self.d)
        else:
            values[inside] = self.profile(r) * r**-self.singularity
        return values


def require_normalisable(moment: float, absolute_moment: float) -> None:
    if moment < _LEAST_MOMENT * absolute_moment:
        raise ValueError(
            f"profile must have a clearly positive second moment to be normalised, got {moment / absolute_moment:.3g} "
            "times that of its absolute value; pass normalize=False"
        )


@functools.cache
def _block_points() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Within a block: the sampled x, the table's x, and the interpolation from the first to the second."""
    fine = (np.arange(_BLOCK_ROWS)[:, None] / piecewise.ROWS_PER_UNIT + piecewise.NODE_OFFSETS).ravel()
    centre, radius = fine.mean(), _BLOCK / 2
    coarse = np.round((centre + radius * chebyshev.chebpts1(_SAMPLES)) * 2**20) / 2**20  # exact in any block
    on_coarse, on_fine = (chebyshev.chebvander((x - centre) / radius, _SAMPLES - 1) for x in (coarse, fine))
    return coarse, fine, np.einsum("ij,jk->ik", on_fine, np.linalg.inv(on_coarse))


@loop(grain=131072)
def _table_loop(
    start: int,
    stop: int,
    wavenumbers: np.ndarray,
    out: np.ndarray,
    table: np.ndarray,
    delta: float,
    times_square: bool,
) -> int:
    for i in range(start, stop, lanes.WIDTH):
        lanes.prefetch((wavenumbers, out), i)
        k = abs(lanes.load(wavenumbers, i, stop))
        value = piecewise.evaluate(table, k, delta * piecewise.ROWS_PER_UNIT)
        lanes.store(out, i, stop, piecewise.times_minus_square(value, k) if times_square else rounded(value))
    return 0


@embedded
def _table_value(given_k: float, k_max: float, table: np.ndarray, delta: float) -> float:
    k = abs(given_k)
    return piecewise.times_minus_square(piecewise.evaluate(table, k, delta * piecewise.ROWS_PER_UNIT), k)


class _Table(Evaluator):
    """The gradient factor, or an eigenvalue over -k². Threads that race to build a block write the same numbers."""

    def __init__(self, kernel: QuadratureKernel, symbol: Symbol) -> None:
        d, self._delta, self._is_gradient = kernel.d, kernel.delta, symbol == "gradient"
        self._shell_dimension = formula_dimension(d, SYMBOLS[symbol])
        self._panels = panels = kernel.panels
        self.reach = REACH / self._delta
        self._rules: dict[float, tuple[np.ndarray, np.ndarray]] = {}
        if kernel.normalize:
            self._scale = 1 / panels.moment
        else:
            with np.errstate(all="ignore"):
                self._scale = np.float64(kernel.delta) ** (d + 2 - kernel.singularity) / second_moment(d)
            if not 1e-290 < self._scale * panels.absolute_moment < 1e290:
                raise ValueError(f"the second moment is out of range for delta = {kernel.delta}; pass normalize=True")
        self._rows = piecewise.empty_table(REACH * piecewise.ROWS_PER_UNIT)
        self._built: set[int] = set()
        self._fill = CompiledFill(_table_loop, (self._rows, self._delta, not self._is_gradient))
        self._cover(0.0, 0.0)  # a call builds from its least positive k on, but may also hold k = 0

    def _rule(self, x_max: float) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and weights, with the kernel's constant, that serve up to this x."""
        # A long rule lies on the profile's own panels. For a small x it is `shortened`, which is quicker to sum.
        long_reach = max(COARSEST_REACH, 2.0 ** math.ceil(math.log2(x_max)))
        reach = next((reach for reach in _SHORT_REACHES if x_max <= reach), long_reach)
        if reach not in self._rules:
            if reach < long_reach:
                self._rules[reach] = shortened(*self._rule(long_reach), reach)
            else:
                nodes, weights = self._panels.rule(reach)
                self._rules[reach] = nodes, weights * self._scale
        return self._rules[reach]

    def _average(self, block: int, offsets: np.ndarray) -> np.ndarray:
        """The table's function at these places in a block."""
        rule = self._rule((block + 1) * _BLOCK)
        return shell_averages(block * _BLOCK + offsets, *rule, self._shell_dimension, self._is_gradient)

    def _build(self, block: int) -> None:
        coarse, fine, interpolation = _block_points()
        samples = self._average(block, coarse)
        if self._is_gradient or np.abs(samples).max() <= _STEEP * np.abs(samples).min():
            values = np.einsum("ij,j->i", interpolation, samples - samples[0]) + samples[0]
        else:
            values = self._average(block, fine)
        self._rows[block * _BLOCK_ROWS :][:_BLOCK_ROWS] = piecewise.fit_rows(values.reshape(_BLOCK_ROWS, -1))
        self._built.add(block)

    def _cover(self, k_min: float, k_max: float) -> None:
        if k_max * self._delta > REACH * _SLACK:
            raise ValueError(
                f"|k| * delta must be at most {REACH} for a kernel that needs quadrature, "
                f"got {k_max * self._delta:.14g} (k = {k_max:.6g}, delta = {self._delta:.6g})"
            )
        # The 0.5 allows for a block's first row, which starts a quarter of a unit early, and for the rounding of kδ.
        for block in range(int(k_min * self._delta) // _BLOCK, int(k_max * self._delta + 0.5) // _BLOCK + 1):
            if block not in self._built:
                with np.errstate(all="ignore"):  # far from its peak, a kernel's weights underflow harmlessly
                    self._build(block)

    def __call__(self, k: np.ndarray, out: np.ndarray) -> None:
        least, largest = magnitude_range(read_only(k))
        self._cover(min(least, largest), largest)
        self._fill(k, out)

    def up_to(self, k_max: float) -> Fill:
        self._cover(0.0, k_max)
        return self._fill

    def _from_table(self, k: float) -> float:
        if k == k:
            self._cover(k, k)
        return _table_value(k, math.inf, self._rows, self._delta)

    def scalar_form(self, k_max: float) -> ScalarForm:
        self._cover(0.0, k_max)
        last_row = k_max * self._delta * piecewise.ROWS_PER_UNIT + 1
        return _table_value, (piecewise.copy_up_to(self._rows, last_row), self._delta)
