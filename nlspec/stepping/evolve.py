"""The public solvers for u_t = A u + N(t, u) and u_tt = A u + N(t, u)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..bodies.body import Body
from ..frontend import checks
from ..frontend.float_errors import ignoring_float_errors
from .control.adaptive import AdaptiveSteps
from .control.exact import ExactSteps, has_exponential
from .control.integrator import EqualSteps, Integrator
from .control.tolerance import Tolerance, checked_atol
from .march import checked_times, march, march_and_stack
from .methods.additive import Additive
from .methods.body_wave import BodyWave
from .methods.etdrk4 import ETDRK4
from .methods.nystrom import Nystrom
from .methods.stepper import DEFAULT_RTOL, Stepper
from .problems.body import Bodies, BodyProblem, Held
from .problems.inputs import Nonlinear
from .problems.spectral import Operators, SpectralProblem


@ignoring_float_errors
def _stepper(
    linear: Any,
    nonlinear: Nonlinear,
    *initial: ArrayLike,
    noise: Nonlinear,
    held: Held,
    outer: Operators | None,
    dealias: bool | float,
) -> Stepper:
    """The method for the domain of `linear`, and for the order in time that the number of initial fields gives."""
    is_wave = len(initial) == 2
    if any(isinstance(one, Body) for one in (linear if isinstance(linear, Sequence) else [linear])):
        if outer is not None:
            raise ValueError(f"outer must be None on a Body, got {checks.shown(outer)}; apply it inside nonlinear")
        if dealias:
            raise ValueError(f"dealias must be False on a Body, which has no modes to drop, got {dealias}")
        return (BodyWave if is_wave else Additive)(BodyProblem(linear, nonlinear, *initial, noise=noise, held=held))
    if held is not None:
        raise ValueError(f"held must be None unless linear is a Body, got {checks.shown(held)}; a grid holds no points")
    problem = SpectralProblem(linear, nonlinear, *initial, noise=noise, outer=outer, dealias=dealias)
    return (Nystrom if is_wave else ETDRK4)(problem)


@ignoring_float_errors
def _integrator(
    stepper: Stepper,
    times: list[float] | None,
    dt: float | None,
    rtol: float | None,
    atol: ArrayLike,
    noise: Nonlinear,
    looks_ahead: bool = True,
) -> Integrator:
    longest = math.inf if dt is None else checks.positive("dt", dt)
    atols = checked_atol(atol, stepper.components)
    if dt is not None and rtol is None and not atols.any():
        return EqualSteps(stepper, times, longest)
    if noise is not None:
        raise ValueError(
            f"noise needs dt without rtol or atol, since a random step cannot be taken back, got dt = {dt}, "
            f"rtol = {checks.shown(rtol)} and atol = {checks.shown(atol)}"
        )
    tolerance = Tolerance(stepper, DEFAULT_RTOL if rtol is None else rtol, atols)
    stepper.rtol = tolerance.rtol
    is_exact = isinstance(stepper, Additive) and has_exponential(stepper, tolerance)
    return (ExactSteps if is_exact else AdaptiveSteps)(stepper, times, longest, tolerance, looks_ahead)


def evolve(
    linear: Operators | Bodies,
    nonlinear: Nonlinear,
    u0: ArrayLike,
    times: ArrayLike,
    dt: float | None = None,
    *,
    rtol: float | None = None,
    atol: ArrayLike = 0,
    noise: Nonlinear = None,
    held: Held = None,
    outer: Operators | None = None,
    dealias: bool | float = False,
    progress: bool | None = None,
) -> np.ndarray:
    """Solve u_t = linear(u) + outer(nonlinear(t, u)) with steps that control their error.

    A stiff linear part does not shorten the steps. It is solved exactly, by ETDRK4, or on a body implicitly.

    Parameters
    ----------
    linear : Multiplier, Sphere, Peridynamic, Body, or a list of one kind
        Such as a `Laplacian`. A system has one for each component, all on one grid or with one inside, and the
        component axis of u comes just before the spatial ones. Its bodies may differ in kernel and collar.
    nonlinear : callable or None
        A function of (t, u) that returns an array like u, or for a system a list of components. It is called only
        at times from times[0] to times[-1], and not in order. On a body, u has its held values and is 0 where void,
        and the result is read only inside.
    u0 : array_like, shape (..., *shape)
        The state at times[0]. Leading axes are batches.
    times : sequence of float
        The start, then the later times wanted. They must not decrease.
    dt : float, optional
        The longest step. Without `rtol` or `atol`, each gap between times is split into equal steps no longer than
        this, and nothing controls the error.
    rtol : float, optional
        The error aimed at, relative to the largest value of each component. Unless the equation amplifies errors,
        the result is within 10 rtol, but a field that passes through 0 keeps the error of its earlier size. It is at
        least 1e-13, or 1e-7 in single precision. The default is 1e-6, unless `dt` is given alone.
    atol : float or sequence of float, optional
        An error that is allowed however small the solution is: one for all components, or one for each. The result is
        within 10 (atol + rtol · size).
    noise : callable, optional
        A function of (t, u) that draws random numbers, and returns an array like u. It is called once at the start of
        each step h, and √h times its result is added over that step, in Itô's sense. It needs `dt` alone, and is
        neither multiplied by `outer` nor dealiased.
    held : callable, optional
        On a body, a function of t that returns the held values: a number, a field, or for a system a list of them. By
        default they stay those of u0.
    outer : operator or list of operators, optional
        Except on a body, an operator on the grid of `linear` in front of the nonlinear term. It costs no transform.
    dealias : bool or float, optional
        Except on a body, the fraction of each axis's modes, or of a sphere's degrees, that is kept in the argument and
        in the result of `nonlinear`. The other modes evolve linearly. True means 2/3, which is exact for quadratic
        terms; 1/2 is for cubic ones.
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
    RuntimeError
        If `rtol` cannot be reached, as when `nonlinear` is noisy.
    ValueError, TypeError
        If an argument, or the result of `nonlinear`, does not fit the others.

    Warns
    -----
    UserWarning
        Once, if a body's kernel reaches past the box, where all is 0, while the held values at its edge are not.

    References
    ----------
    S. M. Cox and P. C. Matthews, Exponential time differencing for stiff systems, J. Comput. Phys. 176 (2002).

    C. A. Kennedy and M. H. Carpenter, Additive Runge–Kutta schemes for convection–diffusion–reaction equations, Appl.
    Numer. Math. 44 (2003).

    Examples
    --------
    A uniform state of the Fisher–KPP equation follows the logistic curve.

    >>> import numpy as np, nlspec
    >>> L = nlspec.Laplacian(nlspec.Algebraic(1, 0.3), 16)
    >>> u = nlspec.evolve(L, lambda t, u: u * (1 - u), np.full(16, 0.5), [0, np.log(3)])
    >>> print(u.shape, u[:, 0].round(6))
    (2, 16) [0.5  0.75]

    A rod follows its ends, as they are slowly warmed to 1.

    >>> rod = nlspec.Body(nlspec.Local(), abs(np.arange(12) - 5.5) < 5, lengths=1)
    >>> u = nlspec.evolve(rod, None, np.zeros(12), [0, 10], held=np.tanh, rtol=1e-4)
    >>> print(u[-1].min().round(4))
    1.0
    """
    listed = checked_times(times)
    stepper = _stepper(linear, nonlinear, u0, noise=noise, held=held, outer=outer, dealias=dealias)
    return march_and_stack(_integrator(stepper, listed, dt, rtol, atol, noise), listed, progress)


def evolve_iter(
    linear: Operators | Bodies,
    nonlinear: Nonlinear,
    u0: ArrayLike,
    times: Iterable[float],
    dt: float | None = None,
    *,
    rtol: float | None = None,
    atol: ArrayLike = 0,
    noise: Nonlinear = None,
    held: Held = None,
    outer: Operators | None = None,
    dealias: bool | float = False,
    progress: bool | None = None,
) -> Iterator[tuple[float, np.ndarray]]:
    """`evolve` in constant memory, one state at a time.

    It never steps past a time that it has not yielded, so the loop around it may change `nonlinear` or `held`.

    Parameters
    ----------
    linear, nonlinear, u0, dt, rtol, atol, noise, held, outer, dealias, progress
        As for `evolve`.
    times : iterable of float
        The start, then the later times wanted. It need not end. A step ends at each.

    Yields
    ------
    t : float
        Each of `times`.
    u : ndarray
        A copy of the state at t. Editing it does not change the run; for that, start a new run from the edited u.

    Raises
    ------
    BlowUpError
        If the solution stops being finite. It holds the last state reached.
    RuntimeError, ValueError, TypeError
        As for `evolve`.

    Examples
    --------
    >>> import itertools, numpy as np, nlspec
    >>> L = nlspec.Laplacian(nlspec.Algebraic(1, 0.3), 16)
    >>> run = nlspec.evolve_iter(L - 1, None, np.ones(16), itertools.count())
    >>> next(t for t, u in run if u.max() < 0.01)
    5.0
    """
    listed = None  # unless the times can be read ahead, to check them and to know the length of the run
    if isinstance(times, list | tuple | np.ndarray) or not isinstance(times, Iterable):
        times = listed = checked_times(times)
    stepper = _stepper(linear, nonlinear, u0, noise=noise, held=held, outer=outer, dealias=dealias)
    integrator = _integrator(stepper, listed, dt, rtol, atol, noise, looks_ahead=False)
    return ((t, fields[0]) for t, fields in march(integrator, times, progress))


def evolve_wave(
    linear: Operators | Bodies,
    nonlinear: Nonlinear,
    u0: ArrayLike,
    v0: ArrayLike,
    times: ArrayLike,
    dt: float | None = None,
    *,
    rtol: float | None = None,
    atol: ArrayLike = 0,
    noise: Nonlinear = None,
    held: Held = None,
    outer: Operators | None = None,
    dealias: bool | float = False,
    progress: bool | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Solve u_tt = linear(u) + outer(nonlinear(t, u)) with steps that control their error.

    The linear part is solved exactly, and its eigenvalues may be negative (waves), zero (drift), positive (growth) or
    complex. Only on a body is the method explicit, with no step longer than 2 over the highest frequency.

    Parameters
    ----------
    linear, nonlinear, u0
        As for `evolve`.
    v0 : array_like or number
        u_t at times[0], in the shape of u0. A number stands for a uniform velocity.
    times, dt, rtol, atol, noise, held, outer, dealias, progress
        As for `evolve`. `atol` holds for u and v alike, and noise is added to v.

    Returns
    -------
    u, v : ndarray, shape (len(times), *u0.shape)
        The states and their time derivatives. On a body, v is 0 at all points that are not inside.

    Raises
    ------
    BlowUpError
        If the solution stops being finite. `u, v = error.states` are the results reached.
    RuntimeError, ValueError, TypeError
        As for `evolve`.

    Examples
    --------
    The sine-Gordon equation conserves its energy.

    >>> import numpy as np, nlspec
    >>> L = nlspec.Laplacian(nlspec.Algebraic(1, 0.3), 64)
    >>> u, v = nlspec.evolve_wave(L, lambda t, u: -np.sin(u), np.cos(L.grid[0]), 0, [0, 5])
    >>> energy = L.energy(u) + L.integrate(v**2 / 2 + 1 - np.cos(u))
    >>> print(round(energy[1] / energy[0], 6))
    1.0
    """
    listed = checked_times(times)
    stepper = _stepper(linear, nonlinear, u0, v0, noise=noise, held=held, outer=outer, dealias=dealias)
    u, v = march_and_stack(_integrator(stepper, listed, dt, rtol, atol, noise), listed, progress)
    return u, v
