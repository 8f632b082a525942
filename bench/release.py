"""The release that the targets are measured against, imported beside today's code so that one run can time both."""

import atexit
import functools
import importlib
import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

RELEASE = "091a9f9"
_NAME = "nlspec_released"


def unpacked(commit):
    """A folder that holds that commit's `nlspec`, which git supplies, until this process ends."""
    checkout = Path(__file__).parents[1]
    archive = subprocess.run(["git", "archive", commit, "nlspec"], cwd=checkout, check=True, capture_output=True)
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


@functools.cache
def released():
    """The release's package, under another name. It is compiled anew in each process."""
    folder = unpacked(RELEASE)
    package = (folder / "nlspec").rename(folder / _NAME)
    # Numba knows a type by its name, and would take the release's lanes for today's.
    tracing = package / "compiler" / "tracing.py"
    tracing.write_text(tracing.read_text("utf-8").replace('"nlspec.', f'"{_NAME}.'), "utf-8")
    sys.path.append(str(folder))
    return importlib.import_module(_NAME)
