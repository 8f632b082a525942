"""The paper's first figure: Drummond's approximants at a = b = 1, z = 8, by the recurrence and by differences."""

import matplotlib.pyplot as plt
import mpmath
import numpy as np
from _common import SMALL, save

import nlspec

ORDER, Z = 80 if SMALL else 150, 8


def by_differences(number):
    """The quadratic formula, in the arithmetic of `number`."""
    terms = np.cumprod([number(1)] + [number(n * n) / -Z for n in range(1, ORDER + 2)])
    above, below = np.cumsum(terms)[:-1] / terms[1:], 1 / terms[1:]
    return np.array([np.diff(above, k)[0] / np.diff(below, k)[0] for k in range(ORDER + 1)])


def as_printed():
    """Theorem 2 on numerators and denominators, in doubles."""
    rows = [np.zeros(2), np.array([-Z, -Z]), np.array([(Z / 4 + 1) * Z - Z / 4, (Z / 4 + 1) * Z])]
    for k in range(1, ORDER):
        second = Z + k * (2 * k + 3) + (k + 2) ** 2
        rows.append(-(second * rows[-1] + k * (3 * k + 2) * rows[-2] + k * (k - 1) * rows[-3]) / (k + 2) ** 2)
    return np.array([above / below for above, below in rows[1:]])


mp = mpmath.MPContext()
mp.prec = 400
exact = by_differences(mp.mpf)
limit = mp.meijerg([[1], []], [[1, 1, 1], []], Z)
with np.errstate(all="ignore"):
    methods = {
        "quadratic formula": by_differences(float),
        "recurrence as printed": as_printed(),
        "nlspec": nlspec.drummond_approximants(1, 1, Z, ORDER),
    }
    for label, values in methods.items():
        print(f"{label}: worst relative error {np.nanmax(np.abs(values / exact - 1).astype(float)):.1e}")

figure, panels = plt.subplots(1, 2, figsize=(10, 4), sharey=True)
for axes, truth, title in zip(
    panels, (exact, limit), ("against the exact approximant", "against the sum"), strict=True
):
    for label, values in methods.items():
        with np.errstate(invalid="ignore"):  # the quadratic formula overflows in the end
            axes.semilogy(np.maximum(np.abs(values / truth - 1).astype(float), 1e-18), label=label)
    axes.set(xlabel="order k", title=f"Relative error {title}", ylim=(5e-19, 10))
panels[0].legend()
save(figure)
