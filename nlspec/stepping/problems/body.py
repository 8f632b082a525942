"""Checks an equation on a body, and turns it into one for the vectors of its inside values."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...bodies.body import Body, interior_of
from ...bodies.interior import Interior
from ...frontend import checks
from ...frontend.warning import warn_the_caller
from ...operators.fields import on_real_and_imaginary_parts
from .inputs import Nonlinear, checked_terms, initial_fields, like_u

Bodies: TypeAlias = Body | Sequence[Body]
Held: TypeAlias = Callable[[float], ArrayLike] | None


def _checked_bodies(linear: Bodies) -> list[Body]:
    bodies = [linear] if isinstance(linear, Body) else list(linear)
    for body in bodies:
        if not isinstance(body, Body):
            raise TypeError(
                f"linear must hold only bodies or only multipliers, got a Body and {checks.shown(body)}; "
                "a component that does not diffuse takes 0 * B"
            )
        if body.lengths != bodies[0].lengths or not np.array_equal(body.inside, bodies[0].inside):
            raise ValueError(f"linear must hold bodies with one inside and one box, got {bodies[0]} and {body}")
    return bodies


def _reader(interiors: list[Interior]) -> Interior:
    """The component that aligns the labelled fields of all: one with labels, if there is any."""
    first, *others = [one for one in interiors if one.labels.dims] or interiors[:1]
    ours = first.labels
    for theirs in (one.labels for one in others):
        shared = ours.coords.keys() & theirs.coords.keys()
        if theirs.dims != ours.dims or not all(np.array_equal(ours.coords[dim], theirs.coords[dim]) for dim in shared):
            raise ValueError(
                f"linear must hold bodies whose masks agree in the order of their dimensions and coordinates, "
                f"got {ours.dims} and {theirs.dims}, which do not; build them from one mask"
            )
    return max([first, *others], key=lambda one: len(one.labels.coords))


class BodyProblem:
    """The right-hand side A x + source(t) + N(t, x), where the source is what held values and noise contribute.

    Vectors are in double precision and of the shape (rows, inside points). There is a row for each component of each
    member of a batch, and the components follow each other.

    Attributes
    ----------
    initial : u0, or for a second-order equation u0 and v0, along a new first axis. It is 0 off the inside.
    interiors : each component's matrix A.
    bounds : two numbers with 0 and all the eigenvalues of those matrices between them.
    has_fixed_forcing : whether there is no N and the held values are fixed.
    """

    def __init__(
        self, linear: Bodies, nonlinear: Nonlinear, u0: ArrayLike, *v0: ArrayLike, noise: Nonlinear, held: Held
    ) -> None:
        if held is not None and not callable(held):
            raise TypeError(
                f"held must be a function of t, or None to keep the held values of u0, got {checks.shown(held)}; "
                "for constant values g, pass lambda t: g"
            )
        bodies = _checked_bodies(linear)
        self._bodies, self.has_fixed_forcing = bodies, nonlinear is None and held is None
        self.interiors = [interior_of(body) for body in bodies]
        self._reader = _reader(self.interiors)
        self.bounds = min(one.bounds[0] for one in self.interiors), max(one.bounds[1] for one in self.interiors)
        self._shape, self._inside = bodies[0].shape, np.flatnonzero(bodies[0].inside)
        self._held_mask = bodies[0].held if isinstance(linear, Body) else np.stack([body.held for body in bodies])
        if held is not None and not self._held_mask.any():
            raise ValueError(
                f"held must be None where no point of the box is held, got {checks.shown(held)}; leave a collar around "
                "inside, since beyond the box a body is either void or held at 0"
            )
        self._component_axes = () if isinstance(linear, Body) else (-len(self._shape) - 1,)

        given = initial_fields(u0, v0, self._held_mask.shape, self._read)
        for name, fields in zip(("u0", "v0"), given, strict=False):
            for field in fields.reshape(-1, *self._shape):
                self.interiors[0].require_finite(name, field, "inside")
        self.initial = np.where(bodies[0].inside, given, 0)
        read = functools.partial(self._reader.field, read="inside")
        self._function, self._noise = checked_terms(nonlinear, noise, self.initial[0], self._component_axes, read)
        self._random_force: np.ndarray | None = None
        self._held, self._held_time, self._held_values = held, math.nan, np.empty(0)
        self._held_name, self._has_warned = "u0" if held is None else "held(t)", False
        if held is None:
            self._hold(given[0])

    def _read(self, name: str, value: Any) -> np.ndarray:
        """Each component reads other points, so masked values become NaN, which is refused where it is read."""
        if np.ma.is_masked(value):
            value = np.where(np.ma.getmask(value), np.nan, np.ma.getdata(value))
        return self._reader.field(name, value, "both")

    def _hold(self, fields: np.ndarray) -> None:
        """Take the held values from these fields, and if they have changed, find their source."""
        values = np.where(self._held_mask, fields, 0)
        if not np.array_equal(values, self._held_values):
            rows = values.reshape(-1, *self._shape).astype(np.result_type(values, float), copy=False)
            sources = [functools.partial(one.held_source, self._held_name) for one in self.interiors]
            self._source = self.each(sources, rows)
            self._held_values = np.where(np.isfinite(values), values, 0)  # any others are out of the kernel's reach

    def _hold_at(self, t: float) -> None:
        if self._held is not None and t != self._held_time:
            self._hold(like_u("held(t)", self._held(t), self.initial[0], self._component_axes, self._read))
            self._held_time = t

    def forget_held(self) -> None:
        """Have `held` called again, even at the same time."""
        self._held_time = math.nan

    def warn_if_cut_off(self, t: float, x: np.ndarray, rtol: float) -> None:
        """Say, once in a run, if the zeros beyond the box take the place of held values that matter beside x."""
        self._hold_at(t)
        if self._has_warned or not self._held_values.any():
            return
        held, fields = (values.reshape(-1, *self._shape) for values in (self._held_values, self.scatter(x, t)))
        for interior, g, u in zip(itertools.cycle(self.interiors), held, fields):
            if message := interior.cut_off_message(self._held_name, g, u, rtol):
                self._has_warned = True
                warn_the_caller(message)
                return

    def each(self, functions: Sequence[Callable[..., np.ndarray]], rows: np.ndarray) -> np.ndarray:
        """Apply real linear functions to the rows in turn: one for each component, or one for each row."""
        result = np.empty((len(rows), len(self._inside)), rows.dtype)
        for index, row in enumerate(rows):
            result[index] = on_real_and_imaginary_parts(functions[index % len(functions)], row)
        return result

    def gather(self, fields: np.ndarray) -> np.ndarray:
        """The vectors of fields in the shape of u."""
        vectors = fields.reshape(-1, math.prod(self._shape)).take(self._inside, axis=1)
        return vectors.astype(np.result_type(vectors, float), copy=False)

    def scatter(self, vectors: np.ndarray, t: float | None) -> np.ndarray:
        """New fields in the shape and type of u, with the held values of the time t, or with 0 for None."""
        if t is not None:
            self._hold_at(t)
        fields = np.zeros(self.initial.shape[1:], self.initial.dtype) if t is None else self._held_values.copy()
        for field, vector in zip(fields.reshape(-1, math.prod(self._shape)), vectors, strict=True):
            field[self._inside] = vector
        return fields

    def source(self, t: float) -> np.ndarray:
        self._hold_at(t)
        return self._source if self._random_force is None else self._source + self._random_force

    def draw_noise(self, t: float, x: np.ndarray, h: float) -> None:
        """Add to the source a force that is constant during the step of h that starts here."""
        if self._noise:
            self._random_force = self.gather(self._noise(t, self.scatter(x, t))) / math.sqrt(h)

    def linear(self, t: float, x: np.ndarray) -> np.ndarray:
        """A x + source(t)."""
        return self.each([one.apply for one in self.interiors], x) + self.source(t)

    def propagated(self, x: np.ndarray, t: float) -> np.ndarray:
        """The vectors after the time t, if the problem `has_fixed_forcing`."""
        fields = self._held_values.astype(x.dtype).reshape(-1, *self._shape)
        for index, field in enumerate(fields):
            field.flat[self._inside] = x[index]
            field[...] = self._bodies[index % len(self._bodies)].propagate(field, t)
        return self.gather(fields)

    def nonlinear(self, t: float, x: np.ndarray) -> np.ndarray:
        """N(t, x). A state that has blown up is kept from N, which may call a body that would refuse it."""
        fits = np.abs(x).max(initial=0) <= np.finfo(self.initial.dtype).max
        return self.gather(self._function(t, self.scatter(x, t))) if fits else np.full_like(x, np.nan)
