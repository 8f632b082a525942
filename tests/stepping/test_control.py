"""The promise of error control on grids: the final error is within 10 rtol of the solution's size."""

import itertools

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.special import ellipj, erf

import nlspec
from nlspec import Gradient, Laplacian, Local, evolve, evolve_iter, evolve_wave
from nlspec.stepping.methods.etdrk4 import ETDRK4

from ..conftest import assert_close
from .common import KERNEL, by_solve_ivp, counted, cubic

L = Laplacian(KERNEL, 16)
(X,) = L.grid
WAVE, RATE = np.sin(X), KERNEL.eigenvalue(1, 1)
ROD = 0 * nlspec.Body(KERNEL, np.ones(4, bool), 1)
MIXED = "periodic", "odd"
RTOLS = pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-10])

# A forcing f(t), and ∫ f from 0 to 1.
FORCINGS = {
    "fast": (lambda t: np.cos(20 * t), np.sin(20) / 20),
    "jump": (lambda t: float(t > 0.37), 0.63),
    "jump on the ladder": (lambda t: float(t >= 0.5), 0.5),
    "square wave": (lambda t: float(t % 0.3 < 0.1), 0.4),
    "high power": (lambda t: t**7, 1 / 8),
    "root": (np.sqrt, 2 / 3),
    "pulse": (lambda t: np.exp(-(((t - 0.63) / 0.01) ** 2)), 0.01 * np.sqrt(np.pi) * erf(37)),
}


def test_a_stiff_reaction_that_fools_the_check_by_halving():
    A, times = Laplacian(nlspec.Algebraic(1, 0.3), 128), np.linspace(0, 1, 51)
    u0 = 0.5 * np.sin(A.grid[0]) + 0.2 * np.cos(3 * A.grid[0])
    u = evolve(A, lambda t, u: 100 * (u - u**3), u0, times)
    assert u[-1].max() == pytest.approx(0.99999995, abs=1e-7)
    assert_close(u, by_solve_ivp(lambda t, u: A(u) + 100 * (u - u**3), u0, times), 1e-5)


@pytest.mark.parametrize(("start", "rtol"), [(0, 1e-3), (0, 1e-6), (1e-30, 1e-6), (0.01, 1e-3), (0.01, 1e-10)])
@pytest.mark.parametrize("name", FORCINGS)
def test_forcings_of_t_alone(name, start, rtol):
    f, integral = FORCINGS[name]
    u = evolve(L, lambda t, u: f(t) * np.exp(RATE * t) * WAVE, start * WAVE, [0, 1], rtol=rtol)[-1]
    assert_close(u, (start + integral) * np.exp(RATE) * WAVE, 10 * rtol)


@settings(max_examples=10)
@given(st.floats(0.01, 0.9), st.integers(3, 10), st.sampled_from([0, 1]), st.sampled_from([0, -1, 1000]))
def test_a_jump_anywhere_in_a_wave(when, digits, start, origin):
    omega, rtol, times = np.sqrt(-RATE), 10.0**-digits, [origin, origin + 1]
    u, v = evolve_wave(L, lambda t, u: (t > origin + when) * WAVE, start * WAVE, 0, times, rtol=rtol)
    since = omega * (1 - when)
    assert_close(u[-1], (start * np.cos(omega) + (1 - np.cos(since)) / omega**2) * WAVE, 10 * rtol)
    np.testing.assert_allclose(v[-1], (np.sin(since) / omega - start * omega * np.sin(omega)) * WAVE, 0, 10 * rtol)


@RTOLS
def test_components_and_batch_members_of_very_different_sizes(rtol):
    sizes, rates = np.array([[1e8, 1e-12], [1e-200, 1]])[..., None], np.array([[1, 9], [15, 1]])[..., None]
    u = evolve([L, L], lambda t, w: rates * np.cos(rates * t) * w, sizes * WAVE, [0, 1], rtol=rtol)[-1]
    assert_close(u / (sizes * np.exp(RATE + np.sin(rates))), np.broadcast_to(WAVE, u.shape), 10 * rtol)


