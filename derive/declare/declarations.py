"""The frozen values that every later stage starts from."""

from dataclasses import dataclass

import sympy as sp

from derive.declare.domains import Domain
from derive.errors import ModelError
from derive.stored import Storable

FORMS = ("survival", "cdf", "pdf", "hazard", "cumulative_hazard")


@dataclass(frozen=True)
class Likelihood(Storable):
    """One row's log-likelihood."""

    name: str
    loglik: sp.Expr
    params: tuple[sp.Symbol, ...]
    bounds: tuple[Domain, ...]  # one for each parameter
    response: tuple[sp.Symbol, ...] = ()
    support: tuple[Domain, ...] = ()  # one for each response
    region: sp.Basic = sp.true  # a further condition that ties the responses, such as x < y
    start: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()  # start values, in terms of Mean

    @property
    def data(self) -> tuple[sp.Symbol, ...]:
        """Every symbol that is not a parameter, responses included, by name."""
        symbols = self.loglik.free_symbols | self.region.free_symbols | set(self.response)
        symbols = symbols.union(*(domain.free_symbols for domain in self.support))
        return tuple(sorted(symbols - set(self.params), key=lambda symbol: symbol.name))

    own_data = data  # the columns that the model names

    @property
    def expression(self) -> sp.Expr:
        return self.loglik

    @property
    def settings(self) -> tuple[sp.Symbol, ...]:
        """The data that are not random."""
        return tuple(symbol for symbol in self.data if symbol not in self.response)


@dataclass(frozen=True)
class LifeLaw(Storable):
    """A distribution of life, given by one of `FORMS`."""

    name: str
    time: sp.Symbol
    form: str
    expression: sp.Expr
    params: tuple[sp.Symbol, ...]
    bounds: tuple[Domain, ...]
    support: Domain  # the low end may be a threshold parameter
    start: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()  # `time` stands for each row's last known age

    @property
    def covariates(self) -> tuple[sp.Symbol, ...]:
        """The data symbols other than time, by name."""
        symbols = self.expression.free_symbols | self.support.free_symbols
        return tuple(sorted(symbols - {self.time, *self.params}, key=lambda symbol: symbol.name))

    own_data = settings = covariates

    @property
    def response(self) -> tuple[sp.Symbol, ...]:
        return (self.time,)


Declaration = Likelihood | LifeLaw


def require_life(declaration: Declaration, refusal: str) -> LifeLaw:
    if not isinstance(declaration, LifeLaw):
        raise ModelError(refusal)
    return declaration
