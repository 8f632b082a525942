"""The rates at which waves decay on the whole line. They tell which modes a mesh must be able to hold.

The rate of the wavenumber k is 2 ∫ ρ(s) (1 - cos ks) ds. It need not grow with k: a horizon makes it swing, and a
kernel that changes sign may favour one wavelength. Where it dips, fine modes come before coarser ones.
"""

import math

import numpy as np

from ..approximation.series import NARROWEST
from .scaled import ScaledKernel

_SWINGS = 200  # the kδ up to which a horizon makes the rate dip enough to matter
_BAND_RATIO = 4.0  # the wavenumbers within this factor share one rule
_BAND_SAMPLES = 150  # so that kδ advances by at most 1 between two of them
_RULE_PANELS = 12  # so that each has about 17 radians of the wave, which Gauss's rule can follow
_FLAT = 1e-3  # below this phase, a wave is a parabola
_LEAST_DIP = 1e-6  # a smaller relative fall of the rate may be an error of the rule


class Waves:
    """A table of the rates, in bands of wavenumbers up to the highest that could lie in a dip."""

    def __init__(self, kernel: ScaledKernel) -> None:
        self._kernel = kernel
        horizons = [term.horizon / kernel.length for _, term in kernel.measure.terms if term.horizon]
        highest = 1 / NARROWEST if kernel.is_signed else _SWINGS / min(horizons, default=math.inf)
        count = math.ceil(math.log(max(highest, 1), _BAND_RATIO))
        tops = highest / _BAND_RATIO ** np.arange(count)[::-1]
        bands = [np.linspace(top / _BAND_RATIO, top, _BAND_SAMPLES) for top in tops]
        self._wavenumbers = np.concatenate([[0.0], *bands])
        self._rates = np.concatenate([[0.0], *map(self._rates_in_band, bands)])

    def _rates_in_band(self, k: np.ndarray) -> np.ndarray:
        kernel = self._kernel
        end = _SWINGS / k[-1]
        s, weights = kernel.rule(end, np.linspace(0, end, _RULE_PANELS + 1), _FLAT / k[-1])
        one_less_cosine = 2 * np.sin(np.outer(k, s) / 2) ** 2
        if end >= kernel.reach:
            return 2 * one_less_cosine @ (weights / s / s)
        # Over bonds of many wavelengths the cosine averages to 0, so those past `end` count with their mass alone.
        # It is faded out smoothly before that, since a sharp end would add dips of its own.
        faded = -np.expm1(-36 * (s / end) ** 8)  # 1 to rounding at the end
        bonds = one_less_cosine * (1 - faded) + faded
        return 2 * bonds @ (weights / s / s) + kernel.mass_beyond(np.array([end]))[0]

    @property
    def fastest_growth(self) -> float:
        """It is inf if ever finer waves grow ever more quickly."""
        if self._rates[-1] < 0 and not self._kernel.has_finite_mass:
            return math.inf
        return -self._rates.min()

    def finest_in_a_dip(self, rate: float, by_size: bool = False) -> float:
        """The largest wavenumber that decays no faster than this, although a coarser one decays faster than it."""
        rates = np.abs(self._rates) if by_size else self._rates
        in_a_dip = np.maximum.accumulate(rates) - rates > _LEAST_DIP * np.abs(rates)
        return self._wavenumbers[in_a_dip & (rates <= rate)].max(initial=0.0)
