"""The effective conductivity of a two-phase image. A longer horizon lets heat leap the poor phase, and raises it."""

import matplotlib.pyplot as plt
import numpy as np
from _common import SMALL, save, show_field
from scipy.ndimage import gaussian_filter

import nlspec

SIDE, GRAIN, CONTRAST = (64, 2, 100) if SMALL else (256, 4, 100)  # lengths are in cells
HORIZONS = [0, 3, 6] if SMALL else [0, 2, 3, 5, 8, 12, 20]
COLLAR = max(HORIZONS) + 1
shape = SIDE + 2 * COLLAR, SIDE
good = gaussian_filter(np.random.default_rng(1).normal(size=shape), GRAIN) > 0
conductivity = np.where(good, CONTRAST, 1.0)
rows = np.indices(shape)[0]
hot, cold = rows < COLLAR, rows >= COLLAR + SIDE
inside = ~(hot | cold)


def heat_flow(kernel, conductivity):
    """The flow between the held ends, and the temperature."""
    u = nlspec.Body(kernel, inside, shape, collar=hot | cold, conductivity=conductivity).solve(0, g=hot)
    # Exchanges within the body cancel, so what it gains from the hot end is ∫ L u with the cold end void.
    entry = nlspec.Body(kernel, inside, shape, collar=hot, conductivity=conductivity)
    return entry.integrate(entry(u)), u


series, parallel = 1 / np.mean(1 / conductivity[inside]), np.mean(conductivity[inside])
print(f"bounds: series {series:.3f}, parallel {parallel:.3f}")
effective = []
for delta in HORIZONS:
    kernel = nlspec.Algebraic(1, delta)
    flow, u = heat_flow(kernel, conductivity)
    effective.append(flow / heat_flow(kernel, 1)[0])
    print(f"horizon of {delta} cells: effective conductivity {effective[-1]:.3f}")

figure, (image, temperature, curve) = plt.subplots(1, 3, figsize=(13, 3.4))
show_field(image, conductivity, "two phases", "κ", cmap="cividis")
show_field(temperature, u, f"temperature, δ = {HORIZONS[-1]} cells", "u", cmap="inferno")
curve.semilogy(HORIZONS, effective, "o-", label="the image")
curve.axhline(parallel, color="gray", linestyle="--", label="layers in parallel")
curve.axhline(series, color="gray", linestyle=":", label="layers in series")
curve.set(xlabel="δ in cells", ylabel="effective conductivity")
curve.legend()
save(figure)
