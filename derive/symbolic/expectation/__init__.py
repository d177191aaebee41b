"""Integrals and sums by rule: split into cells, change variable, expand, match standard forms."""
