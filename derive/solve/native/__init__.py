"""The solver's loops as machine code."""
