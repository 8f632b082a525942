"""The paper's third figure: the error of each series over (kδ, α) for d = 1, 2, 3. Grey is NaN.

The paper's plain sum is drawn too: it gives the switch at kδ = 6, and compensation moves that to 30.
"""

import matplotlib.pyplot as plt
import numpy as np
from _common import SMALL, save
from matplotlib.colors import LogNorm

import nlspec


def plain_maclaurin(k, alpha, delta, d):
    c, power, total = (d + 2 - alpha) / 2, 1.0, 1.0
    for n in range(1, 200):
        power = power * -((k * delta) ** 2) / (4 * (n + 1) * (d / 2 + n))
        total = total + power * c / (c + n)
    return -k * k * total


SERIES = {
    "Maclaurin, plain doubles": plain_maclaurin,
    "Maclaurin, nlspec": nlspec.ufuncs.maclaurin,
    "asymptotic, nlspec": nlspec.ufuncs.asymptotic,
}
count = 14 if SMALL else 100
colours = plt.get_cmap("viridis").with_extremes(bad="0.7")
figure, panels = plt.subplots(3, 3, figsize=(11, 8), sharex=True)
for d, column in enumerate(panels.T, start=1):
    k, alpha = np.meshgrid(np.geomspace(0.2, 80, count), np.linspace(0, d + 2, count // 2, endpoint=False))
    exact = np.vectorize(nlspec.reference.eigenvalue, otypes=[object])(k, alpha, 1, d)
    for axes, (name, series) in zip(column, SERIES.items(), strict=True):
        with np.errstate(invalid="ignore"):
            error = np.abs((series(k, alpha, 1.0, d) - exact) / exact).astype(float)
        below, between, above = (error[part].max() for part in (k <= 6, (k > 6) & (k <= 30), k > 30))
        print(f"{name}, d = {d}: worst error {below:.0e} up to 6, {between:.0e} up to 30, {above:.0e} beyond")
        image = axes.pcolormesh(k, alpha, np.maximum(error, 1e-17), norm=LogNorm(1e-17, 1e-9), cmap=colours)
        axes.axvline(6, color="black")
        axes.axvline(30, color="white", linestyle="--")
        axes.set(xscale="log", title=f"{name}, d = {d}", ylabel="α")
    column[-1].set_xlabel("kδ")
figure.colorbar(image, ax=panels, label="relative error")
save(figure)
