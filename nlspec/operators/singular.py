"""Which modes an operator sends to zero, and whether a source stays clear of them.

A computed eigenvalue is rarely exactly zero. So each comes with a rounding scale: the size of the terms that it
was computed from, to which its error is proportional. It counts as zero when it is within a few eps of that scale.
"""

from collections.abc import Sequence

import numpy as np

from ..kernels.base import Kernel, Sum, terms_of
from ..special.compensated import EPS
from .basis import Basis
from .fields import layout_of
from .grid import Grid, Layout

_ZERO = 16 * EPS

# How much of a source may lie in a singular mode, relative to its largest value. Subtracting a mean leaves a
# rounding error of the size of that mean, which may have been far larger than what remains.
_DOUBLE_RESIDUE, _SINGLE_RESIDUE = 1e-10, 2e-4


class SingularError(np.linalg.LinAlgError, RuntimeError):
    """A solve whose operator is singular, or too nearly so, on any domain.

    NumPy's error is a ValueError, which callers on grids and intervals catch. Callers on bodies catch RuntimeError.
    """


def allowed_residue(dtype: np.dtype) -> float:
    """How much of a source of this dtype may lie where nothing can balance it, relative to its largest value."""
    return _SINGLE_RESIDUE if np.finfo(dtype).dtype == np.float32 else _DOUBLE_RESIDUE


def zero_to_rounding(values: np.ndarray, rounding_scale: np.ndarray) -> np.ndarray:
    """Where the values cannot be told from zero. The sign of the scale does not matter."""
    return np.abs(values) <= _ZERO * np.abs(rounding_scale)


def eigenvalue_scale(kernel: Kernel, grid: Grid, eigenvalues: np.ndarray, layout: Layout = "half") -> np.ndarray:
    """The rounding scale of a kernel's eigenvalues, in the half or the folded layout.

    It is their own size, or in a difference of kernels that of the sum. In one dimension, where λ can vanish at k ≠ 0,
    the size of λ(0.618 k) counts too. That factor is far from any simple fraction, so the two do not vanish together.
    """
    terms = terms_of(kernel)
    if len({coefficient > 0 for coefficient, _ in terms}) > 1:
        kernel = Sum(tuple((abs(coefficient), term) for coefficient, term in terms))
        eigenvalues = np.maximum(np.abs(eigenvalues), np.abs(grid.symbol(kernel, layout=layout)))
    if len(grid.shape) > 1:
        return eigenvalues
    return np.maximum(np.abs(eigenvalues), np.abs(kernel.eigenvalue(0.618 * grid.wavenumbers("half")[0], 1)))


def first_mode(where: np.ndarray, mode_numbers: Sequence[np.ndarray]) -> tuple[int, ...]:
    """The mode numbers at the first true entry, for an error message."""
    index = np.unravel_index(where.argmax(), where.shape)
    return tuple(int(m.flat[i]) for m, i in zip(mode_numbers, index, strict=True))


def require_solvable(basis: Basis, source: np.ndarray, coefficients: np.ndarray, singular: np.ndarray) -> None:
    """Refuse a source whose `coefficients` exceed rounding in the `singular` modes.

    Each field of a batch is judged by its own largest value. One component of a vector may be pure rounding beside the
    others, so all are judged by the largest.
    """
    parts = basis.constant_mode * coefficients[..., singular]
    largest = np.abs(source).max(axis=tuple(range(-len(basis.shape), 0)))
    unbalanced = np.argwhere(np.abs(parts) > allowed_residue(source.dtype) * largest[..., None])
    if not len(unbalanced):
        return
    first = tuple(unbalanced[0])
    value, mode = parts[first], basis.mode_name(np.argwhere(singular)[first[-1]], layout_of(source))
    if mode:
        raise SingularError(
            f"f must have no part {mode}, where the operator is singular, got {abs(value):.3g}; "
            "pass project=True to drop that part, or shift the operator"
        )
    raise SingularError(
        f"f must have zero mean over {basis.extent}, since the operator sends constants to zero, got the mean "
        f"{value if np.iscomplexobj(source) else value.real:.3g}; subtract it, or pass project=True to drop it"
    )
