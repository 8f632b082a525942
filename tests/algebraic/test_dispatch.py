"""Every call shape takes the fastest path that serves it, and gets that path's bits."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import nlspec
from bench.hard_cases import EPS, by_general_path
from nlspec.algebraic import general, grouping

K = np.linspace(0, 200, 8200)
ALPHAS = np.array([-3, 0.5, 1.3, 5])
FUNCTIONS = pytest.mark.parametrize(
    "function", [nlspec.eigenvalue, lambda *args, **out: nlspec.ufuncs.eigenvalue(*args, **out)], ids=["plain", "ufunc"]
)


@pytest.fixture
def general_values(monkeypatch):
    """The sizes of the general path's calls, apart from those that fill tables."""
    sizes, fill = [], general.fill

    def spy(*operands, out, **options):
        if "remainders" not in options:
            sizes.append(len(out))
        fill(*operands, out=out, **options)

    monkeypatch.setattr(general, "fill", spy)
    return sizes


@FUNCTIONS
@pytest.mark.parametrize(
    "spread", [float, np.array, lambda v: [v], lambda v: np.broadcast_to(v, K.shape), lambda v: np.full(K.shape, v)]
)
def test_parameters_that_do_not_vary(function, spread, general_values):
    assert_array_equal(function(K, spread(1.3), spread(0.7), spread(3)), nlspec.eigenvalue(K, 1.3, 0.7, 3), strict=True)
    assert not general_values


@FUNCTIONS
def test_sweeps(function, general_values):
    rows = np.array([nlspec.eigenvalue(K, alpha, 0.7, 3) for alpha in ALPHAS])
    assert_array_equal(function(K, ALPHAS[:, None], 0.7, 3), rows)
    assert_array_equal(function(K[:, None], ALPHAS, 0.7, 3), rows.T)
    assert_array_equal(function(*np.meshgrid(K, ALPHAS), 0.7, 3), rows)
    cube = function(K[:, None], ALPHAS[:, None, None], [[[0.7]]], [4, 3])
    assert_array_equal(cube[..., 1], rows)
    assert_array_equal(cube[2, :, 0], nlspec.eigenvalue(K, 1.3, 0.7, 4))
    shared = np.tile(K, (4, 1))
    assert_array_equal(function(shared[0], ALPHAS[:, None], 0.7, 3, out=shared), rows)
    assert not general_values


def test_a_short_sweep_builds_no_tables(general_values):
    nlspec.eigenvalue(K[:2048], ALPHAS[:, None], 0.7, 3)
    assert sum(general_values) == 4 * 2048


@pytest.mark.parametrize("count", [32, 45])
def test_a_short_sweep_has_the_bits_of_single_numbers_on_any_axis(count, rng):
    """The gamma part is kept from one set of lanes to the next, also across lanes that do not need it."""
    k, d = np.where(rng.random(count) < 0.1, 100.0, 1.0), np.array([3, 4])
    expected = np.vectorize(nlspec.eigenvalue)(k, ALPHAS[:, None, None], 0.7, d[:, None])
    assert_array_equal(nlspec.eigenvalue(k, ALPHAS[:, None, None], 0.7, d[:, None]), expected)
    assert_array_equal(nlspec.eigenvalue(k[:, None, None], ALPHAS, 0.7, d[:, None]), expected.T)
    shared = np.tile(k[:, None], 4)
    assert_array_equal(nlspec.eigenvalue(shared, ALPHAS, 0.7, 3, out=shared), expected[:, 0].T)


ORDERS = {
    "by pair": lambda rows, rng: rows.ravel(),
    "by k": lambda rows, rng: rows.T.ravel(),
    "by k, ending within a turn": lambda rows, rng: rows.T.ravel()[1:-2],
    "by k, each row twice": lambda rows, rng: rows.T.repeat(2),
    "by k, but for the last turn": lambda rows, rng: np.append(rows.T[:-1], rows[::-1, -1]),
    "by k, with a pair that recurs within a turn": lambda rows, rng: rows[[0, 1, 2, 1, 3]].T.ravel(),
    "shuffled, with gaps": lambda rows, rng: rng.permutation(rows.ravel())[20:],
}


