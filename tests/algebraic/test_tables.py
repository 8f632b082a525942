"""Tables are built as far as calls reach, and hold the same numbers whatever the order of the calls."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nlspec.algebraic import general, tables, tuned
from nlspec.algebraic.domain import FULL_PRECISION, SHELL
from nlspec.algebraic.scalar import SYMBOLS

K = np.concatenate([np.linspace(0, 1010, 4041), np.geomspace(1e3, 2e12, 500)])


def by_tables(k, alpha, d, symbol):
    out = np.empty(len(k))
    tuned.fill(np.array(k), out, alpha, 1.0, d, SYMBOLS[symbol])
    return out


@pytest.mark.parametrize("symbol", SYMBOLS)
@pytest.mark.parametrize(("alpha", "d"), [(1.3, 3), (-7, 1), (SHELL, 2), (0.5, 70)])
def test_any_order_gives_the_same_bits(symbol, alpha, d, rng):
    tables.table.cache_clear()
    whole, parts = by_tables(K, alpha, d, symbol), np.array_split(np.arange(len(K)), 90)
    for order in range(90), range(89, -1, -1), rng.permutation(90):
        tables.table.cache_clear()
        with ThreadPoolExecutor(3) as threads:
            values = list(threads.map(lambda n: by_tables(K[parts[n]], alpha, d, symbol), order))
        assert_array_equal(np.concatenate(values), whole[np.concatenate([parts[n] for n in order])])


def test_a_value_that_the_sample_misses():
    tables.table.cache_clear()
    k = np.full(5000, 1.0)
    k[[1, 2]] = 500, 5000
    assert_array_equal(by_tables(k, 1.3, 3, "eigenvalue")[:3], by_tables(k[:3], 1.3, 3, "eigenvalue"))


@pytest.mark.parametrize(("symbol", "tolerance"), [("transverse", 2.0**-52), ("gradient", 5e-15)])
@pytest.mark.parametrize("d", [1, 2, 3, 10])
def test_other_symbols_against_the_general_path(symbol, tolerance, d):
    for alpha in SHELL, -10, 0, 1e-300, d - 0.4, d, d + 1.9:
        expected = np.empty((3, len(K)))
        for shift, row in enumerate(expected):
            general.fill(K + shift, alpha, 1.0, d, FULL_PRECISION, out=row, symbol=SYMBOLS[symbol], trusted=True)
        scale = np.abs(expected).max(axis=0) if symbol == "gradient" else np.abs(expected[0])
        assert (np.abs(by_tables(K, alpha, d, symbol) - expected[0]) <= tolerance * scale).all(), alpha


@pytest.mark.parametrize(("alpha", "d"), [(-4.014927688897758, 96), (-9.457827830399141, 1), (5 - 4e-13, 3)])
def test_the_worst_cases_found_stay_within_one_eps(alpha, d, rng):
    """The general path's two parts hold a few more digits, which allows far denser samples than mpmath does."""
    k = np.concatenate([rng.uniform(0, 12, 50_000), rng.uniform(1000, 2100, 50_000)])
    high, low, values = np.empty((3, len(k)))
    general.fill(k, alpha, 0.7, d, FULL_PRECISION, out=high, symbol=SYMBOLS["eigenvalue"], trusted=True, remainders=low)
    tuned.fill(k, values, alpha, 0.7, d)
    assert np.abs((values - high - low) / high).max() <= 0.9 * 2.0**-52
