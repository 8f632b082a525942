"""The command line: `nlspec eval` and `nlspec spectrum`."""

import argparse
import atexit
import contextlib
import dataclasses
import errno
import gc
import math
import os
import re
import shutil
import signal
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NoReturn, TextIO

import numpy as np

from . import Algebraic, Exponential, Fractional, Gaussian, Local, Logarithmic, Shell, Tempered, __version__
from .frontend.memory import in_units
from .frontend.progress import progress_bar
from .kernels.base import Kernel
from .spectra.lattice import Box, Lattice, blocks

__all__ = ["main"]

_KERNELS: dict[str, type] = {
    kernel.__name__.lower(): kernel
    for kernel in (Algebraic, Gaussian, Exponential, Tempered, Logarithmic, Shell, Fractional, Local)
}
_PARAMETERS = {
    "alpha": "strength of the singularity r^-alpha, from -10 to d + 2",
    "delta": "horizon",
    "sigma": "width of the Gaussian",
    "scale": "decay length of the exponential or tempered kernel",
    "s": "fractional order, between 0 and 1",
}
_CSV_BLOCK = 2**16
_MOST_VALUES = 2**44  # more would take days, and is likelier a mistake


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")  # argparse takes -1e-3 for a flag

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"nlspec: error: {message}\n")


def _parser() -> _Parser:
    kernel_options = _Parser(add_help=False)
    group = kernel_options.add_argument_group("kernel")
    group.add_argument("--kernel", choices=_KERNELS, default="algebraic", type=str.lower, help="default: algebraic")
    for name, meaning in _PARAMETERS.items():
        group.add_argument(f"--{name}", type=float, help=meaning)

    parser = _Parser(prog="nlspec", description="Fourier spectra of nonlocal diffusion operators.")
    parser.add_argument("--version", action="version", version=f"nlspec {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{eval,spectrum}")

    evaluate = commands.add_parser("eval", parents=[kernel_options], help="print eigenvalues, one to a line")
    evaluate.add_argument("k", type=float, nargs="+", help="wavenumbers")
    evaluate.add_argument("-d", "--dim", type=int, required=True, help="dimension")
    evaluate.set_defaults(run=_evaluate)

    spectrum = commands.add_parser(
        "spectrum", parents=[kernel_options], help="build a lattice, summarise it, and save it"
    )
    spectrum.add_argument("shape", type=int, nargs="+", help="grid points along each axis")
    spectrum.add_argument("--lengths", type=float, nargs="+", default=[math.tau], help="box sides (default: 2 pi)")
    spectrum.add_argument("--real", action="store_true", help="the layout of rfftn, not fftn")
    spectrum.add_argument("--dtype", choices=["float64", "float32"], default="float64")
    spectrum.add_argument("-o", "--output", type=Path, help="a .npy or .csv file")
    spectrum.set_defaults(run=_spectrum)
    return parser


def _kernel(args: argparse.Namespace) -> Kernel:
    given = {name: getattr(args, name) for name in _PARAMETERS if getattr(args, name) is not None}
    fields = {field.name: field for field in dataclasses.fields(_KERNELS[args.kernel])}
    for name, value in given.items():
        if name not in fields:
            taken = " and ".join(f"--{field}" for field in fields) or "no parameters"
            raise ValueError(f"the {args.kernel} kernel takes {taken}, got --{name} {value}")
    if missing := [
        name for name, field in fields.items() if name not in given and field.default is dataclasses.MISSING
    ]:
        raise ValueError(f"the {args.kernel} kernel needs --{' and --'.join(missing)}")
    return _KERNELS[args.kernel](**given)


