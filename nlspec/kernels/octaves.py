"""A profile on all of space, octave by octave. The octave n holds the radii from 2^n to 2^(n+1).

It is held as m(r) = ρ(r) r^d, the mass in a unit of log r. The profile gives m over a wide range of r, and at each end
m goes on as a power of r, or as 0. Over all that range m would overflow, so its powers of two are carried apart.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np

from ..frontend.float_errors import ignoring_float_errors
from ..special.compensated import EPS

SAMPLES = 32  # in an octave, for a profile of fineness 1
_FINENESSES = 1, 2, 4  # a table's cost grows with the square of this
_MOST_SAMPLES = SAMPLES * _FINENESSES[-1]
_OCTAVES = np.arange(-256, 256)  # those that are sampled; over these, a formula can still square r without overflow
_REMOTE = 64  # no real feature lies past this octave, so a profile that stops there has overflowed inside its formula
_SMALLEST, _FAINT = 1e-280, 1e-200  # the least value that is trusted, and one from which the next octave may underflow
_SPANS = 64, 32, 8, 2  # octaves over which an end's power is measured; a steep tail underflows before the longest
_OWN_OCTAVES = 30  # a profile's own scale lies within this many octaves of r = 1
# Rounding makes two measurements of a power differ, in log2. A formula that goes through exp(p log r), as SciPy's
# densities do, rounds in proportion to p log r, and so needs the most.
_LEAST_NOISE, _MOST_NOISE = 8 * EPS, 2e-11
_NOISE_MARGIN = 3  # from the largest rounding that was seen, in natural logarithms, to a bound in log2
_NEGLIGIBLE_BITS = 70  # a share of 1e-21
_NO_SIZE = -(2**24)  # the exponent of 0
# The samples resolve m if it has no high frequencies in log r. A difference of this order leaves only those.
_DIFFERENCE_ORDER = 16
_ROUGHNESS = 5e-14  # the most that it may leave, relative to the eigenvalue that this radius contributes to
_ACCURACY = 1e-13  # of an integral to r = 0 or inf, as far as the measured power decides it

SPLITTING_CURE = (
    "give it a horizon, with jumps and kinks in `breakpoints`; or if its tail dies too slowly for that, add two Radial "
    "kernels with normalize=False: for an R well past the last sharp feature, profile(r) * erfc(9 * log(r / (2 * R))) "
    "/ 2 with delta = 4 * R and the breakpoints, and the same with -9 and delta = inf"
)


class Scaled(NamedTuple):
    """The numbers mantissa · 2^exponent."""

    mantissa: np.ndarray
    exponent: np.ndarray


def power_of(r: Scaled, power: float) -> Scaled:
    """r^power, to rounding however large its exponent."""
    high = float(np.float32(power))  # short enough for an exact product with the exponent
    whole = np.floor(r.exponent * high)
    rest = np.exp2((r.exponent * high - whole) + r.exponent * (power - high))
    return Scaled(r.mantissa**power * rest, whole.astype(np.int32))


@dataclass(frozen=True)
class End:
    """Past r = 2^octave, m = size · (r/2^octave)^power. The size is 0 where the profile has died away.

    `moment_power` is power + 2, with digits of its own, and `error` is the uncertainty of both. It comes from `noise`,
    the relative rounding of the profile's values there.
    """

    octave: int
    size: Scaled
    power: float
    moment_power: float
    error: float = 0.0
    noise: float = 0.0

    @property
    def radius(self) -> float:
        return 2.0**self.octave

    def is_integrable(self, decay: float) -> bool:
        """Whether an integrand that falls with this power converges, and fast enough for `error` not to matter.

        The integral past the end has the relative error error/decay, but is only a share of the whole.
        """
        octaves = max(abs(self.octave) - _OWN_OCTAVES, 0)
        return decay > 0 and self.error * 2.0 ** (-decay * octaves) < _ACCURACY * decay

    def noise_at(self, octaves: np.ndarray, direction: int) -> np.ndarray:
        """The rounding to expect short of the end. That of exp(p log r) grows with log r, from the profile's scale."""
        start = -direction * _OWN_OCTAVES  # the furthest from this end that the scale can lie
        return self.noise * np.clip((octaves - start) / (self.octave - start), 0, 1)

    def masses(self, r: Scaled) -> Scaled:
        mantissa, exponent = power_of(Scaled(r.mantissa, r.exponent - self.octave), self.power)
        return Scaled(mantissa * self.size.mantissa, exponent + self.size.exponent)


def _grid(octaves: np.ndarray, count: int) -> Scaled:
    """A row for each octave, of radii that are equally spaced in log r."""
    return Scaled(np.exp2(np.arange(count) / count), octaves[:, None].astype(np.int32))


def _exponents(values: Scaled) -> np.ndarray:
    """For each value, the least n with |value| < 2^n."""
    return np.where(values.mantissa == 0, _NO_SIZE, np.frexp(values.mantissa)[1] + values.exponent)


