"""Measures a body and a shift, for the choice of a plan."""

import math

import numpy as np

from ..compiler.values import WIDTH
from .domain import Domain
from .krylov import Operator
from .padded import bounding_box
from .plan import Facts, Task, Use


def bonds_to_sum(domain: Domain) -> int:
    """The work of a product bond by bond. Each run of points along the last axis leaves some SIMD lanes empty."""
    runs = _runs(domain.inside)
    lanes = max(domain.size + runs * WIDTH // 2, runs * WIDTH)
    return lanes * domain.stencil.bonds


def facts_of(domain: Domain, product: Operator) -> Facts:
    """`product` applies the body's matrix."""
    inside, weights = domain.inside[bounding_box(domain.inside)], domain.stencil.weights
    nearest = weights[(slice(2),) * inside.ndim]
    return Facts(
        dimension=inside.ndim,
        points=domain.size,
        bonds=domain.stencil.bonds,
        longest_side=max(inside.shape),
        fill=domain.size / inside.size,
        crossings=max(_runs_per_line(np.moveaxis(inside, axis, -1)) for axis in range(inside.ndim)),
        all_held=domain.all_held,
        leak=float(-product(np.ones(domain.size)).mean() / domain.norm) if domain.all_held else 0.0,
        positive=domain.stencil.is_positive,
        nearest_share=float(nearest.sum() / (np.abs(weights).sum() or 1)),
        contrast=domain.contrast,
        one_material=domain.roots is None,
    )


def task_of(domain: Domain, shift: float | np.ndarray, use: Use) -> Task:
    if not domain.norm:  # the matrix is the shift alone
        return Task(use, least_shift=math.inf, least_abs_shift=math.inf, shift_contrast=1)
    least, greatest = float(np.min(shift)) / domain.norm, float(np.max(shift)) / domain.norm
    least_abs = float(np.abs(shift).min()) / domain.norm
    # A mode as wide as the box decays at about this fraction of the norm.
    slowest = (max(*domain.stencil.reach, 1) / max(domain.inside.shape)) ** 2
    return Task(use, least, least_abs, shift_contrast=greatest / (least_abs + slowest))


def _runs(mask: np.ndarray) -> int:
    """How many unbroken runs of points a mask has along its last axis."""
    return int(np.count_nonzero(mask[..., 1:] > mask[..., :-1]) + np.count_nonzero(mask[..., 0]))


def _runs_per_line(mask: np.ndarray) -> float:
    return _runs(mask) / int(np.count_nonzero(mask.any(axis=-1)))
