"""JAX starts threads of its own, which the tests that fork must not meet. So these run in a process of their own."""

import importlib.util

import pytest

CHECKS = """
import doctest
import jax, jax.numpy as jnp, mpmath, numpy as np, pytest
from numpy.testing import assert_allclose
import nlspec.jax
from nlspec.jax import eigenvalue

assert doctest.testmod(nlspec.jax) == (0, 2)
k, point = np.array([0, 0.5, -7, 90]), (1.25, 0.75)
with mpmath.workdps(30):
    exact = lambda k, alpha, delta: nlspec.reference.eigenvalue(k, alpha, delta, 2, dps=40)
    orders = (0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)
    value, *slopes = np.array([[mpmath.diff(exact, (one, *point), n, h=1e-12) for one in k] for n in orders], float)

for double, dtype, rtol in (False, "f4", 1e-6), (True, "f4", 1e-6), (True, "f8", 1e-13):
    jax.config.update("jax_enable_x64", double)
    arguments = [jnp.asarray(part, dtype) for part in (k, *point)]
    f = lambda k, alpha, delta: eigenvalue(k, alpha, delta, 2)
    assert f(*arguments).dtype == eigenvalue(arguments[0], *point, 2).dtype == dtype
    assert_allclose(jax.jit(f)(*arguments), value, rtol)
    each = jax.jit(jax.vmap(jax.grad(f, (0, 1, 2)), (0, None, None)))
    assert_allclose(each(*arguments), slopes, rtol)
    assert_allclose(jax.jvp(f, arguments, [jnp.ones_like(part) for part in arguments])[1], sum(slopes), 10 * rtol)
    assert_allclose(jax.grad(lambda alpha: f(arguments[0], alpha, 0.75).sum())(arguments[1]), slopes[1].sum(), rtol)

alpha = np.array([0.5, 1, 1.5, 3])  # as many as k, so that axes which are mixed up would still broadcast
assert_allclose(jax.vmap(lambda a: eigenvalue(k, a, 1, 2))(alpha), nlspec.eigenvalue(k, alpha[:, None], 1, 2), 1e-15)
assert_allclose(eigenvalue(np.arange(3), 0, 0, 1), [0, -1, -4])
for bad in (4.5, 1.0, 2), (1.0, -1.0, 2), (1.0, 1.0, 2.5):
    assert np.isnan(jax.value_and_grad(eigenvalue, 1)(3.0, *bad)).all()
assert jax.grad(eigenvalue, 1)(np.inf, 0.0, 2.0, 1) == pytest.approx(-1)  # though the slope in delta is NaN
for second in jax.hessian, lambda f: jax.jacfwd(jax.jacfwd(f)), lambda f: jax.jit(jax.grad(jax.grad(f))):
    with pytest.raises(NotImplementedError, match="nlspec.array_api"):  # whose own tests check its Hessian
        second(lambda alpha: eigenvalue(3.0, alpha, 1, 2))(1.0)
with pytest.raises(TypeError, match="k must be real"):
    eigenvalue(1j, 1, 1, 1)

with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
    for dtype in "f4", "f8":
        f = lambda alpha, delta: eigenvalue(jnp.arange(3)[:, None], alpha, delta, 2)
        gradient = jax.grad(lambda *both: f(*both).sum(), (0, 1))(jnp.asarray(alpha, dtype), 0.75)
        expected = nlspec.eigenvalue_derivatives(np.arange(3)[:, None], alpha, 0.75, 2)
        assert f(jnp.asarray(alpha, dtype), 0.75).dtype == dtype
        assert_allclose(gradient[0], expected.alpha.sum(0), 1e-6)
        assert_allclose(gradient[1], expected.delta.sum(), 1e-6)

compiles = []
jax.monitoring.register_event_duration_secs_listener(lambda name, _, **__: compiles.append("backend_compile" in name))
f = lambda delta: eigenvalue(np.arange(7.0), 1.0, delta, 2).sum()
for delta in 0.5, 0.6:  # outside jit, only the first call compiles
    compiles.clear()
    f(delta), jax.grad(f)(delta), jax.vmap(f)(np.full(3, delta))
    assert any(compiles) == (delta == 0.5)
print("done")
"""

SHARDED = """
import functools, itertools
import jax, jax.numpy as jnp, numpy as np
from jax.sharding import Mesh, PartitionSpec as P
from numpy.testing import assert_allclose
import nlspec.jax

jax.config.update("jax_enable_x64", True)
if hasattr(jax, "shard_map"):
    shard_map = jax.shard_map
else:
    from jax.experimental import shard_map as old
    shard_map = functools.partial(old.shard_map, check_rep=False)  # as an old JAX asks, of a rule with symbolic zeros
mesh = Mesh(np.array(jax.devices()), ("i",))
assert mesh.size == 2

k = np.linspace(1, 9, 8)
each = lambda k, delta: nlspec.jax.eigenvalue(k, 0.0, delta, 1)
f = shard_map(each, mesh=mesh, in_specs=(P("i"), P()), out_specs=P("i"))
exact = np.sum(6 * np.cos(0.7 * k) - 18 * np.sin(0.7 * k) / (0.7 * k) + 12) / 0.7**3
assert_allclose(jax.jit(jax.grad(lambda delta: f(k, delta).sum()))(0.7), exact, 1e-13)

sharded = k, np.linspace(-1, 2, 8), np.linspace(0.2, 1, 8), np.arange(1.0, 9)
for mix in itertools.product([False, True], repeat=4):
    *variables, d = (whole if is_sharded else whole[1:2] for whole, is_sharded in zip(sharded, mix))
    specs = tuple(P("i") if is_sharded else P() for is_sharded in mix)
    each = lambda *operands: nlspec.jax.eigenvalue(*operands) * jnp.ones(4)
    f = lambda *variables: shard_map(each, mesh=mesh, in_specs=specs, out_specs=P("i"))(*variables, d)
    forward = lambda *variables: jax.jvp(f, variables, tuple(map(jnp.ones_like, variables)))
    reverse = jax.grad(lambda *variables: f(*variables) @ k, (0, 1, 2))
    (value, tangent), gradient = jax.jit(lambda *variables: (forward(*variables), reverse(*variables)))(*variables)
    slopes = np.array(nlspec.eigenvalue_derivatives(*variables, d)).reshape(3, -1)
    assert_allclose(value, nlspec.eigenvalue(*variables, d) * np.ones(8), 1e-15)
    assert_allclose(tangent, slopes.sum(0) * np.ones(8), 1e-12)
    for actual, slope, is_sharded in zip(gradient, slopes, mix):
        assert_allclose(actual, slope * k if is_sharded else np.sum(slope * k), 1e-12)
print("done")
"""

needs_jax = pytest.mark.skipif(not importlib.util.find_spec("jax"), reason="jax is not installed")


@needs_jax
def test_transformations_against_mpmath(python):
    assert python(CHECKS) == "done"


@needs_jax
def test_every_mix_of_sharded_and_replicated_operands(python):
    assert python(SHARDED, XLA_FLAGS="--xla_force_host_platform_device_count=2", JAX_PLATFORMS="cpu") == "done"


def test_jax_is_imported_only_on_request(python):
    source = """
    import sys, nlspec, pytest
    print("jax" in sys.modules)
    sys.modules["jax"] = None
    with pytest.raises(ImportError, match=r"\\.\\[jax\\]"):
        import nlspec.jax
    """
    assert python(source) == "False"
