"""Stepping on bodies, against closed forms and against a dense matrix."""

import itertools
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

import nlspec
from nlspec import Algebraic, Body, Local, evolve, evolve_iter, evolve_wave
from nlspec.stepping.methods.additive import Additive

from ..conftest import assert_close
from .common import by_solve_ivp, counted, cubic

X, Y = np.meshgrid((np.arange(14) + 0.5) / 14, (np.arange(14) + 0.5) / 14, indexing="ij")
INSIDE = (np.hypot(X - 0.5, Y - 0.5) < 0.3) & ~((X > 0.55) & (Y > 0.45) & (Y < 0.6))
KERNEL = Algebraic(1, 0.15)
HELD, INSULATED = Body(KERNEL, INSIDE, 1), Body(KERNEL, INSIDE, 1, collar=False)
BUMP = INSIDE * (0.5 + X * Y * Y)
RTOLS = pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-10])


def matrix(B):
    return B.aslinearoperator() @ np.eye(B.inside.sum())


def quadratic(t):
    """L of it is 2 cos 2t for every kernel and grid."""
    return np.cos(2 * t) * X * X + np.sin(3 * t) * Y + 1


def manufactured(derivative):
    return lambda t, u: derivative(t) - 2 * np.cos(2 * t) + quadratic(t) ** 2 - u * u


@pytest.mark.parametrize(("kernel", "rtol"), [(Local(), 1e-3), (Local(), 1e-6), (KERNEL, 1e-3), (KERNEL, 1e-10)])
def test_a_manufactured_solution_with_moving_held_values(kernel, rtol):
    N = manufactured(lambda t: -2 * np.sin(2 * t) * X * X + 3 * np.cos(3 * t) * Y)
    times = [0, 0.04, 0.1]
    u = evolve(Body(kernel, INSIDE, 1), N, INSIDE * quadratic(0), times, rtol=rtol, held=quadratic)
    assert_close(u, [quadratic(t) for t in times], 10 * rtol)


@RTOLS
def test_a_manufactured_wave(rtol):
    N = manufactured(lambda t: -4 * np.cos(2 * t) * X * X - 9 * np.sin(3 * t) * Y)
    u, v = evolve_wave(HELD, N, quadratic(0), 3 * Y, [0, 1], rtol=rtol, held=quadratic)
    assert_close(u[-1], quadratic(1), 10 * rtol)
    assert_close(v[-1], INSIDE * (-2 * np.sin(2) * X * X + 3 * np.cos(3) * Y), 10 * rtol)


@pytest.mark.parametrize(("when", "rtol"), [(0.0117, 1e-3), (0.025, 1e-3), (0.049, 1e-8)])
def test_held_values_that_jump_from_a_zero_start(when, rtol):
    u = evolve(HELD, None, 0 * X, [0, 0.05], rtol=rtol, held=lambda t: float(t >= when))[-1]
    assert_close(u[INSIDE], 1 - expm((0.05 - when) * matrix(HELD)).sum(axis=1), 10 * rtol)
    assert (u[~INSIDE] == 1).all()


@pytest.mark.parametrize("stiffness", [0, 100])
def test_equal_steps_are_of_fourth_order(stiffness):
    """A stiff second component makes the steps of the first implicit too."""
    B = 0.01 * HELD
    exact = by_solve_ivp(lambda t, u: B(u) + INSIDE * cubic(t, u), BUMP, [0, 0.4])[-1]
    runs = (evolve([B, stiffness * HELD], cubic, [BUMP, BUMP], [0, 0.4], dt) for dt in (0.05, 0.025))
    coarse, fine = (abs(w[-1, 0] - exact).max() for w in runs)
    assert 13 < coarse / fine < 20


def test_equal_steps_that_are_too_long_for_an_explicit_method():
    A = matrix(HELD)
    assert_close(evolve(HELD, None, BUMP, [0, 0.1], 0.01)[-1][INSIDE], expm(0.1 * A) @ BUMP[INSIDE], 3e-3)
    rates, modes = np.linalg.eigh(A)
    u, _ = evolve_wave(HELD, None, np.where(INSIDE, 1, 0), 0, [0, 5], dt=5)
    assert abs(modes.T @ u[-1][INSIDE]).max() < abs(modes.sum(axis=0)).max() and rates[0] < -100