def test_a_size_that_was_expected_and_never_came():
    """With u as it is at the start, the source of the second component would be huge by the end."""
    source, calls = counted(lambda t, w: (0, t**6 * w[0]))
    w = evolve([0 * L - 60, 0 * L], source, [1 + 0 * X, 0 * X], [0, 10], rtol=1e-8)[-1]
    assert_close(w[1], np.full(16, 720 / 60**7), 1e-7)
    assert len(calls) < 5000


def test_a_decaying_solution_keeps_its_digits():
    assert_close(evolve(L, lambda t, u: -u, WAVE, [0, 25])[-1], np.exp(25 * (RATE - 1)) * WAVE, 1e-5)


@pytest.mark.parametrize("name", ["periodic", "reflected", "sphere", "solid", "body"])
def test_so_does_one_that_the_linear_part_damps_within_a_step(name):
    if name == "sphere":
        pytest.importorskip("ducc0")
    A = {
        "periodic": lambda: L,
        "reflected": lambda: Laplacian(KERNEL, 4, boundary="even"),
        "sphere": lambda: nlspec.Sphere(KERNEL, 2),
        "solid": lambda: nlspec.Peridynamic(KERNEL, (2, 2), mu=1, lam=2),
        "body": lambda: ROD,
    }[name]()
    u0 = np.ones((2, 2, 2) if name == "solid" else A.shape)
    run = evolve_iter(A - 1e6, lambda t, u: -u, u0, [0, 2e-5, 1], rtol=1e-4)
    assert_close(next(u for t, u in run if t), u0 * np.exp(-20.00002), 1e-3)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
def test_fast_decays_that_have_closed_forms(rtol):
    one = np.ones(16)
    u = evolve(L - 1e6, lambda t, u: -u, one, [0, 2e-5, 1], rtol=rtol)
    assert_close(u[1], 2.0611124e-9 * one, 10 * rtol)
    assert abs(u[2]).max() < 1e-307
    u = evolve(L - 100, lambda t, u: -u * u, one, [0, 5], rtol=rtol)
    assert_close(u[1], 100 / (101 * np.exp(500) - 1) * one, 10 * rtol)
    u = evolve(L - 1e9, lambda t, u: 1e9 * (t < 1), one, [0, 1 + 2**-26], rtol=rtol)  # a source that is switched off
    assert_close(u[1], np.exp(-1e9 * 2**-26) * one, 10 * rtol)


@pytest.mark.parametrize("rate", [1e14, 1e20])
@pytest.mark.parametrize("A", [L, ROD])
def test_a_decay_that_is_quicker_than_the_time_resolves(A, rate):
    assert abs(evolve(A - rate, lambda t, u: -u, np.ones(A.shape), [1000, 1001])[-1]).max() < 1e-307


def test_a_stiff_problem_passes_through_zero_at_an_output():
    source, calls = counted(lambda t, u: np.cos(t))
    assert abs(evolve(1e9 * L, source, 0 * X, np.pi * np.arange(3))).max() < 1e-6 and len(calls) < 2000


@pytest.mark.parametrize("count", [2, 301])
def test_errors_do_not_add_up_in_a_long_run(count):
    times = np.linspace(0, 300, count)
    u = evolve(1j * L, lambda t, u: -1j * u, WAVE, times, rtol=1e-3)
    assert_close(u, np.exp(1j * (RATE - 1) * times[:, None]) * WAVE, 1e-2)


@RTOLS
def test_a_pendulum(rtol):
    u, v = evolve_wave(L, lambda t, u: -np.sin(u), 0 * X, 1, [0, 10], rtol=rtol)
    sn, cn, _, _ = ellipj(10, 0.25)
    assert_close(np.array([u[-1, 0], v[-1, 0]]), [2 * np.arcsin(sn / 2), cn], 10 * rtol)


