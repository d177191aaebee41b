"""Stage 5: intervals, tests, simulation and planning."""
