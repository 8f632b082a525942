"""Nonlocal diffusion on a body of any shape, held by a collar or insulated."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.jit import compiled, read_only
from ..frontend import checks
from ..frontend.float_errors import ignoring_float_errors
from ..frontend.progress import progress_bar
from ..kernels.base import Kernel, checked_kernel
from ..operators.fields import as_field, on_real_and_imaginary_parts
from ..operators.geometry import InBox
from ..operators.grid import Grid
from ..operators.singular import allowed_residue
from ..special.compensated import EPS
from .images import DEPTH
from .interior import Interior
from .padded import PaddedBox
from .pieces import LoosePieces
from .released import answer_to_old_names, migrated
from .stencil import Stencil, build_stencil

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

# A weight is spread over at most 8 mirror images, so half of 1/8 parts a point in reach from the FFT's rounding.
_IN_REACH = 1 / 16
_BUILT = [
    "_kernel",
    "_inside",
    "_held",
    "_grid",
    "_box",
    "_mask",
    "_symbol",
    "_read",
    "_exposed",
    "_diagonal",
    "_interior",
]


class Body(InBox):
    """L u(x) = ∫ ρ(|y - x|) (u(y) - u(x)) dy for x in a body, where y runs over the body and its collar.

    The points are the cell centres of a box that does not wrap, and each is inside, held or void. The integral is a
    stencil with the kernel's sign, applied by FFT. It is exact on cubics, and on smooth solutions of second order for
    every δ down to 0.

    Fields end in the box's shape, after any batch axes. They are real or complex, and single precision is kept.
    Values that are void, or held beyond the kernel's reach, are never read.

    Parameters
    ----------
    kernel : Kernel
        Any kernel. With `Fractional` this is the fractional Laplacian of free space.
    inside : array_like of bool
        The unknown points, in 1 to 3 dimensions. Its shape is the box's.
    lengths : float or sequence of float
        The sides of the box: one for all axes, or one for each.
    collar : array_like of bool, None or False
        The points that are held at given values; the rest, and all beyond the box, are void and exchange nothing.
        None holds every point that is not inside, at 0 beyond the box. False holds none, and insulates the body.

    Raises
    ------
    TypeError
        If a mask is not boolean.
    ValueError
        If the masks overlap or differ in shape, or no point is inside.

    Examples
    --------
    >>> import numpy as np, nlspec
    >>> B = nlspec.Body(nlspec.Algebraic(0, 0.25), np.ones(512, bool), lengths=1)
    >>> print(B.solve(-1).max().round(4))
    0.1667
    """

    @ignoring_float_errors
    def __init__(
        self,
        kernel: Kernel,
        inside: ArrayLike,
        lengths: ArrayLike = 2 * math.pi,
        *,
        collar: ArrayLike | Literal[False] | None = None,
    ) -> None:
        self._kernel = checked_kernel(kernel)
        self._inside, self._held = inside, held = _checked_masks(inside, collar)
        self._grid = Grid.checked(inside.shape, lengths, "even")  # only for its cell centres; nothing is reflected
        stencil = build_stencil(kernel, self.shape, self.lengths)
        self._box = box = PaddedBox(inside, inside | held, stencil.reach)
        near = stencil.cropped(box.reach)
        if collar is not None:  # all that lies beyond the window is void
            near = Stencil(near.weights, 0.0)
        inside, held = inside[box.window], held[box.window]
        self._mask = inside[box.core].copy()
        self._symbol = box.symbol(near.weights) - near.beyond

        # The FFT spreads every value that it is given, so it gets only those that the stencil truly reads.
        support = near.weights != 0
        self._read, anchored = inside.copy(), np.zeros_like(self._mask)
        if held.any():
            counting = box.symbol(support.astype(float))
            self._read |= held & (box.multiply(inside, counting, tuple(map(slice, inside.shape))) > _IN_REACH)
            anchored = box.multiply(held, counting, box.core) > _IN_REACH

        self._exposed = np.zeros(self.shape, bool)
        self._diagonal = diagonal = loose = None
        if collar is None:
            self._mark_exposed(stencil)
        else:
            # Void points are read as 0, so each inside point gets back what it would lose to them.
            self._diagonal = -box.multiply(self._read, self._symbol, box.core) * self._mask
            diagonal = self._diagonal[self._mask]
            loose = LoosePieces(self._mask, support, anchored[self._mask])
        margin = tuple(slice(cells.start, cells.stop + 2 * DEPTH) for cells in box.core)
        walls = np.pad(held, DEPTH, constant_values=collar is None)[margin]
        self._interior = Interior(self._mask, walls, near, diagonal, loose)

    def _mark_exposed(self, stencil: Stencil) -> None:
        """On each face of the box that the stencil passes through, mark the points that are read."""
        read = np.zeros(self.shape, bool)
        read[self._box.window] = self._read
        far = abs(stencil.beyond) > EPS * np.abs(stencil.weights).sum()
        for axis, cells in enumerate(self.shape if far else stencil.reach):
            exposed, source, inside = (np.moveaxis(mask, axis, 0) for mask in (self._exposed, read, self._inside))
            for face, rim in (0, inside[:cells]), (-1, inside[::-1][:cells]):
                if rim.any():  # a shell may leap the face without reading it, and then all of it counts
                    exposed[face] |= source[face] if source[face].any() else True

    def __getstate__(self) -> dict[str, Any]:
        """The arguments that define the body, and any attributes that the user added."""
        collar = None if self._diagonal is None else self._held
        arguments = {"kernel": self._kernel, "inside": self._inside, "lengths": self.lengths, "collar": collar}
        return {**{name: x for name, x in vars(self).items() if name not in _BUILT}, "_arguments": arguments}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state) if "_arguments" in state else migrated(state)
        Body.__init__(self, **state.pop("_arguments"))
        vars(self).update(state)

    def __repr__(self) -> str:
        counts = f"{self._interior.size} points inside and {np.count_nonzero(self._held)} held"
        return f"<Body of {self._kernel!r} with {counts}, shape={self.shape}, lengths={self.lengths}>"

    @ignoring_float_errors
    def integrate(self, u: ArrayLike) -> np.ndarray:
        """∫ u over the inside, by the midpoint rule.

        Parameters
        ----------
        u : array_like
            A field, or a batch of them. Only its inside values are read.

        Returns
        -------
        scalar or ndarray
            One integral for each field.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> B = nlspec.Body(nlspec.Gaussian(0.1), np.arange(8) < 4, lengths=2)
        >>> print(B.integrate(B.grid[0]))
        0.5
        """
        return self._grid.integral(np.where(self._inside, as_field("u", u, self.shape), 0))

    def __call__(self, u: ArrayLike) -> np.ndarray:
        """L u inside, and 0 elsewhere.

        Parameters
        ----------
        u : array_like
            A field with both its inside and its held values, or a batch of them.

        Returns
        -------
        ndarray
            Of the same shape.

        Raises
        ------
        ValueError
            If a value that is read is not finite.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> B = nlspec.Body(nlspec.Algebraic(1, 2), abs(np.arange(7) - 3) < 2, lengths=7)
        >>> print(B(B.grid[0] ** 2).round(12))
        [0. 0. 2. 2. 2. 0. 0.]
        """
        return self._each("u", functools.partial(self._apply, "u"), as_field("u", u, self.shape))

    def _apply(self, name: str, u: np.ndarray) -> np.ndarray:
        box, result = self._box, np.zeros(self.shape)
        window, core = u[box.window], result[box.window][box.core]

        def load(rows: slice, block: np.ndarray) -> None:
            np.copyto(block, window[rows], where=self._read[rows])

        def store(rows: slice, block: np.ndarray) -> None:
            if self._diagonal is None:
                np.copyto(core[rows], block, where=self._mask[rows])
            else:
                arrays = block, self._diagonal[rows], read_only(window[box.core][rows]), self._mask[rows], core[rows]
                _add_diagonal(*(array[(None,) * (3 - array.ndim)] for array in arrays))

        box.pipe(window.shape, load, self._symbol, box.core, store)
        # The FFT spreads a NaN or an inf to every point, so it is enough to test the first one inside.
        if not math.isfinite(core[:1][self._mask[:1]][0]):
            self._require_finite(name, u, self._read)
        return result

    def solve(self, f: ArrayLike, g: ArrayLike = 0, *, shift: float = 0, rtol: float = 1e-10) -> np.ndarray:
        """The u with (L - shift) u = f inside, u = g where held, and u = 0 where void.

        Parameters
        ----------
        f, g : array_like
            Each is a number, a field or a batch of fields. f is read inside, and g where held.
        shift : float
            Any real number that is no eigenvalue. At 0, f must have zero mean on each piece of the body that nothing
            holds, and so does u.
        rtol : float
            The solve stops at ‖(L - shift) u - f‖ ≤ rtol ‖f - L g‖, with g set to 0 inside. Where the rounding of u
            alone leaves more, as on a fine grid, it bounds the relative error of u instead.

        Returns
        -------
        ndarray
            The solution, in the broadcast shape of f and g.

        Raises
        ------
        ValueError
            If f has a net amount on a piece that nothing holds; if `collar` is None and g is not 0 on a face of the
            box that the kernel reaches past; or if a value that is read is not finite.
        RuntimeError
            If the iteration does not reach `rtol`, or a part of the body is joined too weakly to find its level.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> B = nlspec.Body(nlspec.Algebraic(1, 2), abs(np.arange(7) - 3) < 2, lengths=7)
        >>> print(B.solve(0, g=[0, 1, 0, 0, 0, 5, 6]).round(8))
        [0. 1. 2. 3. 4. 5. 6.]
        """
        shift = checks.finite("shift", shift)
        rtol = checks.checked_number("rtol", rtol, f"from {EPS:.2g} to below 1", lambda x: EPS <= x < 1)
        given = {"f": f, "g": g}
        f, g = (as_field(name, x, self.shape if checks.number_array(name, x).ndim else ()) for name, x in given.items())
        # A plain number, such as the default g, does not decide the precision.
        dtype = np.result_type(*(x if x.ndim else x.item() for x in (f, g)))
        shape = np.broadcast_shapes(checks.common_shape(f=f, g=g), self.shape)
        rounding = max(rtol, allowed_residue(f.dtype))
        with progress_bar(None, " steps") as advance:

            def solve_one(f: np.ndarray, g: np.ndarray) -> np.ndarray:
                self._require_finite("f", f, self._inside[self._box.window])
                self._require_room(g)
                u, source = np.where(self._held, g, 0).astype(float), f[self._inside].astype(float)
                constants = self._constants(source, shift, rounding)
                if u.any():
                    source -= self._apply("g", u)[self._inside]
                if not self._interior.is_firm(shift, rtol, max(1e4 * rtol, 1e-6), advance):
                    raise RuntimeError(
                        "the solve cannot find the level of a part of the body that is joined only by the kernel's "
                        "tail; cut the tail off with a horizon, hold or remove that part, or pass a larger shift"
                    )
                u[self._inside] = constants - self._interior.solve(source, shift, rtol, advance)
                return u

            return self._each("f and g", solve_one, *(np.broadcast_to(x, shape) for x in (f, g)), dtype=dtype)

    def _constants(self, source: np.ndarray, shift: float, rounding: float) -> np.ndarray | float:
        """The solution's mean on each piece that nothing holds, which only the shift can balance."""
        loose = self._interior.loose
        if not loose:
            return 0.0
        means = loose.means(source)
        if shift:
            return -means / shift
        worst = int(np.abs(means).argmax())
        if abs(means[worst]) > rounding * np.abs(source).max():
            raise ValueError(
                f"f must have zero mean on each piece of the body that nothing holds, got {means[worst]:.3g} on the "
                f"piece of {loose.size_at(worst)} points at index {_index(self._inside, worst)}; subtract that mean "
                "there, hold the piece with a collar, or pass a shift"
            )
        return 0.0

    def propagate(self, u: ArrayLike, t: float) -> np.ndarray:
        """The solution of u_t = L u after the time t, while the held values stay as they are.

        The error is below 1e-10 of the largest value given, or of the result's if that is greater.

        Parameters
        ----------
        u : array_like
            A field with both its inside and its held values, or a batch of them.
        t : float
            Any time from 0 on. It may be negative only while that amplifies no mode by more than about 8000.

        Returns
        -------
        ndarray
            Of the same shape, with the held values unchanged and 0 where void.

        Raises
        ------
        ValueError
            If a value that is read is not finite, or if modes could grow too much in the time t.
        RuntimeError
            If the accuracy cannot be reached: at a very long time, on a body whose parts are joined only by the
            kernel's far tail. A horizon that cuts the tail off cures it.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> B = nlspec.Body(nlspec.Gaussian(0.2), np.ones(4, bool), lengths=1, collar=False)
        >>> print(B.propagate([4, 0, 0, 0], t=100).round(8))
        [1. 1. 1. 1.]
        """
        field, t = as_field("u", u, self.shape), checks.finite("t", t)

        def propagate_one(u: np.ndarray) -> np.ndarray:
            self._require_finite("u", u, self._read)
            result = np.where(self._held, u, 0).astype(float)
            source = self._apply("u", result)[self._inside]
            result[self._inside] = self._interior.propagate(u[self._inside].astype(float), source, t)
            return result

        return self._each("u and t", propagate_one, field)

    def aslinearoperator(self) -> LinearOperator:
        """L with the held values 0, as a symmetric matrix on the inside points in C order, that is on `u[inside]`.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            For `eigsh`, `solve_ivp` and SciPy's other iterations.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> from scipy.sparse.linalg import eigsh
        >>> B = nlspec.Body(nlspec.Algebraic(1, 2), np.ones(400, bool), lengths=2, collar=False)
        >>> print(eigsh(B.aslinearoperator(), 4, which="LA")[0][:3].round(2))
        [-1.83 -1.5  -1.  ]
        """
        from scipy.sparse.linalg import LinearOperator

        size = self._interior.size

        @ignoring_float_errors
        def product(x: np.ndarray) -> np.ndarray:
            x = as_field("x", np.ravel(x), (size,))
            return on_real_and_imaginary_parts(self._interior.apply, x)

        return LinearOperator((size, size), product, product, dtype=np.float64)

    @ignoring_float_errors
    def _each(
        self, names: str, function: Callable[..., np.ndarray], *fields: np.ndarray, dtype: np.dtype | None = None
    ) -> np.ndarray:
        """A linear function of one real field, on each member of a batch and each complex part, cast to `dtype`."""
        shape, dtype = fields[0].shape, dtype or fields[0].dtype
        if shape == self.shape and dtype.kind == "f":
            result = function(*fields).astype(dtype, copy=False)
        else:
            result = np.empty(shape, dtype)
            for index in np.ndindex(shape[: -len(self.shape)]):
                for part in (np.real, np.imag) if dtype.kind == "c" else (np.real,):
                    part(result[index])[...] = function(*(part(field[index]) for field in fields))
        if not (np.isfinite(result).all() or np.isfinite(result[..., self._inside]).all()):
            raise ValueError(f"{names} must keep the result within the range of {dtype}, but it overflowed")
        return result

    def _require_finite(self, name: str, field: np.ndarray, read: np.ndarray) -> None:
        """Refuse a value that is not finite where `read`, a mask of the window, is True."""
        bad = np.zeros(self.shape, bool)
        bad[self._box.window] = read & ~np.isfinite(field[self._box.window])
        if bad.any():
            index = _index(bad)
            place = "inside the body" if self._inside[index] else "where it is held within the kernel's reach"
            raise ValueError(f"{name} must be finite {place}, got {field[index]} at index {index}")

    def _require_room(self, g: np.ndarray) -> None:
        """Refuse held values that the box cuts off, since the zeros beyond it would silently take their place."""
        values = g[self._exposed]
        cut = np.flatnonzero(np.isfinite(values) & (values != 0))
        if len(cut):
            raise ValueError(
                "g must be 0 at the edge of the box where the kernel reaches past it, since the values beyond are 0, "
                f"got {values[cut[0]]:.3g} at index {_index(self._exposed, cut[0])}; enlarge the box to hold the whole "
                "collar, set g to 0 there, or pass collar=~inside to make all beyond the box void"
            )


