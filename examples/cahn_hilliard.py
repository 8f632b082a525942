"""u_t = Δ(u³ - u - ε² L u): the phases separate while mass is kept and energy falls."""

import matplotlib.pyplot as plt
import numpy as np
from _common import SMALL, save, show_field

import nlspec

shape, side = ((64, 64), np.pi / 2) if SMALL else ((256, 256), 2 * np.pi)
local = nlspec.Laplacian(nlspec.Local(), shape, side)
L = 0.05**2 * nlspec.Laplacian(nlspec.Algebraic(3, delta=0.1), shape, side)
u0 = np.random.default_rng(0).normal(-0.1, 0.1, shape)
times = np.linspace(0, 0.4 if SMALL else 1, 21)

# Moving 2 Δu to the linear part leaves a mild nonlinear one, and allows long steps.
u = nlspec.evolve(local @ (2 - L), lambda t, u: u * u * u - 3 * u, u0, times, dt=1e-3, outer=local)
energy = L.energy(u) + L.integrate((u * u - 1) ** 2 / 4)
print(f"mass drift {np.ptp(L.integrate(u)):.1e}")
print(
    f"energy falls from {energy[0]:.4g} to {energy[-1]:.4g}, by at least {-np.diff(energy).max():.1e} between outputs"
)

figure, panels = plt.subplots(1, 3, figsize=(12, 3.6))
for axes, n in zip(panels, (2, -1), strict=False):
    show_field(axes, u[n], f"t = {times[n]:g}", "u", cmap="RdBu_r", vmin=-1.2, vmax=1.2)
panels[2].plot(times, energy, "o-")
panels[2].set(title="free energy", xlabel="t")
save(figure)
