"""Stage 3: print derived kernels: as Python, alone or with the solver, or for C, R or JAX."""
