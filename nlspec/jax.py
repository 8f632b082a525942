"""The algebraic kernel's eigenvalue as a JAX function. `import nlspec` does not import this module."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .algebraic import derivatives, dispatch
from .compiler.threads import pool

try:
    import jax
    import jax.numpy as jnp
    from jax.custom_derivatives import SymbolicZero
    from jax.typing import ArrayLike
except ImportError as error:
    raise ImportError("nlspec.jax needs JAX: pip install jax, or pip install '.[jax]' in a clone of nlspec") from error

__all__ = ["eigenvalue"]


# JAX knows a callback by its identity, so without `jit` every call would compile, and keep, a program of its own.
@functools.partial(jax.jit, static_argnums=(0, 1))
def _on_host(compute: Callable[..., tuple[np.ndarray, ...]], count: int, *operands: jax.Array) -> tuple[jax.Array, ...]:
    """The `count` results of a NumPy function, rounded to the precision of k, α and δ."""
    shape = jnp.broadcast_shapes(*(operand.shape for operand in operands))
    with jax.numpy_dtype_promotion("standard"):
        dtype = jnp.result_type(*operands[:3])

    def callback(*arrays: jax.Array) -> tuple[np.ndarray, ...]:
        # XLA's threads flush subnormal numbers to zero, and any threads that they started would do so for ever.
        with pool.withheld(), np.errstate(all="ignore"):
            return tuple(result.astype(dtype, copy=False) for result in compute(*map(np.asarray, arrays)))

    layouts = (jax.ShapeDtypeStruct(shape, dtype),) * count
    results = jax.pure_callback(callback, layouts, *operands, vmap_method="expand_dims")
    # Under `shard_map`, a callback's result passes for the same on every device, and a gradient is then summed wrongly.
    # Zeros that are like the operands mark it as varying wherever one of them does.
    zeros = sum(jnp.zeros_like(operand, dtype) for operand in operands)
    return tuple(result - zeros for result in results)


def _values(*arrays: np.ndarray) -> tuple[np.ndarray]:
    k, alpha, delta, d = arrays
    out = np.empty(np.broadcast(*arrays).shape)
    dispatch.evaluate_ufunc(k, alpha, delta, d, out)
    return (out,)


@jax.custom_jvp
def _slopes(*operands: jax.Array) -> tuple[jax.Array, ...]:
    return _on_host(derivatives.evaluate, 3, *operands)


@_slopes.defjvp
def _refuse_second_derivatives(operands: tuple[jax.Array, ...], tangents: tuple[Any, ...]) -> NoReturn:
    raise NotImplementedError(
        "nlspec.jax.eigenvalue has first derivatives only, and a second one was asked for. "
        "nlspec.array_api.eigenvalue takes the same arguments, with one integer d, and has derivatives of any order"
    )


@jax.custom_jvp
def _eigenvalue(*operands: jax.Array) -> jax.Array:
    return _on_host(_values, 1, *operands)[0]


def _with_tangent(operands: tuple[jax.Array, ...], tangents: tuple[Any, ...]) -> tuple[jax.Array, jax.Array]:
    value = _eigenvalue(*operands)
    # An argument that is held fixed is left out, since its slope may be infinite.
    pairs = zip(_slopes(*operands), tangents[:3], strict=True)
    changes = (slope * tangent.astype(value.dtype) for slope, tangent in pairs if not isinstance(tangent, SymbolicZero))
    return value, sum(changes, jnp.zeros_like(value))


_eigenvalue.defjvp(_with_tangent, symbolic_zeros=True)


def _real(name: str, value: ArrayLike) -> jax.Array:
    array = jnp.asarray(value)
    if jnp.iscomplexobj(array):
        raise TypeError(f"{name} must be real, got an array of {array.dtype} with shape {array.shape}")
    with jax.numpy_dtype_promotion("standard"):
        return array if jnp.issubdtype(array.dtype, jnp.floating) else array * 1.0


def eigenvalue(k: ArrayLike, alpha: ArrayLike, delta: ArrayLike, d: ArrayLike) -> jax.Array:
    """`nlspec.eigenvalue` under `jit`, `vmap`, `grad`, `jvp` and `shard_map`, computed on the host in double precision.

    Parameters
    ----------
    k, alpha, delta : float or array_like
        As in `nlspec.eigenvalue`. Each may be differentiated, once. All arguments broadcast.
    d : int or array_like
        The dimension, which counts as a constant.

    Returns
    -------
    jax.Array
        The eigenvalues, rounded to the precision of k, alpha and delta. Parameters off their domain give NaN.

    Raises
    ------
    TypeError, ValueError
        If an argument is not real, or the shapes do not broadcast.
    NotImplementedError
        If a second derivative is asked for. `nlspec.array_api.eigenvalue` has them.

    Examples
    --------
    >>> import jax, nlspec.jax
    >>> print(f"{jax.grad(nlspec.jax.eigenvalue, argnums=2)(3.14159265, 0.0, 1.0, 1):.4f}")
    6.0000
    """
    given = {"k": k, "alpha": alpha, "delta": delta, "d": d}
    operands = [_real(name, value) for name, value in given.items()]
    # With equal ranks, the axes that `vmap` puts in front line up.
    rank = max(operand.ndim for operand in operands)
    *variables, dimension = (jnp.expand_dims(operand, range(rank - operand.ndim)) for operand in operands)
    return _eigenvalue(*variables, jax.lax.stop_gradient(dimension))
