"""Heat flows round an insulated notch between two held ends. A horizon wider than the notch lets heat cross it too."""

import matplotlib.pyplot as plt
import numpy as np
from _common import SMALL, save, show_field

import nlspec

WIDTH, DELTA = 0.1, 0.15
shape, lengths = (96, 40) if SMALL else (576, 240), (2.4, 1)
x, y = nlspec.Body(nlspec.Local(), np.ones(shape, bool), lengths).grid
hot, cold = x < 0.2, x > 2.2
notch = (np.abs(x - 1.2) < WIDTH / 2) & (y > 0.3)
inside = ~(hot | cold | notch)

figure, panels = plt.subplots(1, 2, figsize=(11, 2.7))
for axes, name, kernel in zip(panels, ["local", "nonlocal"], [nlspec.Local(), nlspec.Algebraic(1, DELTA)], strict=True):
    B = nlspec.Body(kernel, inside, lengths, collar=hot | cold)
    u = B.solve(0, g=hot)
    # Exchanges within the body cancel, so what it gains from one end is ∫ L u with the other end void.
    gained, lost = (B.integrate(nlspec.Body(kernel, inside, lengths, collar=end)(u)) for end in (hot, cold))
    print(f"{name}: heat flow {gained:.4f}, imbalance {abs(gained + lost):.1e}")
    field = np.ma.masked_where(notch, u)
    show_field(axes, field, f"{name}: heat flow {gained:.3f}", "u", cmap="inferno", extent=(0, 2.4, 0, 1))
    axes.contour(x, y, field, np.arange(0.1, 1, 0.1), colors="white", linewidths=0.6)
save(figure)
