"""A likelihood, declared once."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import sympy as sp

from derive.api.audit import AuditMethods
from derive.api.fitting import FittingMethods
from derive.api.sampling import SamplingMethods
from derive.api.theory import TheoryMethods
from derive.declare.checks import declare_likelihood


class Model(FittingMethods, TheoryMethods, AuditMethods, SamplingMethods):
    """One row's log-likelihood, and everything that follows from it.

    Symbols that are not in `params` are data, looked up by name. Assumptions give each symbol's
    domain; `bounds` refines a parameter's and `support` a response's. `response` is needed only
    for expectations and simulation. `start` maps parameters to start values, which may use `Mean`.
    """

    def __init__(
        self,
        loglik: sp.Expr,
        params: Sequence[sp.Symbol] | sp.Symbol,
        response: Sequence[sp.Symbol] | sp.Symbol | None = None,
        *,
        bounds: Mapping[Any, Any] | None = None,
        support: Any = None,
        start: Mapping[Any, Any] | None = None,
        name: str = "model",
    ) -> None:
        self._declaration = declare_likelihood(
            loglik, params, response, bounds, support, start, name
        )

    @classmethod
    def from_random_variable(cls, variable: sp.Expr, params: Any = None, **options: Any) -> Self:
        """The model of a `sympy.stats` variable, or of a monotone function of one.

        The response has the variable's name. `params` are by default all its symbols but those
        that must be whole numbers. `options` are the constructor's, and override what is inferred.
        """
        from derive.symbolic.random_variables import model_arguments

        return cls(**model_arguments(variable, params, options))

    def __getstate__(self) -> dict[str, Any]:
        # Only the declaration is stored: derived and compiled code are found again by its hash.
        return {"format": 1, "declaration": self._declaration}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._declaration = state["declaration"]

    def __repr__(self) -> str:
        names = ", ".join(symbol.name for symbol in self.params)
        return f"<{type(self).__name__} {self.name}({names})>"
