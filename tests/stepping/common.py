"""A test equation and an independent solver, shared by the time steppers' tests."""

import numpy as np
from scipy.integrate import solve_ivp

import nlspec

KERNEL = nlspec.Algebraic(1, 0.5)


def cubic(t, u):
    return u - u**3 + 0.3 * np.cos(2 * t)


def by_solve_ivp(rate, u0, times):
    def flat(t, u):
        return np.ravel(rate(t, u.reshape(u0.shape)))

    run = solve_ivp(flat, (times[0], times[-1]), u0.ravel(), "DOP853", times, rtol=1e-13, atol=1e-13)
    return run.y.T.reshape(-1, *u0.shape)


def counted(nonlinear):
    """The function, and a list that receives the time of each call."""
    calls = []
    return lambda t, u: calls.append(t) or nonlinear(t, u), calls
