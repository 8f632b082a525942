"""What nlspec is measured against. None of it uses nlspec."""

import ctypes
import math
import re

import flint
import mpmath
import numba
import numpy as np
from numba.extending import get_cython_function_address
from scipy import integrate, special
from scipy.special import cython_special

STOP = 10 * 2.0**-52
PAPER_SWITCH = 6.0

jit = numba.njit(error_model="numpy")


def _scipy_function(name, arguments):
    """The real-valued C entry point of a fused SciPy function."""
    wanted = '"double (' + "double, " * arguments
    exported = cython_special.__pyx_capi__
    symbol = next(
        key for key in exported if re.fullmatch(rf"__pyx_fuse_\d{name}", key) and wanted in repr(exported[key])
    )
    prototype = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_double] * arguments, ctypes.c_int)
    return prototype(get_cython_function_address(cython_special.__name__, symbol))


_jv = _scipy_function("jv", 2)
_psi = _scipy_function("psi", 1)


def _lanczos_coefficients(g, terms):
    """c_0 ... c_n of the paper's Lanczos formula, which is exact at z = 0 ... n."""
    with mpmath.workdps(50):
        points = [mpmath.mpf(z) for z in range(terms)]
        basis = [[1] + [1 / (z + i) for i in range(1, terms)] for z in points]
        sums = [mpmath.gamma(z + 1) * mpmath.exp(z + g + 0.5) / (z + g + 0.5) ** (z + 0.5) for z in points]
        return np.array([float(c) for c in mpmath.lu_solve(basis, sums) / mpmath.sqrt(2 * mpmath.pi)])


_G = 607 / 128
_C = _lanczos_coefficients(_G, 15)


@jit
def paper_maclaurin(k, alpha, delta, d):
    c, z = (d + 2 - alpha) / 2, -((k * delta) ** 2) / 4
    term = total = 1.0
    n = 0.0
    while abs(term) > STOP * abs(total):
        term *= z * (c + n) / ((n + 2) * (d / 2 + 1 + n) * (c + 1 + n))
        total += term
        n += 1
    return -k * k * total


@jit
def _log_gamma_ratio(z, step):
    """log Γ(z + 1 + step) - log Γ(z + 1)."""
    above, below = 0.0, _C[0]
    for i in range(1, len(_C)):
        share = _C[i] / (z + i)
        above += share / (z + i + step)
        below += share
    t = z + _G + 0.5
    return (z + 0.5) * math.log1p(step / t) + step * math.log(t + step) - step + math.log1p(-step * above / below)


@jit
def _gamma_ratio(x, y, z):
    if x == 0:
        return 2 * math.log(y) + _psi(1.0, 0) + _psi(z, 0)
    if x == z:
        return -1 / x
    return math.expm1(2 * x * math.log(y) + _log_gamma_ratio(0.0, x) - _log_gamma_ratio(z - 1, -x)) / x


@jit
def _drummond(a, b, z):
    """Theorem 2 on numerators and denominators, with the two-step stop."""
    if a * b == 0:
        return 1.0
    leading = (a + 1) * (b + 1)
    if leading == 0:
        return 1 - a * b / z
    n2 = d2 = 0.0
    n1 = d1 = -z / (a * b)
    d0 = -(z / leading + 1) * d1
    n0 = d0 - z / leading
    older, old = 1.0, n0 / d0
    for k in range(1, 1000):
        leading = (a + k + 1) * (b + k + 1)
        if leading == 0:
            return _sum_terminating(a, b, z, k + 1)
        p, q, r = z + k * (a + b + 2 * k + 1) + leading, k * (a + b + 3 * k), k * (k - 1)
        scale = -1 / leading
        n0, n1, n2 = (p * n0 + q * n1 + r * n2) * scale, n0, n1
        d0, d1, d2 = (p * d0 + q * d1 + r * d2) * scale, d0, d1
        new = n0 / d0
        if abs(new - old) < STOP * abs(new) and abs(old - older) < STOP * abs(old):
            break
        older, old = old, new
    return new


@jit
def _sum_terminating(a, b, z, count):
    term = total = 1.0
    for n in range(count):
        term *= -(a + n) * (b + n) / z
        total += term
    return total


