"""Segmented images, whose pores may hang on by the weakest of bonds, and bodies of two materials."""

import re

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import expm_multiply

import nlspec
from nlspec import Algebraic, Body, Local
from nlspec.bodies.applying import direct, graph
from nlspec.bodies.solving import aggregates

from ..conftest import assert_close
from .common import bonds, centres, eliminated, porous

JUST_PAST = Algebraic(1, 3.015)  # on unit cells, its weakest bonds have 1e-7 of the greatest weight


def on_held_pieces(kernel, inside, held, lengths, conductivity=1):
    """Marks the inside points that some chain of bonds joins to a held one."""
    labels = connected_components(bonds(kernel, inside | held, lengths, conductivity)[0])[1].reshape(inside.shape)
    return inside & np.isin(labels, labels[held])


@pytest.mark.parametrize(
    ("kernel", "shape", "cells", "level", "seeds"),
    [
        (JUST_PAST, (96, 96), 1, 0.04, range(4)),
        (JUST_PAST, (200, 200), 1, 0.04, [3]),
        (Algebraic(1, 3.0001), (150, 150), 1, 0.04, [3]),
        (JUST_PAST, (32, 32, 32), 1, 0.08, [0]),
        (Local(), (96, 96), (1, 100), -0.02, [3]),
        (Local(), (32, 32, 32), (1, 1, 100), 0.02, [3]),
        (Local(), (32, 32, 32), (1, 100, 100), 0.02, [3]),
        (nlspec.Gaussian(0.5), (96, 96), 1, 0.1, [3]),
        (nlspec.Gaussian(1.5), (128, 128), 1, 0.25, [3]),
        (Algebraic(1, 12.01), (128, 128), 1, 0.25, [3]),
    ],
    ids=str,
)
def test_a_constant_reaches_every_held_piece(kernel, shape, cells, level, seeds):
    for seed in seeds:
        (inside, held), lengths = porous(shape, seed, level), np.multiply(shape, cells)
        B, expected = Body(kernel, inside, lengths, collar=held), on_held_pieces(kernel, inside, held, lengths)
        for shift in 0, -1e-30:
            assert np.abs(B.solve(0, 1, shift=shift) - expected)[inside].max() < 2e-9


@pytest.mark.parametrize("start", [1, 20], ids=["beside the collar", "within the body"])
@pytest.mark.parametrize(
    ("shape", "cells", "excess"), [((700,), 220, 0.1), ((400,), 20, 1e-5), ((60, 40), 6, 1e-3), ((70, 40), 12, 0.1)]
)
def test_a_constant_crosses_a_gap_almost_as_wide_as_the_horizon(shape, cells, excess, start):
    rows = np.indices(shape)[0]
    inside, held = (rows > 0) & ((rows < start) | (rows >= start + cells)), rows == 0
    B = Body(Algebraic(1, cells + excess), inside, shape, collar=held)
    assert np.abs(B.solve(0, 1)[inside] - 1).max() < 2e-9
    assert np.abs(B.propagate(1.0 * held, 1e30)[inside] - 1).max() < 1e-10


@pytest.mark.parametrize("delta", [6, 12])
def test_a_constant_passes_a_thin_neck(delta):
    """The periodic inverse's own estimate of the error is too small here, and would leave 2e-10."""
    rows, columns = np.indices((100, 100))
    inside = (rows > 0) & ((rows < 25) | (rows >= 75) | (columns == 0))
    assert np.abs(Body(Algebraic(1, delta), inside, 100, collar=rows == 0).solve(0, 1)[inside] - 1).max() < 1e-10


@pytest.mark.parametrize(("shape", "level"), [((56, 56), 0.05), ((16, 16, 16), 0.08)])
@pytest.mark.parametrize(("contrast", "absorption"), [(1, 0), (1e4, 1e-6), (1e12, 0), (1e12, 1e-6)])
def test_weak_links_against_an_elimination_that_does_not_cancel(monkeypatch, rng, shape, level, contrast, absorption):
    inside, held = porous(shape, 1, level)
    conductivity = np.where(porous(shape, 2, 0)[0], contrast, 1.0)
    shift, g = absorption * (rng.random(shape) < 0.02), 1 + centres(shape)[0]
    f = -1e-7 * rng.random(shape) * on_held_pieces(JUST_PAST, inside, held, shape)
    links = bonds(JUST_PAST, inside | held, shape, conductivity)[0][inside.ravel()]
    to_held = links[:, held.ravel()]
    expected = eliminated(links[:, inside.ravel()], to_held.sum(axis=1) + shift[inside], to_held @ g[held] - f[inside])
    for _ in range(2):
        B = Body(JUST_PAST, inside, shape, collar=held, conductivity=conductivity)
        assert_close(B.solve(f, g, shift=shift)[inside], expected, 1e-8)
        # The second time, the work is cut into as many levels and calls as a large body's.
        monkeypatch.setattr(aggregates, "_FACTORED_NODES", {len(shape): 4})
        monkeypatch.setattr(graph, "_ENTRIES_PER_CALL", 50)
        monkeypatch.setattr(graph, "_BONDS_PER_CALL", 2000)
        monkeypatch.setattr(direct, "_SUMS_PER_TASK", 200)


