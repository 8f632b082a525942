"""The headline rows on an x86 processor that is held to AVX2. Numba fixes its target on import, hence a new process."""

import json
import os
import subprocess
import sys
from pathlib import Path

from . import eigenvalues, grids, lattices, loops, routes
from .timing import SECONDS, best_times

SETTINGS = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}

_ALL = eigenvalues.CASES + loops.CASES + routes.CASES + routes.SMALL_CALLS + lattices.CASES
CASES = [case for case in _ALL if case.headline] + grids.CASES[:9]


def measure():
    """For each of CASES: the case, its baseline's name, nlspec's time and the baseline's."""
    command = [sys.executable, "-m", __name__]
    done = subprocess.run(
        command, cwd=Path(__file__).parents[1], env=os.environ | SETTINGS, check=True, stdout=subprocess.PIPE
    )
    return [(case, *json.loads(line)) for case, line in zip(CASES, done.stdout.splitlines(), strict=True)]


if __name__ == "__main__":
    for case in CASES:
        sides = case.build(False)
        print(json.dumps([sides[1].name, *best_times(sides, SECONDS)]), flush=True)
