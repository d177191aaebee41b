"""A reliability engineer's everyday jobs, for any life distribution."""
