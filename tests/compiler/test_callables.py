import numba
import numpy as np

from nlspec.compiler.callables import CompiledCallable
from nlspec.compiler.hoisting import embedded


@embedded
def _scaled(x, limit, factor):
    return factor * x


@embedded
def _looked_up(x, limit, table):
    return table[int(x)]


@embedded
def _added(x, limit, first, second):
    return first(x) + second(x)


def test_callables_nest_as_arguments_and_as_globals():
    triple, entry = CompiledCallable(_scaled, (np.inf, 3.0)), CompiledCallable(_looked_up, (2.0, np.array([5.0, 6, 7])))
    both, twice = (CompiledCallable(_added, (np.inf, triple, other)) for other in (entry, triple))
    assert str(numba.typeof(both)) != str(numba.typeof(twice))  # the disk cache knows a type by its name
    call = numba.njit(lambda f, x: (f(x), both(x)))
    assert call(twice, 2.0) == (12, 13)
    np.testing.assert_equal(call(twice, -3.0), (-18, np.nan))