@pytest.mark.parametrize("options", [{"rtol": 1e-2}, {"dt": 0.5}])
def test_an_insulated_system_conserves_its_total(options):
    def exchange(t, w):
        return w[1] ** 2 - w[0], w[0] - w[1] ** 2

    w = evolve([INSULATED, 0 * INSULATED], exchange, [BUMP, 0 * BUMP], [0, 1, 6], **options)
    assert_allclose(INSULATED.integrate(w.sum(axis=1)), INSULATED.integrate(BUMP), 1e-12)
    assert np.ptp(w[-1, 0, INSIDE]) < 1e-3 and not w[..., ~INSIDE].any()


def test_the_critical_size_of_a_habitat():
    """A population persists just where its growth rate exceeds the first eigenvalue's loss."""
    loss = -np.linalg.eigvalsh(matrix(HELD))[-1]
    dying, living = (
        evolve(HELD, lambda t, u, r=r: r * loss * u * (1 - u), BUMP, np.array([0, 250, 300]) / loss, rtol=1e-2)
        for r in (0.97, 1.03)
    )
    assert np.log(dying[2].max() / dying[1].max()) / 50 == pytest.approx(-0.03, rel=0.01)
    assert living[2].max() == pytest.approx(living[1].max(), rel=0.01) and living[2].max() > 0.03


@pytest.mark.parametrize("kernel", [Local(), Algebraic(2.9, 0.01)])
def test_stiffness_does_not_shorten_the_steps(kernel):
    B, (source, calls) = Body(kernel, np.ones(500, bool), 1), counted(lambda t, u: 1 - u)
    u = evolve(B, source, np.zeros(500), [0, 5], rtol=1e-4)[-1]
    assert_close(u, B.solve(-1, shift=1), 1e-3)
    assert len(calls) < 3000  # an explicit method would need a million


@pytest.mark.parametrize(("dtype", "rtol"), [("f4", 1e-6), ("c16", 1e-7)])
def test_a_batch_of_systems_with_different_collars(dtype, rtol, rng):
    bodies, times = [0.1 * HELD, 0.3 * INSULATED], [0, 0.05]
    w0 = (rng.uniform(0.5, 1, (2, 2, 14, 14)) * (1 + 0.5j if dtype[0] == "c" else 1)).astype(dtype)
    w0[:, 1] *= INSIDE

    def reaction(t, w):
        return -w[:, 0] * w[:, 1], w[:, 0] * np.cos(t)

    def rate(t, w):
        return np.stack([bodies[i](w[:, i]) + INSIDE * reaction(t, w)[i] for i in (0, 1)], axis=1)

    w = evolve(bodies, reaction, w0, times, rtol=rtol)
    assert w.dtype == dtype
    assert_close(w, by_solve_ivp(rate, w0.astype(np.result_type(w0, float)), times), 10 * rtol)


def test_a_kernel_whose_modes_grow():
    B = Body(nlspec.Radial(lambda r: 1.2 - 2 * r, 1, normalize=False), np.ones(24, bool), 6)
    u0, A = np.cos(5 * B.grid[0]), matrix(B)
    assert np.linalg.eigvalsh(A)[-1] > 0
    t = 5 / np.linalg.eigvalsh(A)[-1]
    assert_close(evolve(B, None, u0, [0, t], t)[-1], expm(t * A) @ u0, 0.01)


@pytest.mark.parametrize("first_is_plain", [False, True])
def test_labelled_fields_are_aligned_by_name(first_is_plain):
    xr = pytest.importorskip("xarray")
    B = 0.1 * Body(KERNEL, xr.DataArray(INSIDE, dims=("x", "y")), 1)

    def turned(field):
        return xr.DataArray(field, dims=("x", "y")).T

    def run(wrap):
        N, held = lambda t, w: (wrap(X * w[1]), 0), lambda t: [wrap(quadratic(t)), 1]
        bodies = [0.1 * HELD if first_is_plain else B, B]
        return evolve_wave(bodies, N, [wrap(BUMP), wrap(Y)], [wrap(X), X], [0, 0.02], 0.01, held=held)

    labelled = run(turned)
    assert type(labelled[0]) is np.ndarray
    assert_array_equal(labelled, run(np.asarray))


def test_the_labels_of_a_system_must_agree():
    xr = pytest.importorskip("xarray")
    mask = xr.DataArray(np.ones((4, 4), bool), dims=("x", "y"), coords={"x": np.arange(4)})
    B, u0 = Body(Local(), mask, 1), mask.copy(data=np.arange(16.0).reshape(4, 4))
    for other in mask.T, mask[::-1], mask.rename(y="z"):
        with pytest.raises(ValueError, match=r"^linear must .* from one mask"):
            evolve([B, Body(Local(), other, 1)], None, [u0, u0], [0])
    w = evolve([Body(Local(), mask.drop_vars("x"), 1), B], None, [u0[::-1], u0.T], [0])
    assert_array_equal(w[0], [u0, u0])


