"""What the three problems for L - shift share: `solving`, `propagation` and `modes`.

Each of those says how it is solved on one mesh, and `refinement` finds the mesh. A rate is an eigenvalue of shift - L.
"""

import contextlib
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..adaptivity.grading import first_mesh
from ..adaptivity.merging import merged_layers
from ..adaptivity.refinement import MeshSolution, refine
from ..adaptivity.ripples import Cause, fine_rates
from ..approximation.budget import ROUNDING, Budget
from ..approximation.data import constant_sides
from ..approximation.frame import Frame
from ..approximation.series import WALLS, ZERO, Series
from ..elements.collar import Collar, collar_of
from ..elements.galerkin import GalerkinSystem
from ..elements.linear_algebra import lowest_modes
from ..elements.mesh import Mesh
from ..integrals.scaled import ScaledKernel
from ..integrals.waves import Waves

DATA_CURE = "use smoother data or fewer breakpoints, or a Body, which takes any data"

_FAR_ROUNDING = ROUNDING / 3  # of held values far away; it is less than a solve's, since `Collar` sums them apart
_ROUNDING_AS_ERROR = 12.0  # the estimate of a piece's error takes rounding for this many times its size
_RATE_RTOL = 1e-6  # enough for a rate that only scales a series


class Setting:
    """One kernel on one interval. What it caches depends on nothing else, so no call affects a later one."""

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
        collar = self.zero_collar(budget)
        system = GalerkinSystem(self.kernel, first_mesh(self.kernel, budget, collar, ZERO), collar, ZERO)
        return self.lowest_modes(system, 1)[0][0]

    def zero_collar(self, budget: Budget) -> Collar | None:
        return None if self.insulated else collar_of(self.kernel, constant_sides(0.0, 0.0, self.kernel.reach), budget)

    def resolved(
        self, solve_on: Callable[[Mesh], MeshSolution], data: Series, collar: Collar | None, shift: Series, cure: str
    ) -> Series:
        """The one function that `solve_on` gives, once the mesh resolves it."""
        mesh = first_mesh(self.kernel, self.budget, collar, shift, data)
        [u] = refine(solve_on, mesh, self.kernel, self.frame, collar, "the solution", cure)
        return merged_layers(u, self.budget)

    def checked_solution(self, u: Series, size: float, system: GalerkinSystem, data: Cause) -> MeshSolution:
        """A solution whose error counts against `size`.

        Large held values far away may cancel in u, but their rounding does not. Refinement must not chase that, and
        beyond rtol it is refused.
        """
        collar, shift = system.space.collar, system.shift
        far = collar.far_size / (self.typical_rate + shift.sizes.min()) if collar else 0.0  # u, if none cancelled
        least_size = _FAR_ROUNDING * far / self.budget.rtol  # of a u for which their rounding is within rtol
        if least_size > size:
            raise ValueError(
                f"g must not be {far / size:.1g} times larger far away than the solution is, or its rounding would "
                "show; raise rtol, shorten the horizon, or subtract a known solution such as a polynomial"
            )
        sizes = np.array([max(size, _ROUNDING_AS_ERROR * least_size)])
        return MeshSolution(u.terms[None], sizes, [data, Cause(shift, size * self.fine_responses(system))])

    def fine_responses(self, system: GalerkinSystem) -> np.ndarray:
        """For each piece, the ripple in u that comes of a source of size 1 which is too fine for that piece."""
        return 1 / (fine_rates(self.kernel, system.space.mesh) + max(system.shift.least, 0))

    def lowest_modes(
        self, system: GalerkinSystem, count: int, all_negative: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rates in order, and their functions' terms, as `linear_algebra.lowest_modes` chooses them."""
        # The lowest rate is about -growth, so the search starts from a shift that makes up for that.
        growth = self.waves.fastest_growth if self.kernel.is_signed else 0.0
        if growth < math.inf:
            stiffness, mass = system.pencil()
            least_shift = system.shift.least  # it only moves the rates, and a large one would cost their gaps' digits
            if least_shift:
                stiffness = stiffness - least_shift * mass
            with contextlib.suppress(np.linalg.LinAlgError):
                rates, vectors = lowest_modes(stiffness, mass, count, self.typical_rate + 2 * growth, all_negative)
                return rates + least_shift, system.terms_from_pencil(vectors)
        raise ValueError(
            "kernel must not be so negative near r = 0 that fine modes grow without bound; only solve and I(u) serve "
            "it, but the negated kernel has the same modes, from the other end"
        )