@settings(max_examples=12)
@example(0 * L, 1, 64, 16, None, iter)  # an unresolved step whose parts agree with it by chance
@given(
    st.sampled_from([0 * L, ROD]),
    st.sampled_from([1, 0.5, 0.25]),
    st.sampled_from([10, 16, 20, 32, 64, 100, 128, 256]),
    st.sampled_from([1, 2, 4, 8, 16, 64, 1 / 4]),
    st.sampled_from([None, 1, 2, 8]),
    st.sampled_from([list, iter]),
)
def test_no_round_numbers_hide_a_late_periodic_source(A, period, span, gaps, dt, container):
    """The source vanishes smoothly at its ends, and is 0 at every multiple of the period."""
    start, length = span // 2, max(2, span // 50)
    times = np.linspace(0, span, 1 + int(gaps if gaps >= 1 else span / gaps))

    def source(t, u):
        return (start < t < start + length) * np.sin(np.pi * t / period) ** 4

    *_, (_, u) = evolve_iter(A, source, np.ones(A.shape), container(times), dt, rtol=1e-3)
    assert_close(u, np.full(A.shape, 1 + 3 / 8 * length), 1e-2)


def test_an_onset_that_is_sampled_next_to_a_zero():
    u = evolve(0 * L, lambda t, u: (32 < t < 34) * np.sin(10 * np.pi * t) ** 2, 1 + 0 * X, [0, 64], rtol=1e-3)
    assert_close(u[-1], np.full(16, 2), 1e-2)


def test_a_late_tone_burst_in_a_wave():
    def burst(t, u):
        return np.exp(-((t - 32) ** 2)) * np.sin(2 * np.pi * t)

    omega = 2 * np.pi
    _, v = evolve_wave(0 * L - omega**2, burst, 1 + 0 * X, 0, [0, 64.25], rtol=1e-4)
    assert_close(v[-1], np.full(16, np.sqrt(np.pi) / 2 - omega), 1e-3)


def test_many_jumps_are_found_quickly_and_their_errors_do_not_add_up():
    sawtooth, calls = counted(lambda t, u: 4 * (t % 1 - 0.5))
    assert_close(evolve(0 * L, sawtooth, 1 + 0 * X, [0, 25], rtol=1e-3)[-1], np.ones(16), 1e-2)
    assert len(calls) < 9000


def test_a_field_that_passes_through_zero_at_an_output_needs_no_short_steps():
    source, calls = counted(lambda t, u: np.cos(t))
    assert abs(evolve(0 * L, source, 0 * X, np.pi * np.arange(5), rtol=1e-3)).max() < 1e-4 and len(calls) < 600


def test_a_tiny_gap_does_not_shorten_the_next_steps():
    (decay, calls), times = counted(lambda t, u: -u), np.sort([*range(10), *np.arange(10) + 1e-9])
    assert_close(evolve(L, decay, 1 + 0 * X, times)[:, 0], np.exp(-times), 1e-5)
    assert len(calls) < 1500


def test_the_rounding_of_a_late_time_does_not_add_up():
    u = evolve(0 * L, lambda t, u: 1j * u, 1 + 0j * X, [1e9, 1e9 + 5], rtol=1e-9)
    assert_close(u[-1], np.full(16, np.exp(5j)), 1e-8)


def test_evenly_spaced_times_share_their_weights(monkeypatch):
    prepare, sizes = counted(ETDRK4._prepare)
    monkeypatch.setattr(ETDRK4, "_prepare", prepare)
    for index, _ in enumerate(evolve_iter(L, lambda t, u: -u, WAVE, iter(7 + np.arange(200) / 100))):
        if index == 30:
            sizes.clear()
    assert len(sizes) < 50  # of 500 steps and parts


def test_single_precision_is_not_asked_for_less_than_its_rounding():
    rotation, calls = counted(lambda t, u: 1j * u)
    assert_close(evolve(0 * L, rotation, np.ones(16, "c8"), [0, 100], rtol=1e-7)[-1], np.full(16, np.exp(100j)), 1e-6)
    assert len(calls) < 22000


def test_atol_ends_the_cost_of_a_decay():
    decay, calls = counted(lambda t, u: -u)
    u = evolve(L, decay, 1 + 0 * X, [0, 10, 1000], atol=1e-9)
    np.testing.assert_allclose(u[:, 0], np.exp([0, -10, -1000]), 1e-5, 1e-8)
    assert len(calls) < 5000


