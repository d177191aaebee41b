"""A model's audit of itself."""
