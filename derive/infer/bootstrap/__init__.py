"""Limits from refitting simulated or resampled data."""
