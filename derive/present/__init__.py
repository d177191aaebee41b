"""Plots, the report and text tables."""
