"""u_t = D Δu + u (1 - J∗u): competition within a radius breaks a uniform population into evenly spaced clusters."""

import matplotlib.pyplot as plt
import numpy as np
from _common import SMALL, save, show_field

import nlspec

DIFFUSIVITY, END = 0.003, 300
shape, length = ((64, 64), 10) if SMALL else ((256, 256), 24)
diffusion = DIFFUSIVITY * nlspec.Laplacian(nlspec.Local(), shape, length)
J = nlspec.Convolution(nlspec.Algebraic(0, delta=1), shape, length)  # the mean over a disc of radius 1

u0 = 1 + 0.1 * np.random.default_rng(0).normal(size=shape)
u = nlspec.evolve(diffusion, lambda t, u: u * (1 - J(u)), u0, [0, END], rtol=1e-3)[-1]

# Next to u = 1, a mode grows at the rate that is its eigenvalue of DΔ - J.
k, rates = np.hypot(*J.wavenumbers).ravel(), (diffusion - J).eigenvalues.ravel()
power = np.abs(np.fft.fft2(u - u.mean())).ravel() ** 2
strongest, fastest = k[power.argmax()], k[rates.argmax()]
print(f"the pattern has the wavenumber {strongest:.2f}; linear theory gives {fastest:.2f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2))
show_field(left, u, f"the population at t = {END}", label="u", cmap="viridis")
order = np.argsort(k)
right.plot(k[order], rates[order], label="growth rate next to u = 1")
right.axvline(strongest, color="C1", linestyle="--", label="the pattern's wavenumber")
right.axhline(0, color="grey", linewidth=0.5)
right.set(xlabel="|k|", xlim=(0, 12), ylim=(-1, 0.2))
right.legend(loc="lower right")
save(figure)
