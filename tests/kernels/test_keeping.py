import copy
import gc
import math
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import nlspec
from nlspec import Algebraic, Exponential, Fractional, Gaussian, Logarithmic, Radial, Tempered
from nlspec.algebraic import rows, tables
from nlspec.kernels import keeping, quadrature, tempered_symbols, whole_space
from nlspec.kernels.base import make_fill
from nlspec.special import piecewise

from .common import KERNELS, symbol_values

K = np.linspace(0, 3, 7)
KINDS = {
    "algebraic": lambda p: Algebraic(p, 1),
    "fractional": lambda p: Fractional(p, 1),
    "tempered": lambda p: Tempered(p, 1),
    "gaussian": lambda p: Gaussian(p, 1),
    "exponential": lambda p: Exponential(p, 1),
    "logarithmic": Logarithmic,
    "radial": lambda p: Radial(lambda r: np.exp(-p * r), 1),
    "whole space": lambda p: Radial(lambda r: np.exp(-p * r), math.inf),
}


@pytest.fixture
def builds(monkeypatch):
    """Grows whenever a profile is resolved, or rows of any table are computed."""
    calls = []
    for module, name in (rows, "fill"), (piecewise, "fit_rows"), (quadrature, "Panels"), (whole_space, "Octaves"):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *args, function=function: calls.append(1) or function(*args))
    return calls


def empty_the_caches():
    for cache in keeping._place, tables.table, tempered_symbols._table:
        cache.cache_clear()


def use(kernel):
    """Twice, because the first short call at a new α builds no lasting table."""
    for _ in range(2):
        kernel.eigenvalue(K, 2), kernel.eigenvalue(1.0, 2), symbol_values(kernel, "transverse", K, 2)
        nlspec.spectrum(kernel, (4, 4)), kernel.density(K, 2), kernel.mass(2)


@pytest.mark.parametrize("kind", KINDS)
def test_a_living_kernel_keeps_its_tables_and_an_equal_one_finds_them(kind, builds):
    kernel = KINDS[kind](0.3217)
    use(kernel)
    assert builds
    builds.clear()
    use(copy.deepcopy(kernel))
    empty_the_caches()
    use(kernel), use(2 * kernel + kernel)
    assert not builds


@pytest.mark.parametrize("kind", ["algebraic", "tempered", "radial"])
def test_a_sum_that_is_longer_than_any_cache(kind, builds):
    terms = [KINDS[kind](p) for p in np.linspace(0.1, 0.9, 70)]
    for _ in range(2):
        sum(terms).eigenvalue(K, 2)
    builds.clear()
    sum(n * term for n, term in enumerate(terms)).eigenvalue(K, 2)
    assert not builds


@pytest.mark.parametrize("kind", KINDS)
def test_tables_go_with_their_kernel_without_the_garbage_collector(kind):
    term = KINDS[kind](0.4)
    gc.disable()
    try:
        use(kernel := 2 * term)
        parts = [weakref.ref(part) for part in (kernel, term, make_fill(term, "transverse", 2, None))]
        del kernel, term
        empty_the_caches()
        assert not any(part() for part in parts)
    finally:
        gc.enable()


@pytest.mark.parametrize("protocol", [0, pickle.HIGHEST_PROTOCOL])
@pytest.mark.parametrize("kernel", KERNELS)
def test_tables_stay_out_of_pickles(kernel, protocol):
    new = pickle.loads(pickle.dumps(kernel, protocol))
    before = pickle.dumps(new, protocol), hash(new), dict(vars(new))
    assert_array_equal(new.eigenvalue(K, 2), kernel.eigenvalue(K, 2))
    assert (pickle.dumps(new, protocol), hash(new), vars(new)) == before and new == kernel


def test_threads_that_share_a_new_kernel():
    first, second = (sum(make(0.55) for make in KINDS.values()) for _ in range(2))
    k = np.linspace(0, 90, 24).reshape(8, 3)
    with ThreadPoolExecutor(4) as threads:
        values = list(threads.map(lambda row: first.eigenvalue(row, 3), k))
    empty_the_caches()
    assert_array_equal(values, second.eigenvalue(k, 3))
