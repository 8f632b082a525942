"""Spectra on the unit sphere, where spherical harmonics diagonalise nonlocal diffusion.

The shell of chord δ has the eigenvalue S_l = 4 (P_l(1 - δ²/2) - 1)/δ². Legendre's recurrence, written for the
differences u_l = l (S_l - S_(l-1)), gives it without the cancellation in P_l - 1:

    u_(l+1) = u_l - (2l + 1)(2 + δ² S_l/2),    S_(l+1) = S_l + u_(l+1)/(l + 1).

Every other kernel's eigenvalue is an average of these over the chord. For the algebraic kernel, with
c = 2 - alpha/2, integration by parts turns the average into a second recurrence:

    (l + c) λ_(l+1) = (l + 2 - c) λ_l + c (S_l + S_(l+1)).

All three start from 0. In plain doubles they lose hundreds of eps by l = 2000, so they run in Wide numbers.
"""

import decimal
import math

import numpy as np

from ..compiler.jit import compiled, inlined
from ..frontend import checks
from ..kernels.base import Kernel, second_moment, terms_of
from ..kernels.measure import radial_rule
from ..kernels.power import Algebraic, Local, Shell, checked_is_local
from ..special.compensated import Wide, exact_product, exact_sum, normalized, rounded, wide

_DIAMETER = 2.0
_RECURRENCE_LIMIT = 10**7
_QUADRATURE_LIMIT = 10**4  # the work grows with its square, and takes about a second there
_PANEL_PHASE = 12.0  # radians of the top degree between two edges; the rule allows 16 of a steady wave
_RUN = 32  # steps between normalisations; one in every step would lengthen its chain of dependent operations


@inlined
def _shell_step(degree: float, half_square: Wide, shell: Wide, difference: Wide) -> tuple[Wide, Wide]:
    """S and u at degree + 1, from those at `degree` and δ²/2."""
    difference = difference - (half_square * shell + 2.0) * (2 * degree + 1)
    return shell + difference / (degree + 1), difference


@compiled
def _shell_spectrum(delta: float, out: np.ndarray) -> None:
    """S for 0 ≤ δ ≤ 2."""
    # Near δ = 2 the even degrees almost vanish. They keep their relative accuracy if the recurrence runs on the
    # chord to the antipode, √(4 - δ²), and P_l(-x) = (-1)^l P_l(x) is used.
    is_reflected, square = delta > 1.5, exact_product(delta, delta)
    half_square = normalized(4.0 - square) * 0.5 if is_reflected else square * 0.5
    shell = difference = wide(0.0, 0.0)
    for degree in range(len(out)):
        value = shell
        if is_reflected:
            value = half_square * shell * 2.0
            value = (-value - 8.0 if degree % 2 else value) / square
        out[degree] = rounded(value)
        if degree % _RUN == 0:
            shell, difference = normalized(shell), normalized(difference)
        shell, difference = _shell_step(float(degree), half_square, shell, difference)


@compiled
def _algebraic_spectrum(alpha: float, delta: float, root_high: float, root_low: float, out: np.ndarray) -> None:
    """λ times (root_high + root_low)², for alpha < 4 and δ ≤ 2."""
    half_square, c, root = exact_product(delta, delta / 2), exact_sum(2.0, -alpha / 2), wide(root_high, root_low)
    shell = difference = value = wide(0.0, 0.0)
    for degree in range(len(out)):
        out[degree] = rounded(value * root * root)
        if degree % _RUN == 0:
            shell, difference, value = normalized(shell), normalized(difference), normalized(value)
        previous = shell
        shell, difference = _shell_step(float(degree), half_square, shell, difference)
        value = (value * ((degree + 2.0) - c) + (previous + shell) * c) / (c + float(degree))


def _root_of_share(alpha: float, delta: float) -> tuple[float, float]:
    """(2/δ)^c as a sum of two doubles. Its square, which may underflow, is the second moment's share up to r = 2."""
    with decimal.localcontext(decimal.Context(prec=40, traps=[])):
        root = (2 / decimal.Decimal(delta)) ** (2 - decimal.Decimal(alpha) / 2)
        return float(root), float(root - decimal.Decimal(float(root)))


def _by_recurrence(kernel: Algebraic | Shell | Local, lmax: int, radius: float) -> np.ndarray:
    out = np.zeros(lmax + 1)
    if isinstance(kernel, Shell):
        if kernel.delta / radius <= _DIAMETER:
            _shell_spectrum(kernel.delta / radius, out)
    elif isinstance(kernel, Local) or checked_is_local(kernel.alpha, kernel.delta, 2):
        _shell_spectrum(0.0, out)
    elif kernel.delta / radius <= _DIAMETER:
        _algebraic_spectrum(kernel.alpha, kernel.delta / radius, 1.0, 0.0, out)
    else:
        _algebraic_spectrum(kernel.alpha, _DIAMETER, *_root_of_share(kernel.alpha, kernel.delta / radius), out)
    return out


