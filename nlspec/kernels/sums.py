"""Fills and measures for coefficients times kernels.

Every way to a value starts from 0 and adds coefficient · term in the terms' order, and so gives the same bits.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from ..compiler import lanes
from ..compiler.callables import CompiledCallable
from ..compiler.hoisting import embedded
from ..compiler.jit import Compiled
from ..compiler.threads import loop
from .protocols import Evaluator, Fill, Measure, ScalarForm, fill_up_to, net_mass

_CHUNK = 2**20  # enough values to repay the start of threads, and few enough to bound the memory


@loop(grain=2**17)
def _combine(start: int, stop: int, out: np.ndarray, factor: float, term: np.ndarray, coefficient: float) -> int:
    """out = factor · out + coefficient · term, where an empty `term` is left out."""
    for i in range(start, stop, lanes.WIDTH):
        total = 0.0 + factor * lanes.load(out, i, stop)
        lanes.store(out, i, stop, total + coefficient * lanes.load(term, i, stop) if len(term) else total)
    return 0


def _fill_sum(terms: Sequence[tuple[float, Fill]], k: np.ndarray, out: np.ndarray) -> None:
    """The first term goes straight into `out`, and gets its coefficient in the pass that adds the second."""
    if not terms:
        out[:] = np.where(np.isnan(k), np.nan, 0.0)
        return
    (factor, first_fill), *others = terms
    if not others:
        first_fill(k, out)
        _combine(len(out), out, factor, out[:0], 0.0)
        return
    if len(k) > _CHUNK:
        for start in range(0, len(k), _CHUNK):
            _fill_sum(terms, k[start : start + _CHUNK], out[start : start + _CHUNK])
        return
    if np.may_share_memory(k, out):
        k = k.copy()
    first_fill(k, out)
    values = np.empty(len(k))
    for coefficient, fill in others:
        fill(k, values)
        _combine(len(out), out, factor, values, coefficient)
        factor = 1.0


@embedded
def _empty_sum(k: float, k_max: float) -> float:
    return 0.0


@embedded
def _longer_sum(k: float, k_max: float, earlier: Any, terms: tuple) -> float:
    total = earlier(k)
    for coefficient, term in terms:
        total += coefficient * term(k)
    return total


class SumEvaluator(Evaluator):
    """Σ coefficient · fill, of any number of terms. Single numbers are served only if every fill is an Evaluator."""

    def __init__(self, terms: Sequence[tuple[float, Any]]) -> None:
        self._terms = terms
        self.reach = min((fill.reach for _, fill in terms if isinstance(fill, Evaluator)), default=math.inf)

    def up_to(self, k_max: float) -> Fill:
        return functools.partial(_fill_sum, [(c, fill_up_to(fill, k_max)) for c, fill in self._terms])

    def __call__(self, k: np.ndarray, out: np.ndarray) -> None:
        _fill_sum(self._terms, k, out)

    def _from_table(self, k: float) -> float:
        total = 0.0 if k == k else k  # NaN gives NaN even if there is no term
        for coefficient, evaluator in self._terms:
            total += coefficient * evaluator._from_table(k)
        return total

    def scalar_form(self, k_max: float) -> ScalarForm:
        """Neighbouring terms of one kind share a loop, so that a long sum of basis functions compiles only once."""

        def bound(function: Compiled, arguments: tuple[Any, ...]) -> CompiledCallable:
            return CompiledCallable(function, (k_max, *arguments))

        terms = [(coefficient, bound(*evaluator.scalar_form(k_max))) for coefficient, evaluator in self._terms]
        form: ScalarForm = _empty_sum, ()
        for _, alike in itertools.groupby(terms, key=numba.typeof):
            form = _longer_sum, (bound(*form), tuple(alike))
        return form


class SumMeasure(Measure):
    """Coefficients times measures."""

    def __init__(self, terms: tuple[tuple[float, Measure], ...]) -> None:
        self._terms = terms
        self.horizon = max(measure.horizon for _, measure in terms)
        self.shells = tuple(sorted({r for _, measure in terms for r in measure.shells}))

    @property
    def tail_is_cut(self) -> bool:
        return any(measure.tail_is_cut for _, measure in self._terms)

    @property
    def terms(self) -> tuple[tuple[float, Measure], ...]:
        return self._terms

    def extended(self, radius: float) -> Measure:
        return SumMeasure(tuple((coefficient, measure.extended(radius)) for coefficient, measure in self._terms))

    def density(self, s: np.ndarray, length: float) -> np.ndarray:
        total = np.zeros(s.shape)
        for coefficient, measure in self._terms:
            # The longest terms get every radius, since one that rounding has moved past the horizon counts as inside.
            inside = (s * length <= measure.horizon) | (measure.horizon == self.horizon)
            if inside.any():
                total[inside] += coefficient * measure.density(s[inside], length)
        return total

    def rule(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rules = [(coefficient, *measure.rule(edges)) for coefficient, measure in self._terms]
        nodes = np.concatenate([nodes for _, nodes, _ in rules])
        weights = np.concatenate([coefficient * weights for coefficient, _, weights in rules])
        order = np.argsort(nodes, kind="stable")
        return nodes[order], weights[order]

    def mass(self) -> float:
        masses = [coefficient * measure.mass() for coefficient, measure in self._terms if coefficient]
        if math.inf in masses and -math.inf in masses:
            raise ValueError(
                "kernel must have a defined mass, got a sum whose terms have the masses inf and -inf; "
                "its eigenvalues and its Laplacian need no mass"
            )
        return net_mass(sum(masses), sum(map(abs, masses)))

    def mass_beyond(self, radius: float) -> float:
        return sum(coefficient * measure.mass_beyond(radius) for coefficient, measure in self._terms)
