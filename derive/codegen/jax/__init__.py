"""The JAX target: a pure log-likelihood that carries its derived derivatives."""
