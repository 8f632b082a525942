import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nlspec
from nlspec import (
    Body,
    Laplacian,
    Local,
    evolve,
    evolve_iter,
)

from ..conftest import assert_close
from .common import KERNEL, counted


def test_steps_are_no_longer_than_dt_and_no_more_than_needed():
    calls = []
    evolve(Laplacian(KERNEL, 4), lambda t, u: calls.append(t) or 0, np.ones(4), [0, 0.1 * 3, 0.55], 0.1)
    assert_allclose(calls[::4], [0, 0.1, 0.2, 0.3, 0.3 + 0.25 / 3, 0.3 + 0.5 / 3], atol=1e-15)


def test_stages_stay_within_the_times():
    u = evolve(Laplacian(KERNEL, 4), lambda t, u: np.sqrt(3 - t), np.zeros(4), [0, 3], 0.1)[-1]
    assert_allclose(u, 2 * np.sqrt(3), 1e-3)


@pytest.mark.parametrize("boundary", ["periodic", "even"])
def test_iterator_and_ownership(boundary, rng):
    L, u0, seen = Laplacian(KERNEL, 9, boundary=boundary), rng.normal(size=9), []
    expected, before = evolve(L, lambda t, u: -u, u0, np.arange(4) / 8, 0.05), u0.copy()

    def in_place(t, u):
        u *= -1
        seen.append((u, u.copy()))
        return u

    for n, (t, u) in zip(range(4), evolve_iter(L, in_place, u0, itertools.count(0, 1 / 8), 0.05), strict=False):
        assert t == n / 8
        assert_array_equal(u, expected[n])
        u[:] = 0
    assert_array_equal(u0, before)
    assert all((held == copy).all() for held, copy in seen)


@pytest.mark.parametrize("container", [list, np.array, iter])
@pytest.mark.parametrize("A", [Laplacian(Local(), 8), 0 * Body(Local(), np.ones(8, bool), 1)], ids=["grid", "body"])
def test_the_loop_around_the_iterator_may_change_the_nonlinear_term(A, container):
    until, (source, calls) = 0, counted(lambda t, u: float(t < until))
    for t, u in evolve_iter(A, source, np.ones(8), container(range(101)), rtol=1e-4):
        assert max(calls, default=0) <= t
        assert_allclose(u, 1.9 if t > 50 else 1, 1e-3)
        until = 50.9 if t == 50 else until


@pytest.mark.parametrize(("count", "every"), [(61, 1), (61, 37), (401, 37)])
def test_a_loop_that_keeps_changing_a_rate_loses_no_accuracy(count, every):
    times, rate, exact = np.linspace(0, 1, count), 1.0, 1.0
    growth, calls = counted(lambda t, u: rate * u)
    for index, (_, u) in enumerate(evolve_iter(Laplacian(KERNEL, 8), growth, np.ones(8), times)):
        assert u[0] == pytest.approx(exact, rel=1e-5)
        rate = -rate if index % every == every - 1 else rate
        exact *= np.exp(rate * times[1])
    assert len(calls) < 20 * count


def test_the_loop_may_change_the_held_values_from_that_very_time():
    """The one point inside follows u' = 2 (g - u)."""
    B, level = Body(Local(), np.array([False, True, False]), 3), 0
    for t, u in evolve_iter(B, None, np.zeros(3), [0, 1, 2], 0.05, held=lambda t: level):  # noqa: B023
        assert u[1] == pytest.approx(-np.expm1(-2 * max(t - 1, 0)), abs=1e-6)
        level = float(t >= 1)


def test_blow_up():
    with pytest.raises(nlspec.BlowUpError, match=r"blew up at t = 1\.0") as caught:
        evolve(Laplacian(KERNEL, 4), lambda t, u: u * u, np.ones(4), [0, 0.5, 0.75, 2], 0.002)  # u = 1/(1 - t)
    error = pickle.loads(pickle.dumps(caught.value))
    assert 1 <= error.time < 1.02 and error.times.tolist() == [0, 0.5, 0.75]
    assert_allclose(error.states[:, 0], [1, 2, 4], 1e-8)


def test_progress(capsys):
    for progress, shown in (None, False), (True, True):
        evolve(Laplacian(KERNEL, 4), None, np.ones(4), [0, 1], 0.1, progress=progress)
        assert ("100%" in capsys.readouterr().err) == shown


def test_the_iterator_reports_its_last_state():
    with pytest.raises(nlspec.BlowUpError) as caught:
        list(evolve_iter(Laplacian(KERNEL, 4), lambda t, u: u * u, np.ones(4), [0, 0.5, 2], 0.002))
    assert caught.value.times.tolist() == [0.5]
    assert_close(caught.value.states, np.full((1, 4), 2), 1e-8)


def test_older_pickles_find_the_error():
    assert pickle.loads(b"cnlspec.stepping\nBlowUpError\n.") is nlspec.BlowUpError
