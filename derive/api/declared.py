"""What every group of model methods may rely on."""

import sympy as sp

from derive.declare.declarations import Declaration, LifeLaw, Likelihood
from derive.symbolic.life_functions import exact_likelihood


class Declared:
    """Holds a declaration."""

    _declaration: Declaration

    @property
    def name(self) -> str:
        return self._declaration.name

    @property
    def params(self) -> tuple[sp.Symbol, ...]:
        """The parameters, in the order of every vector and matrix."""
        return self._declaration.params

    @property
    def _likelihood(self) -> Likelihood:
        """One row's likelihood; for a Lifetime, that of an exactly observed life."""
        declaration = self._declaration
        return exact_likelihood(declaration) if isinstance(declaration, LifeLaw) else declaration

    @property
    def expression(self) -> sp.Expr:
        """One row's log-likelihood; for a Lifetime, that of an exactly observed life."""
        return self._likelihood.loglik
