import numpy as np
import pytest

import nlspec
from nlspec.bodies.padded import MaskedStencil
from nlspec.bodies.plan import Plan

from ..conftest import assert_close
from .common import with_plan


@pytest.mark.parametrize("all_held", [True, False])
def test_images_save_steps_and_keep_the_solution(monkeypatch, rng, all_held):
    x, y = np.meshgrid(*[np.linspace(-1, 1, 220)] * 2, indexing="ij")
    inside = (np.hypot(x, y) < 1) & ((abs(x) > 0.01) | (y < 0))  # the slit is too thin to hold its images
    u, products, multiply = rng.normal(size=x.shape) * inside, [], MaskedStencil.multiply

    def counted(*args, **kwargs):
        products[-1] += 1
        return multiply(*args, **kwargs)

    monkeypatch.setattr(MaskedStencil, "multiply", counted)
    for plan in Plan("images", safety=100), Plan("periodic", safety=100):
        B = nlspec.Body(nlspec.Local(), inside, collar=None if all_held else ~inside & (y > -0.5))
        products.append(0)
        assert_close(with_plan(B, plan).solve(B(u)), u, 1e-9)
    assert products[0] < 0.85 * products[1], products
