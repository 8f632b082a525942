"""`python -m bench.accuracy` writes the tables and plot of docs/accuracy.md, in about ten minutes.

`python -m bench.accuracy array_api` writes that module's table alone.
"""

import re
import sys
from concurrent.futures import ProcessPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
from tqdm import tqdm

from . import array_api
from .hard_cases import BOUND, both_paths, errors, exact, hard_alphas, hard_wavenumbers, switches
from .pages import DOCS, publish, table

PATHS = "tuned", "general"
RANGES = "series", "asymptotic, near table", "asymptotic, far field", "kδ ≥ 2⁴⁰"


def survey_dimension(d, count):
    """Rows of d, α, kδ, the range that kδ is in, and the error on each path."""
    rng, rows, alphas = np.random.default_rng(d), [], hard_alphas(d)
    if d > 10:
        alphas = [*alphas[(np.abs(alphas) < 0.6) | (alphas > d - 0.6)], *rng.choice(alphas, 20)]
    for alpha in *alphas, *rng.uniform(-10, d + 2, 10):
        delta = 10 ** rng.uniform(-2, 1)
        k = hard_wavenumbers(rng, delta, d, count if d <= 10 else count // 8)
        error = errors(both_paths(k, alpha, delta, d), exact(k, alpha, delta, d))
        rows.append(np.broadcast_arrays(d, alpha, k * delta, np.digitize(k * delta, switches(d)), *error))
    return np.concatenate(rows, axis=1)


def survey(tiny):
    if tiny:
        return np.hstack([survey_dimension(d, 0) for d in (1, 11)])
    with ProcessPoolExecutor() as workers:
        parts = workers.map(survey_dimension, range(1, 101), [8] * 100)
        return np.hstack(list(tqdm(parts, total=100, unit=" dimensions", disable=None)))


def main(folder=DOCS, tiny=False):
    d, alpha, x, place, *error = survey(tiny)
    regions = {
        "d ≤ 10, α ≥ 0": (d <= 10) & (alpha >= 0),
        "d ≤ 10, α < 0": (d <= 10) & (alpha < 0),
        "d > 10": d > 10,
    }
    rows = []
    for region, inside in regions.items():
        for number, name in enumerate(RANGES):
            chosen = inside & (place == number)
            cells = [f"{value:.2f}" for e in error for value in (e[chosen].max(), np.sqrt(np.mean(e[chosen] ** 2)))]
            rows.append([region, name, f"{chosen.sum():,}", *cells])
    header = ["region", "range", "samples", *(f"{path} {what}" for path in PATHS for what in ("max", "RMS"))]

    figure, panels = plt.subplots(2, sharex=True, figsize=(8, 5.5), layout="constrained")
    for axes, path, e in zip(panels, PATHS, error, strict=True):
        for region, inside in reversed(regions.items()):
            axes.semilogx(x[inside], e[inside], ".", markersize=1, label=region)
        axes.set(ylabel="relative error in eps", title=f"{path} path", ylim=(0, max(BOUND, e.max())))
    panels[0].legend(markerscale=10, ncols=3)
    panels[1].set_xlabel("kδ")
    publish(folder, "accuracy", table(header, rows), figure)


def write_array_api(folder=DOCS, tiny=False):
    rows = []
    for precision, dtype in ("double", "float64"), ("single", "float32"):
        samples, *worst = array_api.errors_of_values([1] if tiny else range(1, 101), dtype, 2 if tiny else 5)
        rows += [(f"{what}, {precision}", samples, e) for what, e in zip(("λ", "peridynamics"), worst, strict=True)]
    if not tiny:
        samples, worst = np.transpose([array_api.errors_of_hessians(d) for d in (1, 100)])
        rows.append(("Hessian, double", int(samples.sum()), worst.max()))
    text = table(["result", "samples", "max"], [[what, f"{samples:,}", f"{e:.1e}"] for what, samples, e in rows])
    page, marked = folder / "accuracy.md", re.compile(r"(?<=<!-- array_api -->\n).*(?=<!-- /array_api -->)", re.DOTALL)
    page.write_text(marked.sub(text + "\n", page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    if sys.argv[1:] != ["array_api"]:
        main()
    write_array_api()  # last, since the survey forks and JAX starts threads
