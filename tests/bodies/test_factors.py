import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.sparse import linalg

from nlspec import Algebraic, Body, Local
from nlspec.bodies.applying.direct import Direct
from nlspec.bodies.body import interior_of

from ..conftest import assert_close
from .common import dense, disc


def test_factors_are_freed_by_the_thread_that_made_them(monkeypatch):
    """SciPy leaks them otherwise."""
    made, freed, splu = [], [], linalg.splu

    class Watched:
        def __init__(self, *args, **kwargs):
            self.factors = splu(*args, **kwargs)
            made.append(threading.get_ident())

        def __getattr__(self, name):
            return getattr(self.factors, name)

        def __del__(self):
            freed.append(threading.get_ident())

    monkeypatch.setattr(linalg, "splu", Watched)
    B = Body(Local(), disc(30), 1, collar=~disc(30))
    with ThreadPoolExecutor(1) as executor:
        executor.submit(B.solve, 1).result()
    assert made and freed == made


def test_a_time_step_s_solver_is_right_before_and_after_it_has_factors(rng):
    kernel, inside = Algebraic(1, 0.15), disc(16)
    A = dense(kernel, inside, False)[np.ix_(inside.ravel(), inside.ravel())]
    solve, source = interior_of(Body(kernel, inside, 1, collar=False)).step_solver(3.0), rng.normal(size=len(A))
    expected = np.linalg.solve(3 * np.eye(len(A)) - A, source)
    for _ in range(30):
        assert_close(solve(source, 1e-11), expected, 1e-9)
    assert_close(solve(source, 0.1), expected, 1e-13)


def test_long_time_steps_conserve_mass_however_many_they_are(rng):
    B, source = Body(Algebraic(1, 2), np.ones(50, bool), 50, collar=False), rng.random(50)
    solve = interior_of(B).step_solver(1e-9)
    for _ in range(32):
        assert_close(1e-9 * solve(source, 0.1).sum(), source.sum(), 1e-14)


def test_a_stiff_propagation_on_a_small_body_takes_few_iterations(monkeypatch, rng):
    """Its solves share one matrix, whose factors leave little to iterate on. Multigrid takes over 2000 products."""
    B, products, sums = (
        Body(Local(), disc(24), 1, collar=False, conductivity=rng.lognormal(0, 3, (24, 24))),
        [],
        Direct._sums,
    )
    monkeypatch.setattr(Direct, "_sums", lambda *args, **kwargs: products.append(1) or sums(*args, **kwargs))
    u, t = rng.random(B.shape), 0.3
    assert_close(B.propagate(u, t)[B.inside], expm(t * B.tosparse().toarray()) @ u[B.inside], 1e-10)
    assert len(products) < 200


@pytest.mark.parametrize("shift", [300, -310])
def test_a_large_shift_needs_no_factors(monkeypatch, rng, shift):
    monkeypatch.delattr(linalg, "splu")
    B, f = Body(Local(), disc(16), 1, collar=False), rng.normal(size=(16, 16))
    matrix = B.tosparse().toarray() - shift * np.eye(np.count_nonzero(B.inside))
    assert_close(B.solve(f, shift=shift)[B.inside], np.linalg.solve(matrix, f[B.inside]), 1e-9)
