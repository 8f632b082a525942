"""u_tt = L u from one pulse. Local waves keep their shape; nonlocal ones disperse, since short waves travel slowly."""

import matplotlib.pyplot as plt
import numpy as np
from _common import SMALL, save

import nlspec

LENGTH, END = 32, 12
size, times = (512, np.linspace(0, END, 121)) if SMALL else (2048, np.linspace(0, END, 481))
kernels = {"local": nlspec.Local(), "nonlocal, α = 0, δ = 0.5": nlspec.Algebraic(0, 0.5)}

figure, (*panels, last) = plt.subplots(1, 3, figsize=(12, 3.8))
for axes, (name, kernel) in zip(panels, kernels.items(), strict=True):
    L = nlspec.Laplacian(kernel, size, LENGTH)
    x = L.grid[0] - LENGTH / 2
    # Without a nonlinear term, a step of any length is exact.
    u, v = nlspec.evolve_wave(L, None, np.exp(-((x / 0.3) ** 2)), 0, times, dt=END)
    energy = L.energy(u) + L.integrate(v**2) / 2
    print(f"{name}: final peak {np.abs(u[-1]).max():.3f}, energy drift {energy[-1] / energy[0] - 1:.1e}")

    image = axes.pcolormesh(x, times, u, cmap="RdBu_r", vmin=-0.5, vmax=0.5)
    axes.set(title=name, xlabel="x", ylabel="t")
    last.plot(x, u[-1], label=name)
figure.colorbar(image, ax=panels, label="u")
last.set(title=f"t = {END}", xlabel="x", ylabel="u", xlim=(0, LENGTH / 2), ylim=(-0.2, 0.7))
last.legend(loc="upper left")
save(figure)
