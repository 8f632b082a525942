"""The algebraic kernel's eigenvalues in plain array operations, for any library that follows the array API standard.

With x = |k| δ, h = d/2, s = (d - α)/2 and c = s + 1, the eigenvalue is λ = -k² F(x), where F(0) = 1. Below a switch x₀,
F is a series of Bessel functions. Beyond it, F is a decaying wave plus a smooth part, which is carried on from its
value at x₀. So no gamma or Bessel function of an array is needed.

Nothing branches on a value: each formula is evaluated everywhere, and `where` chooses. Differentiation multiplies the
slopes of the other formula by 0, and 0 · inf is NaN. So a formula gets a harmless argument wherever it is not chosen.
"""

from __future__ import annotations

import contextlib
import functools
import math
import numbers
import operator
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import array_api_compat as compat
import numpy as np

from ..algebraic.domain import MAX_DIMENSION, MIN_ALPHA

__all__ = ["eigenvalue", "peridynamic_eigenvalues"]

Array: TypeAlias = Any
Namespace: TypeAlias = Any  # an array library's functions, by custom called `xp`

_EXPREL_RADIUS = 0.5  # within it, (e^y - 1)/y and its derivatives would cancel, so they come from these terms
_EXPREL_TERMS = [1 / math.factorial(n + 1) for n in range(16)]
_UNROLL = 3  # terms that JAX adds in one pass over memory; with all of them in one, a Hessian takes minutes


