"""A Gray–Scott system with nonlocal diffusion: one operator for each component."""

import matplotlib.pyplot as plt
import numpy as np
from _common import SMALL, save, show_field

import nlspec

FEED, KILL = 0.04, 0.06
shape, side = ((64, 64), 0.7) if SMALL else ((192, 192), 1.5)
L = nlspec.Laplacian(nlspec.Algebraic(2, delta=0.02), shape, side)
x, y = (coordinate - side / 2 for coordinate in L.grid)
seed = np.exp(-400 * ((x + 0.03) ** 2 + 2 * (y - 0.02) ** 2)) + np.exp(-400 * ((x - 0.1) ** 2 + (y + 0.1) ** 2))


def reaction(t, state):
    u, v = state
    rate = u * v * v
    return FEED - rate, rate


times = [0, 200, 600, 1400] if SMALL else [0, 1000, 2500, 6000]
states = nlspec.evolve([2e-5 * L - FEED, 1e-5 * L - FEED - KILL], reaction, [1 - seed / 2, seed / 2], times, dt=2)

figure, panels = plt.subplots(1, 3, figsize=(12, 3.5))
for axes, t, (_, v) in zip(panels, times[1:], states[1:], strict=True):
    print(f"t = {t}: the pattern covers an area of {L.integrate(v > 0.15):.4f}")
    show_field(axes, v, f"t = {t}", "v", cmap="magma", vmin=0, vmax=0.4)
save(figure)
