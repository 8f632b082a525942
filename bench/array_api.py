"""`nlspec.array_api`: its speed under `jax.jit`, and the hard cases that its tests and its table of errors share.

JAX starts threads, so it is imported only by the functions that need it.
"""

import itertools
import math

import mpmath
import numpy as np

import nlspec
from nlspec import array_api

from .timing import Case, Side

MU, LAM = 0.75, 2.5


def hard_points(rng, d, dtype, count):
    """k, α and δ, `count` in each range of kδ. In the last range kδ may overflow, but λ is still a normal number."""
    decades, switch = np.log10(np.finfo(dtype).max), 36 + 0.45 * d
    ranges = [
        10 ** rng.uniform(-8, 0, count),
        rng.uniform(0, switch, count),
        switch + rng.uniform(-2, 4, count),
        10 ** rng.uniform(2, 9, count),
    ]
    delta = 10 ** rng.uniform(-2, 1, 4 * count)
    k = np.concatenate([np.concatenate(ranges) / delta, 10 ** (decades * rng.uniform(-0.4, 1, count))])
    delta = np.concatenate([delta, 10 ** (decades * rng.uniform(-0.4, 0.45, count))])
    special = rng.choice([-10, 0, d - 1e-3, d, d + 1e-3, d + 1, d + 1.999, d + 2], len(k))
    choices = special, rng.uniform(-10, d + 2, len(k)), rng.uniform(d - 2, d + 2, len(k))
    # At a huge kδ, mpmath takes minutes for a whole α.
    kinds = rng.integers(np.where(np.log10(k) + np.log10(delta) > 30, 1, 0), 3)
    points = np.array([k, np.choose(kinds, choices), delta], dtype)
    return points[:, nlspec.eigenvalue(*points, d) > -float(np.finfo(dtype).max) / 100]


def exact_values(k, alpha, delta, d):
    """mpmath's λ, and the longitudinal and the transverse eigenvalue by their definitions."""
    with mpmath.workdps(40):  # which holds kδ exactly
        k, alpha, delta = (mpmath.mpf(float(one)) for one in (k, alpha, delta))
        c = (d + 2 - alpha) / 2
        scalar, transverse = (nlspec.reference.eigenvalue(k, alpha + n, delta, d + n, dps=20) for n in (0, 2))
        g = mpmath.hyp1f2(c, d / 2 + 1, c + 1, -mpmath.fmul(k * delta, k * delta, exact=True) / 4)
        along = MU * ((d + 2) * scalar - (d - 1) * transverse) - (LAM - MU) * (k * g) ** 2
        return float(scalar), float(along), float(MU * transverse)


def all_three(k, alpha, delta, d):
    pair = array_api.peridynamic_eigenvalues(k, alpha, delta, d, mu=MU, lam=LAM)
    return array_api.eigenvalue(k, alpha, delta, d), *pair


def worst_errors(values, exact):
    """The relative error of λ, and that of the peridynamic pair against the larger of the two."""
    error, size = np.abs(np.array(values, float) - exact), np.abs(exact)
    return np.max(error[0] / size[0]), np.max(error[1:] / size[1:].max(axis=0))


def special_points(d):
    """Rows of k, α and δ at which a formula has a removable singularity, or gives way to another."""
    sides = [(36 + 0.45 * (d + n) + side, 1) for n in (0, 4) for side in (-1e-9, 1e-9)]  # peridynamics switches later
    places = [(0, 0.7), (3, 0), (0, 0), (1e-5, 0.7), (-7, 0.7), (-300, 0.7), (2e4, 0.3), *sides]
    points = [(k, alpha, delta) for k, delta in places for alpha in (-10, d - 0.7, d, d + 1e-9, d + 2)]
    end_of_taylor_series = (36 + 0.45 * d) * math.e
    return np.array(points + [(end_of_taylor_series, d + side, 1) for side in (-0.501, -0.499, 0.499, 0.501)])


def closed_form(k, alpha, delta, d):
    """λ, continued past the ends of its domain."""
    c = (d + 2 - alpha) / 2
    return -(k**2) * mpmath.hyp2f3(1, c, 2, d / 2 + 1, c + 1, -((k * delta) ** 2) / 4)


