"""u_t = ε² L u + u - u³ from one start, local beside nonlocal. A kernel of small mass lets interfaces jump."""

import matplotlib.pyplot as plt
import numpy as np
from _common import SMALL, save, show_field

import nlspec

shape = (96, 96) if SMALL else (256, 256)
noise = np.random.default_rng(0).normal(size=shape)
u0 = nlspec.Laplacian(nlspec.Gaussian(0.05), shape).propagate(noise, 0.012)

figure, panels = plt.subplots(1, 3, figsize=(12, 3.6))
kernels = {"local": nlspec.Local(), "nonlocal": nlspec.Algebraic(alpha=1, delta=0.5)}
for axes, (name, kernel) in zip(panels, kernels.items(), strict=False):
    L = nlspec.Laplacian(kernel, shape)
    u = nlspec.evolve(0.1**2 * L, lambda t, u: u - u * u * u, u0, [0, 10], rtol=1e-3)[-1]
    print(f"{name}: largest step between neighbours {np.abs(np.diff(u)).max():.3f}")
    show_field(axes, u, name, "u", cmap="RdBu_r", vmin=-1.2, vmax=1.2)
    panels[2].plot(L.grid[0][:, 0], u[:, shape[1] // 2], label=name)
panels[2].set(title="along the middle", xlabel="x", ylim=(-1.1, 1.6))
panels[2].legend(loc="upper center")
save(figure)
