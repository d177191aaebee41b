"""Corrections beyond the first order: r*, Firth's estimator and Bartlett's factor."""