@pytest.mark.parametrize("A", [0 * L, ROD])
def test_each_component_has_its_own_atol(A):
    """Both fall to 1e-20 and come back, which only the one with no atol can follow."""
    u0 = np.ones((2, 2, *A.shape))

    def run(rates, atol):
        N, calls = counted(lambda t, w: np.c_[rates] * np.cos(t) * w)
        return evolve([A, A], N, u0, [0, np.pi], 1, rtol=1e-3, atol=atol)[-1], len(calls)

    (followed, cost), (_, less) = run([-46, 0], [0, 1e-3]), run([0, -46], [0, 1e-3])
    assert_close(followed, u0, 1e-2)
    assert less < 0.6 * cost


def test_atol_beside_dt_turns_error_control_on():
    u, v = evolve_wave(L, lambda t, u: -9 * u, 1 + 0 * X, 0, [0, 1], 1, atol=1e-6)
    assert_close([u[-1, 0], v[-1, 0]], [np.cos(3), -3 * np.sin(3)], 1e-5)


@pytest.mark.parametrize("atol", [-1, np.nan, np.inf, "small", [1, 1, 1], np.ones((2, 16)), 1j])
def test_bad_atol(atol):
    with pytest.raises((ValueError, TypeError), match=r"^atol must .*got "):
        evolve([L, L], None, [WAVE, WAVE], [0, 1], atol=atol)


@pytest.mark.parametrize(
    ("dtype", "rtol", "boundary"),
    [("f4", 1e-6, "periodic"), ("c8", 1e-4, MIXED), ("f8", 1e-9, MIXED), ("c16", 1e-9, "periodic")],
)
def test_types_batches_and_outer(dtype, rtol, boundary, rng):
    A = 0.1 * Laplacian(KERNEL, (4, 6), boundary=boundary)
    u0 = (rng.uniform(0.5, 1, (2, 4, 6)) * (1 + 0.2j if dtype[0] == "c" else 1)).astype(dtype)
    u = evolve(A, cubic, u0, [0, 0.3, 2], rtol=rtol, outer=1 - A)
    assert u.dtype == dtype
    exact = by_solve_ivp(lambda t, u: A(u) + (1 - A)(cubic(t, u)), u0.astype(np.result_type(u0, float)), [0, 0.3, 2])
    assert_close(u, exact, 10 * rtol)


def test_dealiasing():
    D, kept = Gradient(Local(), 16)[0], nlspec.Multiplier(lambda k: 1.0 * (abs(k) < 5.5), 16)
    u = evolve(0.1 * L, lambda t, u: -u * u / 2, WAVE, [0, 1], rtol=1e-8, outer=D, dealias=True)
    assert_close(u, by_solve_ivp(lambda t, u: 0.1 * L(u) - (D @ kept)(kept(u) ** 2 / 2), WAVE, [0, 1]), 1e-7)


def test_cost_beside_equal_steps():
    exact, (adaptive, calls) = by_solve_ivp(lambda t, u: L(u) + cubic(t, u), WAVE, [0, 5])[-1], counted(cubic)
    error = abs(evolve(L, adaptive, WAVE, [0, 5])[-1] - exact).max()
    assert abs(evolve(L, cubic, WAVE, [0, 5], 5 / (len(calls) / 2.5 / 4))[-1] - exact).max() > error


@pytest.mark.parametrize("name", ["high power", "pulse"])
def test_a_rise_from_zero_is_not_followed_through_every_decade(name):
    forcing, calls = counted(lambda t, u: FORCINGS[name][0](t))
    evolve(L, forcing, 0 * X, [0, 1])
    assert len(calls) < 2000


def test_dt_is_the_longest_step_and_finds_a_narrow_pulse():
    pulse, calls = counted(lambda t, u: 1000.0 * (0.3 < t < 0.301))
    assert_close(evolve(L, pulse, 1 + 0 * X, [0, 1], 0.002, rtol=1e-6)[-1], np.full(16, 2), 1e-5)
    assert np.diff(np.unique(calls)).max() <= 0.002 / 4 * (1 + 1e-9)


