import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nlspec.compiler import threads
from nlspec.compiler.threads import Loop, pool


def record(start, stop, visits, ends, extras):
    """Count the visits to each item, and note where each piece ends."""
    weight, (fail_at, _) = extras
    for i in range(start, stop):
        if i == fail_at:
            raise ValueError("the body's own")
        visits[i] += 1
    ends[start] = stop
    return weight * (stop - start)


_BODY = Loop(record, 1)


def run(count, grain, slice_size=None, fail_at=-1):
    """The result, the visits and the lengths of the pieces."""
    loop = Loop(record, grain, slice_size)
    loop.serial, loop.address = _BODY.serial, _BODY.address  # compiled once for all settings
    visits, ends = np.zeros(count, np.int32), np.zeros(count + 1, np.int64)
    total = loop(count, visits, ends, (3, (fail_at, 0.5)))
    return total, visits, (ends - np.arange(count + 1))[ends > 0]


@given(st.integers(0, 3000), st.integers(1, 200), st.none() | st.integers(1, 500), st.booleans())
def test_each_item_is_visited_once_in_pieces_of_at_most_a_slice(count, grain, slice_size, serial):
    with pool.withheld() if serial else contextlib.nullcontext():
        total, visits, pieces = run(count, grain, slice_size)
    assert total == 3 * count and (visits == 1).all()
    assert pieces.max(initial=0) <= (slice_size or 2048 * grain)


def test_threads_are_borrowed_only_from_two_grains(monkeypatch):
    borrowed, borrow = [], pool.borrow
    monkeypatch.setattr(threads.pool, "borrow", lambda: borrowed.append(1) or borrow())
    run(199, 100), run(199, 100, slice_size=10)
    assert not borrowed
    run(200, 100)
    assert borrowed


@pytest.mark.skipif(pool.limit() == 1, reason="needs two threads")
def test_an_exception_in_a_thread_is_not_lost():
    with pytest.raises(RuntimeError, match="record failed in a thread"):
        run(1000, 10, fail_at=777)
    with pool.withheld(), pytest.raises(ValueError, match="the body's own"):
        run(1000, 10, fail_at=777)
