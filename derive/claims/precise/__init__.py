"""Evaluate sympy expressions in mpmath, each value with a bound on its error."""
