"""Lifetime families, one declaration a file."""
