"""Nonlocal diffusion on an interval, to ten digits."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial import Chebyshev, Hermite, HermiteE, Laguerre, Legendre, Polynomial
from numpy.typing import ArrayLike

from ..frontend import checks
from ..frontend.float_errors import ignoring_float_errors
from ..kernels.base import Kernel, checked_kernel, measure_of
from ..operators.arithmetic import Arithmetic
from ..operators.singular import SingularError
from .adaptivity.merging import merged_layers
from .approximation import data
from .approximation.budget import COARSEST_RTOL, FINEST_RTOL, Budget
from .approximation.data import Data, Function
from .approximation.frame import Frame
from .approximation.series import Series
from .elements.collar import Collar, collar_of, tail_share
from .integrals.scaled import ScaledKernel
from .problems.applying import applied, on_polynomial
from .problems.coefficients import Coefficients
from .problems.modes import slowest_modes
from .problems.propagation import propagate
from .problems.setting import Setting
from .problems.solving import solve

if TYPE_CHECKING:
    from scipy.interpolate import BPoly

_MOST_MODES = 500
_FEWEST_DOUBLES = 2**20  # between the walls
_TAIL_STRETCHES = 1, 2, 4, 8  # an exponential tail that is eight times as long ends near the least double
_HORIZON_CURE = "give the kernel a horizon, as in Fractional(s, delta) or Radial(profile, delta)"


class Interval(Arithmetic):
    """L u(x) = ∫ ρ(|y - x|) (u(y) - u(x)) dy for a < x < b, where y runs over the whole line or the interval alone.

    It gives reference solutions, by Galerkin's method on polynomial pieces that it refines until they are resolved.
    Eigenvalues are within a relative `rtol`/10. Solutions are within `rtol` of their largest value, farther than a
    hundredth of the length from a wall or a breakpoint. What cannot be resolved raises a ValueError.

    `c * I`, `I / c`, `-I`, `I + c`, `I - c` and `c - I` are intervals too, and every method then means that operator
    by L. A factor is a real number, and what is added may also be a function of x. Only `solve` and `I(u)` take
    an added function that is complex.

    Data are real or complex numbers, or functions of an array or of one float. They must be finite, and may jump only
    at `breakpoints`. Results are `scipy.interpolate.BPoly`s, which are NaN outside [a, b], and can be data in turn.

    Parameters
    ----------
    kernel : Kernel
        Any kernel without a `Shell`.
    a, b : float
        The walls, with a < b.
    insulated : bool, optional
        Whether points exchange only with others inside. By default they exchange with held values outside too.
    breakpoints : sequence of float, optional
        Where any data jump or kink, inside the interval or outside it.
    rtol : float, optional
        The accuracy, from 1e-10 to 0.01. A larger value is quicker, and admits rougher data.

    Examples
    --------
    >>> import nlspec
    >>> u = nlspec.Interval(nlspec.Algebraic(0, 0.25), 0, 1).solve(-1)
    >>> print(u(0.5).round(12))
    0.166701347199
    """

    @ignoring_float_errors
    def __init__(
        self,
        kernel: Kernel,
        a: float,
        b: float,
        *,
        insulated: bool = False,
        breakpoints: ArrayLike = (),
        rtol: float = FINEST_RTOL,
    ) -> None:
        self._kernel = checked_kernel(kernel)
        self._insulated = checks.boolean("insulated", insulated)
        a = checks.finite("a", a)
        b = checks.checked_number("b", b, f"above a = {a}, by 1e-100 to 1e100", lambda b: 1e-100 <= b - a <= 1e100)
        if b - a < _FEWEST_DOUBLES * math.ulp(a):
            raise ValueError(f"b must be a million doubles or more from a = {a}, got {b}; move the interval towards 0")
        points = checks.checked_array("breakpoints", breakpoints, "finite", np.isfinite)
        rtol = checks.checked_number(
            "rtol", rtol, f"from {FINEST_RTOL} to {COARSEST_RTOL}", lambda rtol: FINEST_RTOL <= rtol <= COARSEST_RTOL
        )
        self._frame = Frame(a, b, tuple(np.unique(points).tolist()))
        self._budget = Budget(rtol, self._frame.unit_declared)
        self._setting = self._new_setting()

    @property
    def kernel(self) -> Kernel:
        """The kernel, without any factor that arithmetic has put on the operator."""
        return self._kernel

    @property
    def a(self) -> float:
        """The left wall."""
        return self._frame.a

    @property
    def b(self) -> float:
        """The right wall."""
        return self._frame.b

    def _options(self) -> dict[str, Any]:
        """The keyword arguments that differ from their defaults."""
        given = {"insulated": self._insulated, "breakpoints": self._frame.breakpoints, "rtol": self._budget.rtol}
        defaults = {"insulated": False, "breakpoints": (), "rtol": FINEST_RTOL}
        return {name: value for name, value in given.items() if value != defaults[name]}

    def __repr__(self) -> str:
        options = "".join(f", {name}={value}" for name, value in self._options().items())
        return self._affine.describe(f"Interval({self._kernel!r}, {self.a}, {self.b}{options})")

    def __getstate__(self) -> dict[str, Any]:
        state = {"kernel": self._kernel, "a": self.a, "b": self.b, **self._options()}
        if "_affine" in vars(self):
            state["affine"] = self._affine
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        arguments = dict(state)
        if "affine" in arguments:
            self._affine = arguments.pop("affine")
        Interval.__init__(self, **arguments)

    def _checked_term(self, term: Any) -> float | Function:
        if callable(term):
            return term
        if np.ndim(term):
            raise TypeError(
                f"what is added to an Interval must be a number or a function of x, got {checks.shown(term)}"
            )
        return checks.finite("what is added to an Interval", term)

    @ignoring_float_errors
    def solve(self, f: Data, g: Data = 0, *, shift: Data = 0, project: bool = False) -> BPoly:
        """The u with (L - shift) u = f inside, and u = g outside.

        Parameters
        ----------
        f : number or callable
            The source.
        g : number or callable, optional
            The held values, read as far outside as the kernel reaches, and up to eight times as far along a tail if
            they grow. If the kernel reaches everywhere, g must be a number. The local limit reads it just outside
            each wall, or on the wall if it is undefined there.
        shift : number or callable, optional
            It must keep a relative 1e-4 away from every eigenvalue. At 0 on an insulated interval, f must have zero
            mean, and so does u.
        project : bool, optional
            In that last case, drop the mean of f.

        Returns
        -------
        scipy.interpolate.BPoly
            u on [a, b]. Where u jumps at a wall, its value there is the limit from inside.

        Raises
        ------
        SingularError
            If the problem is singular, or too nearly so. It is a ValueError too.

        Examples
        --------
        >>> import nlspec
        >>> u = nlspec.Interval(nlspec.Fractional(0.5), -1, 1).solve(-1)  # sqrt(1 - x²)
        >>> print(u([0, 0.6, 2]).round(10))
        [1.  0.8 nan]
        """
        project = checks.boolean("project", project)
        coefficients = Coefficients(self._affine, self._setting)
        setting, collar = self._setting_and_collar(g)
        if not self._affine.factor:
            return self._frame.bpoly(coefficients.quotient(f, shift))
        total_shift = coefficients.shift(shift)
        source = coefficients.source(f, total_shift)
        is_floating = self._insulated and not total_shift.terms.any()
        if is_floating and not project and abs(source.mean) > self._budget.rtol * source.size:
            raise SingularError(
                f"f must have zero mean on an insulated interval, got {source.mean:.3g}; "
                "subtract it, pass project=True to drop it, or pass a shift"
            )
        return self._frame.bpoly(solve(setting, coefficients.scaled("f", source), collar, total_shift))

    @ignoring_float_errors
    def propagate(self, u: Data, t: float, g: Data = 0) -> BPoly:
        """The solution of u_t = L u after the time t, while the values outside are held at g.

        Parameters
        ----------
        u : number or callable
            The values inside at the time 0.
        t : float
            Any time from 0 on. A long one costs no more than a short one.
        g : number or callable, optional
            The held values, as in `solve`.

        Raises
        ------
        ValueError
            If the operator has a negative factor and the kernel's mass is infinite, so that fine modes blow up.

        Examples
        --------
        >>> import nlspec
        >>> I = nlspec.Interval(nlspec.Algebraic(1, 2), -1, 1, insulated=True)
        >>> print(I.propagate(lambda x: x, t=1)(1).round(10))  # exp(-t) x
        0.3678794412
        """
        t = checks.checked_number("t", t, "finite and at least 0", lambda t: 0 <= t < math.inf)
        factor = self._affine.factor
        if factor < 0 and not self._setting.kernel.has_finite_mass and not self._setting.kernel.is_signed:
            raise ValueError(
                f"the factor of an Interval must be positive to propagate it, got {factor}: {self._kernel} has an "
                "infinite mass, so fine modes would grow without bound; write I - c in place of c - I"
            )
        # A negative factor goes into the kernel, so that time runs forwards.
        sign = -1.0 if factor < 0 else 1.0
        start = data.inside("u", u, self._frame, self._budget)
        setting, collar = self._setting_and_collar(g, sign)
        coefficients = Coefficients(self._affine, self._setting)
        if not factor:
            return self._frame.bpoly(coefficients.grown(start, t))
        time = t * abs(factor) / self._frame.length**2
        if not time:
            return self._frame.bpoly(start)
        shift = coefficients.real_shift("propagate").times(sign)
        return self._frame.bpoly(propagate(setting, start, time, collar, shift))

    @ignoring_float_errors
    def modes(self, n: int) -> tuple[np.ndarray, list[BPoly]]:
        """The n highest eigenvalues of L, and their eigenfunctions. Any held values are 0.

        After a negative factor, as in `V - I`, they are the n lowest. A single kernel that changes sign gives those
        nearest 0, unless something is added to the operator, as in `I - 1`.

        Parameters
        ----------
        n : int
            How many, from 1 to 500.

        Returns
        -------
        eigenvalues : ndarray
            From the slowest mode on. That of a constant on an insulated interval is exact.
        functions : list of scipy.interpolate.BPoly
            They are orthonormal on [a, b], and positive next to b.

        Raises
        ------
        ValueError
            If the kernel's mass is finite, and fewer than n modes come before its continuous spectrum.

        Examples
        --------
        >>> import nlspec
        >>> eigenvalues, functions = nlspec.Interval(nlspec.Algebraic(1, 2), -1, 1, insulated=True).modes(4)
        >>> print(eigenvalues.round(8))  # the harmonic numbers
        [ 0.         -1.         -1.5        -1.83333333]
        """
        n = checks.whole("n", n, 1, _MOST_MODES)
        factor = self._affine.factor
        if not factor:
            raise ValueError("the factor of an Interval must not be 0 to find its modes, as no point feels another")
        # An added number only moves the eigenvalues, so it is left out of the search.
        varying = Coefficients(replace(self._affine, added=0.0), self._setting).real_shift("find its modes")
        # One kernel without arithmetic has its modes from 0, which differs from the top only if it changes sign.
        is_plain = factor == 1 and not (self._affine.added or self._affine.functions.terms)
        is_one_kernel = [coefficient for coefficient, _ in measure_of(self._kernel, 1).terms] == [1]
        by_size = is_plain and is_one_kernel and self._setting.kernel.is_signed
        length = self._frame.length

        def eigenvalue(rate: Any) -> Any:
            return self._affine.added - rate * factor / length**2

        rates, functions = slowest_modes(self._setting, n, varying, by_size, eigenvalue)
        functions = [merged_layers(u, self._budget).times(1 / math.sqrt(length)) for u in functions]
        return eigenvalue(rates), [self._frame.bpoly(u) for u in functions]

    @ignoring_float_errors
    def __call__(self, u: Data) -> BPoly | Chebyshev | Legendre:
        """L u inside.

        Parameters
        ----------
        u : number or callable
            Unless the interval is insulated, it is also read as far outside as the kernel reaches.

        Returns
        -------
        scipy.interpolate.BPoly, Chebyshev or Legendre
            On a held interval, NumPy's Chebyshev and Legendre series give a series of their own kind and domain.

        Raises
        ------
        ValueError
            If u is too rough, or the interval is held and the kernel has a fat tail, which would read u everywhere.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> I = nlspec.Interval(nlspec.Algebraic(1, 0.5), -1, 1)
        >>> print(I(np.polynomial.Chebyshev([0, 0, 0, 1])).coef.round(12))  # 4x³ - 3x gives 24x
        [ 0. 24.]
        """
        frame, affine = self._frame, self._affine
        held = not self._insulated
        if held and self._setting.kernel.has_fat_tail:
            raise ValueError(
                f"kernel must have a finite reach for L u on a held interval, got {self._kernel}, which would read u "
                f"everywhere; {_HORIZON_CURE}"
            )
        if held and isinstance(u, Chebyshev | Legendre) and not affine.functions.terms:
            return affine.factor * on_polynomial(self._kernel, u) + affine.added * u
        if held and isinstance(u, Chebyshev | Legendre | Polynomial | Hermite | HermiteE | Laguerre):
            exact = on_polynomial(self._kernel, u.convert([frame.a, frame.b], Legendre))
            result = data.inside("L u", exact, frame, self._budget)
        else:
            result = self._applied(u)
        result = result.times(affine.factor)
        if affine.added or affine.functions.terms:
            added = Coefficients(affine, self._setting).added_less()
            result = result.plus(added.product(data.inside("u", u, frame, self._budget)))
        return frame.bpoly(result)

    def _applied(self, u: Data) -> Series:
        kernel = self._setting.kernel if self._insulated else self._setting_for("u", u).kernel
        series = data.inside("u", u, self._frame, self._budget)
        if kernel.reach and not self._insulated:
            left, right = data.outside("u", u, self._frame, self._budget, kernel.reach)
            series = Series.joined(left, series, right)
        return applied(kernel, series, self._frame, self._budget).times(self._frame.length**-2)

    def _new_setting(self, sign: float = 1.0, stretch: float = 1.0) -> Setting:
        kernel = ScaledKernel(self._kernel, self._frame.length, sign, stretch)
        return Setting(kernel, self._frame, self._budget, self._insulated)

    def _setting_and_collar(self, g: Data, sign: float = 1.0) -> tuple[Setting, Collar | None]:
        if not self._insulated:
            setting = self._setting_for("g", g, sign)
            sides = data.outside("g", g, self._frame, self._budget, setting.kernel.reach)
            return setting, collar_of(setting.kernel, sides, self._budget)
        if callable(g) or data.number("g", g):
            raise ValueError(f"g must be 0 on an insulated interval, where nothing is held, got {checks.shown(g)}")
        return self._setting if sign > 0 else self._new_setting(sign), None

    def _setting_for(self, name: str, held: Data, sign: float = 1.0) -> Setting:
        """A kernel that only decays is cut off where it is below rounding. Values that grow need more of its tail."""
        if callable(held) and self._setting.kernel.has_fat_tail:
            raise ValueError(
                f"{name} must be a number with {self._kernel}, which reaches everywhere, got a function; "
                + _HORIZON_CURE
            )
        for stretch in _TAIL_STRETCHES:
            setting = self._setting if sign == stretch == 1 else self._new_setting(sign, stretch)
            share = tail_share(name, held, setting.kernel, self._frame) if callable(held) else 0.0
            is_not_finite = share == math.inf and stretch == 1  # fitting such values gives the better error
            if share <= self._budget.wide_data or is_not_finite:
                return setting
        raise ValueError(
            f"{name} must not grow about as quickly as {self._kernel} decays, or its far values would count without "
            "end; give the kernel a horizon"
        )
