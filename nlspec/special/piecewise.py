"""Piecewise polynomials on x ≥ 0, for functions that oscillate no faster than cos(x).

With r rows per unit of x, row n of a table holds a polynomial of 12 terms in t = r x - n, for |t| ≤ 1/2.
At r = 2, interpolating cos(x) errs by 6e-20, and its Taylor polynomial by 1e-16. The constant term is kept
as a pair of doubles, so that rounding errors are relative to the small change within a row.

A row has 16 slots, in the order that `lanes.look_up_cubics` reads them:

    c0 (low part)  c1  c2  c0 (high part)  |  c3  c4  c5  0  |  c6  c7  c8  0  |  c9  c10  c11  0
"""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..compiler import lanes
from ..compiler.jit import compiled
from ..compiler.lanes import (
    ROUNDER,
    Doubles,
    branch,
    entries,
    every_lane,
    fused,
    look_up_cubics,
    polynomial,
    select,
    to_bits,
)
from ..compiler.tracing import traced
from ..compiler.values import Real, Value, alike
from .compensated import Wide, normalized, wide

ROWS_PER_UNIT = 2
TERMS = 12
SLOTS = 16  # as many as there are lanes

# Chebyshev's points in t, rounded so that the x of every node is exactly a double.
NODES = np.round(-0.5 * np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS) * 2**20) / 2**20
NODE_OFFSETS = NODES / ROWS_PER_UNIT  # in x, from the centre of a row

LOW_SLOT, _HIGH_SLOT = 0, 3  # of the constant term


