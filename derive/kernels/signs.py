"""What is known about an expression's sign and size, from the domains of its symbols."""

import math
from collections.abc import Callable, Mapping
from functools import cache, reduce
from typing import Any

import numpy as np
import sympy as sp

from derive.declare.domains import Domain, assumed_domain
from derive.kernels.standard_forms import RANGES, TAILS, Log, SignedGammaDensity

Range = tuple[float, float]

_ANY: Range = (-math.inf, math.inf)
_POSITIVE: Range = (0.0, math.inf)
_RISING: dict[Any, Callable[[Any], Any]] = {
    sp.exp: np.exp,
    Log: lambda x: np.log(np.maximum(x, 0.0)),
    sp.tanh: np.tanh,
    sp.atan: np.arctan,
    sp.asinh: np.arcsinh,
}
_BOUNDED: dict[Any, Range] = {
    sp.sin: (-1.0, 1.0),
    sp.cos: (-1.0, 1.0),
    sp.Abs: _POSITIVE,
    **dict.fromkeys(TAILS, (0.0, 1.0)),
}
_MOST_OPERATIONS = 60  # for putting over one denominator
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
    return isinstance(term, RANGES) or (is_exponential(term) and not term.is_number)


class Signs:
    """Bounds on expressions in standard form, where they are defined. Wide, but never narrow."""

    def __init__(self, domains: Mapping[sp.Symbol, Domain], seeks_shares: bool = False) -> None:
        self._domains = domains
        self._plain = Signs(domains) if seeks_shares else None
        self.range = cache(self._range)

    def of(self, e: sp.Expr) -> int:
        """1 if `e` is never negative, -1 if never positive, else 0."""
        low, high = self.range(e)
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def is_ordered(self, low: sp.Expr, high: sp.Expr) -> bool:
        return low == -sp.oo or high == sp.oo or self.of(high - low) > 0

    def is_probability(self, e: sp.Expr) -> bool:
        low, high = self.range(e)
        return low >= 0 and high <= 1

    def _range(self, e: sp.Expr) -> Range:
        with np.errstate(all="ignore"):
            low, high = map(float, self._by_parts(e))
        may_be_share = isinstance(e, sp.Mul | sp.Add) and low < 1 < high
        if self._plain and may_be_share and sp.count_ops(e) < _MOST_OPERATIONS:
            # A share such as a/(a + b) names a symbol twice, which hides its bound.
            high = 1.0 if self._plain.range(sp.together(1 - e))[0] == 0 else high
        return (low, high) if low <= high else _ANY

    def _by_parts(self, e: sp.Expr) -> Range:
        if isinstance(e, sp.Symbol):
            domain = self._domains.get(e)
            domain = assumed_domain(e) if domain is None or domain.free_symbols else domain
            return domain.low, domain.high
        if isinstance(e, RANGES):
            is_forward = isinstance(e, sp.Sum) or all(self.is_ordered(*z[1:]) for z in e.limits)
            return _POSITIVE if is_forward and self.of(e.function) > 0 else _ANY
        if e.is_number and not e.has(*RANGES) and e.is_extended_real:
            return e, e
        if isinstance(e, sp.Piecewise):
            lows, highs = zip(*(self.range(branch.expr) for branch in e.args), strict=True)
            return min(lows), max(highs)
        if e.func in _BOUNDED or not e.args or not all(isinstance(a, sp.Expr) for a in e.args):
            return _BOUNDED.get(e.func, _ANY)
        parts = [self.range(argument) for argument in e.args]
        lows, highs = zip(*parts, strict=True)
        if isinstance(e, sp.Add):
            return sum(lows), sum(highs)
        if isinstance(e, sp.Mul):
            return reduce(_product, parts)
        if isinstance(e, sp.Pow):
            return _power(e.exp, *parts)
        if isinstance(e, sp.Max | sp.Min):
            pick = max if isinstance(e, sp.Max) else min
            return pick(lows), pick(highs)
        if e.func in _RISING:
            return _RISING[e.func](lows[0]), _RISING[e.func](highs[0])
        if isinstance(e, sp.gamma):
            return _POSITIVE if lows[0] >= 0 or e.args[0].is_integer else _ANY
        return _POSITIVE if isinstance(e, _EXPONENTIAL) or e.is_extended_nonnegative else _ANY


def value_range(expression: sp.Expr, domains: Mapping[sp.Symbol, Domain]) -> Range:
    """The tightest range that can be found, for a link to map onto the whole line."""
    low, high = Signs(domains, seeks_shares=True).range(expression)
    return (low, high) if low < high else _ANY


def _product(a: Range, b: Range) -> Range:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def _power(exponent: sp.Expr, base: Range, power: Range) -> Range:
    if base[0] < 0 and exponent.is_integer is not False:
        if exponent.is_even:
            return _POSITIVE
        if not (base[1] <= 0 and exponent.is_odd):
            return _ANY if exponent.is_number or exponent.is_integer else _POSITIVE
        low, high = _power(exponent, (-base[1], -base[0]), power)
        return -high, -low
    corners = [np.power(abs(max(x, 0.0)), y) for x in base for y in power]
    return min(corners), max(corners)
