"""Nonlocal Allen-Cahn on the sphere, u_t = ε² L u + u - u³, with the transforms of ducc0. Its energy only falls."""

import ducc0
import matplotlib.pyplot as plt
import numpy as np
from _common import SMALL, save

import nlspec

lmax, epsilon = (47, 0.07) if SMALL else (191, 0.025)
dt, times = 0.25, (2, 10, 50)
kernel = nlspec.Algebraic(3, delta=4 * epsilon)

# ducc0 stores the coefficients by order m, and within each order by degree.
degrees = np.concatenate([np.arange(m, lmax + 1) for m in range(lmax + 1)])
diffusion = epsilon**2 * nlspec.sphere_spectrum(kernel, lmax)[degrees]

# On twice the rings that degree lmax needs, a Gauss-Legendre grid takes u³ without aliasing.
rings, meridians = 2 * lmax + 1, ducc0.fft.good_size(4 * lmax + 1, True)
options = {"spin": 0, "lmax": lmax, "geometry": "GL"}
areas = ducc0.misc.GL_weights(rings, meridians)[:, None]


def to_grid(coefficients):
    return ducc0.sht.synthesis_2d(alm=coefficients[None], ntheta=rings, nphi=meridians, **options)[0]


def to_coefficients(field):
    return ducc0.sht.analysis_2d(map=field[None], **options)[0]


def energy(coefficients):
    u = to_grid(coefficients)
    return np.sum(areas * ((u * u - 1) ** 2 / 4 - u * to_grid(diffusion * coefficients) / 2))


# Exponential Euler. Moving 2u from the reaction into the linear part keeps every step stable.
linear = diffusion - 2
decay, forcing = np.exp(dt * linear), np.expm1(dt * linear) / linear
coefficients = to_coefficients(np.random.default_rng(0).uniform(-1, 1, (rings, meridians)))
energies, fields = [energy(coefficients)], []
for step in range(1, round(times[-1] / dt) + 1):
    u = to_grid(coefficients)
    coefficients = decay * coefficients + forcing * to_coefficients(u * (3 - u * u))
    energies.append(energy(coefficients))
    if step * dt in times:
        fields.append(to_grid(coefficients))
print(
    f"energy falls from {energies[0]:.3f} to {energies[-1]:.3f}; largest change in a step {np.diff(energies).max():.2e}"
)

figure, panels = plt.subplots(1, len(times), figsize=(10, 3.3))
x, z = np.meshgrid(*[np.linspace(-1, 1, 400)] * 2)  # the sphere as seen from afar
depth = np.sqrt(np.maximum(1 - x * x - z * z, 0))
ring = np.searchsorted(ducc0.misc.GL_thetas(rings), np.arccos(z)).clip(max=rings - 1)
meridian = np.round(np.arctan2(x, depth) / (2 * np.pi) * meridians).astype(int)
for axes, time, field in zip(panels, times, fields, strict=True):
    view = np.ma.masked_where(depth == 0, field[ring, meridian])
    image = axes.imshow(view, origin="lower", cmap="RdBu_r", vmin=-1, vmax=1)
    axes.set_title(f"t = {time}")
    axes.set_axis_off()
figure.colorbar(image, ax=panels, label="u")
save(figure)
