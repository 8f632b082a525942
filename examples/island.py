"""u_t = D L u + u (1 - u) on an island: hostile shores thin a population, and wipe it out if it roams too widely."""

import matplotlib.pyplot as plt
import numpy as np
from _common import SMALL, save, show_field
from scipy.sparse.linalg import eigsh

import nlspec

n, kernel, times = 32 if SMALL else 128, nlspec.Algebraic(1, delta=0.1), np.linspace(0, 16, 17)
x, y = (np.indices((n, n)) + 0.5) / n - 0.5
angle = np.arctan2(y, x)
land = np.hypot(x, y) < 0.34 + 0.06 * np.cos(3 * angle) + 0.04 * np.sin(5 * angle)
u0 = land * 0.5 * np.exp(-100 * ((x - 0.15) ** 2 + y**2))

hostile = nlspec.Body(kernel, land, lengths=1)  # whatever lands in the sea dies
insulated = nlspec.Body(kernel, land, lengths=1, collar=False)  # nothing sets out to sea

# A population persists while its growth rate, 1, exceeds the loss D |λ| of the island's first mode.
critical = -1 / eigsh(hostile.aslinearoperator(), 1, which="LA", tol=1e-6)[0][0]
print(f"with hostile shores the population persists for D below {critical:.4f}")

figure, panels = plt.subplots(1, 3, figsize=(12, 3.4))
runs = ("insulated", insulated, 0.3), ("hostile", hostile, 0.3), ("hostile", hostile, 1.3)
for index, (shores, B, share) in enumerate(runs):
    u = nlspec.evolve(share * critical * B, lambda t, u: u * (1 - u), u0, times, rtol=1e-4)
    mean, name = B.integrate(u) / B.integrate(land), f"{shores}, D = {share} of critical"
    print(f"{name}: the mean density ends at {mean[-1]:.3f}")
    panels[2].plot(times, mean, label=name)
    if index < 2:
        show_field(panels[index], np.ma.masked_where(~land, u[-1]), f"{shores} shores", "u", vmin=0, vmax=1)
panels[2].set(xlabel="t", ylabel="mean density")
panels[2].legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), fontsize="small")
save(figure)
