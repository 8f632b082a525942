"""A kernel from the user's own profile."""

from __future__ import annotations

import functools
import math
import uuid
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..compiler import pickling
from ..frontend import checks, released
from ..frontend.functions import sample
from .base import Kernel
from .keeping import kept, shared
from .octaves import SPLITTING_CURE
from .protocols import Fill, Measure, Symbol
from .quadrature import QuadratureKernel
from .whole_space import WholeSpaceKernel

# The pickled attributes, and the version of Python that pickled them.
_State: TypeAlias = tuple[bytes, str | None]

# A profile's own scale lies between these radii. Outside, a ValueError comes from an underflow, as in math.log(r**8).
# Inside, it is a mistake that the user should see.
_SCALES = 1e-9, 1e9


@dataclass(frozen=True, repr=False)
class _ForeignProfile:
    """Stands in for a profile that this Python cannot run, so that all else in the pickle opens and nothing is lost."""

    python: str
    state: _State
    identity: uuid.UUID

    def __repr__(self) -> str:
        return f"<bytecode of Python {self.python}>"

    def __call__(self, r: ArrayLike) -> NoReturn:
        raise RuntimeError(
            f"the profile was pickled as bytecode of Python {self.python}, which Python {pickling.PYTHON} cannot run; "
            f"open the pickle with Python {self.python}, or give the profile anew with dataclasses.replace(kernel, "
            "profile=...). A plain function imported from a module opens on any Python"
        )


def _value(profile: Callable[..., ArrayLike], r: float | np.ndarray) -> ArrayLike:
    """profile(r). Python's floats raise where arrays give 0, inf or NaN, and a profile is sampled at extreme radii.

    So an error gives what an array would, or NaN, which is refused only where the profile matters.
    """
    try:
        return profile(r)
    except (ArithmeticError, ValueError) as error:
        if isinstance(r, np.ndarray) or (isinstance(error, ValueError) and _SCALES[0] < r < _SCALES[1]):
            raise
    try:
        return profile(np.float64(r))
    except (ArithmeticError, ValueError):
        return math.nan


def _sample(profile: Callable[..., ArrayLike], r: np.ndarray) -> np.ndarray:
    return checks.real_array("the values of profile", sample("profile", functools.partial(_value, profile), r, "r"))


@dataclass(frozen=True, eq=False)
class Radial(Kernel):
    """A kernel of your own: ρ ∝ profile(r) · r^-singularity for r ≤ delta.

    Its spectrum is found by quadrature, once for each dimension. With a horizon it serves |k| delta ≤ 16000, to 1e-13.
    Without one it serves any k, to 1e-12.

    Parameters
    ----------
    profile : callable
        A function of one float or of an array. It must be smooth between the breakpoints, and always give the same
        values.
    delta : float
        The horizon, from 1e-100 to 1e100, or inf. Then the profile must be smooth, have its own scale between 1e-9 and
        1e9, and decay exponentially or as a power, with a finite mass far out.
    singularity : float, optional
        The power of 1/r taken out of the profile, below d + 2.
    breakpoints : sequence of float, optional
        The radii at which the profile or one of its derivatives jumps. They need a horizon.
    normalize : bool, optional
        Whether to scale ρ so that the eigenvalue tends to -k². False takes ρ as it is, as an infinite second moment
        requires.

    Raises
    ------
    ValueError
        On first use, if the profile has a NaN, an undeclared jump or a singularity that cannot be resolved.
    RuntimeError
        On use, if another version of Python pickled the profile as bytecode, as it does a lambda.

    Examples
    --------
    >>> import nlspec
    >>> cone = nlspec.Radial(lambda r: 1 - r, delta=1, normalize=False)
    >>> print(cone.eigenvalue(2, d=1).round(10))  # sin(1)² - 1
    -0.2919265817
    >>> cauchy = nlspec.Radial(lambda r: 1 / (1 + r * r), delta=float("inf"), normalize=False)
    >>> print(cauchy.eigenvalue(2, d=1).round(10))  # π (exp(-2) - 1)
    -2.716424322
    """

    profile: Callable[..., ArrayLike]
    delta: float
    _: KW_ONLY
    singularity: float = 0
    breakpoints: Sequence[float] = ()
    normalize: bool = True
    # Copies share their tables under this key. The function itself would not do as a key: through a
    # global variable, it may give other values by the time that it goes into the next kernel.
    _identity: uuid.UUID = field(default_factory=uuid.uuid4, init=False, repr=False)

    def __post_init__(self) -> None:
        if not callable(self.profile):
            raise TypeError(f"profile must be a function of r, got {checks.shown(self.profile)}")
        checks.boolean("normalize", self.normalize)
        delta = checks.checked_number("delta", self.delta, "positive, or inf", lambda x: x > 0)
        allowed = f"from 0 to delta = {delta}"
        points = checks.checked_array("breakpoints", self.breakpoints, allowed, lambda r: (r >= 0) & (r <= delta))
        if delta == math.inf and points.size:
            raise ValueError(
                f"breakpoints must be empty when delta is inf, got {checks.shown(self.breakpoints)}; {SPLITTING_CURE}"
            )
        self._set(
            delta=delta,
            singularity=checks.finite("singularity", self.singularity),
            breakpoints=tuple(np.unique(points).tolist()),
        )

    def _settings(self) -> tuple[float, float, tuple[float, ...], bool]:
        return self.delta, self.singularity, tuple(self.breakpoints), self.normalize

    def __hash__(self) -> int:
        return hash(self._settings())

    def __eq__(self, other: object) -> bool:
        """Equal settings, and either one profile object or one kernel that was copied or unpickled."""
        if not isinstance(other, Radial):
            return NotImplemented
        same_profile = self.profile is other.profile or self._identity == other._identity
        return same_profile and self._settings() == other._settings()

    def __getstate__(self) -> _State:
        if isinstance(self.profile, _ForeignProfile) and self.profile.identity == self._identity:
            return self.profile.state
        return pickling.dumps(vars(self)), pickling.PYTHON

    def __setstate__(self, state: _State | bytes) -> None:
        state = released.radial_state(state)
        attributes, needed = pickling.loads(*state)
        self._set(**attributes)
        if needed:
            self._set(profile=_ForeignProfile(needed, state, self._identity))

    @kept
    def _by_quadrature(self, d: int) -> QuadratureKernel | WholeSpaceKernel:
        profile, key = functools.partial(_sample, self.profile), (self._identity, self._settings(), d)
        if self.delta < math.inf:
            return shared(key, lambda: QuadratureKernel(profile, d, *self._settings()))
        return shared(key, lambda: WholeSpaceKernel(profile, d, self.singularity, self.normalize))

    def _make_fill(self, symbol: Symbol, d: int) -> Fill:
        return self._by_quadrature(d).fill(symbol)

    def _measure(self, d: int) -> Measure:
        return self._by_quadrature(d).measure()

    def _density(self, r: np.ndarray, d: int) -> np.ndarray:
        return self._by_quadrature(d).density(r)
