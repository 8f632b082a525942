"""Recover α and δ from two noisy snapshots of u_t = L u."""

import matplotlib.pyplot as plt
import numpy as np
from _common import save
from scipy.optimize import least_squares

import nlspec

rng = np.random.default_rng(0)
before = rng.normal(size=512)


def after(alpha, delta):
    return nlspec.Laplacian(nlspec.Algebraic(alpha, delta), before.shape).propagate(before, 0.005)


data = after(0.7, 0.25) + rng.normal(0, 0.005, before.shape)
fit = least_squares(lambda parameters: after(*parameters) - data, [1.5, 0.5], bounds=([0, 0.01], [3, 2]))
print("alpha = {:.3f}, delta = {:.3f} (true: 0.7, 0.25)".format(*fit.x))

k = np.arange(100)
figure, axes = plt.subplots(figsize=(7, 4))
axes.plot(k, np.log(np.abs(np.fft.rfft(data) / np.fft.rfft(before)))[k] / 0.005, ".", label="measured decay rates")
axes.plot(k, nlspec.eigenvalue(k, *fit.x, 1), label="fit: α = {:.3f}, δ = {:.3f}".format(*fit.x))
axes.set(xlabel="k", ylabel="λ")
axes.legend()
save(figure)