@pytest.mark.parametrize("delta", [9.015, 30.015])
def test_weak_links_of_a_wide_stencil_against_the_same_elimination(rng, delta):
    shape, kernel = (int(delta) + 8, 30), Algebraic(1, delta)
    rows, g = np.indices(shape)[0], 1 + rng.random(shape)
    inside, held = (rows > 0) & ((rows < 4) | (rows >= 3 + int(delta))), rows == 0
    f, links = -1e-7 * rng.random(shape), bonds(kernel, inside | held, shape)[0][inside.ravel()]
    to_held = links[:, held.ravel()]
    expected = eliminated(links[:, inside.ravel()], to_held.sum(axis=1), to_held @ g[held] - f[inside])
    assert_close(Body(kernel, inside, shape, collar=held).solve(f, g)[inside], expected, 1e-8)


def test_a_part_that_hangs_by_a_heavy_tail_is_solved_although_its_bonds_are_too_many_to_sum():
    (x,) = centres((90_000,))
    inside = (x > 0.05) & (abs(x - 0.5) > 0.05)
    assert np.abs(Body(nlspec.Fractional(0.25), inside, 1, collar=x < 0.05).solve(0, 1)[inside] - 1).max() < 1e-8


def test_the_error_is_within_rtol_in_a_maze():
    """Multigrid's own estimate of it is too small here, and would leave 3e-10."""
    inside, held = porous((24, 24, 24), seed=2, level=0.03)
    u = Body(Local(), inside, 24, collar=held).solve(0, 1)
    assert np.abs(u - u.round()).max() < 1e-10


def test_propagation_through_an_image_of_two_materials(rng):
    shape = 90, 90
    inside, held = porous(shape)
    conductivity = np.where(porous(shape, 2, 0)[0], 1, 1e-4)
    B, u = Body(JUST_PAST, inside, shape, collar=held, conductivity=conductivity), rng.random(shape)
    assert_close(B.propagate(u * inside, 30)[inside], expm_multiply(30 * B.tosparse(), u[inside]), 1e-10)
    final, reached = B.propagate(np.where(held, 1, u), 1e30), on_held_pieces(JUST_PAST, inside, held, shape)
    means = np.bincount(B.pieces[inside] - 1, u[inside]) / np.bincount(B.pieces[inside] - 1)
    assert_close(final[inside], np.where(reached[inside], 1, means[B.pieces[inside] - 1]), 1e-10)


@pytest.mark.parametrize("contrast", [10, 1e4])
def test_two_layers_in_series_tend_to_the_classical_flux(contrast):
    (x,), errors = centres((4800,), 1.2), []
    conductivity, classical = np.where(x < 0.6, 1, contrast), 1 / (0.5 + 0.5 / contrast)
    for delta in 0.08, 0.02, 0.005, 0:
        inside, kernel = abs(x - 0.6) < 0.5, Algebraic(1, delta)
        u = Body(kernel, inside, 1.2, conductivity=conductivity).solve(0, np.where(abs(x - 0.6) < 0.59, x < 0.6, 0))
        entry = Body(kernel, inside, 1.2, collar=x < 0.1, conductivity=conductivity)
        errors.append(abs(entry.integrate(entry(u)) / classical - 1))
    assert errors[1] < errors[0] / 3 and errors[2] < errors[1] / 3 and errors[3] < 1e-3


def test_no_conductivity_is_a_void(rng):
    inside, held = porous((40, 40), level=-0.05)
    solid, u = ~(inside | held), rng.random((40, 40))
    voids = Body(JUST_PAST, inside, 40, collar=held)
    zeros = Body(JUST_PAST, inside | solid, 40, collar=held, conductivity=~solid)
    assert_close(zeros(u), voids(u), 1e-14)
    assert_close(zeros.solve(0, u), voids.solve(0, u), 1e-9)
    assert_close(zeros.propagate(u, 5), np.where(solid, u, voids.propagate(u, 5)), 1e-10)
    assert repr(zeros).endswith("conductivity from 0 to 1>")


def test_the_two_phase_example(example):
    printed = example("two_phases")
    series, parallel = map(float, re.search(r"series (\S+), parallel (\S+)", printed).groups())
    effective = np.array(re.findall(r"effective conductivity (\S+)", printed), float)
    assert len(effective) > 2 and (np.diff([series, *effective, parallel]) > 0).all()
