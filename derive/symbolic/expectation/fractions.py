"""Rational functions over one denominator, which is kept factored so that no gcd is needed."""

from collections import Counter
from functools import cache, reduce
from operator import or_
from typing import Any

import sympy as sp

_MOST_FACTORED = 24  # terms; factoring more is slow

Ratio = tuple[Any, Counter[Any]]  # a polynomial, over polynomials with their powers


def factored(e: sp.Expr) -> sp.Expr:
    """A rational function with common factors cancelled and short parts factored."""
    if e.is_number:
        return e
    symbols = list(sp.ordered(e.free_symbols))
    ring, *generators = sp.ring(symbols, sp.QQ)
    leaves = dict(zip(symbols, generators, strict=True))

    @cache
    def ratio(node: sp.Expr) -> Ratio:
        if node.is_Atom:
            return leaves[node] if node.is_Symbol else ring(node), Counter()
        if node.is_Pow:
            top, bottom = ratio(node.base) if node.exp > 0 else _reciprocal(*ratio(node.base))
            power = abs(int(node.exp))
            return top**power, Counter({factor: k * power for factor, k in bottom.items()})
        parts = [ratio(argument) for argument in node.args]
        if node.is_Mul:
            return reduce(lambda a, b: (a[0] * b[0], a[1] + b[1]), parts)
        common = reduce(or_, (bottom for _, bottom in parts))
        return _cancelled(sum(_times(top, common - bottom) for top, bottom in parts), common)

    top, bottom = _cancelled(*ratio(e))
    scale, above = _factors(top)
    powers = [*above.items(), *((factor, -k) for factor, k in bottom.items())]
    return sp.Mul(ring.domain.to_sympy(scale), *(z.as_expr() ** k for z, k in powers))


def _times(polynomial: Any, factors: Counter[Any]) -> Any:
    return reduce(lambda whole, item: whole * item[0] ** item[1], factors.items(), polynomial)


def _reciprocal(top: Any, bottom: Counter[Any]) -> Ratio:
    scale, factors = _factors(top)
    return _times(top.ring(1 / scale), bottom), factors


def _cancelled(top: Any, bottom: Counter[Any]) -> Ratio:
    left = Counter(bottom if top else ())
    for factor in list(left):
        while left[factor] and not (division := top.div(factor))[1]:
            top, left[factor] = division[0], left[factor] - 1
    return top, +left


def _factors(polynomial: Any) -> tuple[Any, Counter[Any]]:
    """A number, and factors with whole coefficients."""
    ring = polynomial.ring
    if polynomial.is_ground:
        return polynomial.LC, Counter()
    lowest = tuple(map(min, zip(*polynomial.monoms(), strict=True)))
    factors = Counter({symbol: k for symbol, k in zip(ring.gens, lowest, strict=True) if k})
    rest = polynomial.quo_term((lowest, ring.domain.one))
    pieces = [(rest, 1)]
    if 1 < len(rest) <= _MOST_FACTORED and max(map(sum, rest.monoms())) > 1:
        # In a ring of only the symbols present, which sympy's dense algorithms much prefer.
        pieces = [(ring(z), k) for z, k in sp.factor_list(rest.as_expr())[1]]
    scale = rest.LC
    for piece, power in pieces:
        whole = piece.monic().clear_denoms()[1]
        scale /= whole.LC**power
        if not whole.is_ground:
            factors[whole] += power
    return scale, factors
