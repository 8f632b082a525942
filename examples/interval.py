"""-L u = 1 on an interval. Below α = 1 the solution jumps at the wall, which leaves kinks at the multiples of δ."""

import matplotlib.pyplot as plt
import numpy as np
from _common import SMALL, save

import nlspec

DELTA = 0.25 if SMALL else 0.2
x, distance = np.linspace(0, 1, 2001), np.geomspace(1e-8, 0.5, 200)

figure, (whole, slope, wall) = plt.subplots(1, 3, figsize=(12, 3.4))
for alpha in [0, 2] if SMALL else [0, 0.5, 1, 1.5, 2, 3]:
    u = nlspec.Interval(nlspec.Algebraic(alpha, DELTA), 0, 1).solve(-1)
    if alpha < 1:
        print(f"alpha = {alpha}: u jumps by {u(0):.10f} at the wall")
    elif alpha > 1:
        power = np.log10(u(1e-6) / u(1e-7))
        print(f"alpha = {alpha}: u rises as the distance to the power {power:.3f}; theory gives {(alpha - 1) / 2}")
    whole.plot([-0.05, 0, *x, 1, 1.05], [0, 0, *u(x), 0, 0], label=f"α = {alpha}")
    slope.plot(x[10:1001], u(x[10:1001], nu=1))
    wall.loglog(distance, u(distance))
for multiple in np.arange(DELTA, 0.51, DELTA):
    slope.axvline(multiple, color="0.8", zorder=0)
whole.set(title=f"−Lu = 1, δ = {DELTA}", xlabel="x", ylabel="u")
slope.set(title="kinks at multiples of δ", xlabel="x", ylabel="du/dx", ylim=(0, 1))
wall.set(title="a jump or a power at the wall", xlabel="x", ylabel="u", ylim=(1e-5, 1))
whole.legend(ncols=2, loc="lower center", fontsize="small")
save(figure)
