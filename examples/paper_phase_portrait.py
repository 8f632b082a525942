"""The paper's second figure: the phase of T₀^(1000)(z) - 1 at a = b = 1. Roots and poles line the cut."""

import matplotlib.pyplot as plt
import numpy as np
from _common import SMALL, save

import nlspec

# The function changes sign at both roots and poles, but its size falls towards a root and rises towards a pole.
cut = nlspec.drummond_approximants(1, 1, -np.geomspace(0.01, 10, 1000), 1000)[:, -1] - 1
crossings = np.flatnonzero(cut[1:-1] * cut[2:] < 0) + 1
kinds = np.where(np.abs(cut[crossings]) < np.abs(cut[crossings - 1]), "o", "x")
print(f"roots (o) and poles (x) from z = -0.01 to -10: {''.join(kinds)}")

columns = 72 if SMALL else 360
figure, panels = plt.subplots(2, figsize=(8, 7))
for axes, (left, right, top) in zip(panels, [(-10, 4, 3), (-1.2, 0.2, 0.3)], strict=True):
    x, y = np.linspace(left, right, columns), np.linspace(-top, top, columns // 12 * 6)
    values = np.array([nlspec.drummond_approximants(1, 1, x + 1j * row, 1000)[:, -1] for row in y])
    image = axes.pcolormesh(x, y, np.angle(values - 1), cmap="hsv", vmin=-np.pi, vmax=np.pi)
    axes.set(xlabel="Re z", ylabel="Im z", aspect="equal")
figure.colorbar(image, ax=panels, label="phase of $T_0^{(1000)}(z) - 1$")
save(figure)
