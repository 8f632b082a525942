"""In one dimension a `Body` tends to the solutions of `Interval`, with which it shares only the kernel."""

import numpy as np
import pytest

from nlspec import Algebraic, Body, Fractional, Gaussian, Interval, Local, Logarithmic


def body(kernel, n, insulated=False):
    """(0, 1) in n cells, within a box that has room for a collar; its points; and those clear of the walls."""
    x = (np.arange(3 * n) + 0.5) / n - 1
    return Body(kernel, (x > 0) & (x < 1), 3, collar=False if insulated else None), x, abs(x - 0.5) < 0.4


def assert_converges(error, finest, order, sizes=(512, 2048)):
    coarse, fine = map(error, sizes)
    assert fine < finest and fine < coarse * (sizes[0] / sizes[1]) ** order


@pytest.mark.parametrize(
    ("kernel", "finest", "order"),
    [
        (Algebraic(0, 0.25), 2e-6, 1.4),
        (Logarithmic(0.25), 3e-6, 1.2),
        (Algebraic(2, 0.5), 4e-4, 0.9),
        (Local(), 7e-4, 0.9),
    ],
)
def test_a_held_solve_with_a_shift(kernel, finest, order):
    def g(x):
        return np.cos(2 * x)

    u = Interval(kernel, 0, 1).solve(np.exp, g, shift=3)

    def error(n):
        B, x, clear = body(kernel, n)
        return np.abs(B.solve(np.exp(x), g(x), shift=3) - u(x))[clear].max()

    assert_converges(error, finest, order)


@pytest.mark.parametrize(
    ("kernel", "finest", "order"), [(Algebraic(0, 0.25), 5e-7, 1.4), (Fractional(0.75), 3e-4, 0.9)]
)
def test_a_uniform_load(kernel, finest, order):
    u = Interval(kernel, 0, 1).solve(-1)

    def error(n):
        B, x, clear = body(kernel, n)
        return np.abs(B.solve(-1) - u(x))[clear].max()

    assert_converges(error, finest, order)


@pytest.mark.parametrize(("insulated", "finest", "order"), [(False, 2e-7, 1.4), (True, 1e-7, 1.8)])
def test_propagation(insulated, finest, order):
    kernel = Gaussian(0.05, 0.125)
    u = Interval(kernel, 0, 1, insulated=insulated).propagate(np.exp, 0.02, 0 if insulated else np.exp)

    def error(n):
        B, x, clear = body(kernel, n, insulated)
        return np.abs(B.propagate(np.exp(x), 0.02) - u(x))[clear].max()

    assert_converges(error, finest, order)


@pytest.mark.parametrize(("kernel", "finest", "order"), [(Algebraic(1, 1), 2e-5, 1.9), (Algebraic(0, 0.25), 3e-5, 1.9)])
def test_insulated_eigenvalues(kernel, finest, order):
    exact = Interval(kernel, 0, 1, insulated=True).modes(3)[0]

    def error(n):
        return np.abs(body(kernel, n, insulated=True)[0].modes(3)[0][1:] / exact[1:] - 1).max()

    assert_converges(error, finest, order, (128, 512))
