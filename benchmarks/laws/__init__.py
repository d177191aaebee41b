"""The laws of scipy.stats, typed naively and fitted with no start values."""
