"""What an `Interval` refuses, the cures that it offers, its copies and its example."""

import copy
import math
import pickle
import re

import numpy as np
import pytest

from nlspec import Algebraic, Exponential, Fractional, Gaussian, Interval, Local, Radial, Shell
from nlspec.operators.singular import SingularError

from .common import assert_same, by_definition, interior

LINE, INSULATED = Interval(Local(), 0, 1), Interval(Local(), 0, 1, insulated=True)
NONLOCAL, FRACTIONAL = Interval(Algebraic(0, 0.25), 0, 1), Interval(Fractional(0.5), 0, 1)
NEGATIVE = Radial(lambda r: -1 + 0 * r, 2, normalize=False)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Interval(1.0, 0, 1), TypeError, "kernel must be a kernel"),
        (lambda: Interval(Shell(0.1), 0, 1), ValueError, "kernel must have a density"),
        (lambda: Interval(Algebraic(3.5, 1), 0, 1), ValueError, "alpha"),
        (lambda: Interval(Algebraic(0, 1e200), 0, 1), ValueError, "kernel must reach at most"),
        (
            lambda: Interval(Radial(lambda r: 1e-100 + 0 * r, 1, normalize=False), 0, 1e-79),
            ValueError,
            "kernel must neither vanish",
        ),
        (
            lambda: Interval(Radial(lambda r: 1 + (r > 0.3), 1), 0, 1),
            ValueError,
            "profile cannot be resolved at r = 0.3",
        ),
        (lambda: Interval(Local(), 1, 1), ValueError, "b must be above a = 1.0"),
        (lambda: Interval(Local(), -math.inf, 1), ValueError, "a must be finite"),
        (lambda: Interval(Local(), 1e15, 1e15 + 1), ValueError, "b must be a million doubles"),
        (lambda: Interval(Local(), 0, 1, insulated=1), TypeError, "insulated must be True or False"),
        (lambda: Interval(Local(), 0, 1, breakpoints=[math.nan]), ValueError, "breakpoints must be finite"),
        (lambda: Interval(Local(), 0, 1, rtol=1e-12), ValueError, "rtol must be from 1e-10 to 0.01"),
        (lambda: Interval(Local() + Shell(0.1), 0, 1), ValueError, "kernel must have a density"),
        (lambda: Interval(Gaussian(1) - Gaussian(1), 0, 1), ValueError, "kernel must neither vanish"),
        (lambda: INSULATED.solve(1), SingularError, "f must have zero mean"),
        (lambda: LINE.solve(np.ones(5)), TypeError, "f must be a number or a function of x"),
        (lambda: LINE.solve("1"), TypeError, "f must be a number or a function of x"),
        (lambda: LINE.solve(1, None), TypeError, "g must be a number or a function of x"),
        (lambda: LINE.solve(1, shift=math.inf), ValueError, "shift must be finite"),
        (lambda: LINE.solve(1, project="yes"), TypeError, "project must be True or False"),
        (lambda: LINE.solve(lambda x: [x, x]), ValueError, "f must return one number for each x"),
        (lambda: LINE.solve(lambda x: np.log(x - 0.5)), ValueError, "f must be finite, got nan at x = 0.0"),
        (lambda: LINE.solve(lambda x: np.ma.log(x - 0.5)), ValueError, "f must be finite"),
        (lambda: LINE.solve(lambda x: math.log(x - 0.5)), ValueError, "f must be defined at x = 0.0"),
        (lambda: LINE.solve(lambda x: 1 / x), ValueError, "f must be bounded, .* at x = 0.0"),
        (lambda: LINE.solve(lambda x: np.sin(1e7 * x)), ValueError, "f cannot be resolved between .* too wiggly"),
        (lambda: LINE.solve(1, shift=-(math.pi**2)), SingularError, "shift must differ from every eigenvalue"),
        (lambda: LINE.solve(1, shift=-4.00001 * math.pi**2), SingularError, "one lies within 2e-06"),
        (lambda: NONLOCAL.solve(1, shift=-96), SingularError, "shift must differ from every eigenvalue"),
        (lambda: Interval(Local(), 0, 1e9).solve(1e300), ValueError, "f times the squared length"),
        (lambda: LINE.solve(1e308, shift=-9.8), ValueError, "the result must be within the range"),
        (
            lambda: Interval(NEGATIVE, 0, 1, rtol=1e-4).propagate(1, 1e3),
            ValueError,
            "the result must be within the range",
        ),
        (lambda: INSULATED.solve(0, 1), ValueError, "g must be 0 on an insulated interval"),
        (lambda: FRACTIONAL.solve(0, np.sin), ValueError, r"g must be a number with .* Fractional\(s, delta\)"),
        (lambda: FRACTIONAL(np.sin), ValueError, r"kernel must have a finite reach.* Fractional\(s, delta\)"),
        (lambda: LINE.propagate(1, -1), ValueError, "t must be finite and at least 0"),
        (lambda: LINE.modes(0), ValueError, "n must be an integer from 1 to 500"),
        (lambda: LINE.modes(2.5), ValueError, "n must be an integer"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(("a", "jump"), [(0, 0.5), (0, 1 / 3), (-0.4, 0), (1e6, 1e6 + 1 / 3)])
def test_an_undeclared_jump_is_named_well_enough_to_declare_it(a, jump):
    def f(x):
        return 2.0 * (x > jump)

    def exact(x):
        return np.maximum(x - jump, 0) ** 2

    with pytest.raises(ValueError, match=r"f cannot be resolved at x = .* breakpoints") as caught:
        Interval(Local(), a, a + 1).solve(f)
    named = float(re.search(r"x = (\S+):", str(caught.value))[1])
    assert_same(Interval(Local(), a, a + 1, breakpoints=[named]).solve(f, exact), exact, interior(a, a + 1))


@pytest.mark.parametrize(
    ("name", "call", "place"),
    [
        ("g", lambda line, step: line.solve(0, step), 1.1),
        ("shift", lambda line, step: line.solve(1, shift=step), 0.3),
        ("u", lambda line, step: line.propagate(step, 0.01), 0.3),
        ("u", lambda line, step: line(step), -0.1),
    ],
)
def test_every_kind_of_data_may_jump_only_at_a_breakpoint(name, call, place):
    with pytest.raises(ValueError, match=f"{name} cannot be resolved at x = {place}:"):
        call(NONLOCAL, lambda x: x > place)
    assert (
        np.abs(call(Interval(Algebraic(0, 0.25), 0, 1, breakpoints=place, rtol=1e-5), lambda x: x > place)(0.1)) > 1e-4
    )


def test_noise_from_a_far_origin_is_borne_or_cured_by_rtol():
    def u(x):
        return np.sin(3 * x)

    kernel = Algebraic(1, 0.13)
    solution = Interval(kernel, 3000, 3001).solve(lambda x: kernel.eigenvalue(3, 1) * u(x), u)
    assert_same(solution, u, interior(3000, 3001))
    with pytest.raises(ValueError, match=r"noisy .* raise rtol"):
        Interval(Local(), 1e6, 1e6 + 1).solve(u)
    solution = Interval(Local(), 1e6, 1e6 + 1, rtol=1e-8).solve(lambda x: -9 * u(x), u)
    assert_same(solution, u, interior(1e6, 1e6 + 1), 1e-8)


@pytest.mark.parametrize("pole", [0, 0.3])
def test_an_unbounded_source_serves_once_it_is_capped(pole):
    def f(x):
        return np.abs(x - pole) ** -0.5

    def exact(x):
        r = np.abs(x - pole)
        return np.where(r < 1e-4, 50 * r * r, 4 / 3 * r**1.5 - r / 100 + 1e-6 / 6)

    with pytest.raises(ValueError, match=f"f must be .* x = {pole}.* np.clip"):
        LINE.solve(f)
    u = Interval(Local(), 0, 1, breakpoints=pole).solve(lambda x: np.clip(f(x), -100, 100), exact)
    assert_same(u, exact, interior(breakpoints=[pole]))


def test_a_kink_too_sharp_for_doubles_is_excused_by_the_breakpoint_that_is_named():
    """Here L u = 3/8 ∫ u - 3/2 u."""

    def f(x):
        return np.maximum(np.abs(x - 0.3), 1e-6) ** -0.5

    with pytest.raises(ValueError, match="breakpoints") as error:
        Interval(Algebraic(0, 2), 0, 1).solve(f)
    named = float(re.search(r"near x = (\S+),", str(error.value))[1])
    u = Interval(Algebraic(0, 2), 0, 1, breakpoints=named).solve(f)
    total = 2 * (math.sqrt(0.3) + math.sqrt(0.7) - math.sqrt(1e-6))
    assert_same(u, lambda x: -(total / 3 + f(x)) / 1.5, interior(breakpoints=[0.3]))


def test_a_time_limit_inside_the_data_is_not_swallowed():
    alarms = [TimeoutError()]

    def f(x):
        if alarms:
            raise alarms.pop()
        return x

    with pytest.raises(TimeoutError):
        LINE.solve(f)


def test_held_values_that_outgrow_the_tail_need_a_horizon():
    def g(x):
        return np.exp(1.1 * x)

    with pytest.raises(ValueError, match=r"g must .* horizon"):
        Interval(Exponential(1), 0, 1).solve(0, g)
    rate = (math.expm1(0.1 * 30) / 0.1 - math.expm1(-2.1 * 30) / 2.1) / 2 + math.expm1(-30)
    kernel = Exponential(1, 30)
    assert_same(Interval(kernel, 0, 1).solve(lambda x: 2 * kernel.density(0, 1) * rate * g(x), g), g)


def test_held_values_whose_rounding_would_show_need_a_shorter_horizon():
    with pytest.raises(ValueError, match=r"g must .* raise rtol, shorten the horizon"):
        Interval(Algebraic(0, 1e4), 0, 1).solve(2, np.square)
    assert_same(Interval(Algebraic(0, 1e4), 0, 1, rtol=1e-6).solve(2, np.square), np.square, tolerance=1e-6)
    assert_same(Interval(Algebraic(0, 200), 0, 1).solve(2, np.square), np.square)


def test_held_values_that_swing_too_often_within_reach_need_a_shorter_horizon(monkeypatch):
    def g(x):
        return np.sin(80 * x)

    monkeypatch.setattr("nlspec.interval.adaptivity.refinement.MOST_UNKNOWNS", 1500)
    with pytest.raises(ValueError, match="a shorter horizon"):
        Interval(Algebraic(0, 2), 0, 1).solve(0, g)
    kernel = Algebraic(0, 0.25)
    assert_same(Interval(kernel, 0, 1).solve(lambda x: kernel.eigenvalue(80, 1) * g(x), g), g)


def test_the_kernels_that_errors_suggest_serve():
    for kernel in Algebraic(-10, 0.5), Fractional(0.5, 3):
        line, eigenvalue = Interval(kernel, 0, 1), kernel.eigenvalue(1, 1)
        assert_same(line(np.sin), lambda x, eigenvalue=eigenvalue: eigenvalue * np.sin(x))
    # The horizon takes away the mass beyond it, 2/(3π), and keeps the constant.
    u = Interval(Fractional(0.5, 3), -1, 1).solve(-1, lambda x: 0 * x, shift=2 / 3 / math.pi)
    assert_same(u, lambda x: np.sqrt(1 - x * x), interior(-1, 1))


def test_a_kernel_whose_fine_modes_grow_without_bound_can_only_be_solved():
    line = Interval(Radial(lambda r: -1 + 0 * r, 2, singularity=2.5, normalize=False), 0, 1)
    with pytest.raises(ValueError, match=r"kernel must not be so negative .* only solve"):
        line.propagate(1, 1)
    assert_same(line.solve(-4 * math.sqrt(2), lambda x: x * x), lambda x: x * x)


def test_a_solution_or_a_mode_too_fine_to_follow_is_refused(monkeypatch):
    monkeypatch.setattr("nlspec.interval.adaptivity.refinement.MOST_UNKNOWNS", 900)
    with pytest.raises(ValueError, match="shift less negative"):
        LINE.solve(1, shift=-1e7)
    with pytest.raises(ValueError, match=r"200 modes .* fewer"):
        LINE.modes(200)
    assert LINE.solve(1, shift=-1)(0.5) == pytest.approx(1 - 1 / math.cos(0.5), rel=1e-12)
    assert LINE.modes(3)[0][-1] == pytest.approx(-9 * math.pi**2, rel=1e-12)


def test_too_many_jumps_are_refused_until_rtol_is_raised(monkeypatch):
    def f(x):
        return np.searchsorted(steps, x) % 2

    monkeypatch.setattr("nlspec.interval.adaptivity.refinement.MOST_UNKNOWNS", 2000)
    kernel, steps = Algebraic(1, 0.13), [0.2, 0.55]
    with pytest.raises(ValueError, match="raise rtol"):
        Interval(kernel, 0, 1, breakpoints=steps).solve(f)
    rtol = 1e-5
    u = Interval(kernel, 0, 1, breakpoints=steps, rtol=rtol).solve(f)
    for x in 0.15, 0.43:
        assert by_definition(kernel, u, x, [0.13], np.zeros_like) == pytest.approx(f(x), abs=10 * rtol)


def test_a_pickle_holds_only_what_defines_the_interval():
    line = Interval(Algebraic(0, 0.25), 0, 1, insulated=True, breakpoints=[0.5])
    before, u = pickle.dumps(line), line.solve(np.exp, shift=1)
    assert pickle.dumps(line) == before and len(before) < 300
    assert re.findall(rb"nlspec[\w.]*[a-z]", before) == [b"nlspec.interval.interval", b"nlspec.kernels.power"]
    for twin in pickle.loads(before), copy.deepcopy(line):
        assert repr(twin) == f"Interval({Algebraic(0, 0.25)}, 0.0, 1.0, insulated=True, breakpoints=(0.5,))"
    assert_same(twin.solve(np.exp, shift=1), pickle.loads(pickle.dumps(u)), tolerance=1e-14)


def test_a_released_state_opens_and_rtol_is_kept():
    old = Interval.__new__(Interval)
    old.__setstate__({"kernel": Local(), "insulated": False, "a": 0.0, "b": 2.0, "breakpoints": ()})
    assert (old.kernel, old.a, old.b) == (Local(), 0, 2) and old.solve(-2)(1) == pytest.approx(1, rel=1e-13)
    assert repr(copy.copy(Interval(Local(), 0, 1, rtol=1e-6))) == "Interval(Local(), 0.0, 1.0, rtol=1e-06)"


def test_the_caller_s_error_settings_do_not_matter():
    with np.errstate(all="raise"):
        assert Interval(Exponential(0.1), 0, 1, rtol=1e-4).propagate(1, 1e5)(0.5) == 0


def test_the_example(example):
    jump, power = re.search(r"jumps by (\S+) .*\n.* power (\S+);", example("interval")).groups()
    # At the wall, L u = -1 reads 192 ∫ u - 96 u(0) = -1, with the integral over (0, 1/4).
    assert float(power) == pytest.approx(0.5, abs=0.002)
    u = Interval(Algebraic(0, 0.25), 0, 1).solve(-1)
    assert float(jump) == pytest.approx(2 * u.integrate(0, 0.25) + 1 / 96, abs=1e-10)
