"""Intervals, tests and predictions, as functions of a `Fitted`."""
