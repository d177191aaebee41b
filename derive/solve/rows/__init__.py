"""Rows of data, and the coordinates that their covariates give."""
