import numpy as np

from ..conftest import assert_close


def interior(a=0.0, b=1.0, breakpoints=()):
    """The points at which ten digits are promised."""
    x = np.linspace(a + (b - a) / 100, b - (b - a) / 100, 981)
    return x[np.abs(x[:, None] - np.array([a, *breakpoints])).min(axis=1) >= (b - a) / 100]


def assert_same(u, expected, x=None, tolerance=1e-10):
    x = interior() if x is None else x
    assert_close(u(x), expected(x), tolerance)


def integral(function, edges, count=30):
    """By Gauss's rule between each two of the edges."""
    (nodes, weights), edges = np.polynomial.legendre.leggauss(count), np.unique(edges)
    half = np.diff(edges)[:, None] / 2
    return (function(edges[:-1, None] + half * (1 + nodes)) * half * weights).sum()


def by_definition(kernel, u, x, radii, g=None):
    """L u at one x of (0, 1), for a BPoly and a kernel of finite mass with these radii. It is insulated without g."""
    distances = np.concatenate([radii, max(radii) * 0.5 ** np.arange(50)])
    edges = np.concatenate([u.x, x + distances, x - distances])
    edges = edges[np.abs(edges - x) <= max(radii) * (1 + 1e-15)]

    def integrand(y):
        values = np.where((y > 0) & (y < 1), u(y), u(x) if g is None else g(y))
        return kernel.density(np.abs(y - x).clip(min=1e-300), 1) * (values - u(x))

    return integral(integrand, edges)
