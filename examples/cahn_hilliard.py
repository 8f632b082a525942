"""u_t = Δ(u³ - u - ε² L u): the phases separate while mass is kept and energy falls."""

import matplotlib.pyplot as plt
import numpy as np
from _common import SMALL, save, show_field

import nlspec

shape = (32, 32) if SMALL else (256, 256)
local = nlspec.Laplacian(nlspec.Algebraic(0, delta=0), shape)
L = 0.05**2 * nlspec.Laplacian(nlspec.Algebraic(3, delta=0.1), shape)
u0 = np.random.default_rng(0).normal(-0.1, 0.1, shape)
times = np.linspace(0, 0.01 if SMALL else 1, 21)

# Moving 2 Δu to the linear part leaves a mild nonlinear one, and allows long steps.
u = nlspec.evolve(local @ (2 - L), lambda t, u: u * u * u - 3 * u, u0, times, dt=1e-3, outer=local)
energy = L.energy(u) + 4 * np.pi**2 * np.mean((u * u - 1) ** 2 / 4, axis=(1, 2))
print(f"mass drift {np.ptp(u.mean(axis=(1, 2))):.1e}")

figure, panels = plt.subplots(1, 3, figsize=(11, 3.8))
for axes, n in zip(panels, (2, -1), strict=False):
    show_field(axes, u[n], f"t = {times[n]:g}", cmap="RdBu_r", vmin=-1.2, vmax=1.2)
panels[2].plot(times, energy, "o-")
panels[2].set(title="free energy", xlabel="t")
save(figure)
