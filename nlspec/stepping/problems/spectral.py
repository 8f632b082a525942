"""Checks an equation whose operators a transform diagonalises, and lays them out for a stepper."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...frontend import checks
from ...operators.basis import Basis, Diagonalizable, Eigensystem, eigensystem_of
from ...operators.fields import as_complex, as_field, layout_of
from ...operators.grid import Layout
from .inputs import Nonlinear, checked_terms, initial_fields

Operators: TypeAlias = Diagonalizable | Sequence[Diagonalizable]


def _eigensystems(name: str, operators: Operators) -> tuple[list[Eigensystem], tuple[int, ...]]:
    """One for each operator, and the shape of the component axis, which only a system has."""
    if isinstance(operators, Diagonalizable):
        return [eigensystem_of(operators)], ()
    listed = operators if isinstance(operators, Sequence) else ()
    if not (listed and all(isinstance(one, Diagonalizable) for one in listed)):
        raise TypeError(
            f"{name} must be a Laplacian or another Multiplier, a Sphere, a Peridynamic"
            f"{', a Body' if name == 'linear' else ''}, or a list with one for each component, got "
            f"{checks.shown(operators)}; a number c is written 0 * L + c, and an Interval is stepped as a 1-D Body"
        )
    systems = [eigensystem_of(one) for one in listed]
    if len(bases := dict.fromkeys(system.basis for system in systems)) > 1:
        raise ValueError(f"{name} must hold operators on one grid, got {' and '.join(map(str, bases))}")
    return systems, (len(systems),)


def _stacked(systems: list[Eigensystem], layout: Layout) -> np.ndarray:
    arrays = [system.eigenvalues(layout) for system in systems]
    return arrays[0] if len(arrays) == 1 else np.stack(arrays)


def _dealiasing_mask(basis: Basis, dealias: bool | float, layout: Layout) -> np.ndarray | None:
    if isinstance(dealias, bool | np.bool_):
        if not dealias:
            return None
        dealias = 2 / 3
    kept = checks.checked_number("dealias", dealias, "True, False or a fraction in (0, 1]", lambda x: 0 < x <= 1)
    return basis.dealiasing_mask(kept, layout)


def _read(name: str, value: ArrayLike) -> np.ndarray:
    """A grid's axes have no names to align labels with, and every point is read."""
    return as_field(name, value, ())


class SpectralProblem:
    """The right-hand side linear · u + outer · N(t, u), and the initial state.

    `linear`, `outer` and `mask` are laid out as the coefficients of u are, less its batch axes.

    Attributes
    ----------
    initial : u0, or for a second-order equation u0 and v0, along a new first axis.
    nonlinear, noise : functions of (t, u) that return an array of the shape and type of u. The noise may be None.
    outer : all that multiplies N, including the dealiasing mask.
    mask : 1 at the modes that dealiasing keeps and 0 at the others, or None to keep all.
    """

    def __init__(
        self,
        linear: Operators,
        nonlinear: Nonlinear,
        u0: ArrayLike,
        *v0: ArrayLike,
        noise: Nonlinear,
        outer: Operators | None,
        dealias: bool | float,
    ) -> None:
        eigensystems, system_shape = _eigensystems("linear", linear)
        basis = eigensystems[0].basis
        outers, outer_shape = ([], ()) if outer is None else _eigensystems("outer", outer)
        if outers and (outers[0].basis != basis or outer_shape not in ((), system_shape)):
            raise ValueError(f"outer must have the grid and the components of linear, got {checks.shown(outer)}")
        initial = initial_fields(u0, v0, system_shape + basis.shape, _read)
        for name, field in zip(("u0", "v0"), initial, strict=False):
            if not np.isfinite(field).all():
                raise ValueError(f"{name} must be finite, got {field[~np.isfinite(field)][0]}")
        if not all(one.keeps_real for one in eigensystems + outers):
            initial = as_complex(initial)
        self.basis, self.components, self.initial = basis, len(eigensystems), initial

        layout = layout_of(initial)
        self.linear, self.mask = _stacked(eigensystems, layout), _dealiasing_mask(basis, dealias, layout)
        factor = _stacked(outers, layout) if outers else np.ones(())
        self.outer = factor if self.mask is None else factor * self.mask
        system_axis = (-len(basis.shape) - 1,) if system_shape else ()
        self.nonlinear, self.noise = checked_terms(nonlinear, noise, initial[0], system_axis + basis.vector_axes, _read)