@compiled
def _step_shells(degree: float, chords: np.ndarray, weights: np.ndarray, state: tuple, terms: np.ndarray) -> None:
    """Advance every chord's S and u by one degree, and write weight · S into `terms`."""
    shell_high, shell_low, difference_high, difference_low = state
    for i in range(len(chords)):
        shell, difference = wide(shell_high[i], shell_low[i]), wide(difference_high[i], difference_low[i])
        shell, difference = _shell_step(degree, exact_product(chords[i], chords[i] / 2), shell, difference)
        shell_high[i], shell_low[i] = shell.hi, shell.lo
        difference_high[i], difference_low[i] = difference.hi, difference.lo
        terms[i] = weights[i] * rounded(shell)


def _by_quadrature(kernel: Kernel, lmax: int, radius: float) -> np.ndarray:
    # P_l oscillates evenly in the angle, not in the chord.
    angles = np.linspace(0, math.pi, math.ceil(lmax * math.pi / _PANEL_PHASE) + 2)
    chords, weights = radial_rule(kernel, 2, _DIAMETER * radius * np.sin(angles / 2))
    state, terms, out = tuple(np.zeros((4, len(chords)))), np.empty(len(chords)), np.zeros(lmax + 1)
    with np.errstate(all="ignore"):
        chords, weights = chords / radius, weights / second_moment(2)
        for degree in range(lmax):
            _step_shells(float(degree), chords, weights, state, terms)
            out[degree + 1] = terms.sum()
    return out


def sphere_spectrum(kernel: Kernel, lmax: int) -> np.ndarray:
    """The eigenvalues of nonlocal diffusion on the unit sphere, one for each degree of spherical harmonic.

    With ρ = `kernel.density(r, 2)` as a function of the chord r, and P_l the Legendre polynomial::

        λ_l = 2π ∫ ρ(r) (P_l(1 - r²/2) - 1) r dr   over 0 ≤ r ≤ 2.

    It tends to -l(l + 1) as the kernel narrows. A kernel that reaches past the diameter keeps its constant, and
    loses what lies beyond.

    Parameters
    ----------
    kernel : kernel
        `Algebraic`, `Shell` and `Local` take a recurrence, in linear time and to 2 eps. The others take
        quadrature, in quadratic time and to 1e-13. A sum is taken term by term.
    lmax : int
        The highest degree: up to 10**7 for the recurrence, and 10**4 for quadrature.

    Returns
    -------
    ndarray
        λ_0 ... λ_lmax in float64, with λ_0 = 0.

    Raises
    ------
    TypeError
        If `kernel` is not a kernel, or `lmax` not a number.
    ValueError
        If `lmax` is out of range, or the kernel is not defined in two dimensions.

    References
    ----------
    Slevinsky, Montanelli and Du, https://arxiv.org/abs/1801.04902, define the operator.

    Examples
    --------
    >>> import nlspec
    >>> nlspec.sphere_spectrum(nlspec.Algebraic(3, 2), 4).round(12).tolist()
    [0.0, -2.0, -4.0, -6.0, -8.0]
    >>> nlspec.sphere_spectrum(nlspec.Gaussian(0.1), 3).round(4).tolist()
    [0.0, -2.0, -5.94, -11.703]
    """
    return spectrum_at_radius(kernel, lmax, 1.0)


def spectrum_at_radius(kernel: Kernel, lmax: int, radius: float) -> np.ndarray:
    """The spectrum on any sphere. In the units of the radius, the chords are those of the unit sphere."""
    terms = terms_of(kernel)
    if all(isinstance(term, Algebraic | Shell | Local) for _, term in terms):
        lmax = checks.whole("lmax", lmax, 0, _RECURRENCE_LIMIT)
    else:
        lmax = checks.whole("lmax, for a kernel that needs quadrature,", lmax, 0, _QUADRATURE_LIMIT)
    total = np.zeros(lmax + 1)
    for coefficient, term in terms:
        if isinstance(term, Algebraic | Shell | Local):
            values = _by_recurrence(term, lmax, radius)
        else:
            values = _by_quadrature(term, lmax, radius)
        with np.errstate(all="ignore"):
            total += np.multiply(values, coefficient / radius**2, out=values)
    return total
