import mpmath
import numpy as np
import pytest

from nlspec.stepping.methods.phi import weight_loop


@pytest.mark.parametrize("direction", [-1, 1, 1j, -1 + 1j])
def test_weights(direction):
    sizes = np.concatenate([[0, 1e-200], np.logspace(-12, 8, 41), np.linspace(0.1, 6, 60), [3 - 1e-15, 600]])
    z = direction * sizes[sizes <= (600 if direction == 1 else 1e8)]
    weights = np.empty((6, len(z)), z.dtype)
    weight_loop(len(z), z, weights)
    with mpmath.workdps(50):
        for one, computed in zip(map(mpmath.mpmathify, z), weights.T, strict=True):
            p1, p2, p3 = (mpmath.hyp1f1(1, n + 1, one) / mpmath.factorial(n) for n in (1, 2, 3))
            exact = mpmath.hyp1f1(1, 2, one / 2) / 2, p1 - 3 * p2 + 4 * p3, p2 - 2 * p3, 4 * p3 - p2
            for value, true in zip(computed[2:], exact, strict=True):
                # The first and last weights cross zero near |z| = 2.7, and all may off the real axis.
                floor = abs(p3) if 1.5 < abs(one) < 5 or one.imag else 0
                assert abs(value - true) <= 16 * 2.0**-52 * max(abs(true), floor), one
