"""From a declaration to stable, differentiated kernels, as a graph of floating-point operations."""
