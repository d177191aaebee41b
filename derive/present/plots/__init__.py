"""Pictures of a fit, in matplotlib. Users reach them through the fit's `plot` methods."""
