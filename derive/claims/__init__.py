"""A referee for formulas, in mpmath."""