class _Point:
    """The arguments, and all that the formulas share. The switch suits the waves of up to `highest_d` dimensions.

    "Near" is below the switch, and "far" is from it on. An infinite k counts as 0 until its limit is put in.
    """

    def __init__(self, xp: Namespace, k: Array, s: Array, delta: Array, highest_d: int) -> None:
        self.xp, self.s, self.c, self.delta = xp, s, s + 1, delta
        self.switch = switch = 36 + 0.45 * highest_d  # from here on, the wave's divergent series keeps 16 digits
        self.is_infinite = xp.isinf(k)
        self.k = xp.where(self.is_infinite, 0.0, k)
        x = self.k * delta
        self.is_far = is_far = xp.abs(x) >= switch
        self.has_wave = is_far & xp.isfinite(x)
        self.near_x = xp.where(is_far, switch, x)  # so beyond the switch, a series gives its value at the switch
        self.far_x = xp.where(self.has_wave, xp.abs(x), switch)
        self.far_delta = xp.where(is_far, delta, 1.0)

        # x may overflow where λ does not, so t = log(x/x₀) comes from square roots. Below the switch, t is 0.
        root = xp.sqrt(xp.where(is_far, xp.abs(k), 1.0)) * xp.sqrt(self.far_delta)
        root = xp.where(is_far, root / math.sqrt(switch), 1.0)
        self.t = 2 * xp.log(root)
        # The shrunk k is k (x₀/x)^c. exp(-ct) would magnify the rounding of a large t, and PyTorch's power has a wrong
        # second derivative at the exponent 0. So a power takes c rounded, which has no slope, and exp takes the rest.
        most = xp.round(16 * self.c) / 16
        power = root**-most
        self.shrunk_k = self.k * power * power * xp.exp((most - self.c) * self.t)

    def series(self, d: int, has_source: bool) -> Array:
        """F below the switch; or, without the source term in rₙ's recurrence, the gradient factor of d + 2 dimensions.

        It is Σ rₙ qₙ Λ(h + 2 + 2n) / Σ qₙ Λ(h + 2 + 2n), with the Bessel function Λ(order) = ₀F₁(; order + 1; -x²/4).
        Unlike the Maclaurin series, this Neumann series does not cancel. The Λ recur downwards from an arbitrary start,
        which leaves them right but for a common factor. The true denominator is 1, so the division takes that out.
        """
        xp, c, h, z = self.xp, self.c, d / 2, self.near_x * self.near_x / 4
        # For c = 0 every rₙ is 1. Taking that out of the sum leaves the classical -k² exact, and changes no derivative.
        classical = xp.astype(c == 0, c.dtype)

        def next_weight(state: tuple, n: Array) -> tuple:
            (weight,) = state
            source = h * (h + 1 + 2 * n) / ((n + 1) * (h + n) * (h + n + 1)) * c if has_source else 0
            return ((source + (n - n / (n + h + 1) * c) * weight) / (n + c),), (weight - classical,)

        def add_term(state: tuple, n: Array, weight: Array) -> tuple:
            bessel, above, numerator, denominator = state
            order = h + 2 + 2 * n
            above = bessel - z * (1 / ((order + 2) * (order + 3))) * above
            bessel = above - z * (1 / ((order + 1) * (order + 2))) * bessel
            growth = z * ((h + 2 + n) / ((n + 1) * order * (order + 1)))  # qₙ₊₁/qₙ, for Horner's rule
            return (bessel, above, weight * bessel + growth * numerator, bessel + growth * denominator), ()

        count = int(self.switch / 2 + 17)
        _, weights = _scan(xp, next_weight, (xp.ones_like(c),), range(1, count + 1))
        start = xp.ones_like(z), xp.ones_like(z), xp.zeros_like(z * c), xp.zeros_like(z)
        (_, _, numerator, denominator), _ = _scan(xp, add_term, start, range(count), *weights, horner=True)
        return classical + numerator / denominator

    def wave(self, c: Array, d: int) -> tuple[Array, Array]:
        """w(x₀) and w(x), for w = Γ(h) 2^h / √(2π) · x^(-(d+1)/2) · Im(exp(ix - i(d-1)π/4) Σ bₙ (i/x)ⁿ).

        The bₙ recur with Hankel's coefficients. Both would overflow single precision, so they are divided by x₀ⁿ.
        """
        xp, switch, y = self.xp, self.switch, self.switch / self.far_x
        amplitude = math.gamma(d / 2) * 2 ** (d / 2) / math.sqrt(2 * math.pi) / switch ** ((d + 1) / 2)
        square, scaled_c, count = y * y, 2 / switch * c, 30 + 2 * (d // 4)

        def following(b: Array, hankel: Array, n: Array) -> tuple[Array, Array]:
            hankel = hankel * (((d - 2) ** 2 - (2 * n - 1) ** 2) / (8 * n * switch))
            return hankel + (scaled_c - ((d + 3) / 2 + n) / switch) * b, hankel

        def next_pair(state: tuple, n: Array) -> tuple:
            even, hankel = state
            odd, hankel = following(even, hankel, n)
            return following(odd, hankel, n + 1), (even, odd)

        def add_pair(sums: tuple, even: Array, odd: Array) -> tuple:
            """The even terms are real, and the odd ones imaginary. The first two sums are for y = x₀/x = 1."""
            return (even - sums[0], odd - sums[1], even - square * sums[2], odd - square * sums[3]), ()

        def turned(sin: Array, cos: Array, real: Array, imaginary: Array) -> Array:
            """Subtracting the constant phase from a large x would round it, so this rotates by it instead."""
            along, across = math.cos((d - 1) * math.pi / 4), math.sin((d - 1) * math.pi / 4)
            return amplitude * ((along * sin - across * cos) * real + (along * cos + across * sin) * imaginary)

        _, pairs = _scan(xp, next_pair, (xp.ones_like(c), 1.0), range(1, count, 2))
        start = (xp.zeros_like(c),) * 2 + (xp.zeros_like(y * c),) * 2
        (*sums_at_switch, even, odd), _ = _scan(xp, add_pair, start, *pairs, horner=True)
        wave = xp.exp(-(d + 1) / 2 * self.t) * turned(xp.sin(self.far_x), xp.cos(self.far_x), even, y * odd)
        return turned(math.sin(switch), math.cos(switch), *sums_at_switch), xp.where(self.has_wave, wave, 0.0)

    def eigenvalue(self, d: int) -> Array:
        """Beyond the switch, x² F = e^(-2st) (x₀² F(x₀) + 4cd w(x₀)) + 4cd (1 - e^(-2st))/(2s) - 4cd w(x)."""
        xp, c, s = self.xp, self.c, self.s
        series, (wave_at_switch, wave) = self.series(d, has_source=True), self.wave(c, d)
        # Where s < 0, the factor e^(-2st) grows. It moves into the scale, which is applied last and in two halves.
        grows, weight = s < 0, 4 * d / self.switch**2 * c
        decay, integral = _decay_and_integral(xp, 2 * xp.where(grows, -s, s), self.t)
        smooth = series + weight * wave_at_switch
        far = xp.where(grows, smooth - weight * decay * wave, decay * smooth - weight * wave) + weight * integral
        scale = xp.where(self.is_far & ~grows, self.switch / self.far_delta, self.shrunk_k)
        value = -scale * xp.where(self.is_far, far, series) * scale

        has_limit = self.is_infinite & (s > 0) & (self.delta > 0)
        delta = xp.where(has_limit, self.delta, 1.0)
        limit = -2 * d * c / xp.where(has_limit, s, 1.0) / delta / delta
        return xp.where(self.is_infinite, xp.where(has_limit, limit, -math.inf), value)

    def gradient_factor(self, d: int) -> tuple[Array, Array]:
        """k g and k² g, for g = -λ'(k)/(2k). It is a multiple of (x₀/x)^2c, plus a wave of d + 2 dimensions."""
        xp, c, k = self.xp, self.c, self.k
        wave_at_switch, wave = (2 * c * part for part in self.wave(c + 1, d + 2))
        smooth = self.shrunk_k * (self.series(d - 2, has_source=False) - xp.where(self.is_far, wave_at_switch, 0.0))
        return smooth * xp.exp(-c * self.t) + wave * k, smooth * self.shrunk_k + wave * k * k


def _decay_and_integral(xp: Namespace, rate: Array, t: Array) -> tuple[Array, Array]:
    """e^(-rate t) and its integral from 0 to t, which is smooth through rate = 0."""
    y = -rate * t
    decay, is_small = xp.exp(y), y > -_EXPREL_RADIUS
    small, exprel = xp.where(is_small, y, 0.0), 0.0
    for term in reversed(_EXPREL_TERMS):
        exprel = exprel * small + term
    return decay, xp.where(is_small, t * exprel, (1 - decay) / xp.where(is_small, 1.0, rate))


def _diffusion(xp: Namespace, d: int, k: Array, s: Array, delta: Array) -> tuple[Array, ...]:
    return (_Point(xp, k, s, delta, d).eigenvalue(d),)


def _peridynamics(xp: Namespace, d: int, k: Array, s: Array, delta: Array) -> tuple[Array, ...]:
    """λ and k² g in d + 2 dimensions, for the same s, and k g in d dimensions."""
    point = _Point(xp, k, s, delta, d + 4)
    return point.eigenvalue(d + 2), point.gradient_factor(d + 2)[1], point.gradient_factor(d)[0]


def _is_jax(xp: Namespace) -> bool:
    return xp.__name__ == "jax.numpy"


def _scan(xp: Namespace, step: Callable, state: tuple, *columns: Sequence, horner: bool = False) -> tuple:
    """The last state and the outputs' columns of `state, outputs = step(state, *row)`. Horner's rule runs backwards."""
    if _is_jax(xp):  # JAX would compile each pass of a Python loop
        from jax.lax import scan

        stacked = [xp.asarray(column, dtype=state[0].dtype) for column in columns]
        unroll = _UNROLL if horner else 1
        return scan(lambda state, row: step(state, *row), state, stacked, reverse=horner, unroll=unroll)
    rows, outputs = list(zip(*columns, strict=True)), []
    for row in reversed(rows) if horner else rows:
        state, output = step(state, *row)
        outputs.append(output)
    return state, tuple(zip(*outputs, strict=True))


@functools.cache
def _for_jax(formula: Callable) -> Callable:
    """`formula`, compiled once. Reverse mode would store each pass of its loops, so its slopes come by forward mode."""
    import jax

    traced_once = jax.jit(formula, static_argnums=(0, 1))

    def with_tangents(xp: Namespace, d: int, point: tuple, tangents: tuple) -> tuple:
        def values_alone(*point: Array) -> tuple:
            return (traced_once(xp, d, *point),)

        def and_slopes(i: int, inner: Callable, *point: Array) -> tuple:
            """What `inner` gives, then the slopes of its first item in argument i. Nested, they share their work."""
            ones = xp.ones_like(point[i])  # the formula is elementwise
            items, slopes = jax.jvp(lambda one: inner(*point[:i], one, *point[i + 1 :]), [point[i]], [ones])
            return *items, slopes[0]

        moving = [i for i, one in enumerate(tangents) if not isinstance(one, jax.custom_derivatives.SymbolicZero)]
        nested: Callable = values_alone
        for i in moving:
            nested = functools.partial(and_slopes, i, nested)
        values, *slopes = nested(*point)
        changes = [[one * tangents[i] for one in row] for i, row in zip(moving, slopes, strict=True)]
        return values, tuple(sum(column) for column in zip(*changes, strict=True))

    ruled = jax.custom_jvp(traced_once, nondiff_argnums=(0, 1))
    ruled.defjvp(with_tangents, symbolic_zeros=True)
    return jax.jit(ruled, static_argnums=(0, 1))


def _is_tensor(array: Array) -> bool:
    return "torch" in sys.modules and isinstance(array, sys.modules["torch"].Tensor)


def _apply(formula: Callable, xp: Namespace, d: int, *point: Array) -> tuple[Array, ...]:
    """`formula(xp, d, *point)`, in the form that the library's compiler is quick with."""
    if _is_tensor(point[0]) and sys.modules["torch"].compiler.is_compiling():
        from .torch_operator import opaque

        return opaque(f"{__name__}:{formula.__name__}", 1 if formula is _diffusion else 3, d, *point)
    return (_for_jax(formula) if _is_jax(xp) else formula)(xp, d, *point)


def _library(name: str, array: Array) -> Namespace:
    """The namespace of an argument that must be a real array."""
    # A subclass of NumPy's array may hold a mask or a unit, which `where` would drop.
    is_subclass = isinstance(array, np.ndarray) and type(array) not in (np.ndarray, np.memmap)
    if _is_tensor(array):  # `torch.compile` warns of each cache in the general search
        import array_api_compat.torch as xp
    elif compat.is_array_api_obj(array) and not is_subclass:
        xp = compat.array_namespace(array)
    else:
        raise TypeError(f"{name} must be a real number or a library's plain array, got a {type(array).__name__}")
    if not xp.isdtype(array.dtype, ("bool", "integral", "real floating")):
        raise TypeError(f"{name} must be real, got an array of {array.dtype}")
    return xp


def _evaluate(formula: Callable, combine: Callable, d: int, **given: Array) -> tuple[Array, ...]:
    """Checks the arguments, and gives `combine(xp, *formula(xp, d, k, s, delta), *moduli)`, or NaN off the domain."""
    if isinstance(d, bool) or not isinstance(d, numbers.Integral):
        raise TypeError(f"d must be a Python integer from 1 to {MAX_DIMENSION}, got {d!r}")
    if not 1 <= (d := operator.index(d)) <= MAX_DIMENSION:
        raise ValueError(f"d must be an integer from 1 to {MAX_DIMENSION}, got {d}")
    arrays = {name: value for name, value in given.items() if not isinstance(value, numbers.Real)}
    # If all are numbers, the result is NumPy's, in the precision of its scalars or else in double.
    arrays = arrays or {name: value for name, value in given.items() if isinstance(value, np.floating)}
    arrays = arrays or {"k": np.zeros(())}
    xp, *others = (_library(name, array) for name, array in arrays.items())
    if any(other.__name__ != xp.__name__ for other in others):
        found = ", ".join(f"{name} as {type(one).__module__}.{type(one).__name__}" for name, one in arrays.items())
        raise TypeError(f"the arrays must be of one library, got {found}")
    widest = sorted(arrays.values(), key=lambda array: array.ndim)[-1]
    device = None if _is_jax(xp) else getattr(widest, "device", None)  # JAX moves constants to where they are used
    floats = [array for array in arrays.values() if xp.isdtype(array.dtype, "real floating")]
    result_dtype = xp.result_type(*floats) if floats else xp.full((), 0.0, device=device).dtype
    dtype = result_dtype if xp.finfo(result_dtype).bits >= 32 else xp.float32

    def as_array(value: Array) -> Array:
        if isinstance(value, numbers.Real):
            return xp.full((), float(value), dtype=dtype, device=device)
        array = xp.astype(value, dtype, copy=False)
        return array[(None,) * (widest.ndim - array.ndim) + (...,)] if array.ndim else array  # for JAX's strict ranks

    # NumPy would warn of overflows in formulas that are not chosen. PyTorch cannot compile the call that stops it.
    with contextlib.nullcontext() if _is_tensor(widest) else np.errstate(all="ignore"):
        k, alpha, delta, *moduli = (as_array(value) for value in given.values())
        # A number is subtracted from d before it is rounded to single precision, which could cost s its digits.
        s = as_array((d - float(given["alpha"])) / 2) if isinstance(given["alpha"], numbers.Real) else (d - alpha) / 2
        is_valid = (alpha >= MIN_ALPHA) & (s >= -1) & (delta >= 0) & (delta < math.inf)
        for modulus in moduli:
            is_valid = is_valid & xp.isfinite(modulus)
        one_or_nan = xp.where(is_valid, as_array(1), math.nan)  # as a factor, it makes the derivatives NaN too
        parts = _apply(formula, xp, d, k, s, delta)
        return tuple(xp.astype(one * one_or_nan, result_dtype, copy=False) for one in combine(xp, *parts, *moduli))


def eigenvalue(k: Array, alpha: Array, delta: Array, d: int) -> Array:
    """`nlspec.eigenvalue` in the arguments' own array library, which can differentiate it any number of times.

    Parameters
    ----------
    k, alpha, delta : float or array
        As in `nlspec.eigenvalue`. They broadcast. Numbers take the arrays' library and precision, or else NumPy's.
    d : int
        The dimension, from 1 to 100.

    Returns
    -------
    array
        The eigenvalues on the arguments' device, within 1e-13 in double precision and 1e-5 in single. Integer arrays
        give the library's default precision. Parameters off their domain give NaN.

    Raises
    ------
    TypeError, ValueError
        If `d` is not such an integer, an argument is not real, or the arrays are of two libraries.

    Examples
    --------
    >>> import numpy as np, nlspec.array_api
    >>> nlspec.array_api.eigenvalue(np.float32([1, 10, 100]), alpha=0, delta=0.5, d=1).round(2)
    array([ -0.99, -28.6 , -24.13], dtype=float32)
    """
    return _evaluate(_diffusion, lambda xp, value: (value,), d, k=k, alpha=alpha, delta=delta)[0]


def _along_and_across(xp: Namespace, transverse: Array, k2_g: Array, k_g: Array, mu: Array, lam: Array) -> tuple:
    """For lam = mu, the longitudinal value is d(k λ_T)/dk. Unlike (d + 2) λ - (d - 1) λ_T, this keeps its digits."""
    along = mu * transverse - 2 * mu * k2_g - (lam - mu) * k_g * k_g
    return xp.where(xp.isinf(transverse), mu * transverse, along), mu * transverse


def peridynamic_eigenvalues(
    k: Array, alpha: Array, delta: Array, d: int, *, mu: Array, lam: Array
) -> tuple[Array, ...]:
    """`nlspec.peridynamic_eigenvalues` in the arguments' own array library, like this module's `eigenvalue`.

    Parameters
    ----------
    k, alpha, delta, d, mu, lam : float or array
        As in `eigenvalue`, and the Lamé parameters, which are finite. All but `d` broadcast.

    Returns
    -------
    longitudinal, transverse : array
        Within 1e-12 of the larger of the two in double precision, and 1e-4 in single, for lam from -mu to 1000 mu.

    Examples
    --------
    >>> import numpy as np, nlspec.array_api
    >>> along, across = nlspec.array_api.peridynamic_eigenvalues(np.array([1, 10]), 1, 0.01, 2, mu=1, lam=2)
    >>> along.round(1), across.round(1)
    (array([  -4. , -399.7]), array([  -1., -100.]))
    """
    return _evaluate(_peridynamics, _along_and_across, d, k=k, alpha=alpha, delta=delta, mu=mu, lam=lam)
