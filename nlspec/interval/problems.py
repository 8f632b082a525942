"""What the three problems for L - shift share: `solving`, `propagation` and `modes`.

Each of those says how it is solved on one mesh, and `refinement` finds the mesh. A rate is an eigenvalue of shift - L.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .budget import ROUNDING, Budget
from .collar import Collar, collar_of
from .data import constant_sides
from .dense import lowest_modes
from .frame import Frame
from .merging import merged_at_corners
from .mesh import Mesh, first_mesh
from .refinement import Attempt, refine
from .scaled import ScaledKernel
from .series import WALLS, ZERO, Series
from .systems import System
from .waves import Waves

DATA_CURE = "use smoother data or fewer breakpoints, or a Body, which takes any data"

_FAR_ROUNDING = ROUNDING / 3  # of held values far away; it is less than a solve's, since they cancel as series
_ROUNDING_AS_ERROR = 12.0  # the estimate of a piece's error takes rounding for this many times its size
_RATE_RTOL = 1e-6  # enough for a rate that only scales a series


class Problems:
    """One kernel on one interval."""

    def __init__(self, kernel: ScaledKernel, frame: Frame, budget: Budget, insulated: bool) -> None:
        self.kernel = kernel
        self.frame = frame
        self.budget = budget
        self.insulated = insulated

    @cached_property
    def waves(self) -> Waves:
        return Waves(self.kernel)

    @cached_property
    def typical_rate(self) -> float:
        """The size of the slowest rates."""
        return self.kernel.stiffness(1.0, within=1.0 if self.insulated else math.inf)

    @cached_property
    def slowest_unshifted_rate(self) -> float:
        """To a few digits, and from above. An insulated interval's constant is left out."""
        budget = Budget(max(self.budget.rtol, _RATE_RTOL), WALLS)
        system = System(self.kernel, first_mesh(self.kernel, budget), self.zero_collar(budget), ZERO)
        return self.lowest_modes(system, 1)[0][0]

    def zero_collar(self, budget: Budget) -> Collar | None:
        return None if self.insulated else collar_of(self.kernel, constant_sides(0.0, 0.0, self.kernel.reach), budget)

    def first_mesh(self, collar: Collar | None, shift: Series, *data: Series, widest: float = 1.0) -> Mesh:
        kinks = collar.kinks if collar else ()
        thinnest = _thinnest_layer(shift)
        return first_mesh(self.kernel, self.budget, *data, shift, held_kinks=kinks, widest=widest, thinnest=thinnest)

    def solution(
        self, attempt: Callable[[Mesh], Attempt], data: Series, collar: Collar | None, shift: Series, cure: str
    ) -> Series:
        """Refine until one function is resolved."""
        mesh = self.first_mesh(collar, shift, data)
        [u] = refine(attempt, mesh, self.kernel, self.frame, collar, "the solution", cure)
        return merged_at_corners(u, self.budget)

    def attempt_with(self, u: Series, size: float, collar: Collar | None, shift: Series) -> Attempt:
        """A solution whose error counts against `size`. Far held values may cancel, but not their rounding."""
        far = collar.far_size / (self.typical_rate + shift.sizes.min()) if collar else 0.0
        least_size = _FAR_ROUNDING * far / self.budget.rtol
        if least_size > size:
            raise ValueError(
                f"g must not be {far / size:.1g} times larger far away than the solution is, or its rounding would "
                "show; raise rtol, shorten the horizon, or subtract a known solution such as a polynomial"
            )
        return Attempt(u.terms[None], np.array([max(size, _ROUNDING_AS_ERROR * least_size)]))

    def lowest_modes(self, system: System, count: int, all_negative: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Rates in order, and their functions' terms: `count` or more, beyond `all_negative` ones if asked."""
        growth = self.waves.fastest_growth if self.kernel.is_signed else 0.0
        if growth < math.inf:
            stiffness, mass = system.pencil()
            least_shift = system.shift.least
            if least_shift:
                stiffness = stiffness - least_shift * mass
            with contextlib.suppress(np.linalg.LinAlgError):
                rates, vectors = lowest_modes(stiffness, mass, count, self.typical_rate + 2 * growth, all_negative)
                return rates + least_shift, system.terms_from_pencil(vectors)
        raise ValueError(
            "kernel must not be so negative near r = 0 that fine modes grow without bound; only solve and I(u) serve "
            "it, but the negated kernel has the same modes, from the other end"
        )


def _thinnest_layer(shift: Series) -> float:
    """Where a large shift jumps, it acts as a wall with a boundary layer of this width."""
    return 1 / math.sqrt(shift.size + 1) if len(shift.terms) > 1 else 1.0