def test_only_the_values_that_are_read_matter():
    expected = evolve(INSULATED, lambda t, u: np.log(u), 1 + BUMP, [0, 0.01], 0.005)
    for u0 in np.ma.masked_where(~INSIDE, 1 + BUMP), np.where(INSIDE, 1 + BUMP, np.nan):
        assert_array_equal(evolve(INSULATED, lambda t, u: np.ma.log(u), u0, [0, 0.01], 0.005), expected)
    far = np.where(np.hypot(X - 0.5, Y - 0.5) > 0.6, np.nan, BUMP)
    assert_array_equal(evolve(HELD, None, far, [0, 0.01], 0.005), evolve(HELD, None, BUMP, [0, 0.01], 0.005))


def test_the_iterator_and_ownership():
    u0, buffer = BUMP.copy(), np.empty_like(X)

    def in_place(t, u):
        u *= -1
        return u

    def held(t):
        buffer[...] = quadratic(t)
        return buffer

    expected = evolve(HELD, lambda t, u: -u, BUMP, [1, 1.25, 1.5], 0.1, held=quadratic)
    run = evolve_iter(HELD, in_place, u0, itertools.count(1, 0.25), 0.1, held=held)
    for wanted, (_, u) in zip(expected, run, strict=False):
        assert_array_equal(u, wanted)
        u[:] = 0
    assert_array_equal(u0, BUMP)


@pytest.mark.parametrize("options", [{"dt": 0.01}, {"rtol": 1e-3}])
def test_a_blow_up(options):
    with pytest.raises(nlspec.BlowUpError) as caught:  # the body in N would refuse a state that is not finite
        evolve(0.01 * INSULATED, lambda t, u: u * u + 0 * HELD(u), INSIDE * 1.0, [0, 0.5, 2], **options)
    assert caught.value.time == pytest.approx(1, abs=0.03)
    assert_close(caught.value.states, [INSIDE, 2 * INSIDE], 1e-3)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("linear", [HELD, nlspec.Laplacian(KERNEL, (14, 14), 1)]),
        ("linear", [HELD, Body(KERNEL, INSIDE.T, 1)]),
        ("linear", [HELD, Body(KERNEL, INSIDE, 2)]),
        ("nonlinear", lambda t, u: np.ma.log(u - 0.6)),
        ("nonlinear", lambda t, u: u[INSIDE]),
        ("u0", BUMP[INSIDE]),
        ("u0", np.where(INSIDE, np.nan, 0)),
        ("u0", np.ma.masked_where(~INSIDE, BUMP)),
        ("held", 1.0),
        ("held", lambda t: np.nan),
        ("held", lambda t: 1j),
        ("held", lambda t: None),
        ("held", lambda t: np.ones(3)),
        ("outer", HELD),
        ("dealias", True),
    ],
)
def test_bad_input(name, value):
    arguments = {"linear": HELD, "nonlinear": cubic, "u0": BUMP, "times": [0, 1]}
    with pytest.raises((ValueError, TypeError), match=rf"^{name}(\(t(, u)?\))? must .*got "):
        evolve(**{**arguments, name: value})


def test_a_grid_holds_nothing():
    with pytest.raises(ValueError, match="held must be None unless linear is a Body"):
        evolve(nlspec.Laplacian(KERNEL, 4), None, np.ones(4), [0, 1], held=np.cos)


@pytest.mark.parametrize("collar", [None, False])
def test_held_values_need_a_collar(collar):
    inside = np.ones(6, bool)
    with pytest.raises(ValueError, match=r"^held must be None .* leave a collar"):
        evolve(Body(Local(), inside, 1, collar=collar), None, np.zeros(6), [0, 5], held=lambda t: 1)
    u = evolve(Body(Local(), np.pad(inside, 1), 1), None, np.zeros(8), [0, 5], rtol=1e-3, held=lambda t: 1)
    assert_close(u[-1], np.ones(8), 1e-2)


CUT_OFF = Body(nlspec.Fractional(0.5), INSIDE, 1)
RUNS = {
    "evolve": lambda B, u0, **options: evolve(B, None, u0, [0, 0.01, 0.02], **options),
    "iterator": lambda B, u0, **options: list(evolve_iter(B, None, u0, [0, 0.01, 0.02], **options)),
    "wave": lambda B, u0, **options: evolve_wave(B, None, u0, 0, [0, 0.01, 0.02], **options),
}


