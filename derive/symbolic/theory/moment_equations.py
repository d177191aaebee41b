"""In a full exponential family, the estimate makes each statistic equal to its expectation."""

from collections.abc import Sequence

import sympy as sp

from derive.declare.declarations import Likelihood
from derive.errors import ModelError
from derive.symbolic.expectation.means import Means
from derive.symbolic.theory.averages import facts_of
from derive.symbolic.theory.regularity import is_regular
from derive.symbolic.theory.roots import candidate_roots, vanishing_factors
from derive.symbolic.theory.support import law_of


def solved_by_moments(
    likelihood: Likelihood, statistics: Sequence[sp.Expr]
) -> dict[sp.Symbol, sp.Expr] | None:
    """Every parameter in closed form, if the equations can be solved one at a time."""
    is_full = len(statistics) == len(likelihood.params)
    if not (
        is_full and set(likelihood.data) == set(likelihood.response) and is_regular(likelihood)
    ):
        return None
    try:
        expected = Means(law_of(likelihood)).of([mean.args[0] for mean in statistics])
    except ModelError:
        return None
    if not all(each.is_closed and not each.needs for each in expected):
        return None
    equations = [each.value - mean for each, mean in zip(expected, statistics, strict=True)]
    facts, solved = facts_of(likelihood), dict[sp.Symbol, sp.Expr]()
    while equations:
        left = set(likelihood.params) - set(solved)
        ready = next((e for e in equations if len(e.free_symbols & left) == 1), None)
        if ready is None:
            return None
        (unknown,) = ready.free_symbols & left
        factors = [z for z in vanishing_factors(ready, facts) if z.has(unknown)]
        roots = candidate_roots(factors[0], unknown, facts) if len(factors) == 1 else None
        if roots is None or len(roots) != 1:
            return None
        solved[unknown] = roots[0].xreplace(solved)
        equations.remove(ready)
    return solved
