import ast
import math
import pickle
import re
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy
from scipy import fft, special
from scipy.sparse.linalg import eigsh

import nlspec
from nlspec import Algebraic, Body, Fractional, Local, Shell
from nlspec.bodies.solving import plan
from nlspec.operators.singular import SingularError

from ..conftest import assert_close
from .common import SIGNED, centres, disc


@pytest.mark.parametrize("t", [1e-4, 0.01, 0.3, 1e9])
@pytest.mark.parametrize("insulated", [False, True])
def test_stiff_propagation(rng, t, insulated):
    """Sines and cosines diagonalise second differences between held and insulated ends."""
    n = 2000
    u, ends = rng.normal(size=n + 2) + 1, np.isin(np.arange(n + 2), [0, n + 1])
    result = Body(Local(), ~ends, (n + 2) / n, collar=False if insulated else ends).propagate(u, t)[1:-1]
    angles = np.pi * (np.arange(n) / n if insulated else np.arange(1, n + 1) / (n + 1))
    decay = np.exp(-t * (2 * n * np.sin(angles / 2)) ** 2)
    if insulated:
        expected = fft.idct(decay * fft.dct(u[1:-1]))
    else:
        steady = np.linspace(u[0], u[-1], n + 2)[1:-1]
        expected = steady + fft.idst(decay * fft.dst(u[1:-1] - steady, 1), 1)
    assert np.abs(result - expected).max() < 1e-10


def test_a_fine_grid_is_solved_although_its_residual_cannot_be_small():
    n = 20000
    j = np.arange(1, n + 1)
    assert_close(Body(Local(), np.ones(n, bool), 1).solve(-2), j * (n + 1 - j) / n**2, 1e-10)


@pytest.mark.parametrize("kernel", [Local(), Algebraic(1, 0.2), Shell(0.17), nlspec.Gaussian(0.02)], ids=repr)
@pytest.mark.parametrize("shape", [(40,), (30, 17), (14, 18, 22)])
def test_exact_on_cubics(kernel, shape):
    points = centres(shape)
    inside = np.max(np.abs(np.array(points) - 0.5), axis=0) < 0.2
    s = sum(c * x for c, x in zip((1, -2, 3), points, strict=False))
    u, exact = s**3 + s * s, (6 * s + 2) * sum((1, 4, 9)[: len(shape)])
    B = Body(kernel, inside, 1)
    assert_close(B(u), exact * inside, 1e-11)
    assert_close(B.solve(exact, u), u, 1e-9)


@pytest.mark.parametrize("alpha", [0, 3.5])
@pytest.mark.parametrize("delta", [0, 0.004, 0.03, 0.2])
def test_second_order_whatever_the_horizon(alpha, delta):
    kernel = Algebraic(alpha, delta)
    for n in 20, 160:
        x, y = centres((n, n))
        u = np.sin(3 * x + 4 * y)
        error = Body(kernel, disc(n, 0.24), 1).solve(kernel.eigenvalue(5, 2) * u, u) - u
        assert np.abs(error).max() < 0.5 / n**2


def test_the_collar_problem_with_a_known_centre():
    u = Body(Algebraic(0, 0.25), np.ones(512, bool), 1).solve(-1)
    assert u[256] == pytest.approx(0.166701347198609, abs=3e-6)


@pytest.mark.parametrize(("d", "n", "rms"), [(1, 512, 2e-3), (2, 96, 7e-3), (3, 24, 2e-2)])
def test_getoor_s_fractional_solution(d, n, rms, s=0.75):
    squares = sum((x - 1) ** 2 for x in centres((n,) * d, 2))
    inside = squares < 1
    exact = math.gamma(d / 2) * (1 - squares[inside]) ** s / (4**s * math.gamma(d / 2 + s) * math.gamma(1 + s))
    assert np.sqrt(np.mean((Body(Fractional(s), inside, 2).solve(-1)[inside] - exact) ** 2)) < rms


