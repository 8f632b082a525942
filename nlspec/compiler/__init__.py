"""Everything that touches the internals of Numba or LLVM: flags, the disk cache, threads, SIMD values and ufuncs.

It imports no other package of nlspec.
"""
