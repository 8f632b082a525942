"""Recover α and δ from a noisy solution of u - τ L u = f, by gradients through the solve."""

import matplotlib.pyplot as plt
import numpy as np
from _common import save
from scipy.optimize import least_squares

import nlspec

rng = np.random.default_rng(0)
f, tau = rng.normal(size=512), 0.01


def operator(parameters):
    return 1 - tau * nlspec.Laplacian(nlspec.Algebraic(*parameters), f.shape)


def jacobian(parameters):
    """For each parameter p, differentiating the equation gives (1 - τ L) ∂u/∂p = τ (∂L/∂p) u."""
    A = operator(parameters)
    slopes = nlspec.eigenvalue_derivatives(np.arange(257), *parameters, d=1)
    sources = np.fft.irfft(tau * np.array([slopes.alpha, slopes.delta]) * np.fft.rfft(A.solve(f)))
    return A.solve(sources).T


data = operator([0.7, 0.25]).solve(f) + rng.normal(0, 0.002, f.shape)
fit = least_squares(lambda p: operator(p).solve(f) - data, [1.5, 0.5], jacobian, bounds=([0, 0.01], [3, 2]))
print("alpha = {:.3f}, delta = {:.3f} (true: 0.7, 0.25)".format(*fit.x))

k = np.arange(100)
figure, axes = plt.subplots(figsize=(7, 4))
axes.plot(k, (1 - np.abs(np.fft.rfft(f) / np.fft.rfft(data))[k]) / tau, ".", label="measured")
axes.plot(k, nlspec.eigenvalue(k, *fit.x, 1), label="fit: α = {:.3f}, δ = {:.3f}".format(*fit.x))
axes.set(xlabel="k", ylabel="λ")
axes.legend()
save(figure)