@FUNCTIONS
@pytest.mark.parametrize("order", ORDERS)
def test_a_long_table(function, order, general_values, rng):
    alpha, d = np.array([[0, 3], [0, 4], [1.3, 4], [-3, 1]]).T[..., None]
    delta = rng.uniform(0.5, 1, len(K))
    rows = ORDERS[order](np.arange(4 * len(K)).reshape(4, -1), rng)
    for k, horizon in (K, 0.7), (K, delta), (50.0, delta):
        *columns, expected = np.broadcast_arrays(k, alpha, horizon, d, nlspec.eigenvalue(k, alpha, horizon, d))
        table, expected = np.stack([column.ravel()[rows] for column in columns], axis=1), expected.ravel()[rows]
        assert_array_equal(function(*table.T), expected)  # with strides
        for written in 0, 1, 2:
            columns = [column.copy() for column in table.T]
            assert_array_equal(function(*columns, out=columns[written]), expected)
    assert not general_values


@pytest.mark.parametrize("order", ["by pair", "by k"])
def test_a_long_table_with_bad_pairs_and_in_blocks(order, monkeypatch, rng):
    monkeypatch.setattr(grouping, "LONGEST", 4 * len(K))
    rows = np.append(ORDERS[order](np.arange(4 * len(K)).reshape(4, -1), rng), 2 * len(K))
    alpha, d = np.array([[np.nan, 3], [0, 0], [1.3, 3], [7, 3]]).T[..., None]
    k, alpha, d = (column.ravel()[rows] for column in np.broadcast_arrays(K, alpha, d))
    expected = np.where(alpha == 1.3, nlspec.eigenvalue(k, 1.3, 0.7, 3), np.nan)
    assert_array_equal(nlspec.ufuncs.eigenvalue(k, alpha, 0.7, d), expected)


def test_a_table_of_many_pairs_builds_no_tables(general_values):
    nlspec.eigenvalue(np.tile(K, 3), np.resize(ALPHAS, 3 * len(K)), 0.7, 3)
    assert sum(general_values) == 3 * len(K)


@FUNCTIONS
def test_a_horizon_for_each_value(function, general_values, rng):
    k, delta = 10 ** rng.uniform(-2, 5, 200), np.append(0, 10 ** rng.uniform(-3, 3, 199))
    each = [nlspec.eigenvalue([one], 1.3, horizon, 2)[0] for one, horizon in zip(k, delta, strict=True)]
    assert_array_equal(function(k, 1.3, delta, 2), each)
    assert_array_equal(function(k[7], 1.3, delta, 2)[7], each[7])
    assert_array_equal(function(k, 1.3, delta, 2, out=delta), each)
    assert not general_values


@FUNCTIONS
@pytest.mark.parametrize(
    ("alpha", "delta"), [(1.3, [0, 0.1]), (-7, [0, 1e200]), (5, [0.2, 0.1]), ([5, 1], 0.1), ([1, 2], [0, 1]), (1.3, 0)]
)
def test_the_local_limit_is_exact_beside_other_parameters(function, alpha, delta, rng):
    subnormal_squares = 10 ** rng.uniform(-156, -153.5, 500)
    k = np.concatenate([[65.35219466417887, 0, 1e120, np.inf], rng.uniform(0, 99, 20000), subnormal_squares])
    for part in k, k[-1000:], k[:4]:  # the length decides whether a sweep takes the tables
        assert_array_equal(function(np.stack([part, part], axis=1), alpha, delta, 3)[:, 0], -(part * part))


def test_the_local_limit_of_single_numbers_and_of_peridynamics(rng):
    k = np.append(65.35219466417887, 10 ** rng.uniform(-156, -153.5, 300))
    assert_array_equal([nlspec.eigenvalue(one, 1.3, 0, 3) for one in k], -(k * k))
    alone, beside = (nlspec.peridynamic_eigenvalues(K[:, None], 1.3, delta, 3, mu=1, lam=2) for delta in (0, [0, 0.1]))
    assert_array_equal(np.array(beside)[..., :1], alone)


