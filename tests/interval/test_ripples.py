"""Short trains of waves and kinks, which leave no trace in the last terms of a wide piece."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, PPoly

from nlspec import Algebraic, Interval, Local

from .common import assert_same, by_definition, integral

KERNEL, RTOL = Algebraic(0, 0.25), 1e-5  # the mass is 96


def train(centre):
    return lambda x: np.exp(-(((x - centre) / 0.01) ** 2)) * np.cos(1500 * (x - centre))


def assert_solves(u, f, g, points):
    """By quadrature of the definition, on pieces that follow a train of held values too."""
    radii = np.linspace(0, 0.25, 51)[1:]
    for x in points:
        assert by_definition(KERNEL, u, x, radii, g) == pytest.approx(f(x), abs=2 * 96 * RTOL)


def test_a_train_in_f_shows_in_the_solution_and_so_does_its_echo():
    line, f = Interval(KERNEL, 0, 1, rtol=RTOL), lambda x: 96 * train(0.4)(x) - 1
    assert_solves(line.solve(f), f, np.zeros_like, [0.151, 0.4, 0.651, 0.9])


def test_a_train_in_g_has_an_echo():
    g = train(1.12)
    u = Interval(KERNEL, 0, 1, rtol=RTOL).solve(0, lambda x: 1 + g(x))
    assert_solves(u, np.zeros_like, lambda x: 1 + g(x), [0.62, 0.871])


def test_propagate_keeps_a_train_and_its_echo():
    """To first order in 1/k the train decays with the mass, and 192 t times its integral appears a horizon away."""
    line, t = Interval(KERNEL, 0, 1, rtol=RTOL), 0.001
    u = line.propagate(lambda x: 1 + train(0.4)(x), t, g=1)
    assert u(0.4) == pytest.approx(1 + np.exp(-96 * t), abs=RTOL)
    x = np.linspace(0.64, 0.66, 41)
    summed = np.exp(-(((x - 0.65) / 0.01) ** 2)) * np.sin(1500 * (x - 0.65)) / 1500
    assert u(x) - 1 == pytest.approx(-192 * t * np.exp(-96 * t) * summed, abs=1e-5)  # it reaches 1.2e-4


def test_a_train_in_a_table_with_more_pieces_than_a_mesh_can_have():
    """Here L u = 3/8 ∫ u - 3/2 u, and the train has no integral."""
    knots, x = np.linspace(0, 1, 4097), np.linspace(0.6, 0.66, 200)
    line, table = Interval(Algebraic(0, 2), 0, 1, rtol=0.01), CubicSpline(knots, 1 + train(0.63)(knots))
    assert_same(line.solve(table), lambda x: -(table(x) + 1 / 3) / 1.5, x, 0.01)
    assert_same(line.propagate(table, 1), lambda x: np.exp(-9 / 8) + (table(x) - 1) * np.exp(-1.5), x, 0.01)
    total = integral(lambda x: 1 / (1.5 + table(x)), knots, 4)
    assert_same(line.solve(-1, shift=table), lambda x: 1 / (1 - 3 / 8 * total) / (1.5 + table(x)), x, 0.01)
    [value], [mode] = (line - CubicSpline(knots, (table(knots) - 1) / 10)).modes(1)
    assert_same(mode, lambda x: 3 / 8 * mode.integrate(0, 1) / (1.5 + value + (table(x) - 1) / 10), x, 0.01)


def test_ripples_that_the_operator_damps_need_no_pieces():
    knots = np.linspace(0, 1, 2049)
    table = PPoly([np.diff(np.sin(3 * knots)) * 2048, np.sin(3 * knots[:-1])], knots)
    twice = table.antiderivative(2)
    assert_same(Interval(Local(), 0, 1).solve(table), lambda x: twice(x) - x * twice(1))


def test_a_table_with_more_kinks_than_the_first_mesh_can_follow():
    knots = np.linspace(0, 1, 21)

    def f(x):
        return np.interp(x, knots, np.sin(9 * knots))

    u = Interval(KERNEL, 0, 1).solve(f)
    for x in 0.1 - 1e-9, 0.1, 0.35, 0.55 + 4e-10, 0.62:
        assert by_definition(KERNEL, u, x, [0.25], np.zeros_like) == pytest.approx(f(x), abs=2e-10)
