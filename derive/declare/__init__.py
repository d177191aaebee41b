"""Stage 1: check what the user wrote and freeze it."""
