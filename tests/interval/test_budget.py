"""Rough data within the error budget, `rtol`, and the reuse of one solve by the next."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.interpolate import PPoly

from nlspec import Algebraic, Body, Fractional, Interval, Local
from nlspec.interval import systems
from nlspec.interval.dense import Factors

from .common import assert_same, by_definition, interior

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


def test_later_solves_reuse_the_matrix_and_its_factors(monkeypatch):
    kernel = Algebraic(2, 0.3)
    line, eigenvalue = Interval(kernel, 0, 1), kernel.eigenvalue(1, 1)
    line.solve(-1)
    with monkeypatch.context() as patch:
        patch.setattr("nlspec.interval.solving.Factors", None)
        assert_same(line.solve(lambda x: eigenvalue * np.sin(x), np.sin), np.sin)
        patch.setattr(systems, "Space", None)
        u = (2 * line).solve(np.cos)
        patch.undo()
        patch.setattr(systems, "Space", None)
        assert_same(line.solve(lambda x: (eigenvalue - 3) * np.sin(x), np.sin, shift=3), np.sin)
    assert_within(u, Interval(kernel, 0, 1).solve(lambda x: np.cos(x) / 2), 1e-10)


def test_a_reused_mesh_misses_no_new_feature():
    line = Interval(Local(), 0, 1)
    line.solve(1)
    u = line.solve(lambda x: np.exp(-(((x - 0.37) / 4e-4) ** 2)) / 4e-4 / np.sqrt(np.pi))
    assert_same(u, lambda x: np.minimum(x, 0.37) * (np.maximum(x, 0.37) - 1), interior(breakpoints=[0.37]))
    assert_same(line.solve(lambda x: -900 * np.sin(30 * x), lambda x: np.sin(30 * x)), lambda x: np.sin(30 * x))


def test_only_the_last_interval_keeps_matrices_and_they_go_with_it():
    lines = [Interval(Local(), 0, length) for length in (1, 2)]
    assert [line.solve(-2)(0.5) for line in lines] == pytest.approx([0.25, 0.75]) and len(systems._last) == 1
    del lines
    assert not systems._last


def test_threads_may_share_an_interval():
    line, shifts = Interval(Local(), 0, 1), np.arange(1.0, 9.0)
    with ThreadPoolExecutor(4) as pool:
        centres = list(pool.map(lambda k: line.solve(0, 1, shift=k * k)(0.5), shifts))
    assert centres == pytest.approx(1 / np.cosh(shifts / 2), abs=1e-12)


def test_threads_may_share_the_factors_of_an_indefinite_matrix():
    matrix = np.random.default_rng(0).normal(size=(600, 600))
    matrix += matrix.T
    factors, load = Factors(matrix), matrix.sum(axis=1)
    with ThreadPoolExecutor(4) as pool:
        assert np.array(list(pool.map(factors.solve, [load] * 400))) == pytest.approx(1, abs=1e-9)


def test_the_mesh_of_a_rough_solution_is_dropped_after_a_smooth_one():
    line = Interval(Local(), 0, 1, rtol=1e-3)
    line.solve(lambda x: np.sin(1500 * x))
    [rough] = [system.space.mesh.unknowns for system in systems._last.values()]
    for shift in 0, 1:
        assert line.solve(0, 1, shift=shift)(0.5) == pytest.approx(1 / np.cosh(shift / 2), abs=1e-3)
    [smooth] = [system.space.mesh.unknowns for system in systems._last.values()]
    assert smooth < rough / 4
