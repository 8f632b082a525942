"""Nonlocal diffusion on an interval, to ten digits."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial import Chebyshev, Hermite, HermiteE, Laguerre, Legendre, Polynomial
from numpy.typing import ArrayLike

from ..frontend import checks
from ..frontend.float_errors import ignoring_float_errors
from ..kernels.base import Kernel, checked_kernel
from . import data
from .data import Data
from .pointwise import Applied, on_polynomial
from .problems import Problems
from .series import Frame, Series, Sides
from .space import collar
from .weight import Weight

if TYPE_CHECKING:
    from scipy.interpolate import BPoly

_MOST_MODES = 500
_FEWEST_DOUBLES = 2**20  # between the walls


class Interval:
    """L u(x) = ∫ ρ(|y - x|) (u(y) - u(x)) dy for a < x < b, where y runs over the whole line or the interval alone.

    It gives reference solutions, by Galerkin's method on polynomial pieces that it refines until they are resolved.
    Eigenvalues are within a relative 1e-11. Solutions are within 1e-10 of their largest value, farther than a hundredth
    of the length from a wall or a breakpoint. What cannot be resolved raises a ValueError.

    Data are real or complex numbers, or functions of an array or of one float. Results are instances of
    `scipy.interpolate.BPoly`, which are NaN outside [a, b], and can be the data of another call.

    Parameters
    ----------
    kernel : Kernel
        Any kernel but `Shell`.
    a, b : float
        The walls, with a < b.
    insulated : bool, optional
        Whether points exchange only with others inside. By default they exchange with held values outside too.
    breakpoints : sequence of float, optional
        Where any data jump or kink, inside the interval or outside it.

    Raises
    ------
    TypeError, ValueError
        If an argument has the wrong type or is out of range.

    Examples
    --------
    >>> import nlspec
    >>> u = nlspec.Interval(nlspec.Algebraic(0, 0.25), 0, 1).solve(-1)
    >>> print(u(0.5).round(12))
    0.166701347199
    """

    @ignoring_float_errors
    def __init__(
        self, kernel: Kernel, a: float, b: float, *, insulated: bool = False, breakpoints: ArrayLike = ()
    ) -> None:
        self._kernel, self._insulated = checked_kernel(kernel), checks.boolean("insulated", insulated)
        a = checks.finite("a", a)
        b = checks.checked_number("b", b, f"above a = {a}, by 1e-100 to 1e100", lambda b: 1e-100 <= b - a <= 1e100)
        if b - a < _FEWEST_DOUBLES * math.ulp(a):
            raise ValueError(f"b must be a million doubles or more from a = {a}, got {b}; move the interval towards 0")
        points = checks.checked_array("breakpoints", breakpoints, "finite", np.isfinite)
        self._frame = Frame(a, b, tuple(np.unique(points).tolist()))
        self._weight = Weight(kernel, b - a)
        self._problems = Problems(self._weight, self._frame)

    def __repr__(self) -> str:
        frame = self._frame
        options = ", insulated=True" * self._insulated + f", breakpoints={frame.breakpoints}" * bool(frame.breakpoints)
        return f"Interval({self._kernel!r}, {frame.a}, {frame.b}{options})"

    def __getstate__(self) -> dict[str, Any]:
        return {"kernel": self._kernel, "insulated": self._insulated, **vars(self._frame)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Interval.__init__(self, **state)

    def _outside(self, name: str, held: Data) -> Sides:
        if self._weight.endless and callable(held):
            raise ValueError(
                f"{name} must be a number with {self._kernel}, which reaches everywhere, got a function; "
                "Algebraic(1 + 2 * s, delta) is that kernel with a horizon"
            )
        sides = data.outside(name, held, self._frame, self._weight.reach)
        if self._weight.truncated:
            self._weight.require_negligible_tail(name, *sides)
        return sides

    def _collar(self, g: Data) -> Sides | None:
        if not self._insulated:
            return collar(self._weight, self._outside("g", g))
        if callable(g) or data.number("g", g):
            raise ValueError(f"g must be 0 on an insulated interval, where nothing is held, got {checks.shown(g)}")
        return None

    def _rate(self, name: str, rate: Data, **accuracy: float) -> Series:
        """Data that are measured against L, as they are on an interval of length 1."""
        series = data.inside(name, rate, self._frame, **accuracy)
        terms = series.terms * self._frame.length**2
        if not np.isfinite(terms).all():
            raise ValueError(f"{name} times the squared length must be within the range of doubles; rescale it")
        return Series(series.edges, terms)

    @ignoring_float_errors
    def solve(self, f: Data, g: Data = 0, *, shift: Data = 0, project: bool = False) -> BPoly:
        """The u with (L - shift) u = f inside, and u = g outside.

        Parameters
        ----------
        f : number or callable
            The source.
        g : number or callable, optional
            The held values, read as far outside as the kernel reaches. With `Fractional` it must be a number.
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
        ValueError
            If data are not finite, jump at a point that is no breakpoint, or are too fine to follow; or if the problem
            is singular.

        Examples
        --------
        >>> import nlspec
        >>> u = nlspec.Interval(nlspec.Fractional(0.5), -1, 1).solve(-1)  # sqrt(1 - x²)
        >>> print(u([0, 0.6, 2]).round(10))
        [1.  0.8 nan]
        """
        project, stiffness = checks.boolean("project", project), self._weight.stiffness(0.1)
        # Where the shift is small, it and f must keep their digits, however large they are elsewhere.
        sink = self._rate("shift", shift, floor=stiffness / self._frame.length**2)
        source = self._rate("f", f, contrast=(stiffness + sink.sizes.max()) / (stiffness + sink.sizes.min()))
        return self._frame.bpoly(self._problems.solve(source, self._collar(g), sink, project))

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

        Returns
        -------
        scipy.interpolate.BPoly
            u on [a, b].

        Raises
        ------
        ValueError
            If data are not finite, jump at a point that is no breakpoint, or are too fine to follow.

        Examples
        --------
        >>> import nlspec
        >>> I = nlspec.Interval(nlspec.Algebraic(1, 2), -1, 1, insulated=True)
        >>> print(I.propagate(lambda x: x, t=1)(1).round(10))  # exp(-t) x
        0.3678794412
        """
        t = checks.checked_number("t", t, "finite and at least 0", lambda t: 0 <= t < math.inf)
        start, sides, t = data.inside("u", u, self._frame), self._collar(g), t / self._frame.length**2
        return self._frame.bpoly(self._problems.propagate(start, t, sides) if t else start)

    @ignoring_float_errors
    def modes(self, n: int) -> tuple[np.ndarray, list[BPoly]]:
        """The n eigenvalues of L nearest 0, and their eigenfunctions. Any held values are 0.

        Parameters
        ----------
        n : int
            How many, from 1 to 500.

        Returns
        -------
        eigenvalues : ndarray
            From the one nearest 0, which is exactly 0 if the interval is insulated.
        functions : list of scipy.interpolate.BPoly
            They are orthonormal on [a, b], and positive next to b.

        Raises
        ------
        ValueError
            If a mode is too fine to follow, or the kernel's mass is finite and fewer than n modes come before its
            continuous spectrum.

        Examples
        --------
        >>> import nlspec
        >>> eigenvalues, functions = nlspec.Interval(nlspec.Algebraic(1, 2), -1, 1, insulated=True).modes(4)
        >>> print(eigenvalues.round(8))  # the harmonic numbers
        [ 0.         -1.         -1.5        -1.83333333]
        """
        n, frame = checks.whole("n", n, 1, _MOST_MODES), self._frame
        values, functions = ([0.0], [Series.constant(1.0)]) if self._insulated else ([], [])
        if n > len(values):
            rates, found = self._problems.modes(n - len(values), self._collar(0))
            values, functions = [*values, *(-rates / frame.length**2)], functions + found
        return np.array(values), [frame.bpoly(u, u.last_sign / math.sqrt(frame.length)) for u in functions]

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
            If u is not finite where it is read, or too rough; or if the interval is held and the kernel is
            `Fractional`, which would read u everywhere.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> I = nlspec.Interval(nlspec.Algebraic(1, 0.5), -1, 1)
        >>> print(I(np.polynomial.Chebyshev([0, 0, 0, 1])).coef.round(12))  # 4x³ - 3x gives 24x
        [ 0. 24.]
        """
        frame, weight, held = self._frame, self._weight, not self._insulated
        if held and weight.endless:
            raise ValueError(
                f"kernel must have a finite reach for L u on a held interval, got {self._kernel}, which would read u "
                "everywhere; Algebraic(1 + 2 * s, delta) is that kernel with a horizon"
            )
        if held and isinstance(u, Chebyshev | Legendre):
            return on_polynomial(weight, u)
        if held and isinstance(u, Polynomial | Hermite | HermiteE | Laguerre):
            exact = on_polynomial(weight, u.convert([frame.a, frame.b], Legendre))
            return frame.bpoly(data.inside("L u", exact, frame))
        series = data.inside("u", u, frame)
        if held and weight.reach:
            left, right = self._outside("u", u)
            edges = np.concatenate([left.edges[:-1], series.edges, right.edges[1:]])
            series = Series(edges, np.concatenate([left.terms, series.terms, right.terms]))
        return frame.bpoly(Applied(weight, series, frame).series(), frame.length**-2)
