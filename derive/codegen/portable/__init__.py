"""What the printers for C, R and JAX share: a model as routines, each a graph."""
