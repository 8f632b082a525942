"""Everything that touches the internals of Numba or LLVM: flags, the disk cache, threads, SIMD values and ufuncs.

It imports no other package of nlspec. Each module imports `numba` itself before any part of it: that waits for another
thread that is importing Numba, and the import of a part does not.
"""

from . import sources  # noqa: F401  (it notes the state of the files before they are read)