def _say(text: str, stream: TextIO) -> None:
    """Print the text, with escapes for characters that the stream's encoding lacks, as a file's name may hold."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _evaluate(args: argparse.Namespace) -> None:
    _say("\n".join(map(str, _kernel(args).eigenvalue(args.k, args.dim).tolist())), sys.stdout)


@contextlib.contextmanager
def _replacing(path: Path, least_bytes: int) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete."""
    path = Path(os.path.realpath(path))
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        raise OSError(errno.EACCES, "it is not a writable file")
    if least_bytes > (free := shutil.disk_usage(path.parent).free):
        raise OSError(errno.ENOSPC, f"it takes at least {in_units(least_bytes)} and {in_units(free)} are free")
    partial = path.with_name(f".nlspec-{uuid.uuid4().hex}.tmp")
    try:
        with partial.open("xb") as file:
            if path.exists():
                shutil.copymode(path, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _csv_rows(lattice: Lattice, box: Box, values: np.ndarray) -> bytes:
    rows = [""]
    for axis, indices in enumerate(box):
        cells = [f"{k!r}," for k in lattice.wavenumbers(axis, indices).tolist()]
        rows = [row + cell for row in rows for cell in cells]
    return "".join(f"{row}{value!s}\n" for row, value in zip(rows, values.flat, strict=True)).encode()


def _spectrum(args: argparse.Namespace) -> None:
    kernel, dtype, started = _kernel(args), np.dtype(args.dtype), time.perf_counter()
    lattice = Lattice.checked(args.shape, args.lengths[0] if len(args.lengths) == 1 else args.lengths, args.real)
    shape, count = lattice.stored_shape, math.prod(lattice.stored_shape)
    if count > _MOST_VALUES:
        raise ValueError(f"shape must have at most 2**44 points, got {shape} ({in_units(count * dtype.itemsize)})")
    suffix = args.output and args.output.suffix.lower()
    if suffix not in (None, ".npy", ".csv"):
        raise ValueError(f"--output must end in .npy or .csv, got {args.output}")
    lattice.make_fill(kernel, "eigenvalue", lattice.box())  # fails before a file is opened

    lowest, highest = math.inf, -math.inf
    with contextlib.ExitStack() as stack:
        if suffix == ".npy":
            file = stack.enter_context(_replacing(args.output, count * dtype.itemsize))
            np.lib.format.write_array_header_1_0(file, {"descr": dtype.str, "fortran_order": False, "shape": shape})
        elif suffix == ".csv":
            file = stack.enter_context(_replacing(args.output, count * 4 * (len(shape) + 1)))
            file.write("".join(f"k{axis}," for axis in range(len(shape))).encode() + b"eigenvalue\n")
        advance = stack.enter_context(progress_bar(count, " values"))
        for window in blocks(shape, _CSV_BLOCK) if suffix == ".csv" else blocks(shape):
            box = lattice.box(window)
            values = lattice.build(kernel, "eigenvalue", box, dtype)
            lowest, highest = min(lowest, values.min()), max(highest, values.max())
            if suffix:
                file.write(_csv_rows(lattice, box, values) if suffix == ".csv" else values.data)
            advance(values.size)

    _say(
        f"{kernel}: {' x '.join(map(str, shape))} {dtype} ({in_units(count * dtype.itemsize)}), "
        f"min {lowest!s}, max {highest!s}, {time.perf_counter() - started:.2f} s"
        + (f", written to {args.output}" if suffix else ""),
        sys.stdout,
    )


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments after the program's name; by default those of the process.

    Returns
    -------
    int
        The exit status: 0, or 2 for bad input, 1 for a failed write, 130 if interrupted and 141 for a closed pipe.

    Raises
    ------
    SystemExit
        After `--help` or `--version`, or for arguments that cannot be parsed.

    Examples
    --------
    >>> from nlspec.cli import main
    >>> status = main(["eval", "3", "-d", "2", "--kernel", "local"])
    -9.0
    """
    if argv is None:  # the process is ours
        atexit.register(gc.freeze)  # after a compile, the last search for garbage would take a second
        with contextlib.suppress(ValueError):  # only the main thread may set a handler
            # A job that a scheduler ends must also remove its temporary file.
            signal.signal(signal.SIGTERM, signal.default_int_handler)
    args = _parser().parse_args(argv)
    try:
        args.run(args)
    except (ValueError, TypeError, MemoryError, RuntimeError) as error:
        problem, status = str(error), 2
    except BrokenPipeError:  # a reader such as `head` has stopped, which is no error to report
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        problem, status = f"cannot write {getattr(args, 'output', None) or 'the output'}: {error.strerror}", 1
    except KeyboardInterrupt:
        problem, status = "interrupted", 130
    else:
        return 0
    _say(f"nlspec: error: {problem}", sys.stderr)
    return status
