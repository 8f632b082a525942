"""Reduce a 2048³ spectrum (64 GiB) in bounded memory: its least eigenvalue, and the trace of exp(tL)."""

import argparse

import dask.array as da
from dask.diagnostics import ProgressBar

import nlspec

parser = argparse.ArgumentParser()
parser.add_argument("--small", action="store_true", help="a 64³ lattice")
n = 64 if parser.parse_args().small else 2048

spectrum = nlspec.distributed.spectrum(nlspec.Algebraic(alpha=4, delta=0.2), (n, n, n), chunks=(2, -1, -1))
with ProgressBar():
    least, trace = da.compute(spectrum.min(), da.exp(0.001 * spectrum).sum())
print(f"{spectrum.nbytes / 2**30:g} GiB: least eigenvalue {least:.10g}, trace of exp(0.001 L) {trace:.10g}")