@pytest.mark.skipif(np.lib.NumpyVersion(scipy.__version__) < "1.18.0", reason="older operators take no batches")
def test_scipy_s_operator_takes_a_batch(rng):
    B = Body(Algebraic(1, 0.15), disc(12), 1)
    A, matrix, batch = B.aslinearoperator(), B.tosparse().toarray(), rng.normal(size=(2, 3, B.inside.sum()))
    assert_close(A.matvec(1j * batch), 1j * batch @ matrix, 1e-14)
    assert_close(A.rmatvec(batch), batch @ matrix, 1e-14)
    assert_close(A.matmat(batch.swapaxes(1, 2)), matrix @ batch.swapaxes(1, 2), 1e-14)


def test_harmonic_numbers():
    A = Body(Algebraic(1, 2), np.ones(400, bool), 2, collar=False).aslinearoperator()
    assert_close(eigsh(A, 4, which="LA", v0=np.arange(400) ** 3.0)[0], [-11 / 6, -3 / 2, -1, 0], 1e-4)


@pytest.mark.parametrize("kernel", [Algebraic(1, 0.3), Algebraic(0, 1.5), Shell(1.1)], ids=repr)
def test_zeros_beyond_the_box_are_as_zeros_within_it(rng, kernel):
    u = rng.normal(size=(10, 10))
    padded = Body(kernel, np.pad(np.ones((10, 10), bool), 20), 5)(np.pad(u, 20))
    assert_close(Body(kernel, np.ones((10, 10), bool), 1)(u), padded[20:-20, 20:-20], 1e-7)


def test_pieces_are_joined_by_reach_and_each_floating_one_needs_a_balanced_source():
    inside = np.array([mark == "o" for mark in "#oo..oo...oo"])
    collar, f = np.arange(12) == 0, np.zeros(12)
    B = Body(Algebraic(0, 3), inside, 12, collar=collar)
    assert_close(B.solve(0, 5), [5, 5, 5, 0, 0, 5, 5, 0, 0, 0, 0, 0], 1e-9)
    f[[5, 11]] = -1, 1
    with pytest.raises(ValueError, match=r"zero mean.*got 0.5 on the piece of 2 points at index \(10,\).*shift"):
        B.solve(f)
    assert B.solve(f, shift=1e-12)[10:].mean() == pytest.approx(-0.5e12, rel=1e-14)


def test_a_part_that_hangs_by_the_kernel_s_tail_is_solved_or_refused(monkeypatch):
    (x,) = centres((1500,))
    inside = (x > 0.1) & ((x < 0.4) | (x > 0.53))
    B, too_large = (Body(nlspec.Gaussian(0.02), inside, 1, collar=x < 0.1) for _ in range(2))
    for shift in 0, -1e-20, 1e-20:
        assert_close(B.solve(0, 1, shift=shift)[inside], np.ones(inside.sum()), 1e-9)
    assert_close(B.propagate(np.where(inside, x, 1), 1e20)[inside], np.ones(inside.sum()), 1e-10)

    monkeypatch.setattr(plan, "_AFFORDABLE_BONDS", 0)
    monkeypatch.setattr(plan, "WORTH_CHECKING_FFT", 0)
    for shift in 0, -1e-20:
        with pytest.raises(RuntimeError, match="larger shift"):
            too_large.solve(0, 1, shift=shift)
    with pytest.raises(RuntimeError, match="cannot reach 1e-10"):
        too_large.propagate(x, 1e20)
    assert too_large.solve(1, shift=1)[-1] == pytest.approx(-1, abs=1e-7)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
