"""The special functions that NumPy kernels call. `native.special` compiles the same formulas.

Like ufuncs, they broadcast, and leave floating-point warnings to the caller's `np.errstate`.
"""