@traced
def slot_of(power: int) -> int:
    """Where a row keeps the coefficient of t^power, or for the constant term its high part."""
    return select(power == 0, power + _HIGH_SLOT, power + power // 3)  # every fourth slot is skipped


@functools.cache
def interpolation() -> np.ndarray:
    """The matrix from a row's values at the nodes to its slots, by Lagrange's formula: its high and its low part."""
    matrix, nodes = np.zeros((2, TERMS, SLOTS)), [int(node * 2**20) for node in NODES]
    for place, node in enumerate(nodes):
        others, product = [other for other in nodes if other != node], [1]
        for other in others:
            product = [lower - other * same for lower, same in zip([0, *product], [*product, 0], strict=True)]
        divisor = math.prod(node - other for other in others)
        for power, coefficient in enumerate(product):
            exact = Fraction(coefficient << 20 * power, divisor)
            matrix[:, place, slot_of(power)] = float(exact), float(exact - Fraction(float(exact)))
    matrix[..., LOW_SLOT] = matrix[..., _HIGH_SLOT]
    return matrix


@traced
def add_node(slots: Wide, matrix: Doubles, node: int, high: Doubles, low: Doubles, place: int) -> Wide:
    """A row's slots, one in each lane, plus the share of one node, whose value is at `place` in `high + low`."""
    starts = node * SLOTS, (TERMS + node) * SLOTS
    weights = (lanes.load(matrix, start, start + SLOTS) for start in starts)
    return slots + Wide(*entries(high, place, 1), *entries(low, place, 1)) * Wide(*weights)


@traced
def store_row(table: Doubles, row: int, slots: Wide) -> None:
    """Write the slots that `add_node` has summed."""
    parts, start = normalized(slots), row * SLOTS
    is_low_slot = lanes.within(start, start + 1)
    lanes.store(table, start, start + SLOTS, select(is_low_slot, parts.lo, parts.hi))


@compiled
def _fit(matrix: np.ndarray, high: np.ndarray, low: np.ndarray, table: np.ndarray) -> None:
    terms = matrix.shape[1]  # LLVM would spend long unrolling a loop up to the constant TERMS
    for row in range(len(table)):
        slots = wide(0.0, 0.0)
        for node in range(terms):
            slots = add_node(slots, matrix, node, high, low, row * terms + node)
        store_row(table, row, slots)


def fit_rows(high: np.ndarray, low: np.ndarray | None = None) -> np.ndarray:
    """Table rows for the values `high + low` at each row's nodes, both shaped (rows, TERMS)."""
    table = np.empty((len(high), SLOTS))
    _fit(interpolation(), high.flatten(), np.zeros(high.size) if low is None else low.flatten(), table)
    return table


def empty_table(last_row: float) -> np.ndarray:
    """Room up to `last_row`, in a power of two of rows so that masking keeps any index inside."""
    size = SLOTS << int(last_row).bit_length()
    memory = np.empty(size + 8)
    aligned = -memory.ctypes.data % 64 // 8  # the first entry on a boundary of 64 bytes
    return memory[aligned : aligned + size].reshape(-1, SLOTS)


def copy_up_to(table: np.ndarray, last_row: float) -> np.ndarray:
    """The least table that holds the rows up to `last_row`."""
    copy, count = empty_table(last_row), int(last_row) + 1
    copy[:count], copy[count:] = table[:count], 0.0
    return copy


def _offset(table: Doubles, row: Value) -> Value:
    return (row * SLOTS) & (table.size - 1)


def _slots(table: Doubles, row: Value) -> tuple[Real, ...]:
    return entries(table, _offset(table, row), SLOTS)


def _cubics(slots: Sequence[Real], u: Real) -> tuple[Real, ...]:
    """What `look_up_cubics` gives, to the last bit, from slots that are at hand."""
    return *(polynomial(slots[n::4], u) for n in range(_HIGH_SLOT)), alike(slots[_HIGH_SLOT], u)[0]


def _cubics_of_neighbours(table: Doubles, rows: Value, u: Value) -> tuple[Real, ...]:
    """Neighbours on a grid mostly lie in one row or two. Reading those once is twice as fast as a look-up for each."""
    first, last = lanes.first_and_last(rows)

    def from_shared_rows() -> tuple[Real, ...]:
        # If both ways began by reading the first row, LLVM would read it ahead of them, and less efficiently.
        return branch(
            every_lane(rows == first),
            lambda: _cubics(_slots(table, last), u),
            lambda: _cubics(select(rows == first, _slots(table, first), _slots(table, last)), u),
        )

    are_shared = every_lane((rows == first) | (rows == last))
    return branch(are_shared, from_shared_rows, lambda: look_up_cubics(table, _offset(table, rows), u))


@traced
def evaluate_row(table: Doubles, row: Value, t: Real, scattered: bool = False) -> Wide:
    """Each lane's row at its t. Only the low bits of `row` count, so lanes past the table's end give junk.

    The result's low part is the whole change within the row, so it need not be small. A traced caller whose lanes are
    `scattered` saves the search for shared rows.
    """
    u = t * t * t
    if not row.has_lanes:
        *quadratic, constant = _cubics(_slots(table, row), u)
    elif scattered:
        *quadratic, constant = look_up_cubics(table, _offset(table, row), u)
    else:
        *quadratic, constant = _cubics_of_neighbours(table, row, u)
    return Wide(constant, polynomial(quadratic, t))


@traced
def nearest_row(k: Real, rows_per_k: Real) -> Real:
    """The row that `evaluate` reads, as a double."""
    return fused(k, rows_per_k, ROUNDER) - ROUNDER


@traced
def evaluate(table: Doubles, k: Real, rows_per_k: Real, scattered: bool = False) -> Wide:
    """`evaluate_row` at the place k · rows_per_k, a product that is never rounded."""
    shifted = fused(k, rows_per_k, ROUNDER)
    return evaluate_row(table, to_bits(shifted), fused(k, rows_per_k, ROUNDER - shifted), scattered)


@traced
def times_minus_square(value: Wide, k: Real) -> Real:
    """-k² times a result of `evaluate`, with one rounding of any weight."""
    square = k * k
    return 0.0 - fused(square, value.hi, fused(square, value.lo, fused(k, k, -square) * (value.hi + value.lo)))
