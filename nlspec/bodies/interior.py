"""A body's operator as a symmetric matrix A = sign · L + added on its inside points, and the fields that it reads."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks
from ..frontend.float_errors import ignoring_float_errors
from ..frontend.memory import available_bytes, in_units
from ..operators.arithmetic import Affine
from ..operators.fields import as_field
from .geometry.arrays import Labels, index_of
from .geometry.domain import Domain
from .solving.solver import Solver
from .solving.solvers import Solvers

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Read = Literal["inside", "held", "both"]
StepSolver = Callable[[np.ndarray, float], np.ndarray]

_BYTES_PER_ENTRY = 28  # of a sparse matrix, while it is being put together


class Interior:
    """What a `Body` and the time steppers work with. Vectors hold the inside values in C order, in double precision.

    `sign` is 1 or -1, since the size of a factor belongs to the conductivity. `added` is a number or a vector.
    """

    def __init__(self, domain: Domain, labels: Labels) -> None:
        self.domain, self.labels, self.size = domain, labels, domain.size
        self.solvers = Solvers(domain)
        self.sign = 1
        self.added: float | np.ndarray = 0.0

    def with_terms(self, sign: int, added: float | np.ndarray) -> Interior:
        """Another matrix of the same L, which shares all that has been set up. If L is 0, its sign counts as 1."""
        result = copy.copy(self)
        result.sign, result.added = sign if self.domain.norm else 1, added
        return result

    def shift_of_l(self, shift: float | np.ndarray) -> float | np.ndarray:
        """The s with A - shift = sign · (L - s). The solvers know only L, so this is the shift that they are given."""
        return -self.sign * Affine(added=self.added).plus(shift, -1).added

    def _points(self, read: Read) -> np.ndarray:
        domain = self.domain
        return domain.read & domain.held if read == "held" else domain.inside if read == "inside" else domain.read

    def field(self, name: str, value: ArrayLike, read: Read, fill: float = 0.0) -> np.ndarray:
        """A number, a field or a batch of fields as a plain array. Masked values that are not read become `fill`."""
        shape = self.domain.inside.shape
        value = self.labels.aligned(name, value, shape)
        array = checks.number_array(name, value)
        array = as_field(name, array, shape if array.ndim else ())
        if not np.ma.is_masked(value):
            return array
        bad = np.ma.getmask(value) & self._points(read)
        self.domain.refuse(name, "unmasked", np.ma.array(np.zeros(bad.shape), mask=bad), bad)
        return np.where(np.ma.getmask(value), array.dtype.type(fill), array)

    def require_finite(self, name: str, field: np.ndarray, read: Read) -> None:
        """Refuse a value that is read and is not finite."""
        self.domain.refuse(name, "finite", field, self._points(read) & ~np.isfinite(field))

    @ignoring_float_errors
    def cut_off_message(self, name: str, g: np.ndarray, u: np.ndarray, rtol: float) -> str | None:
        """What to tell a user whose held values g the box cuts off, or None if it cuts off none.

        The zeros beyond the box would silently take their place. g and u are fields or batches of one shape. A value
        of g counts as 0 if it is within `rtol` of the largest that is read in the solution u.
        """
        domain = self.domain
        if not domain.exposed.any():
            return None
        axes = tuple(range(-domain.read.ndim, 0))
        largest = np.fmax.reduce(np.abs(u), axes, where=domain.read, initial=0, keepdims=True)
        cut = domain.exposed & np.isfinite(g) & (np.abs(g) > rtol * largest)
        if not cut.any():
            return None
        index = index_of(cut)
        return (
            f"{name} must be 0 at the edge of the box where the kernel reaches past it, since the values beyond are 0, "
            f"got {g[index]:.3g} at index {index}; {domain.room_needed()}, or set {name} to 0 at the edge"
        )

    def on_field(self, u: np.ndarray) -> np.ndarray:
        """The vector A u, for one real field whose held values count too."""
        result = self.solvers.operator.on_field(u)
        if self.sign < 0 or np.any(self.added):
            return self.sign * result + self.added * u[self.domain.inside].astype(float)
        return result

    def apply(self, x: np.ndarray) -> np.ndarray:
        """A times the vector, which is to say with the held values 0."""
        result = self.solvers.operator.apply(x)
        if self.sign < 0:
            result *= -1
        if isinstance(self.added, np.ndarray) or self.added:
            result += np.multiply(self.added, x, dtype=float)
        return result

    def held_source(self, name: str, g: np.ndarray, solver: Solver | None = None) -> np.ndarray:
        """What the held values of one real field add to A times a vector.

        A `solver` may go bond by bond where the FFT's rounding would hide a weak flow, so its own operator is used.
        """
        self.require_finite(name, g, "held")
        held, floating = np.where(self._points("held"), g, 0), self.domain.floating
        if not held.any():
            return np.zeros(self.size)
        source = self.sign * (solver or self.solvers).operator.on_field(held)
        # No held value reaches a floating piece, but an FFT's rounding does, and a small shift would magnify it there.
        return np.where(floating.spread(floating.chosen), 0, source) if floating else source

    @property
    def bounds(self) -> tuple[float, float]:
        """Two numbers with 0 and all the eigenvalues of A between them. The upper is 0 unless modes may grow."""
        bottom, top = sorted(self.sign * bound for bound in self.solvers.bounds)
        return min(bottom + float(np.min(self.added)), 0.0), max(top + float(np.max(self.added)), 0.0)

    def matrix(self) -> csr_array:
        """A as a sparse matrix."""
        entries = self.domain.count_bonds() + self.size
        if (needed := _BYTES_PER_ENTRY * entries) > (free := available_bytes()):
            raise MemoryError(
                f"the matrix has {entries:,} entries and needs {in_units(needed)}, but {in_units(int(free))} is free; "
                "use aslinearoperator(), or a kernel with a shorter horizon"
            )
        matrix = self.solvers.matrix(self.shift_of_l(0.0))
        matrix.data *= self.sign
        return matrix

    def step_solver(self, shift: float) -> StepSolver:
        """`solve(source, rtol)` for (shift - A) x = source in time steps. The shift must be above the `bounds`."""
        solve = self.solvers.step_solver(self.shift_of_l(shift))
        return solve if self.sign > 0 else lambda source, rtol: -solve(source, rtol)

    @property
    def step_cost(self) -> int:
        """Roughly how many explicit time steps cost as much as one with solves."""
        return 3 if self.solvers.has_sparse_factors else 8
