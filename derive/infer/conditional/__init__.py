"""Exact limits in location-scale models, given the ancillaries."""