def test_batches_and_types(rng, dtype):
    inside = disc(12)
    B, factors = Body(Algebraic(1, 0.15), inside, 1), np.array([[2, -1j if dtype(0).dtype.kind == "c" else -1]])
    u = rng.normal(size=B.shape) * disc(12, 0.45)
    batch = np.multiply.outer(factors, u).astype(dtype)
    batch.setflags(write=False)
    for method in B, B.integrate, B.solve, lambda u: B.solve(0, u), lambda u: B.propagate(u, 0.01):
        assert method(batch).dtype == dtype
        assert_close(method(batch), np.multiply.outer(factors, method(u)), max(8 * np.finfo(dtype).eps, 1e-9))
    assert_close(B.solve(u, batch)[0, 0], B.solve(u, 2 * u), 1e-6)
    assert_close(B.aslinearoperator().H @ (1j * u[inside]), 1j * B(u * inside)[inside], 1e-14)


@pytest.mark.parametrize("length", [1e-90, 1e90])
def test_units_do_not_matter(length):
    unit, scaled = (Body(Algebraic(1, 0.2 * side), disc(16), side) for side in (1, length))
    assert_close(scaled.solve(1) / length**2, unit.solve(1), 1e-9)
    assert_close(scaled.propagate(disc(16), 0.01 * length**2), unit.propagate(disc(16), 0.01), 1e-10)


def test_geometry_and_copies():
    inside = np.ones((4, 2), bool)
    B = Body(Local(), inside, (2, 3), collar=False)
    inside[:] = False
    B = pickle.loads(pickle.dumps(B))
    assert (B.shape, B.lengths, B.integrate(B.grid[0])) == ((4, 2), (2, 3), 6)
    assert_close(B.grid, centres((4, 2), (2, 3)), 1e-15)
    assert "Local() with 8 points inside and 0 held" in repr(B)
    assert repr(np.float64(2) * B * 3).endswith("conductivity=6>")
    assert B.kernel == Local() and B.inside.all() and not B.held.any()
    for array in B.inside, B.held, B.pieces:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


