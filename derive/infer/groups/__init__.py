"""What is asked of a fit whose rows share random effects or a latent variable."""
