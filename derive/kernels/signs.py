"""What is known about an expression's sign and size, from the domains of its symbols."""

from collections.abc import Mapping
from functools import cache

import sympy as sp

from derive.declare.domains import Domain
from derive.kernels.standard_forms import TAILS, Log, SignedGammaDensity

_EXPONENTIAL = (sp.exp, sp.gamma, sp.besseli, sp.besselk, SignedGammaDensity, *TAILS)


def is_exponential(factor: sp.Expr) -> bool:
    """Whether a factor is positive and may well overflow or underflow, unlike its logarithm."""
    if isinstance(factor, sp.Pow):
        return not factor.exp.is_number or is_exponential(factor.base)
    return isinstance(factor, _EXPONENTIAL)


def holds_exponential(term: sp.Expr) -> bool:
    """Whether a term is such a factor, or is built from one by sums, products and powers."""
    if isinstance(term, sp.Add | sp.Mul | sp.Pow) and any(map(holds_exponential, term.args)):
        return True
    return is_exponential(term) and not term.is_number


class Signs:
    def __init__(self, domains: Mapping[sp.Symbol, Domain]) -> None:
        self._domains = domains
        self.of = cache(self._of)

    def _of(self, e: sp.Expr) -> int:
        """1 if `e` is never negative where it is defined, -1 if never positive, else 0."""
        if e.is_number:
            return 1 if e.is_extended_nonnegative else -1 if e.is_extended_negative else 0
        if isinstance(e, sp.Mul):
            sign = 1
            for factor in e.args:
                sign *= self.of(factor)
            return sign
        if isinstance(e, sp.Pow):
            if e.exp.is_Integer:
                return 1 if e.exp.is_even else self.of(e.base)
            return int(self.of(e.base) > 0 or not e.exp.is_integer)
        if isinstance(e, sp.Symbol | sp.Add):
            return self._of_sum(e)
        if isinstance(e, sp.gamma):
            return int(self.of(e.args[0]) > 0 or e.args[0].is_integer is True)
        if isinstance(e, Log):
            return -1 if self.is_probability(e.args[0]) else max(self.of(e.args[0] - 1), 0)
        if isinstance(e, sp.Piecewise):
            signs = {self.of(branch.expr) for branch in e.args if branch.expr != 0}
            return signs.pop() if len(signs) == 1 else 0
        return int(isinstance(e, (*_EXPONENTIAL, sp.Abs)) or e.is_extended_nonnegative is True)

    def _of_sum(self, e: sp.Expr) -> int:
        constant, rest = e.as_coeff_Add()
        slope, core = rest.as_coeff_Mul()
        ends = self._range(core)
        if ends is not None:
            values = [constant + slope * end for end in ends]
            return 1 if min(values) >= 0 else -1 if max(values) <= 0 else 0
        if isinstance(e, sp.Symbol):
            return 1 if e.is_extended_nonnegative else -1 if e.is_extended_nonpositive else 0
        signs = {self.of(term) for term in e.args}
        return signs.pop() if len(signs) == 1 else 0

    def _range(self, e: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
        domain = self._domains.get(e)
        if domain is not None and not domain.free_symbols:
            return domain.low, domain.high
        if isinstance(e, sp.exp) and self.of(e.exp) > 0:
            return sp.S.One, sp.oo
        if not isinstance(e, sp.Symbol | sp.Add) and self.is_probability(e):
            return sp.S.Zero, sp.S.One
        return None

    def is_probability(self, e: sp.Expr) -> bool:
        """Whether `e` is seen to lie between 0 and 1."""
        if e.is_number:
            return bool(e.is_nonnegative and (1 - e).is_nonnegative)
        if isinstance(e, sp.exp):
            return self.of(e.exp) < 0
        if isinstance(e, sp.Mul):
            return all(map(self.is_probability, e.args))
        if isinstance(e, sp.Pow):
            if self.of(e.exp) > 0:
                return self.is_probability(e.base)
            return self.of(e.exp) < 0 and self.of(e.base - 1) > 0
        if isinstance(e, sp.Symbol | sp.Add):
            return self.of(e) > 0 and self.of(1 - e) > 0
        return isinstance(e, TAILS)
