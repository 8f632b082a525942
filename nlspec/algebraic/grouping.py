"""Finds the few pairs (α, d) that a long table repeats, so that each pair's rows can take the tuned path.

Every operand is a contiguous 1-D float64 array, with one value or with as many as `out`.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from ..compiler.jit import compiled, read_only
from ..compiler.lanes import LINE, prefetch_line

# fill(alpha, d, k, delta, out) writes the values of one pair.
GroupFill: TypeAlias = Callable[[float, float, np.ndarray, np.ndarray, np.ndarray], None]

LONGEST = 2**22  # rows that are grouped at once; it bounds the memory, and the wait after Ctrl-C

_SLOT_BITS = 12  # of a hash table, which stays mostly empty with the most pairs that pay among LONGEST rows
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio
_PADDING = 24  # between groups, whose equal lengths would otherwise put them all in one set of the processor's cache
_AHEAD = np.uint64(2 * LINE)  # the processor does not foresee the next lines of so many groups at once


@compiled
def _find_runs(alpha: np.ndarray, d: np.ndarray, starts: np.ndarray) -> int:
    """Write the rows at which the pair changes into `starts`. Return their number, or -1 if they do not fit."""
    alpha_step, d_step, runs = np.uint64(len(alpha) > 1), np.uint64(len(d) > 1), 0
    one, other = ~alpha[0], d[0]
    for row in range(np.uint64(max(len(alpha), len(d)))):
        if alpha[row * alpha_step] != one or d[row * d_step] != other:
            if runs == len(starts):
                return -1
            one, other, starts[runs] = alpha[row * alpha_step], d[row * d_step], row
            runs += 1
    return runs


@compiled
def _label(alpha: np.ndarray, d: np.ndarray, most: int, labels: np.ndarray, slots: np.ndarray) -> bool:
    """Give each row its pair's slot, which holds α, d and a count. Give up if there are more than `most` pairs."""
    alpha_step, d_step, pairs = np.uint64(len(alpha) > 1), np.uint64(len(d) > 1), 0
    alphas, ds, counts = slots[0], slots[1], slots[2]
    for row in range(np.uint64(len(labels))):
        one, other = alpha[row * alpha_step], d[row * d_step]
        slot = ((one ^ (other >> np.uint64(20))) * _HASH_FACTOR) >> np.uint64(64 - _SLOT_BITS)
        while (alphas[slot] ^ one) | (ds[slot] ^ other):
            if counts[slot]:
                slot = (slot + np.uint64(1)) & np.uint64(2**_SLOT_BITS - 1)
            elif pairs < most:
                alphas[slot], ds[slot], pairs = one, other, pairs + 1
            else:
                return False
        counts[slot] += np.uint64(1)
        labels[row] = slot
    return True


def _period(keys: Sequence[np.ndarray], most: int) -> int:
    """The number of rows after which the first pair returns, if all others then return too. Otherwise, all rows."""
    varying = [key for key in keys if len(key) > 1]
    is_first_pair = np.logical_and.reduce([key[1 : most + 1] == key[0] for key in varying])
    period = 1 + int(is_first_pair.argmax())
    for stop in 4 * most, None:  # a glance spares most other tables the whole pass
        if not all(np.array_equal(key[:stop][period:], key[:stop][:-period]) for key in varying):
            return len(varying[0])
    return period


@compiled
def _gather(rows: np.ndarray, labels: np.ndarray, places: np.ndarray, grouped: np.ndarray) -> None:
    for row, label in enumerate(labels):
        place = places[label]
        prefetch_line(grouped, place + _AHEAD)
        grouped[place], places[label] = rows[row], place + np.uint64(1)


@compiled
def _scatter(grouped: np.ndarray, labels: np.ndarray, places: np.ndarray, rows: np.ndarray) -> None:
    for row, label in enumerate(labels):
        place = places[label]
        prefetch_line(grouped, place + _AHEAD)
        rows[row], places[label] = grouped[place], place + np.uint64(1)


def part(operand: np.ndarray, rows: slice) -> np.ndarray:
    return operand if len(operand) == 1 else operand[rows]


def _fill_runs(fill: GroupFill, operands: Sequence[np.ndarray], starts: list[int], out: np.ndarray) -> None:
    for rows in map(slice, starts, [*starts[1:], len(out)]):
        k, alpha, delta, d = (part(operand, rows) for operand in operands)
        fill(float(alpha[0]), float(d[0]), k, delta, out[rows])


def _fill_labelled(
    fill: GroupFill, k: np.ndarray, delta: np.ndarray, labels: np.ndarray, slots: np.ndarray, out: np.ndarray
) -> None:
    counts = slots[2]
    ends = np.cumsum(np.where(counts, counts + _PADDING, 0), dtype=np.uint64)
    starts, total, longest = ends - counts, int(ends[-1]), int(counts.max())

    def gathered(operand: np.ndarray, grouped: np.ndarray) -> np.ndarray:
        if len(operand) == 1:
            return operand
        _gather(read_only(operand), labels, starts.copy(), grouped)
        return grouped

    values = np.empty(longest + total)  # each group's values overwrite the k of groups that are done
    k, delta = gathered(k, values[longest:]), gathered(delta, np.empty(total))
    for slot in np.flatnonzero(counts):
        rows, (alpha, d) = slice(starts[slot], ends[slot]), slots[:2, slot].view(np.float64).tolist()
        fill(alpha, d, part(k, rows), part(delta, rows), values[rows])
    _scatter(values, labels, starts, out)


def fill_by_groups(fill: GroupFill, operands: Sequence[np.ndarray], out: np.ndarray, most: int) -> bool:
    """Fill `out` from the operands k, α, δ and d by a call for each pair, unless that takes more than `most` calls."""
    k, alpha, delta, d = operands
    keys = read_only(alpha).view(np.uint64), read_only(d).view(np.uint64)  # as bits, NaN equals itself
    starts = np.empty(most, np.int64)
    if (runs := _find_runs(*keys, starts)) > 0:
        _fill_runs(fill, operands, starts[:runs].tolist(), out)
        return True
    labels, slots = np.empty(_period(keys, most), np.uint16), np.zeros((3, 2**_SLOT_BITS), np.uint64)
    if not _label(*keys, most, labels, slots):
        return False
    if len(labels) < len(out):
        turns, rest = divmod(len(out), len(labels))
        slots[2] *= np.uint64(turns)
        np.add.at(slots[2], labels[:rest], 1)
        labels = np.tile(labels, turns + 1)[: len(out)]
    _fill_labelled(fill, k, delta, labels, slots, out)
    return True
