"""A model's symbolic methods."""

import sympy as sp

from derive.api.declared import Declared


class TheoryMethods(Declared):
    def score(self) -> sp.Matrix:
        """One row's score, a column in the order of `params`."""
        return sp.Matrix([self.expression.diff(symbol) for symbol in self.params])

    def hessian(self) -> sp.Matrix:
        """One row's Hessian."""
        return self.score().jacobian(self.params)
