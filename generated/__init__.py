"""Output of `derive generate --all`. Never edit these files."""