LINE = np.arange(10) >= 4


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Body(1, LINE), TypeError, "kernel must be a kernel"),
        (lambda: Body(Algebraic(4, 1), LINE), ValueError, "alpha"),
        (lambda: Body(Local(), LINE * 1), TypeError, "inside must be a boolean array.*comparing"),
        (lambda: Body(Local(), (64, 64)), TypeError, "inside must be a boolean array"),
        (lambda: Body(Local(), LINE & False), ValueError, "inside must be True at one point"),
        (lambda: Body(Local(), np.ones((2,) * 4, bool)), ValueError, "1 to 3 axes"),
        (lambda: Body(Local(), LINE, (1, 2)), ValueError, "lengths"),
        (lambda: Body(Local(), LINE, collar=True), TypeError, "collar must be a boolean array, None"),
        (lambda: Body(Local(), LINE, collar=~LINE * 1.0), TypeError, "collar must be a boolean array"),
        (lambda: Body(Local(), LINE, collar=LINE[1:]), ValueError, "collar must have the shape"),
        (lambda: Body(Local(), LINE, collar=LINE[::-1]), ValueError, r"2 points in both.*\(4,\).*collar & ~inside"),
        (lambda: Body(Local(), LINE)(np.ones(9)), ValueError, "u must have a shape that ends in"),
        (lambda: Body(Local(), LINE)(np.where(LINE, 1, np.inf)), ValueError, r"u must be finite.*held.*\(3,\)"),
        (lambda: Body(Local(), LINE)(1e308 * LINE), ValueError, "overflowed"),
        (lambda: Body(Local(), LINE).solve(np.nan), ValueError, r"f must be finite inside.*\(4,\)"),
        (lambda: Body(Local(), LINE).solve(0, np.nan), ValueError, "g must be finite"),
        (lambda: Body(Local(), LINE).solve(0, 1), ValueError, r"g must be 0 at the edge.*\(9,\); enlarge the box"),
        (lambda: Body(Algebraic(0, 4.1), LINE, 10).solve(0, ~LINE), ValueError, r"edge.*\(0,\); enlarge the box"),
        (lambda: Body(Shell(99), LINE, 10).solve(0, 1), ValueError, "g must be 0 at the edge"),
        (lambda: Body(Shell(7), np.arange(10) == 4, 10).solve(0, 1), ValueError, "g must be 0 at the edge"),
        (lambda: Body(Local(), LINE, collar=False).solve(1), SingularError, "zero mean"),
        (lambda: Body(Local(), LINE).solve(1, shift=1j), TypeError, "shift must be real"),
        (lambda: Body(Local(), LINE).solve(1, shift=np.ones(9)), ValueError, "shift must be a number or a field"),
        (lambda: Body(Local(), LINE).solve(1, shift=np.where(LINE, np.inf, 0)), ValueError, r"shift must be finite.*4"),
        (lambda: Body(Local(), LINE).solve(1, project=1), TypeError, "project must be True or False"),
        (lambda: Body(Local(), LINE, conductivity=-1), ValueError, "conductivity must be 0 or more, got -1"),
        (lambda: Body(Local(), LINE, conductivity=np.inf), ValueError, "conductivity must be finite"),
        (lambda: Body(Local(), LINE, conductivity=1e308), ValueError, "conductivity must keep the weights"),
        (lambda: Body(Local(), LINE, conductivity=1j * LINE), TypeError, "conductivity must be real"),
        (lambda: Body(Local(), LINE, conductivity=[1, 2]), ValueError, "conductivity must be a number or a field"),
        (lambda: Body(Local(), LINE, conductivity=LINE - 0.5), ValueError, r"0 or more where it is held.*\(3,\)"),
        (lambda: Body(Local(), LINE, conductivity=LINE), ValueError, r"past the box.*\(9,\).*box by 1 cell at"),
        (lambda: LINE * Body(Local(), LINE), TypeError, "pass a field as Body's conductivity"),
        (
            lambda: Body(Fractional(0.5), LINE).solve(0, 1),
            ValueError,
            "without a horizon.*Fractional.s, delta.*set g to 0",
        ),
        (lambda: Body(Local(), LINE).solve(1, rtol=1e-30), ValueError, "rtol must be from"),
        (lambda: Body(Local(), LINE, 10).solve(1, shift=2 * math.cos(math.pi / 7) - 2), RuntimeError, "not converge"),
        (
            lambda: Body(Fractional(0.99), np.ones(9999, bool), collar=False).solve(np.arange(9999) - 4999, rtol=3e-16),
            RuntimeError,
            "pass a larger rtol",
        ),
        (lambda: Body(Local(), LINE).propagate(np.where(LINE, np.nan, 0), 1), ValueError, "u must be finite inside"),
        (lambda: Body(Local(), LINE).propagate(LINE, np.inf), ValueError, "t must be finite"),
        (lambda: Body(Local(), LINE, 10).propagate(LINE, -3), ValueError, "t must be at least -2.25"),
        (lambda: Body(SIGNED, LINE, 1, collar=False).propagate(LINE, 1e30), ValueError, "t must be at most"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_held_values_below_the_tolerance_may_reach_the_edge():
    def solved(side, f=0):
        x = centres((8 * side,), side)[0] - side / 2
        return Body(Fractional(0.75), abs(x) < 1, side).solve(f, np.exp(-x * x))[abs(x) < 1]

    assert_close(solved(16), solved(64), 1e-6)
    assert_close(solved(8, f=-1e5), solved(64, f=-1e5), 1e-6)
    for f in 0, -1:
        with pytest.raises(ValueError, match=r"g must be 0 at the edge.*got 1.85e-07"):
            solved(8, f)


def test_a_box_that_just_holds_the_collar_is_accepted():
    inside = np.abs(np.arange(30) - 14.5) < 12
    assert_close(Body(Algebraic(0, 0.1), inside, 1).solve(0, 1), np.ones(30), 1e-9)


def test_long_work_shows_progress_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr("nlspec.frontend.progress._PATIENCE", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    B = Body(Algebraic(1, 0.1), disc(16), 1)
    B.propagate(B.propagate(B.solve(1), 0.1), 1e6)
    shown = capsys.readouterr().err
    assert all(unit in shown for unit in ("radii", "steps", "terms", "solves"))


def test_the_notch_example(example):
    (local, local_imbalance), (wide, wide_imbalance) = np.array(
        re.findall(r"heat flow (\S+), imbalance (\S+)", example("notch")), float
    )
    assert max(local_imbalance, wide_imbalance) < 1e-8
    # A plain bar of length 2 carries 1/2. A slit that leaves 0.3 of its width adds (4/π) log csc(0.15π) to its length,
    # and the notch's own width adds a little more.
    slit = 1 / (2 - 4 / np.pi * np.log(np.sin(0.15 * np.pi)))
    assert 0.85 * slit < local < slit < wide < 0.5


def test_single_precision_held_values_do_not_round_the_solution():
    B = Body(nlspec.Algebraic(1, 0.2), np.abs(np.arange(40) - 20) < 10, 1)
    f, g = np.cos(B.grid[0]), np.float32(B.grid[0])
    np.testing.assert_array_equal(B.solve(f, g), B.solve(f, g.astype(float)), strict=True)


def test_what_subtracting_a_large_mean_leaves_is_accepted_at_any_rtol():
    B = Body(nlspec.Algebraic(1, 0.2), np.ones(40, bool), 1, collar=False)
    small = np.exp(np.cos(7 * B.grid[0]))
    f = 1e4 + small
    np.testing.assert_allclose(B(B.solve(f - f.mean(), rtol=1e-13)), small - small.mean(), rtol=0, atol=1e-10)


@pytest.mark.parametrize("distance", [0, 1e-14, 1e-12, 1e-10, 1e-8])
def test_a_resonant_shift_is_refused(distance):
    with pytest.raises(SingularError, match="change shift"):
        Body(Local(), np.ones(20, bool), 20).solve(1, shift=-4 * np.sin(3 * np.pi / 42) ** 2 * (1 + distance))


@pytest.mark.parametrize("rtol", [1e-1, 1e-3, 1e-10])
@pytest.mark.parametrize("shift", [-1, -50])
def test_a_negative_shift_on_a_fine_grid(rtol, shift):
    n = 5000
    (x,) = centres((n,))
    rates = (2 * n * np.sin(np.pi / 2 * np.arange(1, n + 1) / (n + 1))) ** 2
    expected = fft.idst(fft.dst(x, 1) / (-rates - shift), 1)
    assert_close(Body(Local(), np.ones(n, bool), 1).solve(x, shift=shift, rtol=rtol), expected, 10 * rtol)


@pytest.mark.parametrize(
    ("kernel", "shape", "margin", "spacing"),
    [
        (Local(), (4, 5), 0, 1),
        (Algebraic(1, 3.015), (4, 5), 2, 1),
        (Algebraic(1, 6), (4, 5), 1, (1, 2)),
        (Shell(50), (4, 5), 0, 1),
        (nlspec.Gaussian(1), (4, 5), 0, 1),
        (nlspec.Gaussian(5), (4, 5), 3, 1),
        (nlspec.Gaussian(2), (2, 3, 2), 1, 1),
        (nlspec.Exponential(3), (9,), 20, 1),
        (nlspec.Tempered(1.5, 0.3), (4,), 1, 1),
    ],
    ids=str,
)
def test_an_error_names_just_the_cells_that_are_missing(kernel, shape, margin, spacing):
    def solved(added):
        inside = np.pad(np.ones(shape, bool), np.broadcast_to(margin + added, (2, len(shape))).T)
        return Body(kernel, inside, np.multiply(inside.shape, spacing)).solve(0, 1)

    with pytest.raises(ValueError, match="enlarge the box") as error:
        solved(0)
    missing = np.array(ast.literal_eval(re.search(r"by (.+) cell", str(error.value))[1]))
    assert np.abs(solved(missing) - 1).max() < 1e-9
    with pytest.raises(ValueError, match="enlarge the box by 1 cell "):
        solved(missing - 1)


def test_held_values_where_nothing_is_held_are_warned_of():
    for collar in False, np.arange(10) == 0:
        with pytest.warns(UserWarning, match="g has no effect") as caught:
            Body(Local(), LINE, collar=collar).solve(0, 1)
        assert caught[0].filename == __file__


@pytest.mark.parametrize("kernel", [Local(), Algebraic(1, 0.2)], ids=repr)
@pytest.mark.parametrize("n", [7, 49, 150])
def test_a_constant_source_on_an_insulated_body(kernel, n):
    B = Body(kernel, disc(n), 1, collar=False)
    assert_close(B.solve(0.1, shift=1e-5), -1e4 * disc(n), 1e-14)
    assert not B.solve(0.1, project=True).any()
    assert_close(B.propagate(0.1 * disc(n), 1e9), 0.1 * disc(n), 1e-14)


def test_noise_in_one_part_of_a_complex_source_is_no_net_source(rng):
    B, f = Body(Algebraic(1, 0.2), np.ones(40, bool), 1, collar=False), np.cos(np.pi * centres((40,))[0])
    assert_close(B.solve(f + 1e-17j * rng.random(40)), B.solve(f), 1e-14)
    with pytest.raises(ValueError, match=r"zero mean.*1j.*project=True"):
        B.solve(f + 1j)
    assert_close(B.solve(f + 1j, project=True), B.solve(f), 1e-14)


@pytest.mark.parametrize("kernel", [Algebraic(1, 0.1), nlspec.Gaussian(0.05), nlspec.Tempered(1.5, 0.3)], ids=repr)
def test_the_user_s_settings_for_errors_change_nothing(kernel):
    def results():
        B, u = Body(kernel, disc(16), 1, collar=False, conductivity=disc(16, 0.2) * 1e-300), disc(16, 0.1)
        A = 1e300 * B
        return [A.pieces, A.solve(u, project=True), *(A.propagate(u, t) for t in (1e-300, 1e-3, 1, 1e9))]

    expected = results()
    with special.errstate(all="raise"), np.errstate(all="raise"):
        np.testing.assert_array_equal(results(), expected)


def test_a_matrix_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr("nlspec.bodies.interior.available_bytes", lambda: 2**20)
    with pytest.raises(MemoryError, match=r"2,560,000 entries.*1 MiB is free.*aslinearoperator"):
        Body(Fractional(0.5), np.ones((40, 40), bool)).tosparse()


def test_a_thread_that_outlives_the_main_one(python):
    script = """
        import atexit, threading, numpy as np, nlspec

        def work():
            threading.main_thread().join()
            show()

        def show():
            B = nlspec.Body(nlspec.Algebraic(1, 0.1), np.ones((600, 600), bool), 1)
            print(B(B.grid[0] ** 2)[300, 300].round(6))

        atexit.register(show)
        threading.Thread(target=work).start()
    """
    assert python(script, NUMBA_NUM_THREADS="2").split() == ["2.0", "2.0"]


def test_threads_may_share_a_body(rng):
    B, fields = Body(Algebraic(1, 0.03), disc(100), 1, collar=~disc(100)), rng.normal(size=(8, 100, 100))
    with ThreadPoolExecutor(4) as executor:
        results = list(executor.map(lambda u: B.solve(B(u), u), fields))
    assert_close(results, fields, 1e-8)


def test_a_straight_wall_is_of_first_order_unless_held_centres_lie_on_it():
    assert Body(Local(), np.ones(100, bool), 1).solve(-1).max() == pytest.approx(0.1275, abs=1e-12)
    assert Body(Local(), np.ones(99, bool), 0.99).solve(-1).max() == pytest.approx(0.125, abs=1e-12)