def test_a_pulse_that_one_sample_has_met_is_not_lost_again():
    for start in np.linspace(0.1, 0.9, 9):
        pulse, calls = counted(lambda t, u, start=start: 200.0 * (start < t < start + 0.005))
        u = evolve(0 * L, pulse, 1 + 0 * X, [0, 1], rtol=1e-3)
        assert u[-1, 0] == pytest.approx(1 + any(start < t < start + 0.005 for t in calls), abs=0.02)


def test_odd_times_are_hit_and_never_passed():
    times = [1, 1, np.nextafter(1, 2), 1 + 1e-9, 1.7, 1.7, 3]
    forcing, calls = counted(lambda t, u: np.sqrt(3 - t))
    u = evolve(L, forcing, 0 * X, times)
    assert_close(u[:, 0], (2**1.5 - (3 - np.array(times)) ** 1.5) / 1.5, 1e-5)
    assert (min(calls), max(calls)) == (1, 3)


def test_the_iterator():
    listed = np.array([u for _, u in evolve_iter(L, cubic, WAVE, [0, 1, 2], rtol=1e-8)])
    np.testing.assert_array_equal(listed, evolve(L, cubic, WAVE, [0, 1, 2], rtol=1e-8))
    endless = [u for _, u in itertools.islice(evolve_iter(L, cubic, WAVE, itertools.count(), rtol=1e-8), 3)]
    assert_close(endless, by_solve_ivp(lambda t, u: L(u) + cubic(t, u), WAVE, [0, 1, 2]), 1e-7)


@pytest.mark.parametrize(
    ("nonlinear", "time"),
    [
        (lambda t, u: u * u, 1),
        (lambda t, u: np.exp(u), 1 / np.e),
        (lambda t, u: 1 / (0.7 - t + 0 * u) ** 2, 0.7),
        (lambda t, u: 1 / (0.7 - t + 0 * u), 0.7),
        (lambda t, u: np.sqrt(0.7 - t), 0.7),
    ],
)
def test_a_blow_up_is_found_near_its_time(nonlinear, time):
    with pytest.raises(nlspec.BlowUpError) as caught:
        evolve(L, nonlinear, 1 + 0 * X, [0, 0.25, 2], rtol=1e-4)
    assert caught.value.time == pytest.approx(time, abs=1e-3)
    assert caught.value.times.tolist() == [0, 0.25] and caught.value.states.shape == (2, 16)


def test_a_wave_blows_up_near_its_time():
    with pytest.raises(nlspec.BlowUpError) as caught:
        evolve_wave(L, lambda t, u: 2 * u**3, 1 + 0 * X, 1, [0, 2], rtol=1e-4)  # u = 1/(1 - t)
    assert caught.value.time == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("dtype", "rtol"), [("f8", 1e-16), ("f4", 1e-9), ("f8", 1), ("f8", np.nan), ("f8", "tight")])
def test_bad_rtol(dtype, rtol):
    with pytest.raises((ValueError, TypeError), match=r"^rtol must .*got "):
        evolve_iter(L, cubic, WAVE.astype(dtype), [0, 1], rtol=rtol)


def test_progress(capsys):
    evolve(L, cubic, WAVE, [0, 0.3, 1], progress=True)
    assert "100%" in capsys.readouterr().err


def test_a_saturating_term_does_not_freeze_the_solution():
    """Stages that overshoot the zero of N cancel, in a whole step and in its parts alike."""
    A, ones = Laplacian(KERNEL, 4), np.ones(4)

    def saturating(t, u):
        return np.clip(30 * (0.5 - u), -1, 1)

    assert_close(evolve(A, saturating, ones, [0, 50])[-1], ones / 2, 1e-5)
    w = evolve([A, A], lambda t, w: (1e6 * np.cos(t / 100), saturating(t, w[1])), [ones, ones], [0, 50])
    assert_close(w[-1, 1], ones / 2, 1e-5)
