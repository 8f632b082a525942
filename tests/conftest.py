import os
import runpy
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

ROOT = Path(__file__).parents[1]

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and POSIX permissions")

# A shell starts `pytest &` with SIGINT ignored, and the tests' subprocesses would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_configure(config):
    # Parallel workers inherit this. BLAS's threads spin while they wait, and would take each other's cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(2018)


def environment(**variables):
    return {**os.environ, "PYTHONPATH": str(ROOT), "MPLBACKEND": "Agg", "PYTHONIOENCODING": "utf-8", **variables}


@pytest.fixture
def python(tmp_path):
    """Runs a script in a fresh process, which must succeed, and returns what it printed."""

    def run(source, *args, **variables):
        script = tmp_path / "script.py"
        script.write_text(textwrap.dedent(source), encoding="utf-8")
        command = [sys.executable, script, *args]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment(**variables), capture_output=True, encoding="utf-8", timeout=300
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return run


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    """Runs `examples/<name>.py --small` in a folder of its own, and returns what it printed."""

    def run(name):
        import matplotlib.pyplot as plt

        script = ROOT / "examples" / f"{name}.py"
        plt.switch_backend("Agg")
        monkeypatch.chdir(tmp_path)
        monkeypatch.syspath_prepend(script.parent)
        monkeypatch.setattr(sys, "argv", [str(script), "--small"])
        monkeypatch.delitem(sys.modules, "_common", raising=False)
        runpy.run_path(str(script), run_name="__main__")
        plt.close("all")
        return capsys.readouterr().out

    return run


def assert_close(actual, expected, tolerance):
    """Within `tolerance` of the largest expected value."""
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max(), equal_nan=False)


def wavevectors(shape, lengths=2 * np.pi):
    lengths = np.broadcast_to(lengths, len(shape))
    axes = [2 * np.pi / length * np.round(np.fft.fftfreq(n) * n) for n, length in zip(shape, lengths, strict=True)]
    return np.array(np.meshgrid(*axes, indexing="ij"))


def ball_rule(d, delta, count=40):
    """Points and weights on the ball, symmetric under s → -s. In √r, so half-integer powers of r are smooth."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    angles = 2 * np.pi * np.arange(count) / count
    if d == 1:
        directions, areas = np.array([[1.0, -1.0]]), np.ones(2)
    elif d == 2:
        directions, areas = np.array([np.cos(angles), np.sin(angles)]), np.full(count, 2 * np.pi / count)
    else:
        height, angle = (grid.ravel() for grid in np.meshgrid(nodes, angles, indexing="ij"))
        ring = np.sqrt(1 - height**2)
        directions = np.array([ring * np.cos(angle), ring * np.sin(angle), height])
        areas = np.repeat(weights, count) * 2 * np.pi / count
    root = (nodes + 1) / 2
    r = delta * root**2
    points = directions[:, :, None] * r
    return points.reshape(d, -1), np.outer(areas, weights * delta * root * r ** (d - 1)).ravel()
