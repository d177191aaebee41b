"""The bias of the maximum-likelihood estimator to order 1/n, with every moment by quadrature."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import sympy as sp

from derive.claims import arguments
from derive.claims.kinds.likelihoods import irregularity, law_of, likelihood_of, verify_under
from derive.claims.verdict import Verdict
from derive.declare.checks import named
from derive.declare.declarations import Likelihood
from derive.errors import ModelError
from derive.symbolic.theory.averages import derivative

_DIGITS, _SECONDS = 20, 60.0  # three parameters take 24 integrals at each point


def first_order(claimed: Any, model: Any, n: Any = 1, wrt: Any = None, **options: Any) -> Verdict:
    likelihood, law = likelihood_of(model), law_of(model)
    params = likelihood.params
    if isinstance(claimed, Mapping):
        chosen, claimed = list(claimed), list(claimed.values())
    else:
        chosen = list(params) if wrt is None else [wrt]
    places = [params.index(named(each, params, "the bias")) for each in chosen]
    printed = arguments.side(claimed, "the bias").replace(sp.Order, lambda *_: sp.S.Zero)
    rows = arguments.side(n, "n")
    known = {symbol.name for symbol in (*params, *likelihood.data, *rows.free_symbols)}
    for stranger in (symbol for symbol in printed.free_symbols if symbol.name not in known):
        raise ModelError(
            f"the bias uses {stranger.name!r}, which is not in the model. If it is the number of "
            f"rows, say so with n={stranger.name}."
        )
    cause = irregularity(likelihood, law, options)
    if cause or _has_kink(likelihood):
        cause = cause or "the log-likelihood has a kink that moves with a parameter"
        return Verdict("undecided", f"{cause}, so first-order bias does not apply", printed)

    @cache
    def slope(*order: int) -> sp.Expr:
        return derivative(slope(*order[1:]), params[order[0]]) if order else likelihood.loglik

    # Cox and Snell (1968): with K the information, K^si K^jl E[l_ij l_l + l_ijl / 2] / n.
    size = len(params)
    names = sp.Matrix(size, size, lambda i, j: sp.Symbol(f"K {min(i, j)} {max(i, j)}"))
    moments = {
        names[i, j]: law.expectation(slope(i) * slope(j))
        for i in range(size)
        for j in range(i, size)
    }
    cofactors, determinant = names.adjugate().xreplace(moments), names.det().xreplace(moments)

    def skew(i: int, j: int, k: int) -> sp.Expr:
        return law.expectation(slope(*sorted((i, j))) * slope(k) + slope(*sorted((i, j, k))) / 2)

    pairs = list(product(range(size), repeat=2))
    pulls = [sp.Add(*(cofactors[j, k] * skew(i, j, k) for j, k in pairs)) for i in range(size)]
    derived = [
        sp.Add(*(cofactors[at, i] * pulls[i] for i in range(size))) / determinant**2 / rows
        for at in places
    ]
    options = {"digits": _DIGITS, "seconds": _SECONDS, "prove": False, **options}
    verdict = verify_under(law, printed, derived if derived[1:] else derived[0], **options)
    if verdict.entry is None:
        return verdict
    return replace(verdict, reason=f"for {params[places[max(verdict.entry)]]}, {verdict.reason}")


def _has_kink(likelihood: Likelihood) -> bool:
    """Inside the support, where the third derivative would miss what the kink adds."""
    loglik = likelihood.loglik
    tests = list(loglik.atoms(sp.Abs, sp.sign, sp.Max, sp.Min, sp.Heaviside))
    for switch in loglik.atoms(sp.Piecewise):
        if sum(not branch.expr.is_infinite for branch in switch.args) > 1:
            tests += [branch.cond for branch in switch.args]
    return any(test.has(*likelihood.params) and test.has(*likelihood.response) for test in tests)