def longitudinal(k, alpha, delta, d):
    c = (d + 2 - alpha) / 2
    g = mpmath.hyp1f2(c, d / 2 + 1, c + 1, -((k * delta) ** 2) / 4)
    bonds = (d + 2) * closed_form(k, alpha, delta, d) - (d - 1) * closed_form(k, alpha + 2, delta, d + 2)
    return MU * bonds - (LAM - MU) * (k * g) ** 2


def exact_derivatives(function, points, d):
    """The gradients and the Hessians in k, α and δ, by central differences in 60 digits."""
    units, gradients, hessians = np.eye(3, dtype=int), [], []
    with mpmath.workdps(60):
        step = mpmath.mpf(2) ** -60
        shifts = [shift for shift in itertools.product((-1, 0, 1), repeat=3) if 0 in shift]
        for point in points:
            values = {shift: function(*(point + step * np.array(shift)), d) for shift in shifts}
            odd = {tuple(one): values[tuple(one)] - values[tuple(-one)] for one in units}
            even = {shift: values[shift] + values[tuple(-n for n in shift)] - 2 * values[0, 0, 0] for shift in shifts}
            gradients.append([odd[tuple(one)] / (2 * step) for one in units])
            for i, j in itertools.product(units, repeat=2):
                twice = even[tuple(i)] if i @ j else (even[tuple(i + j)] - even[tuple(i - j)]) / 4
                hessians.append(twice / step**2)
    return np.array(gradients, float), np.array(hessians, float).reshape(-1, 3, 3)


def worst_against_largest(actual, exact):
    """The worst error at any point, relative to that point's largest entry."""
    actual, exact = (np.reshape(one, (len(exact), -1)) for one in (actual, exact))
    return np.max(np.abs(actual - exact).max(axis=1) / np.maximum(np.abs(exact).max(axis=1), 1e-300))


def errors_of_values(dimensions, dtype, count):
    """The number of samples, and the worst errors of λ and of the peridynamic pair, in NumPy."""
    samples, errors = 0, []
    for d in dimensions:
        points = hard_points(np.random.default_rng(d), d, dtype, count)
        exact = np.transpose([exact_values(*point, d) for point in points.T])
        errors.append(worst_errors(all_three(*points, d), exact))
        samples += points.shape[1]
    return samples, *np.max(errors, axis=0)


def errors_of_hessians(d):
    """The number of samples, and the worst error of λ's Hessian in k, α and δ, in JAX."""
    jax, points = jax_in_double_precision(), special_points(d)
    hessians = jax.jit(jax.vmap(jax.hessian(lambda point: array_api.eigenvalue(*point, d))))(points)
    return len(points), worst_against_largest(hessians, exact_derivatives(closed_form, points, d)[1])


def jax_in_double_precision():
    import jax

    jax.config.update("jax_enable_x64", True)
    return jax


def work(tiny):
    """The arguments, and the functions of them that are timed."""
    jax = jax_in_double_precision()
    from nlspec.jax import eigenvalue

    def values(k, alpha, delta):
        return array_api.eigenvalue(k, alpha, delta, 2)

    functions = {
        "the values": values,
        "the gradient": jax.grad(lambda *point: (values(*point) ** 2).sum(), (1, 2)),
        "`nlspec.jax.eigenvalue`": lambda *point: eigenvalue(*point, 2),
    }
    return jax, (jax.numpy.linspace(0, 400, 12 if tiny else 33_000), 1.3, 0.3), functions


def running(tiny, names):
    jax, point, functions = work(tiny)
    jitted = {name: jax.jit(functions[name]) for name in names}
    return [Side(name, lambda name=name: jax.block_until_ready(jitted[name](*point))) for name in names]


def compiling(tiny):
    jax, point, functions = work(tiny)

    def compile_anew(name):
        jax.clear_caches()
        return jax.block_until_ready(jax.jit(functions[name])(*point))  # the run is a hundredth of it

    return [Side(name, lambda name=name: compile_anew(name)) for name in ("the gradient", "the values")]


CASES = [
    Case("`array_api.eigenvalue`, 33,000 values", running, names=("the values", "`nlspec.jax.eigenvalue`")),
    Case("its gradient in α and δ, by reverse mode", running, names=("the gradient", "the values")),
    Case("compiling that gradient", compiling),
]
