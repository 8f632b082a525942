import numpy as np
import pytest

import nlspec
from nlspec import Laplacian, Peridynamic, evolve, evolve_wave

from ..conftest import assert_close
from .common import KERNEL

L = Laplacian(KERNEL, 8)
WAVE = np.sin(L.grid[0])


@pytest.mark.parametrize(
    ("linear", "nonlinear", "u0"),
    [
        (L, lambda t, u: np.ma.log(u), WAVE),
        (L, lambda t, u: np.ma.masked, WAVE),
        ([L, L], lambda t, w: (w[0], np.ma.log(w[1])), [WAVE, WAVE]),
        ([L, L], None, [WAVE, np.ma.log(WAVE)]),
    ],
)
def test_no_mask_is_lost(linear, nonlinear, u0):
    with pytest.raises(ValueError, match=r"^(u0|nonlinear\(t, u\)) must have no masked values.* fill them"):
        evolve(linear, nonlinear, u0, [0, 1], 0.5)


@pytest.mark.parametrize("nonlinear", [lambda t, u: np.ma.masked_all(8).filled(1), lambda t, u: np.ma.ones(8)])
def test_filled_and_unmasked_results_are_taken(nonlinear):
    assert_close(evolve(L, nonlinear, 0 * WAVE, [0, 1], 0.5)[-1], np.ones(8), 1e-15)


def test_a_force_of_the_velocity_is_told_to_become_a_system():
    def damping(t, u, v):
        return -0.2 * v

    with pytest.raises(TypeError, match=r"got one of \(t, u, v\).* damping") as caught:
        evolve_wave(L, damping, WAVE, 0, [0, 3])
    names = {"evolve": evolve, "L": L, "F": damping, "u0": WAVE, "v0": 0 * WAVE, "times": [0, 3]}
    w = eval(str(caught.value).rpartition(": evolve")[2].join(["evolve", ""]), names)
    omega = np.sqrt(-KERNEL.eigenvalue(1, 1) - 0.01)
    assert_close(w[-1, 0], np.exp(-0.3) * (np.cos(3 * omega) + 0.1 / omega * np.sin(3 * omega)) * WAVE, 1e-5)


def test_optional_parameters_are_allowed():
    assert_close(evolve(L, lambda t, u, rate=2: rate, 0 * WAVE, [0, 1], 1)[-1], np.full(8, 2), 1e-15)


@pytest.mark.parametrize("options", [{"dt": 0.1}, {"rtol": 1e-3}])
def test_a_front_into_an_unstable_state_is_told_its_cure(options):
    A = Laplacian(nlspec.Algebraic(0, 1), 4096, 400)
    x = A.grid[0] - 200
    with pytest.raises(nlspec.BlowUpError, match=r"rounding.* np.where\(u > 1e-12, u \* \(1 - u\), 0\)"):
        evolve(A, lambda t, u: u * (1 - u), np.exp(-(x**2)), [0, 45], **options)
    u = evolve(A, lambda t, u: np.where(u > 1e-12, u * (1 - u), 0), np.exp(-(x**2)), [0, 40], **options)[-1]
    assert x[u > 0.5].max() == pytest.approx(74.8, abs=0.25) and u.min() > -1e-9


@pytest.mark.parametrize("options", [{"dt": 0.01}, {}])
def test_a_fractional_power_is_told_its_cure(options):
    u0 = np.maximum(WAVE, 0)
    with pytest.raises(nlspec.BlowUpError, match=r"fractional power.* np.maximum\(u, 0\)"):
        evolve(0 * L, lambda t, u: -(u**1.5), u0, [0, 1], **options)
    u = evolve(0 * L, lambda t, u: -(np.maximum(u, 0) ** 1.5), u0, [0, 1], **options)[-1]
    assert_close(u, u0 / (1 + np.sqrt(u0) / 2) ** 2, 1e-6)


@pytest.mark.parametrize("c", [0, -2])
def test_a_number_for_an_operator_is_told_its_cure(c):
    with pytest.raises(TypeError, match=r"0 \* L \+ c"):
        evolve([L, c], None, [WAVE, WAVE], [0, 1])
    assert_close(evolve([L, 0 * L + c], None, [WAVE, WAVE], [0, 1])[-1, 1], np.exp(c) * WAVE, 1e-13)


@pytest.mark.parametrize(("part", "got"), [(WAVE[:5], r"\(5,\)"), (np.ones((3, 8)), r"\(3, 2, 8\)"), (None, "object")])
def test_a_bad_component_is_named(part, got):
    with pytest.raises((ValueError, TypeError), match=rf"^nonlinear\(t, u\) must .*got .*{got}"):
        evolve([L, L], lambda t, w: (part, w[1]), [WAVE, WAVE], [0, 1])


@pytest.mark.parametrize("batch", [(), (2,), (3,)])
def test_a_list_holds_the_components_of_a_vector_whatever_the_batch(batch):
    P, rest = Peridynamic(KERNEL, (4, 4), mu=1, lam=2), np.zeros((*batch, 2, 4, 4))
    fallen = rest + np.array([0, -2])[:, None, None]
    for gravity in lambda t, u: (0, -1), lambda t, u: (0 * u[..., 0, :, :], 0 * u[..., 1, :, :] - 1):
        assert_close(evolve_wave(P, gravity, rest, 0, [0, 2], 1)[0][-1], fallen, 1e-14)
    pair = evolve_wave([P, 2 * P], lambda t, w: [(0, -1), (0, 3)], np.stack([rest, rest], -4), 0, [0, 2], 1)[0][-1]
    assert_close(pair, np.stack([fallen, -3 * fallen], -4), 1e-14)
