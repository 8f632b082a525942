"""Each example prints the figure that it demonstrates. Those not tested here are tested beside their subjects."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pytest

import nlspec

from .conftest import ROOT


@pytest.fixture
def figures(example):
    """Runs an example, which must draw a picture, and returns the numbers that the pattern's `#` signs match."""

    def run(name, pattern):
        printed = example(name)
        assert plt.imread(f"{name}.png").std() > 0.05
        return np.array(re.findall(pattern.replace("#", r"(nan|inf|-?\d[\d.]*(?:e[-+]\d+)?)"), printed), float)

    return run


def test_the_manual_lists_every_example():
    listed = re.findall(r"\(\.\./examples/(\w+)\.py\)", (ROOT / "docs/examples.md").read_text(encoding="utf-8"))
    assert sorted(listed) == sorted(script.stem for script in ROOT.glob("examples/[!_]*.py"))


def test_poisson_tends_to_the_local_solution_at_second_order(figures):
    assert figures("poisson", "order #") == pytest.approx([2, 2, 2], abs=0.01)


def test_only_the_nonlocal_allen_cahn_interface_jumps(figures):
    local, wide = figures("allen_cahn", "neighbours #")
    # The local profile is tanh(x/(ε√2)). A kernel of mass m = 48 allows a jump of 2√(1 - ε²m).
    assert local == pytest.approx(2 * np.pi / 96 / (0.1 * np.sqrt(2)), rel=0.1)
    assert 2 * np.sqrt(1 - 0.48) < wide < 2


def test_cahn_hilliard_keeps_its_mass_and_loses_energy(figures):
    [(drift, first, last, least_fall)] = figures("cahn_hilliard", "drift #\n.* from # to #, by at least #")
    assert drift < 1e-14 and last < first / 2 and least_fall > 0


def test_the_gray_scott_pattern_spreads(figures):
    early, middle, late = figures("gray_scott", "area of #") / 0.7**2
    assert 0.05 < early < middle < late and 0.4 < late < 0.7


def test_the_parameters_are_recovered(figures):
    assert figures("recover_parameters", "alpha = #, delta = #")[0] == pytest.approx([0.7, 0.25], abs=0.005)


def test_peridynamic_waves_keep_their_energy(figures):
    assert abs(figures("peridynamic_waves", "drift #").item()) < 1e-13


def test_all_kernels_but_the_fractional_one_start_as_the_laplacian(figures):
    *others, fractional = np.sort(figures("kernels", "is # at"))
    assert len(others) >= 6 and others == pytest.approx([1e-4] * len(others), rel=1e-4) and fractional == 0.01


def test_the_recurrence_is_stable_and_the_quadratic_formula_is_not(figures):
    quadratic, printed, ours = figures("paper_stability", "error #")
    assert quadratic > 1e-7 and 1e-14 < printed < 1e-12 and ours < 1e-15


def test_roots_and_poles_interlace(example):
    assert re.search(r": x?(ox){10,}o?\n", example("paper_phase_portrait"))


def test_the_series_cover_every_wavenumber_between_them(figures):
    errors = figures("paper_error_maps", "error # up to 6, # up to 30, # beyond").reshape(3, 3, 3)
    plain, maclaurin, asymptotic = errors.transpose(1, 2, 0)
    assert plain[0].max() < 1e-14 and plain[1].min() > 1e-13
    assert maclaurin[:2].max() < 1e-15 and asymptotic[2].max() < 1e-15


def test_dask_reduces_a_spectrum_as_numpy_does(example):
    least, trace = map(float, re.search(r"eigenvalue (\S+), .* (\S+)\n", example("dask_heat_trace")).groups())
    spectrum = nlspec.spectrum(nlspec.Algebraic(4, 0.2), (64,) * 3)
    assert (least, trace) == pytest.approx((spectrum.min(), np.exp(0.001 * spectrum).sum()), rel=1e-9)
