"""The C target: one C99 file, and its header."""
