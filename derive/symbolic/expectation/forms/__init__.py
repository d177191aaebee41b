"""The integrals and sums that are known in closed form, one monomial at a time."""
