"""Stage 3: print derived kernels as Python source, alone or in a standalone module."""
