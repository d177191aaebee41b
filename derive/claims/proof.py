"""Reduce a difference to zero symbolically, within a bounded effort."""

from functools import cache

import sympy as sp

from derive.claims.decimals import typed
from derive.symbolic.bounded import within

_LARGEST = 10_000  # sympy expands powers and gammas of whole numbers in steps that cannot be cut


def is_provable(claimed: sp.Expr, derived: sp.Expr, seconds: float) -> bool:
    """Integrals and sums are never evaluated here: they are the business of quadrature."""
    both = sp.Tuple(claimed, derived)
    if both.has(sp.nan, sp.zoo):
        return False
    if claimed == derived:
        return True
    decimals = {each: sp.Rational(typed(each)[0]) for each in both.atoms(sp.Float)}
    inner = [power.exp for power in both.atoms(sp.Pow)] + list(both.atoms(sp.Function))
    numbers = [*decimals.values(), *(n for each in inner for n in each.atoms(sp.Rational))]
    if any(max(abs(number.p), number.q) > _LARGEST for number in numbers):
        return False
    ranged = both.atoms(sp.Integral, sp.Sum, sp.Product)
    _import_what_simplify_needs()

    def work() -> bool:
        masked = both.xreplace({each: sp.Dummy() for each in ranged})
        left, right = masked.xreplace(decimals)
        difference = left - right
        if difference == 0 or ranged:
            return difference == 0
        steps = (_over_one_line, lambda e: _over_one_line(sp.expand_func(e)), _simplified)
        return any(step(difference) == 0 for step in steps)

    try:
        return bool(within(seconds, work))
    except Exception:  # sympy's rewriting fails in many ways, and each means no proof
        return False


def _over_one_line(expression: sp.Expr) -> sp.Expr:
    return sp.expand(sp.together(expression).as_numer_denom()[0])


def _simplified(expression: sp.Expr) -> sp.Expr:
    return sp.simplify(expression, doit=False)


@cache
def _import_what_simplify_needs() -> None:
    """An import cut short by the time limit would leave sympy half loaded."""
    x = sp.Dummy()
    sp.simplify(sp.gamma(x + 1) / x + sp.sin(x))
