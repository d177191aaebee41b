"""The special functions that numba kernels call, on scalars."""
