"""The commands and options for the everyday jobs."""
