"""The R target: one file for base R."""
