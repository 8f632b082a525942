"""Short trains of waves, which are orthogonal to every polynomial on a wide piece."""

import numpy as np
import pytest

from nlspec import Algebraic, Interval

from .common import by_definition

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
    integral = np.exp(-(((x - 0.65) / 0.01) ** 2)) * np.sin(1500 * (x - 0.65)) / 1500
    assert u(x) - 1 == pytest.approx(-192 * t * np.exp(-96 * t) * integral, abs=1e-5)  # it reaches 1.2e-4
