"""Information, estimators and bias, derived from a declaration."""
