"""Draw data from a declaration, by inverting its distribution function."""
