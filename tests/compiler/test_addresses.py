import numpy as np
import pytest

from nlspec.compiler import addresses
from nlspec.compiler.addresses import MachineCode, call_at
from nlspec.compiler.jit import compiled

first_item = compiled(lambda items: int(items[0][0]))


@pytest.mark.parametrize("trust_numba", sorted({False, addresses._LONG_TUPLES_ARE_SAFE}))
def test_long_tuples_that_differ_only_at_their_start(monkeypatch, trust_numba):
    monkeypatch.setattr(addresses, "_LONG_TUPLES_ARE_SAFE", trust_numba)
    code = MachineCode(first_item)
    inputs = [(np.full(1, 7, dtype), *range(40)) for dtype in (np.float64, np.int64)]
    assert [code.call(items) for items in inputs * 3] == [7] * 6
    found = [code.address(items) for items in inputs * 3]
    assert found[0] != found[1] and found == found[:2] * 3


def test_a_call_through_an_address_passes_results_and_exceptions():
    def checked_product(values, factor):
        if factor < 0:
            raise ValueError("negative")
        return values[1] * factor

    values = np.array([0, 6])
    address = MachineCode(compiled(checked_product)).address(values, 0)
    caller = compiled(lambda address, values, factor: call_at(address, (values, factor)))
    assert caller(address, values, 7) == 42
    with pytest.raises(ValueError, match="negative"):
        caller(address, values, -1)
    with pytest.raises(TypeError, match="must return a 64-bit integer or a bool, got float64"):
        MachineCode(compiled(checked_product)).address(values, 0.5)