def _log2_ratio(above: np.ndarray, below: np.ndarray) -> tuple[int, float]:
    """The mean of log2(above/below) as whole doublings and a rest, so that a power near 0 keeps its digits."""
    whole = math.frexp(above[0])[1] - math.frexp(below[0])[1]
    return whole, np.log2(np.ldexp(above, -whole) / below).mean()


def _sizes(masses: Scaled, octaves: np.ndarray) -> np.ndarray:
    """For each octave, about log2 |λ(1/r)|. That is the mass further out plus the second moment further in over r²."""
    peaks = _exponents(masses).max(axis=1)
    outer = np.maximum.accumulate(peaks[::-1])[::-1]
    inner = np.maximum.accumulate(peaks + 2 * octaves) - 2 * octaves
    return np.maximum(outer, inner).astype(np.int32)


def _refuse_value(values: np.ndarray, radii: np.ndarray) -> NoReturn:
    bad = np.flatnonzero(~np.isfinite(values))[0]
    raise ValueError(
        f"profile must be finite until it has died away, got {values.flat[bad]} at r = {radii.flat[bad]:.6g}; "
        "guard undefined points in the profile, or give it a horizon"
    )


class Octaves:
    """m for ρ(r) = profile(r) r^-singularity. Every check of the profile is made here; ignore NumPy's errors around it.

    Attributes
    ----------
    inner, outer : End
        How m goes on towards r = 0 and r = inf.
    fineness : int
        How many times `SAMPLES` an octave needs for m to be resolved.
    horizon : float
        The radius past which the second moment is below rounding, or inf for a tail that is a power.
    moment_exponent : int
        About log2 of the largest m r² that was sampled.
    """

    def __init__(self, profile: Callable[[np.ndarray], np.ndarray], singularity: float, d: int) -> None:
        self._profile, self._singularity, self._d = profile, singularity, d
        grid = _grid(_OCTAVES, _MOST_SAMPLES)
        radii = np.ldexp(*grid)
        values = profile(radii.ravel()).reshape(radii.shape)
        live = np.flatnonzero(np.isfinite(values).all(axis=1) & (np.abs(values).max(axis=1) > _SMALLEST))
        rows = slice(live[0], live[-1] + 1) if live.size else slice(None)
        if not np.isfinite(values[rows]).all():
            _refuse_value(values[rows], radii[rows])
        if not live.size:
            raise ValueError(f"profile must not vanish, got no value above {_SMALLEST}; rescale it")

        exponents = _exponents(self._as_masses(values, grid))[rows]
        moments = exponents + 2 * _OCTAVES[rows, None]
        self.moment_exponent = int(moments.max())
        has_moment = moments > self.moment_exponent - _NEGLIGIBLE_BITS
        has_mass = exponents > exponents.max() - _NEGLIGIBLE_BITS
        self.inner = self._end(values, radii, live[0], -1, has_mass[0, :SAMPLES].any())
        self.outer = self._end(values, radii, live[-1], 1, has_moment[-1, -SAMPLES:].any())
        self._require_convergence()
        last_radius = float(radii[rows][has_moment][-1]) * 2 ** (1 / _MOST_SAMPLES)
        self.horizon = math.inf if self.outer.size.mantissa else last_radius
        self.fineness = self._least_fineness(np.arange(_OCTAVES[live[0]] - 2, _OCTAVES[live[-1]] + 3))

    @ignoring_float_errors
    def masses(self, r: Scaled) -> Scaled:
        """m at any positive radii, whose mantissas and exponents may broadcast."""
        radii = np.ldexp(*r)
        is_below, is_above = radii < self.inner.radius, radii >= self.outer.radius
        is_sampled, values = ~(is_below | is_above), np.zeros(radii.shape)
        if is_sampled.any():
            values[is_sampled] = self._profile(radii[is_sampled])
        if not np.isfinite(values).all():
            _refuse_value(values, radii)
        pieces = zip(self.inner.masses(r), self.outer.masses(r), self._as_masses(values, r), strict=True)
        return Scaled(*(np.where(is_below, inner, np.where(is_above, outer, own)) for inner, outer, own in pieces))

    def sampled(self, octaves: np.ndarray, count: int) -> Scaled:
        """A row of m for each of these consecutive octaves. A row has one exponent, which is about log2 |λ(1/r)|."""
        masses = self.masses(_grid(octaves, count))
        sizes = _sizes(masses, octaves)
        return Scaled(np.ldexp(masses.mantissa, masses.exponent - sizes[:, None]), sizes)

    def _as_masses(self, values: np.ndarray, r: Scaled) -> Scaled:
        (mantissa, exponent), power = np.frexp(values), power_of(r, self._d - self._singularity)
        return Scaled(mantissa * power.mantissa, exponent + power.exponent)

    def _end(self, values: np.ndarray, radii: np.ndarray, row: int, direction: int, matters: bool) -> End:
        """How m goes on past the last row that has trusted values, inwards for the direction -1 or outwards for 1.

        An end `matters` if m is not negligible there. If it does not, m may go on as 0.
        """
        octave = int(_OCTAVES[row])
        if direction * octave >= _REMOTE or np.abs(values[row]).max() < _FAINT:
            anchor = row + (direction < 0)  # the row's edge that is further from the end
            if end := self._power_law(values[anchor::-direction], int(_OCTAVES[anchor]), direction):
                return end
            if matters and direction < 0:
                raise ValueError(
                    f"profile must follow a power of r near r = 0, or have no mass there, but at r = "
                    f"{radii[row, 0]:.3g} it does neither; give it a horizon"
                )
            if matters:
                raise ValueError(
                    "profile must decay exponentially or as one power of r when delta is inf, but it shows neither "
                    f"by r = {radii[row, 0]:.3g}, where it is {values[row, 0]:.3g}; if it has several powers, add one "
                    "Radial with normalize=False for each, and else give it a horizon"
                )
        elif matters and not np.isfinite(values[row + direction]).all():
            _refuse_value(values[row + direction], radii[row + direction])
        power = -3.0 * direction  # any power will do for which the integrals converge
        return End(octave + (direction > 0), Scaled(*np.frexp(0.0)), power, power + 2)

    def _power_law(self, rows: np.ndarray, octave: int, direction: int) -> End | None:
        """The power law of these rows, which run from an end to the middle, if two measurements of it agree."""
        for span in (span for span in _SPANS if 2 * span < len(rows)):
            # Rounding is alike over any span, but a bend in the law grows with it. So single octaves show the rounding.
            ratios = rows[:span, 0] / rows[1 : span + 1, 0]
            rounding = np.abs(ratios[1:] / ratios[:-1] - 1).max()
            noise = np.clip(_NOISE_MARGIN * rounding, _LEAST_NOISE, _MOST_NOISE)
            first, second = (_log2_ratio(rows[start, :1], rows[start + span, :1]) for start in (0, span))
            if abs((first[0] - second[0]) + (first[1] - second[1])) <= noise:
                # Whole rows average the rounding away. The first is skipped, since it may underflow part of the way.
                terms = [direction * part / span for part in _log2_ratio(rows[1], rows[span + 1])]
                power, moment_power = (math.fsum([*terms, self._d, -self._singularity, more]) for more in (0, 2))
                size = self._as_masses(rows[0, 0], Scaled(np.array(1.0), np.array(octave)))
                error = 0.0 if (ratios == 1).all() else noise / span
                return End(octave, size, power, moment_power, error, noise / _NOISE_MARGIN)
        return None

    def _require_convergence(self) -> None:
        if not self.inner.is_integrable(self.inner.moment_power):
            raise ValueError(
                f"profile is not integrable: with `singularity`, ρ grows like r^{self.inner.power - self._d:.6g} at "
                f"r = 0; that power must stay below d + 2 = {self._d + 2}, and be declared in `singularity` if close"
            )
        if not self.outer.is_integrable(-self.outer.power):
            raise ValueError(
                f"profile decays too slowly for delta = inf: ρ goes like r^{self.outer.power - self._d:.6g}, and a "
                f"finite mass needs it below r^-d, with d = {self._d}, by far more than rounding; give it a horizon"
            )

    def _least_fineness(self, octaves: np.ndarray) -> int:
        rows, sizes = self.sampled(octaves, _MOST_SAMPLES)
        before = np.ldexp(rows[:-2], (sizes[:-2] - sizes[1:-1])[:, None])
        after = np.ldexp(rows[2:], (sizes[2:] - sizes[1:-1])[:, None])
        inner, outer = self.inner.noise_at(octaves[1:-1, None], -1), self.outer.noise_at(octaves[1:-1, None], 1)
        allowed, least = np.fmax(_ROUGHNESS, np.fmax(inner, outer)), 0
        # The finest samples come first, because coarser ones may take a quick wave for a slow one.
        for fineness in reversed(_FINENESSES):
            stride = _FINENESSES[-1] // fineness
            margin = _DIFFERENCE_ORDER // 2 * stride
            differences = np.hstack([before[:, -margin:], rows[1:-1], after[:, :margin]]) / 2**_DIFFERENCE_ORDER
            for _ in range(_DIFFERENCE_ORDER):
                differences = differences[:, stride:] - differences[:, :-stride]
            roughness = np.abs(differences) / allowed
            if roughness.max() > 1:
                break
            least = fineness
        if not least:
            raise ValueError(
                f"profile must be smooth, with no lasting oscillation, when delta is inf, but near r = "
                f"{2.0 ** (octaves[1] + roughness.argmax() / _MOST_SAMPLES):.3g} it jumps, kinks, is noisy or changes "
                "too quickly. Compute it to double precision, with expm1(x) for exp(x) - 1 and the like; and unless it "
                f"is free of jumps, kinks, waves and steep walls, also {SPLITTING_CURE}"
            )
        return least
