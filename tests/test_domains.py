"""The same lines on every domain, each with a mode whose eigenvalue is known in closed form."""

import pickle
from typing import Any, NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nlspec

LOCAL = nlspec.Local()


class Domain(NamedTuple):
    operator: Any
    mode: Any
    eigenvalue: float
    values: Any = np.asarray

    def assert_multiple(self, result, factor, tolerance=1e-9):
        assert_allclose(self.values(result), factor * self.values(self.mode), rtol=0, atol=tolerance)


def grid():
    L = nlspec.Laplacian(nlspec.Algebraic(0, 1), 16)
    return Domain(L, np.cos(2 * L.grid[0]), 3 * np.sin(2) - 6)


def sphere():
    pytest.importorskip("ducc0")
    S = nlspec.Sphere(nlspec.Algebraic(1, 0.5), 7, radius=2)
    return Domain(S, np.broadcast_to(np.cos(S.grid[0]), S.shape), -1 / 2)


def body():
    B = nlspec.Body(LOCAL, np.ones(16, bool), np.pi, collar=False)
    return Domain(B, np.cos(B.grid[0]), -((32 / np.pi * np.sin(np.pi / 32)) ** 2))


def interval():
    return Domain(nlspec.Interval(LOCAL, 0, np.pi), np.sin, -1, lambda u: u(np.linspace(0.1, 3, 7)))


def solid():
    P = nlspec.Peridynamic(LOCAL, (6, 8), mu=0.5, lam=1)
    return Domain(P, np.multiply.outer([1, -1], np.cos(sum(P.grid))), -1)


def on(*builders):
    return pytest.mark.parametrize("build", builders)


@on(grid, sphere, body, interval, solid)
@pytest.mark.parametrize(
    "expression", [lambda A: 1 - A, lambda A: np.float64(3) * A - 2, lambda A: -(A / 4 + -1), lambda A: 0.25 + A]
)
def test_apply_solve_and_pickle(build, expression):
    domain = build()
    A, factor = pickle.loads(pickle.dumps(expression(domain.operator))), expression(domain.eigenvalue)
    domain.assert_multiple(A(domain.mode), factor, 1e-7)
    domain.assert_multiple(A.solve(domain.mode), 1 / factor)


@on(grid, sphere, body, interval)
def test_propagate(build):
    domain = build()
    domain.assert_multiple((domain.operator / 2 - 1).propagate(domain.mode, 1), np.exp(domain.eigenvalue / 2 - 1))


@on(grid, sphere, body, solid)
def test_step_and_measure(build):
    domain = build()
    A, u, rate = domain.operator / 2 - 1, domain.mode, domain.eigenvalue / 2 - 1
    domain.assert_multiple(nlspec.evolve(A, lambda t, u: -u, u, [0, 1])[-1], np.exp(rate - 1), 1e-6)
    domain.assert_multiple(nlspec.evolve_wave(A, lambda t, u: -u, u, 0, [0, 1])[0][-1], np.cos((1 - rate) ** 0.5), 1e-5)
    assert A.energy(u) == pytest.approx(-rate / 2 * A.integrate(u * u).sum(), rel=1e-12)
    domain.assert_multiple((A.aslinearoperator() @ u.ravel()).reshape(u.shape), rate)


@on(grid, sphere, body, interval, solid)
def test_a_singular_shift_is_one_kind_of_error(build):
    domain = build()
    with pytest.raises(np.linalg.LinAlgError) as raised:
        (domain.operator - domain.eigenvalue).solve(domain.mode)
    assert raised.type.__name__ == "SingularError"
    assert isinstance(raised.value, ValueError) and isinstance(raised.value, RuntimeError)


def test_an_interval_is_not_stepped():
    with pytest.raises(TypeError, match="Body"):
        nlspec.evolve(interval().operator, None, np.ones(4), [0, 1])