answer_to_old_names(Body)


@compiled
def _add_diagonal(values: np.ndarray, diagonal: np.ndarray, u: np.ndarray, mask: np.ndarray, out: np.ndarray) -> None:
    """out = values + diagonal · u where the mask is set, in one pass over arrays with three axes."""
    for i in range(mask.shape[0]):
        for j in range(mask.shape[1]):
            for k in range(mask.shape[2]):
                if mask[i, j, k]:
                    out[i, j, k] = values[i, j, k] + diagonal[i, j, k] * u[i, j, k]


def _index(mask: np.ndarray, rank: int = 0) -> tuple[int, ...]:
    """Where a mask has its True of that rank, in C order."""
    return tuple(map(int, np.unravel_index(np.flatnonzero(mask)[rank], mask.shape)))


def _checked_mask(name: str, value: ArrayLike, allowed: str) -> np.ndarray:
    """A copy, so that later changes to the user's array do not reach the body."""
    mask = checks.number_array(name, value)
    if mask.dtype != bool or not mask.ndim or np.ma.is_masked(value):
        raise TypeError(f"{name} must be {allowed}, got {checks.shown(value)}; make one by comparing, as in r < 1")
    return np.array(mask, order="C")


def _checked_masks(inside: ArrayLike, collar: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    """The inside points and the held ones."""
    inside = _checked_mask("inside", inside, "a boolean array")
    if inside.ndim > 3:
        raise ValueError(f"inside must have 1 to 3 axes, got the shape {inside.shape}")
    if not inside.any():
        raise ValueError(f"inside must be True at one point or more, got none in the shape {inside.shape}")
    if collar is None:
        return inside, ~inside
    if collar is False or collar is np.False_:
        return inside, np.zeros_like(inside)
    held = _checked_mask("collar", collar, "a boolean array, None (all held) or False (insulated)")
    if held.shape != inside.shape:
        raise ValueError(f"collar must have the shape of inside, {inside.shape}, got {held.shape}")
    if (both := held & inside).any():
        raise ValueError(
            f"collar must not overlap inside, got {np.count_nonzero(both)} points in both, the first at index "
            f"{_index(both)}; pass collar & ~inside"
        )
    return inside, held