@pytest.mark.parametrize("steps", [{"dt": 0.002}, {"rtol": 1e-2}])
@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
@pytest.mark.parametrize(
    ("u0", "held"),
    [(1 + 0 * X, None), (BUMP, lambda t: 1 + t), (BUMP, lambda t: float(0.013 < t < 0.017))],
    ids=["from u0", "moving", "between outputs"],
)
def test_held_values_that_the_box_cuts_off_give_one_warning(u0, held, run, steps):
    with pytest.warns(UserWarning, match=r"^held\(t\) must" if held else "^u0 must") as caught:
        run(CUT_OFF, u0, held=held, **steps)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_only_cut_off_values_that_matter_give_a_warning_and_its_advice_works():
    nearly = np.where(INSIDE, 1, 1e-8)
    evolve([HELD, CUT_OFF], None, [1 + 0 * X, nearly], [0, 0.01])
    with pytest.raises(UserWarning):
        evolve([HELD, CUT_OFF], None, [1 + 0 * X, nearly], [0, 0.01], rtol=1e-10)
    kernel, inside = Algebraic(1, 3.5), np.pad(np.ones(4, bool), 1)
    with pytest.raises(UserWarning) as caught:
        evolve(Body(kernel, inside, 6), None, np.ones(6), [0, 1])
    inside = np.pad(inside, int(re.search(r"by (\d+) cell", str(caught.value))[1]))
    u = evolve(Body(kernel, inside, len(inside)), None, 1.0 * inside, [0, 20], 1, held=lambda t: 1)
    assert_allclose(u[-1], 1, 1e-9)


def test_the_island_example(example):
    insulated, hostile, roaming = map(float, re.findall(r"ends at (\S+)", example("island")))
    assert insulated == 1 and 0.3 < hostile < 0.7 and roaming < 0.002


def test_a_slow_source_on_a_fast_body_takes_long_steps():
    source, calls = counted(lambda t, u: np.cos(t / 1000) - u)
    A, one = matrix(HELD) - np.eye(INSIDE.sum()), np.ones(INSIDE.sum())
    u = evolve(HELD, source, 0 * X, [0, 20], rtol=1e-8)[-1]
    assert_close(u[INSIDE], np.linalg.solve(1e-3j * np.diag(one) - A, np.exp(0.02j) * one).real, 1e-7)
    assert len(calls) < 10000


def test_the_errors_of_explicit_steps_do_not_keep_them_short():
    B, (nothing, calls) = Body(Local(), abs(np.arange(60) - 29.5) < 24, 1), counted(lambda t, u: 0)
    u = evolve(B, nothing, np.zeros(60), [0, 0.3], rtol=1e-8, held=lambda t: np.sin(10 * t))[-1]
    rates, modes = np.linalg.eigh(matrix(B))
    responses = ((np.exp(3j) - np.exp(0.3 * rates)) / (10j - rates)).imag
    assert_close(u[B.inside], modes @ (-rates * modes.sum(axis=0) * responses), 1e-7)
    assert len(calls) < 30000  # explicit steps alone need 74,000


@pytest.mark.parametrize(("rtol", "dtype", "rate"), [(1e-3, "f4", 60), (1e-6, "c16", 600), (1e-10, "f8", 100)])
def test_a_linear_decay_takes_no_steps_and_keeps_its_digits(rtol, dtype, rate, monkeypatch):
    monkeypatch.setattr(Additive, "step", lambda *_: pytest.fail("a step was taken"))
    rates, modes = np.linalg.eigh(matrix(HELD))
    times = np.array([0, 1e-3, 1, rate]) / -rates[-1]
    w0 = np.array([BUMP, np.where(INSIDE, BUMP, 1)], dtype)
    for t, w in zip(times, evolve([HELD, 0.5 * HELD], None, w0, times, rtol=rtol), strict=True):
        assert_close(w[0, INSIDE], modes @ (np.exp(rates * t) * (BUMP[INSIDE] @ modes)), 10 * rtol)
        assert_close(w[1, INSIDE], 1 + modes @ (np.exp(rates * t / 2) * ((BUMP[INSIDE] - 1) @ modes)), 10 * rtol)


def test_steps_take_over_where_the_exponential_fails(monkeypatch):
    def refuse(*_):
        raise RuntimeError

    monkeypatch.setattr(Body, "propagate", refuse)
    assert_close(evolve(HELD, None, BUMP, [0, 0.01])[-1, INSIDE], expm(0.01 * matrix(HELD)) @ BUMP[INSIDE], 1e-5)
