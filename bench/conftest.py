import pytest


def pytest_addoption(parser):
    parser.addoption("--tiny", action="store_true", help="run each benchmark at a size that only shows that it works")


@pytest.fixture
def tiny(request):
    return request.config.getoption("--tiny")
