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
    def bounds(self) -> dict[sp.Symbol, sp.Set]:
        """Each parameter's domain."""
        return {s: d.as_set() for s, d in zip(self.params, self._declaration.bounds, strict=True)}

    @property
    def start(self) -> dict[sp.Symbol, sp.Expr]:
        """The declared rule for start values, if any."""
        return dict(self._declaration.start)

    @property
    def _likelihood(self) -> Likelihood:
        """One row's likelihood; for a Lifetime, that of an exactly observed life."""
        declaration = self._declaration
        return exact_likelihood(declaration) if isinstance(declaration, LifeLaw) else declaration

    @property
    def expression(self) -> sp.Expr:
        """One row's log-likelihood; for a Lifetime, that of an exactly observed life."""
        return self._likelihood.loglik
