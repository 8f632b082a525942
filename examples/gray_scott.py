"""A Gray–Scott system with nonlocal diffusion: one operator for each component."""

import matplotlib.pyplot as plt
import numpy as np
from _common import SMALL, save, show_field

import nlspec

FEED, KILL = 0.04, 0.06
L = nlspec.Laplacian(nlspec.Algebraic(2, delta=0.02), (32, 32) if SMALL else (192, 192), lengths=1.5)
x, y = L.grid
seed = np.exp(-400 * ((x - 0.72) ** 2 + 2 * (y - 0.77) ** 2)) + np.exp(-400 * ((x - 0.85) ** 2 + (y - 0.65) ** 2))


def reaction(t, state):
    u, v = state
    rate = u * v * v
    return FEED - rate, rate


times = [0, 5, 10, 15] if SMALL else [0, 1000, 2500, 6000]
states = nlspec.evolve([2e-5 * L - FEED, 1e-5 * L - FEED - KILL], reaction, [1 - seed / 2, seed / 2], times, dt=2)

figure, panels = plt.subplots(1, 3, figsize=(11, 3.9))
for axes, t, (_, v) in zip(panels, times[1:], states[1:], strict=True):
    show_field(axes, v, f"t = {t}", cmap="magma")
save(figure)
