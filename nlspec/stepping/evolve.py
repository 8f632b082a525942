"""The public solvers for u_t = A u + N(t, u) and u_tt = A u + N(t, u)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..frontend import checks
from .control import ControlledSteps
from .etdrk4 import ETDRK4
from .march import checked_times, march, march_and_stack
from .nystrom import Nystrom
from .pace import EqualSteps, Pace
from .problem import Nonlinear, Operators, checked_problem
from .stepper import Stepper

_DEFAULT_RTOL = 1e-6


def _pace(stepper: Stepper, times: list[float] | None, dt: float | None, rtol: float | None) -> Pace:
    longest = math.inf if dt is None else checks.positive("dt", dt)
    if rtol is None and dt is not None:
        return EqualSteps(stepper, times, longest)
    return ControlledSteps(stepper, times, longest, _DEFAULT_RTOL if rtol is None else rtol)


def evolve(
    linear: Operators,
    nonlinear: Nonlinear,
    u0: ArrayLike,
    times: ArrayLike,
    dt: float | None = None,
    *,
    rtol: float | None = None,
    outer: Operators | None = None,
    dealias: bool | float = False,
    progress: bool | None = None,
) -> np.ndarray:
    """Solve u_t = linear(u) + outer(nonlinear(t, u)) by ETDRK4: of fourth order, and exact for the linear part.

    Parameters
    ----------
    linear : Multiplier or list of Multiplier
        Such as a `Laplacian`. A system has one for each component, and the component axis of u comes just before
        the spatial ones.
    nonlinear : callable or None
        A function of (t, u) that returns an array like u, or for a system a list of components. It is called only
        at times from times[0] to times[-1].
    u0 : array_like, shape (..., *shape)
        The state at times[0]. Leading axes are batches.
    times : sequence of float
        The start, then the later times wanted. Each is hit exactly.
    dt : float
        The longest step. Each gap between times is split into equal steps no longer than this.
    outer : Multiplier or list of Multiplier, optional
        An operator in front of the nonlinear term, which costs no extra transform.
    dealias : bool or float, optional
        The fraction of each axis's modes that is kept in the argument and in the result of `nonlinear`. The other
        modes evolve linearly. True means 2/3, which is exact for quadratic terms; 1/2 is for cubic ones.
    progress : bool, optional
        Whether to show a progress bar. By default one appears on a terminal, once the run is long.

    Returns
    -------
    ndarray, shape (len(times), *u0.shape)
        The states, in the precision of u0. They are real if u0 is and the operators keep real fields real.

    Raises
    ------
    BlowUpError
        If the solution stops being finite. It holds the states reached.
    ValueError, TypeError
        If an argument, or the result of `nonlinear`, does not fit the others.

    References
    ----------
    S. M. Cox and P. C. Matthews, Exponential time differencing for stiff systems, J. Comput. Phys. 176 (2002).

    Examples
    --------
    A uniform state of the Fisher–KPP equation follows the logistic curve.

    >>> import numpy as np, nlspec
    >>> L = nlspec.Laplacian(nlspec.Algebraic(1, 0.3), 16)
    >>> u = nlspec.evolve(L, lambda t, u: u * (1 - u), np.full(16, 0.5), [0, np.log(3)], dt=0.01)
    >>> print(u.shape, u[:, 0].round(8))
    (2, 16) [0.5  0.75]
    """
    listed = checked_times(times)
    stepper = ETDRK4(checked_problem(linear, nonlinear, u0, outer=outer, dealias=dealias))
    return march_and_stack(_pace(stepper, listed, dt, rtol), listed, progress)


def evolve_iter(
    linear: Operators,
    nonlinear: Nonlinear,
    u0: ArrayLike,
    times: Iterable[float],
    dt: float | None = None,
    *,
    rtol: float | None = None,
    outer: Operators | None = None,
    dealias: bool | float = False,
    progress: bool | None = None,
) -> Iterator[tuple[float, np.ndarray]]:
    """`evolve` in constant memory, one state at a time.

    Parameters
    ----------
    linear, nonlinear, u0, dt, outer, dealias, progress
        As for `evolve`.
    times : iterable of float
        The start, then the later times wanted. It may be endless.

    Yields
    ------
    t : float
        Each of `times`.
    u : ndarray
        The state at t, which the caller may keep or modify.

    Raises
    ------
    BlowUpError
        If the solution stops being finite. It holds the last state reached.
    ValueError, TypeError
        If an argument, or the result of `nonlinear`, does not fit the others.

    Examples
    --------
    >>> import itertools, numpy as np, nlspec
    >>> L = nlspec.Laplacian(nlspec.Algebraic(1, 0.3), 16)
    >>> run = nlspec.evolve_iter(L - 1, None, np.ones(16), itertools.count(), dt=1)
    >>> next(t for t, u in run if u.max() < 0.01)
    5.0
    """
    listed = None
    if isinstance(times, list | tuple | np.ndarray) or not isinstance(times, Iterable):
        times = listed = checked_times(times)
    stepper = ETDRK4(checked_problem(linear, nonlinear, u0, outer=outer, dealias=dealias))
    return ((t, fields[0]) for t, fields in march(_pace(stepper, listed, dt, rtol), times, progress))


def evolve_wave(
    linear: Operators,
    nonlinear: Nonlinear,
    u0: ArrayLike,
    v0: ArrayLike,
    times: ArrayLike,
    dt: float | None = None,
    *,
    rtol: float | None = None,
    outer: Operators | None = None,
    dealias: bool | float = False,
    progress: bool | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Solve u_tt = linear(u) + outer(nonlinear(t, u)), to fourth order and exactly for the linear part.

    The method is an exponential Runge–Kutta–Nyström one, with three calls of `nonlinear` in a step. The eigenvalues
    of `linear` may be negative (waves), zero (drift), positive (growth) or complex.

    Parameters
    ----------
    linear, nonlinear, u0
        As for `evolve`.
    v0 : array_like or number
        u_t at times[0], in the shape of u0. A number stands for a uniform velocity.
    times, dt, outer, dealias, progress
        As for `evolve`.

    Returns
    -------
    u, v : ndarray, shape (len(times), *u0.shape)
        The states and their time derivatives.

    Raises
    ------
    BlowUpError
        If the solution stops being finite. `u, v = error.states` are the results reached.
    ValueError, TypeError
        If an argument, or the result of `nonlinear`, does not fit the others.

    Examples
    --------
    The sine-Gordon equation conserves its energy.

    >>> import numpy as np, nlspec
    >>> L = nlspec.Laplacian(nlspec.Algebraic(1, 0.3), 64)
    >>> u, v = nlspec.evolve_wave(L, lambda t, u: -np.sin(u), np.cos(L.grid[0]), 0, [0, 5], dt=0.02)
    >>> energy = L.energy(u) + L.integrate(v**2 / 2 + 1 - np.cos(u))
    >>> print(round(energy[1] / energy[0], 6))
    1.0
    """
    listed = checked_times(times)
    stepper = Nystrom(checked_problem(linear, nonlinear, u0, v0, outer=outer, dealias=dealias))
    u, v = march_and_stack(_pace(stepper, listed, dt, rtol), listed, progress)
    return u, v
