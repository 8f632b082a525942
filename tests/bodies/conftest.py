import pytest

ROUTES = {
    "as chosen": {},
    "by FFT": {"routes._BONDS_PER_TRANSFORM": -1, "routes._NARROW": -1, "routes._WORTH_IT": -1},
    "on many levels": {
        "routes._BONDS_PER_TRANSFORM": 1e9,
        "routes._NARROW": 1e9,
        "aggregates._MOST_NODES": dict.fromkeys([1, 2, 3], 4),
        "graph._ENTRIES_PER_CALL": 50,
        "graph._BONDS_PER_CALL": 2000,
        "direct._SUMS_PER_TASK": 200,
    },
}


@pytest.fixture(scope="module", params=ROUTES)
def route(request):
    """Sends small bodies down the routes that wide kernels and large bodies take."""
    with pytest.MonkeyPatch.context() as patch:
        for name, value in ROUTES[request.param].items():
            patch.setattr(f"nlspec.bodies.{name}", value)
        yield
