import io
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import nlspec
from nlspec.cli import main
from nlspec.spectra.lattice import Lattice

from .conftest import environment, wavevectors

KERNEL = nlspec.Algebraic(1.3, 0.2)
FLAGS = "--alpha 1.3 --delta 0.2"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("flags", "kernel"),
    [
        ("--alpha -1e-1 --delta 2", nlspec.Algebraic(-0.1, 2)),
        ("--kernel gaussian --sigma 0.3", nlspec.Gaussian(0.3)),
        ("--kernel exponential --scale 0.3 --delta 1", nlspec.Exponential(0.3, 1)),
        ("--kernel logarithmic --delta 1", nlspec.Logarithmic(1)),
        ("--kernel shell --delta 1", nlspec.Shell(1)),
        ("--kernel fractional --s 0.5", nlspec.Fractional(0.5)),
        ("--kernel fractional --s 0.5 --delta 2", nlspec.Fractional(0.5, 2)),
        ("--kernel tempered --alpha 2.5 --scale 0.3", nlspec.Tempered(2.5, 0.3)),
        ("--kernel local", nlspec.Local()),
    ],
)
def test_every_kernel(run, flags, kernel):
    status, out, err = run(f"eval 0 -1e1 77.5 -d 2 {flags}")
    assert (status, err) == (0, "")
    assert_array_equal(np.array(out.split(), float), kernel.eigenvalue([0, 10, 77.5], 2))
    assert run(f"spectrum 5 6 {flags} -o a.npy")[0] == 0
    assert_array_equal(np.load("a.npy"), nlspec.spectrum(kernel, (5, 6)))


def test_summary(run):
    status, out, _ = run(f"spectrum 8 9 10 {FLAGS}")
    assert status == 0 and out.count("\n") == 1 and os.listdir() == []
    assert "8 x 9 x 10 float64" in out and f"min {nlspec.spectrum(KERNEL, (8, 9, 10)).min()}, max 0.0" in out


def test_npy_in_several_blocks(run):
    assert run(f"spectrum 2 2100 4001 --real --dtype float32 --lengths 1 2 3 {FLAGS} -o a.npy")[0] == 0
    expected = nlspec.spectrum(KERNEL, (2, 2100, 4001), (1, 2, 3), real=True, dtype=np.float32)
    assert_array_equal(np.load("a.npy"), expected, strict=True)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "utf-8"])
def test_a_name_that_the_output_cannot_encode(run, monkeypatch, encoding):
    for name in "stdout", "stderr":
        monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), encoding))
    assert [main(f"spectrum 4 {FLAGS} -o δ.{suffix}".split()) for suffix in ("npy", "txt")] == [0, 2]
    assert_array_equal(np.load("δ.npy"), nlspec.spectrum(KERNEL, 4))
    shown = "δ" if encoding == "utf-8" else "\\u03b4"
    assert f"to {shown}.npy" in sys.stdout.buffer.getvalue().decode(encoding)
    assert f"got {shown}.txt" in sys.stderr.buffer.getvalue().decode(encoding)


def test_csv(run, tmp_path):
    assert run(f"spectrum 4 5 --lengths 3 {FLAGS} -o a.csv")[0] == 0
    assert (tmp_path / "a.csv").read_text().startswith("k0,k1,eigenvalue\n")
    columns = np.loadtxt("a.csv", delimiter=",", skiprows=1).T.reshape(3, 4, 5)
    assert_array_equal(columns, [*wavevectors((4, 5), 3), nlspec.spectrum(KERNEL, (4, 5), 3)])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        (f"eval one -d 1 {FLAGS}", "invalid float value: 'one'"),
        ("eval 1 -d 1 --alpha 4 --delta 1", "alpha must be from -10 to d + 2 = 3, got 4.0"),
        ("eval 1 -d 1 --alpha 1", "needs --delta"),
        ("eval 1 -d 1 --kernel shell --delta 1 --alpha 1", "takes --delta, got --alpha"),
        ("eval 1 -d 1 --kernel local --delta 1", "takes no parameters, got --delta"),
        (f"spectrum 0 {FLAGS} -o old.npy", "shape must"),
        (f"spectrum 4 4 --lengths 1 2 3 {FLAGS} -o old.npy", "lengths must"),
        (f"spectrum 4 {FLAGS} -o old.txt", ".npy or .csv"),
        (f"spectrum 4 {FLAGS} -o missing/a.npy", f"cannot write missing{os.sep}a.npy"),
        (f"spectrum 25000 25000 25000 {FLAGS} -o old.npy", "113.7 TiB"),
        (f"spectrum 99999 99999 99999 {FLAGS}", "at most 2**44"),
    ],
)
def test_errors_are_one_line(run, tmp_path, line, message):
    (tmp_path / "old.npy").write_text("mine")
    status, out, err = run(line)
    assert status and not out and err.count("\n") == 1 and err.startswith("nlspec: error: ") and message in err
    assert os.listdir() == ["old.npy"] and (tmp_path / "old.npy").read_text() == "mine"


def test_failure_midway_leaves_the_earlier_file(run, tmp_path, monkeypatch):
    def full_disk(*args):
        raise OSError(28, "No space left on device")

    (tmp_path / "old.npy").write_text("mine")
    monkeypatch.setattr(Lattice, "build", full_disk)
    assert run(f"spectrum 4 {FLAGS} -o old.npy") == (
        1,
        "",
        "nlspec: error: cannot write old.npy: No space left on device\n",
    )
    assert os.listdir() == ["old.npy"] and (tmp_path / "old.npy").read_text() == "mine"


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_progress_on_a_terminal_then_termination(tmp_path):
    (tmp_path / "old.csv").write_text("mine")
    ours, theirs = os.openpty()
    pytest.importorskip("termios").tcsetwinsize(theirs, (24, 80))
    command = [sys.executable, "-m", "nlspec", *f"spectrum 500 500 100 {FLAGS} -o old.csv".split()]
    with subprocess.Popen(command, cwd=tmp_path, env=environment(), stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        while b"%|" not in shown:
            shown += os.read(ours, 1024)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 130
    os.close(ours)
    assert os.listdir(tmp_path) == ["old.csv"] and (tmp_path / "old.csv").read_text() == "mine"
