"""Dispersion in peridynamics beside classical elasticity, and the waves from a kick in two dimensions."""

import matplotlib.pyplot as plt
import numpy as np
from _common import SMALL, save, show_field

import nlspec

MU, LAM = 1.0, 2.0
figure, (left, right) = plt.subplots(1, 2, figsize=(10.5, 4.5))

k = np.linspace(0, 15, 300)
for alpha, label, colour in (0, "α = 0", "C0"), (2, "α = 2", "C1"), (3, "α = 3", "C2"), (4, "classical", "black"):
    longitudinal, transverse = nlspec.peridynamic_eigenvalues(k, alpha, 1, 2, mu=MU, lam=LAM)
    left.plot(k, np.sqrt(-longitudinal), color=colour, label=label)
    left.plot(k, np.sqrt(-transverse), "--", color=colour)
left.set(xlabel="kδ", ylabel="ωδ", ylim=(0, 12), title="longitudinal (solid) and transverse (dashed)")
left.legend()

P = nlspec.Peridynamic(nlspec.Algebraic(1, 0.15), (160, 160) if SMALL else (512, 512), mu=MU, lam=LAM)
x, y = P.grid
kick = np.array([np.exp(-120 * ((x - np.pi) ** 2 + (y - np.pi) ** 2)), 0 * x])
u, v = P.propagate(0 * kick, kick, 1.4)
print(f"energy drift {P.energy(u, v) / P.energy(0 * kick, kick) - 1:.1e}")
show_field(right, np.hypot(*v), "speed at t = 1.4, α = 1, δ = 0.15", "|v|", cmap="magma")
save(figure)
