"""Write nlspec/special/coefficients.py. Run `python scripts/make_coefficients.py` from the checkout."""

from pathlib import Path

import mpmath as mp

TARGET = Path(__file__).parents[1] / "nlspec" / "special" / "coefficients.py"
LANCZOS_TERMS = 12
LANCZOS_G = 11.25  # the multiple of 1/8 that gives log Γ and ψ the least error, 1e-18
TRIG_TERMS = 8
HANKEL_TERMS = 20


def split(value):
    return float(value), float(value - float(value))


def interpolate(nodes, values):
    """Monomial coefficients, constant first."""
    powers = mp.matrix([[mp.mpf(x) ** n for n in range(len(nodes))] for x in nodes])
    return list(mp.lu_solve(powers, mp.matrix(values)))


def lanczos(terms=LANCZOS_TERMS, g=LANCZOS_G):
    """P and Q of Γ(z) ≈ P(z)/Q(z) t^(z-1/2) e^-t, t = z + g - 1/2: Lanczos's sum is exact at z = 1, 2, ..."""
    nodes = range(1, terms + 1)
    below = [mp.rf(z, terms - 1) for z in nodes]
    shift = mp.mpf(g) - 0.5
    above = [q * mp.gamma(z) * mp.exp(z + shift) / (z + shift) ** (z - 0.5) for z, q in zip(nodes, below, strict=True)]
    return interpolate(nodes, above), [mp.nint(q) for q in interpolate(nodes, below)]


def even_fit(function):
    """Chebyshev interpolant in r² over |r| ≤ π/2."""
    nodes = [(mp.pi / 2 * mp.cospi(mp.mpf(2 * j + 1) / (4 * TRIG_TERMS))) ** 2 for j in range(TRIG_TERMS)]
    return [float(c) for c in interpolate(nodes, [function(mp.sqrt(v)) for v in nodes])]


def hankel(order, parity):
    """(-1)^m a_(2m+parity)(order) of DLMF 10.17.1."""
    half = mp.mpf(0.5)
    return [
        float((-1) ** (n // 2) * mp.rf(half - order, n) * mp.rf(half + order, n) / (-2) ** n / mp.factorial(n))
        for n in range(parity, HANKEL_TERMS, 2)
    ]


def table(name, rows):
    return "\n".join([f"{name} = (", *(f"    {row!r}," for row in rows), ")"])


def render():
    with mp.workdps(80):
        above, below = lanczos()
        parts = [
            '"""Written by scripts/make_coefficients.py: do not edit.\n\n'
            'Polynomials list the constant first. A pair is a double and the remainder of its rounding.\n"""\n',
            f"PI = {split(mp.pi)}",
            f"LN2 = {split(mp.ln2)}",
            f"THIRD = {split(mp.mpf(1) / 3)}",
            f"SIXTH = {split(mp.mpf(1) / 6)}",
            "\n# Γ(z) ≈ P(z)/Q(z) t^(z-1/2) e^-t with t = z + LANCZOS_SHIFT (Lanczos 1964, over one denominator)",
            f"LANCZOS_SHIFT = {LANCZOS_G - 0.5}",
            table("LANCZOS_P_HIGH", [split(p)[0] for p in above]),
            table("LANCZOS_P_LOW", [split(p)[1] for p in above]),
            table("LANCZOS_Q", [float(q) for q in below]),
            "\n# sin(r)/r and cos(r) in r², for |r| ≤ π/2",
            table("SINC", even_fit(mp.sinc)),
            table("COSINE", even_fit(mp.cos)),
            "\n# Hankel's P and x Q in 1/x², for orders 0 and 1 (DLMF 10.17.3)",
            *(table(f"HANKEL_{'PQ'[p]}{order}", hankel(order, p)) for order in (0, 1) for p in (0, 1)),
        ]
    return "\n".join(parts) + "\n"


if __name__ == "__main__":
    TARGET.write_text(render(), encoding="utf-8")
