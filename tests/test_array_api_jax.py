"""`nlspec.array_api` under JAX's transformations. Compiling is slow, so each program checks many points."""

import functools
import importlib.util
import re

import numpy as np
from numpy.testing import assert_allclose

import nlspec
from bench import array_api as cases
from nlspec.array_api import eigenvalue

from .test_array_api import assert_accurate, assert_right_at_the_edges, in_own_process


@in_own_process("jax")
def test_values():
    jax = cases.jax_in_double_precision()
    jitted = jax.jit(cases.all_three, static_argnums=3)
    assert_right_at_the_edges(jitted, 1)
    assert_accurate(jitted, 2, "float64")
    assert_accurate(jitted, 100, "float32")

    gradient = jax.grad(lambda alpha, k: eigenvalue(k, alpha, 0.7, 2).sum())
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        program = str(jax.make_jaxpr(gradient)(jax.numpy.ones(3, "float32"), jax.numpy.ones((2, 1), "int32")))
    doubles = re.findall(r"f64\[[1-9].*", program)  # a Python number is listed as a double until it is rounded
    assert "f32[2,3]" in program and "callback" not in program and not doubles, doubles


@in_own_process("jax")
def test_hessian():
    jax, d = cases.jax_in_double_precision(), 2
    points = cases.special_points(d)
    others = [[np.inf, 0, 2], [np.inf, d + 1, 2], [3, d + 3, 1]]

    def twice(point):
        return (jax.grad(lambda point: eigenvalue(*point, d))(point),) * 2

    hessians, gradients = jax.jit(jax.vmap(jax.jacfwd(twice, has_aux=True)))(np.vstack([points, others]))
    exact_gradients, exact_hessians = cases.exact_derivatives(cases.closed_form, points, d)
    assert cases.worst_against_largest(gradients[:-3], exact_gradients) < 1e-12
    assert cases.worst_against_largest(hessians[:-3], exact_hessians) < 1e-10
    # At an infinite k, λ = -4 (4 - α)/((2 - α) δ²), or else -inf.
    assert_allclose(gradients[-3], [0, -0.5, 2], 1e-14)
    assert_allclose(hessians[-3], [[0, 0, 0], [0, -0.5, 0.5], [0, 0.5, -3]], 1e-14)
    assert np.isfinite(hessians[-2]).all() and np.isnan(gradients[-1]).all()


@in_own_process("jax")
def test_shard_map_export_and_peridynamics():
    jax = cases.jax_in_double_precision()
    from jax.sharding import Mesh, PartitionSpec

    if hasattr(jax, "shard_map"):
        shard_map = jax.shard_map
    else:
        from jax.experimental import shard_map as old

        shard_map = functools.partial(old.shard_map, check_rep=False)  # as it asks, of a rule with symbolic zeros
    mesh, split, whole = Mesh(np.array(jax.devices()), ("i",)), PartitionSpec("i"), PartitionSpec()
    assert mesh.size == 2
    k, alpha = np.linspace(1, 90, 8), np.linspace(-1, 3, 8)
    for point, specs in ((k, 1.3, 0.7), (split, whole, whole)), ((80.0, alpha, 0.7), (whole, split, whole)):
        sharded = shard_map(lambda *point: eigenvalue(*point, 1), mesh=mesh, in_specs=specs, out_specs=split)
        gradient = jax.jit(jax.grad(lambda *point, sharded=sharded: sharded(*point).sum(), (1, 2)))(*point)
        slopes = nlspec.eigenvalue_derivatives(*point, 1)
        assert_allclose(gradient[0], slopes.alpha if np.ndim(point[1]) else slopes.alpha.sum(), 1e-12)
        assert_allclose(gradient[1], slopes.delta.sum(), 1e-12)

    if hasattr(jax, "shard_map") or importlib.util.find_spec("absl"):  # an old JAX's export needs that package
        export = importlib.import_module("jax.export")
        any_length = jax.ShapeDtypeStruct(export.symbolic_shape("n"), "float64")
        exported = export.export(jax.jit(lambda k: eigenvalue(k, 1.3, 0.7, 3)))(any_length)
        assert_allclose(exported.call(k), nlspec.eigenvalue(k, 1.3, 0.7, 3), 1e-13)

    compiles = []
    jax.monitoring.register_event_duration_secs_listener(lambda name, _, **__: compiles.append("compile" in name))
    for delta in 0.5, 0.6:  # outside jit, only the first call compiles
        compiles.clear()
        assert_allclose(eigenvalue(jax.numpy.asarray(k), 1, delta, 1), nlspec.eigenvalue(k, 1, delta, 1), 1e-13)
        assert any(compiles) == (delta == 0.5)

    points = cases.special_points(3)[::3]
    slopes = jax.jit(jax.grad(lambda alpha, k, delta: cases.all_three(k, alpha, delta, 3)[1].sum()))
    exact = cases.exact_derivatives(cases.longitudinal, points, 3)[0]
    error = np.abs(slopes(*points.T[[1, 0, 2]]) - exact[:, 1])
    assert np.all(error <= 1e-12 * np.abs(exact).max(axis=1))