def test_only_what_no_table_holds_takes_the_general_path(general_values):
    k, delta = np.array([1, 1e13, 2e3, 1e120, 0, 5.0]), np.array([1, 1, 1, 1e-120, 1, 1e120])
    values = nlspec.eigenvalue(k, 1.3, delta, 3)
    assert general_values == [3]
    assert_allclose(values, [float(nlspec.reference.eigenvalue(*row, 3)) for row in np.broadcast(k, 1.3, delta)], EPS)


def test_the_ufunc_gives_nan_for_each_bad_parameter():
    delta = np.array([1, -1, np.nan, np.inf, 0, -1e-300])
    for k, alpha in (0, 1.3), (2, 1.3), (2, 5):
        assert np.isnan(nlspec.ufuncs.eigenvalue(k, alpha, delta, 3)).tolist() == [0, 1, 1, 1, 0, 1]
    by_row = np.isnan(nlspec.ufuncs.eigenvalue(K, [[1], [6], [np.nan], [-np.inf]], 1, 3))
    assert by_row.mean(axis=1).tolist() == [0, 1, 1, 1]


@pytest.mark.parametrize(("name", "value"), [("alpha", 5.5), ("delta", np.nan), ("d", 2.5)])
@pytest.mark.parametrize("place", [0, 4098])
def test_one_bad_parameter_among_many(name, value, place):
    parameters = {"alpha": np.linspace(0, 3, 4099), "delta": np.linspace(0, 1, 4099), "d": 1.0 + np.arange(4099) % 3}
    parameters[name][place], out = value, np.ones(4099)
    with pytest.raises(ValueError, match=rf"^{name} must .* at index \({place},\)"):
        nlspec.eigenvalue(1, **parameters, out=out)
    assert (out == 1).all()


def test_an_axis_that_is_nearly_constant_is_not_collapsed():
    alpha = np.full((5, 9), 1.3)
    alpha[3, 7] = 5
    values = nlspec.eigenvalue(10.0, alpha, 1, 3)
    assert values[3, 7] == -100 and (values == values[0, 0]).sum() == 44


def test_arrays_in_compiled_code_use_the_tables(general_values):
    ufunc, out = nlspec.ufuncs.eigenvalue, np.empty(len(K), np.float32)

    @numba.njit
    def call(k, out):
        ufunc(k, 1.3, 0.7, 3, out)
        return 2 * ufunc(k, 1.3, 0.7, 3), ufunc(k[5], 1.3, 0.7, 3)

    (doubled, one), expected = call(K, out), nlspec.eigenvalue(K, 1.3, 0.7, 3)
    assert_array_equal(doubled, 2 * expected)
    assert_array_equal(out, expected.astype(np.float32))
    assert one == nlspec.eigenvalue(K[5], 1.3, 0.7, 3) and not general_values


@given(
    st.lists(st.tuples(st.floats(0, 300) | st.floats(), st.floats(0, 1), st.integers(1, 100)), min_size=1, max_size=40)
)
def test_lanes_have_the_bits_of_single_numbers(rows):
    k, share, d = np.transpose([*rows, (1, 0.1, 1), (1, 0.2, 2)])
    alpha = np.minimum(-10 + share * (d + 12), d + 2)
    assert_array_equal(
        nlspec.eigenvalue(k, alpha, 0.7, d), [nlspec.eigenvalue(*row) for row in np.broadcast(k, alpha, 0.7, d)]
    )


@pytest.mark.parametrize(("alpha", "d"), [(-10, 1), (-9.3, 2), (-0.5, 1), (0, 1), (0, 100), (4.9, 3)])
def test_the_paths_differ_by_the_last_bit_at_most(alpha, d, rng):
    k = np.concatenate([rng.uniform(0, 70, 20000), 10 ** rng.uniform(1, 12, 20000)]) / 0.7
    tuned, other = nlspec.eigenvalue(k, alpha, 0.7, d), by_general_path(k, alpha, 0.7, d)
    assert (np.abs(tuned - other) <= np.spacing(-other)).all() and np.mean(tuned != other) < 0.1
