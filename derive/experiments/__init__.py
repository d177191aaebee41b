"""Try a test before it is run: by simulation, or from its expected information."""
