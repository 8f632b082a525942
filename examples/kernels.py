"""The built-in kernels and their spectra in two dimensions. All but the fractional one start as -k²."""

import matplotlib.pyplot as plt
import numpy as np
from _common import save

import nlspec

r, k = np.linspace(0.01, 1.3, 500), np.geomspace(0.5, 200, 1000)
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4))
for kernel in (
    nlspec.Algebraic(1, 1),
    nlspec.Algebraic(3, 1),
    nlspec.Gaussian(0.3),
    nlspec.Exponential(0.15),
    nlspec.Tempered(2.5, 0.3),
    nlspec.Logarithmic(1),
    nlspec.Fractional(0.5),
    nlspec.Shell(1),
):
    left.semilogy(r, np.ma.masked_equal(kernel.density(r, 2), 0), label=repr(kernel))
    (line,) = right.loglog(k, -kernel.eigenvalue(k, 2))
    print(f"{kernel}: -eigenvalue is {-kernel.eigenvalue(0.01, 2):.4e} at k = 0.01")
left.axvline(1, color=line.get_color())  # the shell
right.loglog(k, k * k, "k:", label="k²")
left.set(xlabel="r", ylabel="ρ", ylim=(0.03, 1e5))
right.set(xlabel="k", ylabel="−λ", ylim=(0.2, 2000))
left.legend(fontsize="small", loc="upper center")
right.legend()
save(figure)
