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
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        second(lambda alpha: eigenvalue(3.0, alpha, 1, 2))(1.0)
slope = jax.grad(lambda alpha: eigenvalue(7.0, alpha, 0.75, 2))  # the cure that the error offers
curvature = float(mpmath.diff(exact, (7, *point), (0, 2, 0), h=1e-4))
assert (slope(1.25 + 1e-5) - slope(1.25 - 1e-5)) / 2e-5 == pytest.approx(curvature, rel=1e-5)
with pytest.raises(TypeError, match="k must be real"):
    eigenvalue(1j, 1, 1, 1)
print("done")
"""


@pytest.mark.skipif(not importlib.util.find_spec("jax"), reason="jax is not installed")
def test_transformations_against_mpmath(python):
    assert python(CHECKS) == "done"


def test_jax_is_imported_only_on_request(python):
    source = """
    import sys, nlspec, pytest
    print("jax" in sys.modules)
    sys.modules["jax"] = None
    with pytest.raises(ImportError, match=r"\\.\\[jax\\]"):
        import nlspec.jax
    """
    assert python(source) == "False"
