"""Fit a Dask DataFrame where its partitions lie."""
