"""The stated bounds on the error, for rough data and any `rtol`, and whatever was called before."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.interpolate import PPoly

from nlspec import Algebraic, Body, Fractional, Interval, Local

from .common import by_definition

KERNEL = Algebraic(1, 0.13)


def table(count):
    knots = np.linspace(0, 1, count)
    return knots, lambda x: np.interp(x, knots, np.sin(3 * knots))


def boxes(x):
    return 1.0 * ((np.abs(x - 0.25) < 0.05) | (np.abs(x - 0.675) < 0.075))


def on_a_body(f):
    """u(0.45) on 20,000 cells, whose edges hold every jump."""
    x = (np.arange(20000) + 0.5) / 20000
    return Body(KERNEL, np.ones(len(x), bool), 1).solve(f(x))[8999:9001].mean()


def assert_within(u, reference, rtol, breakpoints=()):
    """The manual's bounds, sampled on each of the reference's pieces, however narrow."""
    x = (reference.x[:-1, None] + np.diff(reference.x)[:, None] * np.linspace(0.001, 0.999, 5)).ravel()
    distance = np.abs(x[:, None] - np.array([0, 1, *breakpoints])).min(axis=1)
    x, distance = x[distance > 0], distance[distance > 0]
    bound = rtol * np.abs(reference(x)).max() * np.where(distance > 0.01, 1, 0.02 / distance)
    assert (np.abs(u(x) - reference(x)) < bound).all()


@pytest.mark.parametrize(
    ("breakpoints", "f", "value"), [(*table(21), -0.112053158231), ([0.2, 0.3, 0.6, 0.75], boxes, -0.039533225171)]
)
def test_a_table_and_two_boxes(breakpoints, f, value):
    u = Interval(KERNEL, 0, 1, breakpoints=breakpoints).solve(f)
    assert u(0.45) == pytest.approx(value, abs=1e-12)
    assert by_definition(KERNEL, u, 0.455, [0.13], np.zeros_like) == pytest.approx(f(0.455), abs=1e-8)
    assert u(0.45) == pytest.approx(on_a_body(f), rel=1e-5)
    assert_within(Interval(KERNEL, 0, 1, breakpoints=breakpoints, rtol=1e-5).solve(f), u, 1e-5, breakpoints)


def test_a_long_table_at_a_larger_rtol():
    knots, f = table(50)
    assert Interval(KERNEL, 0, 1, breakpoints=knots, rtol=1e-6).solve(f)(0.45) == pytest.approx(on_a_body(f), rel=1e-5)


@pytest.mark.parametrize("kernel", [Algebraic(0.5, 0.6), Algebraic(2, 0.3), Fractional(0.1)], ids=repr)
def test_rtol_scales_the_bounds(kernel):
    reference = Interval(kernel, 0, 1).solve(np.exp)
    for rtol in 1e-7, 1e-2:
        u = Interval(kernel, 0, 1, rtol=rtol).solve(np.exp)
        assert_within(u, reference, rtol)
        assert len(u.x) < len(reference.x)


def test_rtol_scales_the_bound_on_an_eigenvalue():
    assert Interval(Fractional(0.5), -1, 1, rtol=1e-4).modes(1)[0] == pytest.approx([-1.1577738836977], rel=1e-5)


def test_pieces_that_halve_from_both_sides_gather_no_rounding():
    """Here L u = 3/8 ∫ u - 3/2 u, so that a constant source gives a constant."""
    knots = np.sort(np.append([0, 1], 0.3 + np.outer([-1, 1], 0.5 ** np.arange(2, 44))))
    one, line = PPoly(np.ones((1, len(knots) - 1)), knots), Interval(Algebraic(0, 2), 0, 1)
    assert line.solve(one)(knots) == pytest.approx(-8 / 9, rel=1e-10)


def test_results_do_not_depend_on_the_order_of_calls():
    calls = [
        lambda line: line.solve(-1),
        lambda line: line.solve(lambda x: np.sin(90 * x), np.cos, shift=3),
        lambda line: (2 * line).propagate(np.cos, 0.01),
        lambda line: line.modes(2)[1][1],
        lambda line: line(np.sin),
    ]
    alone = [call(Interval(Algebraic(1.5, 0.4), 0, 1, rtol=1e-4)) for call in calls]
    shared = Interval(Algebraic(1.5, 0.4), 0, 1, rtol=1e-4)
    for i in 1, 0, 3, 2, 4, 0:
        result = calls[i](shared)
        assert np.array_equal(result.x, alone[i].x) and np.array_equal(result.c, alone[i].c)


def test_no_matrix_outlives_a_solve():
    line = Interval(Local(), 0, 1)
    line.solve(-2)  # it imports SciPy
    tracemalloc.start()
    line.solve(-2, shift=1)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < peak / 20


def test_threads_may_share_an_interval():
    line, shifts = Interval(Local(), 0, 1), np.arange(1.0, 9.0)
    with ThreadPoolExecutor(4) as pool:
        centres = list(pool.map(lambda k: line.solve(0, 1, shift=k * k)(0.5), shifts))
    assert centres == pytest.approx(1 / np.cosh(shifts / 2), abs=1e-12)
