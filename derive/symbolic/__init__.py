"""The mathematics that follows from a declaration."""
