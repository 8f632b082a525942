"""The weights of Cox and Matthews's ETDRK4, as functions of real or complex z = hλ.

With φ_j(z) = Σ zⁿ/(n + j)!, they are first = φ1 - 3 φ2 + 4 φ3, middle = φ2 - 2 φ3 and last = 4 φ3 - φ2.

For |z| < 3 the closed forms cancel, so Maclaurin series are used. If Re z < 0 these run in -z, where their terms do
not alternate, through first(z) = e^z last(-z) and middle(z) = e^z middle(-z). Beyond, the closed forms are written in
powers of 1/z, so that nothing overflows.
"""

import math

import numpy as np

from ...compiler.threads import loop

_SERIES_END = 3.0
_TERMS = 28  # 3^28 / 29! = 3e-18

# The columns hold the Maclaurin coefficients of these functions.
_PHI1_TERMS, _FIRST_TERMS, _MIDDLE_TERMS, _LAST_TERMS = range(4)
_SERIES = np.array(
    [[top / math.factorial(n + 3) for top in ((n + 2) * (n + 3), (n + 1) ** 2, n + 1, 1 - n)] for n in range(_TERMS)]
)


@loop(grain=2**14)
def weight_loop(start: int, stop: int, arguments: np.ndarray, out: np.ndarray) -> int:
    """The rows of `out` become e^z, e^(z/2), φ1(z/2)/2, and the weights of the first, middle and last stages."""
    for i in range(start, stop):
        z = arguments[i]
        whole, half = np.exp(z), np.exp(z / 2)
        if abs(z) >= _SERIES_END:
            w = 1 / z
            stage = (half - 1) * w
            first = w * (whole * (1 + w * (4 * w - 3)) - w * (1 + 4 * w))
            middle = w * w * (1 + 2 * w + whole * (1 - 2 * w))
            last = -w * (1 + w * (3 + 4 * w) + whole * w * (1 - 4 * w))
        else:
            decays = z.real < 0
            y = -z if decays else z
            stage = first = middle = last = 0 * y
            for n in range(_TERMS - 1, -1, -1):
                stage, first = stage * (y / 2) + _SERIES[n, _PHI1_TERMS], first * y + _SERIES[n, _FIRST_TERMS]
                middle, last = middle * y + _SERIES[n, _MIDDLE_TERMS], last * y + _SERIES[n, _LAST_TERMS]
            if decays:
                stage, first, middle, last = half * stage, whole * last, whole * middle, whole * first
            stage /= 2
        out[0, i], out[1, i], out[2, i], out[3, i], out[4, i], out[5, i] = whole, half, stage, first, middle, last
    return 0
