"""The headline rows on an x86 processor that is held to AVX2. Numba fixes its target on import, hence a new process."""

import json
import os
import subprocess
import sys
from pathlib import Path

from . import eigenvalues, grids, lattices, loops, routes
from .timing import best_times

SETTINGS = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}

_ALL = eigenvalues.CASES + loops.CASES + routes.CASES + lattices.CASES
CASES = [case for case in _ALL if case.headline and case.headline[1] != "a call"] + grids.CASES[:9]


def measure(tiny):
    """For each of CASES (only the first if `tiny`): the case, its baseline's name, nlspec's time and the baseline's."""
    command = [sys.executable, "-m", __name__, *["--tiny"] * tiny]
    done = subprocess.run(
        command, cwd=Path(__file__).parents[1], env=os.environ | SETTINGS, check=True, stdout=subprocess.PIPE
    )
    return [(case, *json.loads(line)) for case, line in zip(CASES, done.stdout.splitlines(), strict=not tiny)]


if __name__ == "__main__":
    is_tiny = "--tiny" in sys.argv
    for case in CASES[:1] if is_tiny else CASES:
        sides = case.build(is_tiny)
        print(json.dumps([sides[1].name, *best_times(sides, 0 if is_tiny else 5)]), flush=True)
