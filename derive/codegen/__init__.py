"""Stage 3: print derived kernels as NumPy or numba source."""
