"""The side-by-side speed benchmark that benchmarks/run.py drives."""
