"""Nonlocal Allen-Cahn on the sphere, u_t = ε² L u + u - u³, from random values. Its energy only falls."""

import matplotlib.pyplot as plt
import numpy as np
from _common import SMALL, save

import nlspec

lmax, epsilon = (47, 0.07) if SMALL else (191, 0.025)
L = epsilon**2 * nlspec.Sphere(nlspec.Algebraic(3, delta=4 * epsilon), lmax)

u0 = np.random.default_rng(0).uniform(-1, 1, L.shape)
u = nlspec.evolve(L, lambda t, u: u - u * u * u, u0, times=np.arange(51), rtol=1e-3)
energy = L.energy(u[1:]) + L.integrate((u[1:] ** 2 - 1) ** 2 / 4)
print(f"energy falls from {energy[0]:.3f} to {energy[-1]:.3f}; largest change in a step {np.diff(energy).max():.2e}")

colatitude, longitude = L.grid
figure, panels = plt.subplots(1, 3, figsize=(11, 2.6), subplot_kw={"projection": "mollweide"})
for axes, time in zip(panels, (2, 10, 50), strict=True):
    image = axes.pcolormesh(longitude[0] - np.pi, np.pi / 2 - colatitude[:, 0], u[time], cmap="RdBu_r", vmin=-1, vmax=1)
    axes.set(title=f"t = {time}", xticks=[], yticks=[])
figure.colorbar(image, ax=panels, label="u", shrink=0.7)
save(figure)
