"""Rows that share latent variables: the marginal likelihood, by adaptive quadrature."""
