"""L u = f in two dimensions. The solution tends to the local one like δ²."""

import matplotlib.pyplot as plt
import numpy as np
from _common import SMALL, save, show_field

import nlspec

shape = (64, 64) if SMALL else (256, 256)
local = nlspec.Laplacian(nlspec.Local(), shape)
x, y = local.grid
f = np.exp(4 * (np.cos(x - 2) + np.cos(y - 2.5) - 2)) - np.exp(4 * (np.cos(x - 4.3) + np.cos(y - 3.8) - 2))
f -= f.mean()

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4))
show_field(left, nlspec.Laplacian(nlspec.Algebraic(1, 1), shape).solve(f), "u for α = 1, δ = 1", cmap="RdBu_r")
deltas = 2.0 ** -np.arange(9)
for alpha in 0, 2, 3.5:
    solutions = [nlspec.Laplacian(nlspec.Algebraic(alpha, delta), shape).solve(f) for delta in deltas]
    errors = np.abs(solutions - local.solve(f)).max(axis=(1, 2))
    right.loglog(deltas, errors, "o-", label=f"α = {alpha}")
    print(f"alpha = {alpha}: order {np.log2(errors[-2] / errors[-1]):.3f}")
right.loglog(deltas, deltas**2 / 4, "k:", label="slope 2")
right.set(xlabel="δ", ylabel="distance from the local solution")
right.legend()
save(figure)
