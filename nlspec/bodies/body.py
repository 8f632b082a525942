"""Nonlocal diffusion on a body of any shape, held by a collar or insulated."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.jit import read_only
from ..frontend import checks
from ..frontend.float_errors import ignoring_float_errors
from ..frontend.progress import progress_bar
from ..frontend.released import body_state
from ..frontend.warning import warn_the_caller
from ..kernels.base import Kernel, checked_kernel
from ..operators.arithmetic import Affine, Arithmetic
from ..operators.fields import as_field, on_flattened_fields, on_real_and_imaginary_parts
from ..operators.geometry import InBox
from ..operators.grid import Grid
from ..operators.singular import allowed_residue
from ..special.compensated import EPS
from .derived.energy import energy_densities
from .derived.exponential import propagated
from .derived.modes import highest_modes
from .geometry.arrays import Labels, checked_masks, number_or_field
from .geometry.domain import Domain
from .interior import Interior, Read
from .solving.solvable import require_balance

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator


class Body(Arithmetic, InBox):
    """L u(x) = ∫ √(κ(x) κ(y)) ρ(|y - x|) (u(y) - u(x)) dy for x in a body, where y runs over the body and its collar.

    The points are the cell centres of a box that does not wrap, and each is inside, held or void. The integral is a
    stencil with the kernel's sign. It is exact on cubics, and on smooth solutions of second order for every δ.

    Fields end in the box's shape, after any batch axes. They are real or complex, and single precision is kept.
    Values that are void, or held beyond the kernel's reach, are never read, and may be NaN or masked. Every method but
    `integrate` raises ValueError if a value that it reads is not finite.

    If `inside` is an `xarray.DataArray`, labelled fields are aligned with it by name and coordinates, and so are the
    batches of f and g, in the order of f. A field that shares no name with it goes by position. Results are unlabelled.

    For a real number c and a real number or field r, `c * B + r` is a body too, with the operator u ↦ c L u + r u.

    Parameters
    ----------
    kernel : Kernel
        Any kernel. With `Fractional` this is the fractional Laplacian of free space.
    inside : array_like of bool
        The unknown points, in 1 to 3 dimensions. Its shape is the box's. A masked entry counts as False.
    lengths : float or sequence of float
        The sides of the box: one for all axes, or one for each.
    collar : array_like of bool, None or False
        The points that are held at given values; the rest, and all beyond the box, are void and exchange nothing.
        None holds every point that is not inside, at 0 beyond the box. False holds none, and insulates the body.
    conductivity : float or array_like
        κ ≥ 0, as a number or a field. A field is read inside and where held.

    Raises
    ------
    TypeError
        If a mask is not boolean.
    ValueError
        If the masks overlap or differ in shape, if no point is inside, or if the conductivity is negative, is not
        finite, or is a field that would be read beyond the box.

    Examples
    --------
    >>> import numpy as np, nlspec
    >>> B = nlspec.Body(nlspec.Algebraic(0, 0.25), np.ones(512, bool), lengths=1)
    >>> print(B.solve(-1).max().round(4))
    0.1667
    """

    _FACTOR_ADVICE = "pass a field as Body's conductivity, or apply the body with B(u)"

    @ignoring_float_errors
    def __init__(
        self,
        kernel: Kernel,
        inside: ArrayLike,
        lengths: ArrayLike = 2 * math.pi,
        *,
        collar: ArrayLike | Literal[False] | None = None,
        conductivity: ArrayLike = 1,
    ) -> None:
        kernel, labels = checked_kernel(kernel), Labels.of(inside)
        inside, held = checked_masks(inside, collar, labels)
        self._grid = Grid.checked(inside.shape, lengths, "even")  # only for its cell centres; nothing is reflected
        conductivity = number_or_field("conductivity", conductivity, labels, self.shape)
        self._interior = Interior(Domain(kernel, inside, held, self.lengths, collar is None, conductivity), labels)
        self._arguments: dict[str, Any] = {
            "kernel": kernel,
            "inside": inside,
            "lengths": self.lengths,
            "collar": None if collar is None else held if held.any() else False,
            "conductivity": conductivity,
        }

    def __getstate__(self) -> dict[str, Any]:
        """The arguments that define the body, its labels, sign and added term, and any attributes of the user's."""
        interior = self._interior
        kept = {name: value for name, value in vars(self).items() if name not in ("_grid", "_interior")}
        labels = interior.labels.dims, interior.labels.coords
        return {**kept, "_labels": labels, "_terms": (interior.sign, interior.added)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = body_state(state)
        Body.__init__(self, **state.pop("_arguments"))
        self._interior.labels = Labels(*state.pop("_labels", ()))
        self._interior = self._interior.with_terms(*state.pop("_terms", (1, 0.0)))
        vars(self).update(state)

    def __repr__(self) -> str:
        counts = f"{self._interior.size} points inside and {np.count_nonzero(self.held)} held"
        conductivity, suffix = self._arguments["conductivity"], ""
        if isinstance(conductivity, np.ndarray):
            suffix = f", conductivity from {conductivity[self.inside].min():g} to {conductivity[self.inside].max():g}"
        elif conductivity != 1:
            suffix = f", conductivity={conductivity:g}"
        text = f"<Body of {self.kernel!r} with {counts}, shape={self.shape}, lengths={self.lengths}{suffix}>"
        return self._affine.describe(text)

    @property
    def _affine(self) -> Affine:  # type: ignore[override]
        return Affine(self._interior.sign, self._interior.added)

    def _checked_term(self, term: ArrayLike) -> float | np.ndarray:
        return self._inside_values("what is added to a Body", term)

    def _with(self, affine: Affine) -> Body:
        """The factor's size goes into the conductivity. Only a factor of ±1 leaves that, and the set-up, as it is."""
        if abs(affine.factor) == 1:
            result = super().__new__(Body)
            result._grid, result._interior, result._arguments = self._grid, self._interior, self._arguments
        else:
            scaled: dict[str, Any] = {"conductivity": abs(affine.factor) * self._arguments["conductivity"]}
            result = Body(**(self._arguments | scaled))
            result._interior.labels = self._interior.labels
        result._interior = result._interior.with_terms(-1 if affine.factor < 0 else 1, affine.added)
        return result

    @property
    def kernel(self) -> Kernel:
        """The kernel ρ."""
        return self._arguments["kernel"]

    @property
    def inside(self) -> np.ndarray:
        """The unknown points, as a read-only boolean array of the box's shape."""
        return read_only(self._interior.domain.inside)

    @property
    def held(self) -> np.ndarray:
        """The held points, within the kernel's reach or not, as a read-only boolean array of the box's shape."""
        return read_only(self._interior.domain.held)

    @property
    def pieces(self) -> np.ndarray:
        """Each inside point's piece, numbered from 1, and 0 elsewhere, as a read-only array of the box's shape.

        A piece is a set of inside points that bonds join. A point with no conductivity is a piece of its own.
        """
        pieces = np.zeros(self.shape, int)
        pieces[self.inside] = self._interior.domain.pieces + 1
        return read_only(pieces)

    def _field(self, u: ArrayLike, read: Read) -> np.ndarray:
        return as_field("u", self._interior.field("u", u, read, fill=np.nan), self.shape)

    def _finite_field(self, u: ArrayLike) -> np.ndarray:
        field = self._field(u, "both")
        self._interior.require_finite("u", field, "both")
        return field

    @ignoring_float_errors
    def integrate(self, u: ArrayLike) -> np.ndarray:
        """∫ u over the inside, by the midpoint rule, for each field.

        Parameters
        ----------
        u : array_like
            A field, or a batch of them. Only its inside values are read.
        """
        return self._grid.integral(np.where(self.inside, self._field(u, "inside"), 0))

    @ignoring_float_errors
    def energy(self, u: ArrayLike) -> np.ndarray:
        """The Dirichlet energy: ½ ∫∫ √(κ(x) κ(y)) ρ(|y - x|) |u(y) - u(x)|² over each bond with an end inside, once.

        Its gradient in the inside values is -B(u), and with the held values 0 it is -½ Re ∫ conj(u) B(u). The energy of
        `c * B + r` is c times that of B, less ½ ∫ r |u|².

        Parameters
        ----------
        u : array_like
            A field with both its inside and its held values, or a batch of them.

        Returns
        -------
        scalar or ndarray
            One real number for each field, in the precision of u.
        """
        field = self._finite_field(u)
        parts = (field.real, field.imag) if np.iscomplexobj(field) else (field,)
        totals = np.empty(field.shape[: -len(self.shape)])
        for index in np.ndindex(totals.shape):
            totals[index] = sum(energy_densities(self._interior, part[index]).sum() for part in parts)
        energies = (totals * self._grid.cell_volume).astype(field.real.dtype)
        if not np.isfinite(energies).all():
            raise ValueError(f"u must keep the energy within the range of {energies.dtype}, but it overflowed")
        return energies[()]

    def __call__(self, u: ArrayLike) -> np.ndarray:
        """L u inside, and 0 elsewhere, in the shape of u.

        Parameters
        ----------
        u : array_like
            A field with both its inside and its held values, or a batch of them.
        """
        field = self._finite_field(u)
        return self._fill_inside(np.zeros(field.shape, field.dtype), "u", self._interior.on_field, field)

    @ignoring_float_errors
    def solve(
        self, f: ArrayLike, g: ArrayLike = 0, *, shift: ArrayLike = 0, rtol: float = 1e-10, project: bool = False
    ) -> np.ndarray:
        """The u with (L - shift) u = f inside, u = g where held, and u = 0 where void.

        Parameters
        ----------
        f, g : array_like
            Each is a number, a field or a batch of fields. f is read inside, and g where held.
        shift : float or array_like
            A real number or field, which must not make L - shift singular. On a floating piece, which has no held
            point in reach, the shift alone takes up a net source. If it is 0 there, f must have zero mean, and so
            does u.
        rtol : float
            The solve stops at ‖(L - shift) u - f‖ ≤ rtol ‖f - L g‖, with g set to 0 inside. Where the rounding of u
            alone leaves more, as on a fine grid, it bounds the relative error of u instead.
        project : bool
            Whether to drop the mean of f on each floating piece, instead of refusing it.

        Returns
        -------
        ndarray
            The solution, in the broadcast shape of f and g.

        Raises
        ------
        ValueError
            If `collar` is None and g exceeds `rtol` of the solution on a face of the box that the kernel reaches past.
        numpy.linalg.LinAlgError
            If f has a net amount on a floating piece, or the shift is too near to an eigenvalue. This error is both a
            ValueError and a RuntimeError.
        RuntimeError
            If the iteration does not reach `rtol`, or a part of the body is joined too weakly to find its level.

        Warns
        -----
        UserWarning
            If g is not 0 although no held point is in reach.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> B = nlspec.Body(nlspec.Algebraic(1, 2), abs(np.arange(7) - 3) < 2, lengths=7)
        >>> print(B.solve(0, g=[0, 1, 0, 0, 0, 5, 6]).round(8))
        [0. 1. 2. 3. 4. 5. 6.]
        """
        interior, domain = self._interior, self._interior.domain
        whole_shift = interior.shift_of_l(self._inside_values("shift", shift))
        if not np.isfinite(whole_shift).all():
            raise ValueError(f"shift must stay finite with what is added to the body, got {checks.shown(shift)}")
        rtol = checks.checked_number("rtol", rtol, f"from {EPS:.2g} to below 1", lambda x: EPS <= x < 1)
        project = checks.boolean("project", project)
        f, g = interior.labels.paired(f, g, self.shape)
        f, g = interior.field("f", f, "inside", fill=np.nan), interior.field("g", g, "held", fill=np.nan)
        # A plain number, such as the default g, does not decide the precision.
        dtype = np.result_type(*(x if x.ndim else x.item() for x in (f, g)))
        shape = np.broadcast_shapes(checks.common_shape(f=f, g=g), self.shape)
        f, g = (x if x.ndim else np.broadcast_to(x, self.shape) for x in (f, g))
        interior.require_finite("f", f, "inside")
        if not (domain.read & domain.held).any() and not domain.exposed.any() and (np.isfinite(g) & (g != 0)).any():
            warn_the_caller("g has no effect, since no held point is within reach; pass a collar to Body")
        if not project:
            require_balance(domain, f, domain.floating.where_zero(whole_shift), max(rtol, allowed_residue(f.dtype)))
        acceptable_error = max(1e4 * rtol, 1e-6)  # the most that rounding may move a weakly joined part
        with progress_bar(None, " steps") as advance:
            solver = interior.solvers.solver(whole_shift, rtol, acceptable_error, advance)

            def solve_one(f: np.ndarray, g: np.ndarray) -> np.ndarray:
                source = interior.sign * (interior.held_source("g", g, solver) - f[self.inside])
                return solver(source, rtol, acceptable_error=acceptable_error, advance=advance)

            f, g = np.broadcast_to(f, shape), np.broadcast_to(g, shape)
            u = self._fill_inside(np.where(self.held, g, 0).astype(dtype, order="C"), "f and g", solve_one, f, g)
        if message := interior.cut_off_message("g", g, u, rtol):
            raise ValueError(message)
        return u

    def _inside_values(self, name: str, value: ArrayLike) -> float | np.ndarray:
        """A real number, or a real field as a vector of the inside points."""
        value = number_or_field(name, value, self._interior.labels, self.shape)
        if not isinstance(value, np.ndarray):
            return value
        values = np.ma.filled(value, np.nan)
        self._interior.domain.refuse(name, "finite", value, self.inside & ~np.isfinite(values))
        return values[self.inside]

    def propagate(self, u: ArrayLike, t: float) -> np.ndarray:
        """The solution of u_t = L u after the time t, while the held values stay as they are.

        The error is below 1e-10 of the largest value given, times the growth of the highest mode if that grows. The
        cost is bounded however long the time.

        Parameters
        ----------
        u : array_like
            A field with both its inside and its held values, or a batch of them.
        t : float
            Any time from 0 on. Diffusion may run backwards, by a negative t or a negative factor, only while that
            amplifies no mode by more than about 8000.

        Returns
        -------
        ndarray
            Of the same shape, with the held values unchanged and 0 where void.

        Raises
        ------
        ValueError
            If modes could grow too much in the time t.
        RuntimeError
            If the accuracy cannot be reached: at a very long time, on a very large body whose parts are joined only
            by the kernel's far tail. A horizon that cuts the tail off cures it.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> B = nlspec.Body(nlspec.Gaussian(0.2), np.ones(4, bool), lengths=1, collar=False)
        >>> print(B.propagate([4, 0, 0, 0], t=100).round(8))
        [1. 1. 1. 1.]
        """
        field, t = self._finite_field(u), checks.finite("t", t)
        held = np.where(self.held, field, 0).astype(field.dtype, order="C")
        return self._fill_inside(held, "u and t", lambda one: propagated(self._interior, one, t), field)

    @ignoring_float_errors
    def modes(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        """The n highest eigenvalues and their modes, with the held values 0.

        For a mode v of norm 1, the norm of B(v) - λ v is within 1e-8 of |∫ v L v|, or at rounding. An eigenvalue's
        error is about the square of that over its distance from the others. Memory grows as n times the inside points.

        Parameters
        ----------
        n : int
            How many, from 1 to the number of inside points.

        Returns
        -------
        eigenvalues : ndarray, shape (n,)
            From the top. A repeated one comes as often as it has modes.
        fields : ndarray, shape (n, *shape)
            They are orthonormal under `integrate`, 0 off the inside, and positive where they are largest.

        Raises
        ------
        ValueError
            If the body has a negative factor, which puts the grid's finest ripples at the top.
        RuntimeError
            If the iteration does not converge. The residuals and the orthonormality are checked on the result.

        Examples
        --------
        >>> import numpy as np, nlspec
        >>> B = nlspec.Body(nlspec.Algebraic(1, 2), np.ones(400, bool), lengths=2, collar=False)
        >>> print(B.modes(4)[0].round(3))  # the harmonic numbers
        [ 0.    -1.    -1.5   -1.833]
        """
        n = checks.whole("n", n, 1, self._interior.size)
        if self._interior.sign < 0:
            raise ValueError(
                "modes needs a body whose factor is not negative, since its highest modes would be the grid's finest "
                f"ripples, got {self!r}; the lowest modes of A are (-A).modes(n), with the eigenvalues negated"
            )
        eigenvalues, vectors = highest_modes(self._interior, n)
        fields = np.zeros((n, *self.shape))
        fields[:, self.inside] = vectors / math.sqrt(self._grid.cell_volume)
        return eigenvalues, fields

    def aslinearoperator(self) -> LinearOperator:
        """L with the held values 0, as a symmetric matrix on the inside points in C order, that is on `u[inside]`."""
        shape = (self._interior.size,)

        @ignoring_float_errors
        def product(batch: np.ndarray) -> np.ndarray:
            return np.array([on_real_and_imaginary_parts(self._interior.apply, x) for x in as_field("x", batch, shape)])

        return on_flattened_fields(shape, product, product, float)

    @ignoring_float_errors
    def tosparse(self) -> csr_array:
        """The matrix of `aslinearoperator`, with an entry for each bond between two inside points.

        Raises
        ------
        MemoryError
            If the matrix would not fit in memory. On Linux that is known before any is taken.
        """
        return self._interior.matrix()

    @ignoring_float_errors
    def _fill_inside(
        self, result: np.ndarray, names: str, function: Callable[..., np.ndarray], *fields: np.ndarray
    ) -> np.ndarray:
        """Set the result's inside values by a linear function of real fields, for each member and each complex part."""
        for index in np.ndindex(result.shape[: -len(self.shape)]):
            for part in (np.real, np.imag) if np.iscomplexobj(result) else (np.real,):
                values = function(*(part(field[index]) for field in fields)).astype(result.real.dtype, copy=False)
                if not np.isfinite(values).all():
                    raise ValueError(
                        f"{names} must keep the result within the range of {result.dtype}, but it overflowed"
                    )
                part(result[index])[self.inside] = values
        return result


def interior_of(body: Body) -> Interior:
    """How other modules reach a body's matrix. It is no method, so that it stays out of the public interface."""
    return body._interior
