"""Stage 2: the mathematics that follows from a declaration."""