@jit
def paper_asymptotic(k, alpha, delta, d):
    x, h, s = abs(k) * delta, d / 2, (d - alpha) / 2
    z, gamma = x * x / 4, math.gamma(h)
    # The powers of x in front of the bracket and inside the Lommel functions are gathered into one.
    upper = _jv(h - 1, x, 0)
    lower = _jv(h - 2, x, 0) if d >= 4 else (d - 2) / x * upper - _jv(h, x, 0)  # negative orders are slow
    bracket = (d - 2 - alpha) * upper * _drummond(alpha / 2, 2 - s, z) / x
    bracket -= lower * _drummond(alpha / 2, 1 - s, z)
    return d * (d + 2 - alpha) * (_gamma_ratio(s, 2 / x, h) + gamma * (2 / x) ** h * bracket) / delta**2


@numba.njit(inline="always")
def paper_hybrid(k, alpha, delta, d):
    """The paper's method as printed, apart from its misprints."""
    if abs(k) * delta < PAPER_SWITCH:
        return paper_maclaurin(k, alpha, delta, d)
    return paper_asymptotic(k, alpha, delta, d)


def over_array(function):
    @jit
    def loop(k, alpha, delta, d, out):
        for i in range(len(k)):
            out[i] = function(k[i], alpha, delta, d)
        return out

    return loop


paper = over_array(paper_hybrid)
PAPER_SERIES = {"maclaurin": over_array(paper_maclaurin), "asymptotic": over_array(paper_asymptotic)}


@jit
def _shell(x, d):
    """2d (Λ_d(x) - 1) for d = 1, 2, 3."""
    return 2 * d * ((math.cos(x) if d == 1 else _jv(0.0, x, 0) if d == 2 else math.sin(x) / x) - 1)


@jit
def du_yang(k, alpha, delta, d, out, longest_step=0.01):
    """The series below kδ = 6, then RK4 along increasing k on x y' = (α - d) y + (d + 2 - α) 2d (Λ_d - 1).

    Here y = δ² λ. Each value depends on all those before it.
    """
    x = PAPER_SWITCH
    y = paper_maclaurin(x, alpha, 1.0, d)
    rate, weight = alpha - d, d + 2 - alpha
    end_force = weight * _shell(x, d)
    for i in range(len(k)):
        target = k[i] * delta
        if target <= PAPER_SWITCH:
            out[i] = paper_maclaurin(k[i], alpha, delta, d)
            continue
        for remaining in range(math.ceil((target - x) / longest_step), 0, -1):
            h = (target - x) / remaining
            force, middle_force, end_force = (
                end_force,
                weight * _shell(x + h / 2, d),
                weight * _shell(x + h, d),
            )
            middle = 1 / (x + h / 2)
            k1 = (rate * y + force) / x
            k2 = (rate * (y + h / 2 * k1) + middle_force) * middle
            k3 = (rate * (y + h / 2 * k2) + middle_force) * middle
            k4 = (rate * (y + h * k3) + end_force) / (x + h)
            x, y = x + h, y + h / 6 * (k1 + 2 * (k2 + k3) + k4)
        out[i] = y / delta**2
    return out


def with_mpmath(k, alpha, delta, d):
    c = (d + 2 - alpha) / 2
    return -k * k * float(mpmath.hyp2f3(1, c, 2, d / 2 + 1, c + 1, -((k * delta) ** 2) / 4))


def with_arb(k, alpha, delta, d):
    """The series loses 1.44 bits to each unit of kδ, so that much is added."""
    with flint.ctx.workprec(64 + int(1.45 * k * delta)):
        c, x = (d + 2 - flint.arb(alpha)) / 2, flint.arb(k) * delta
        return -k * k * float((-x * x / 4).hypgeom([1, c], [2, d / 2 + 1, c + 1]))


def with_quad(k, singularity, delta, d, profile=lambda r: 1.0):
    """Theorem 1 by QUADPACK, with the kernel's power as its algebraic weight."""

    def shell_ratio(r):
        z = (k * r) ** 2 / 4
        if z < 0.01:
            return 1 - z / (d + 2) * (1 - 2 * z / (3 * d + 12) * (1 - z / (2 * d + 12) * (1 - 2 * z / (5 * d + 40))))
        return d / 2 * (1 - special.hyp0f1(d / 2, -z)) / z

    options = {"weight": "alg", "wvar": (d + 1 - singularity, 0), "epsabs": 0, "epsrel": 1e-12, "limit": 500}
    moment = integrate.quad(profile, 0, delta, **options)[0]
    return -k * k * integrate.quad(lambda r: profile(r) * shell_ratio(r), 0, delta, **options)[0] / moment
