"""Published studies: declarations, claims and entry points."""
