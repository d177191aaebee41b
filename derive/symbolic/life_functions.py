"""The survival function, density and hazard of a life law, from whichever form was declared."""

from functools import lru_cache

import sympy as sp

from derive.declare.declarations import LifeLaw, Likelihood


@lru_cache(maxsize=256)
def survival(law: LifeLaw) -> sp.Expr:
    """May hold an unevaluated Integral, if a density or hazard has no known antiderivative."""
    match law.form:
        case "survival":
            return law.expression
        case "cdf":
            return 1 - law.expression
        case "cumulative_hazard":
            return sp.exp(-law.expression)
        case "hazard":
            return sp.exp(-_integral(law, law.support.low, law.time))
        case _:
            return _integral(law, law.time, law.support.high)


@lru_cache(maxsize=256)
def density(law: LifeLaw) -> sp.Expr:
    match law.form:
        case "pdf":
            return law.expression
        case "hazard":
            return law.expression * survival(law)
        case _:
            return -survival(law).diff(law.time)


def hazard(law: LifeLaw) -> sp.Expr:
    return law.expression if law.form == "hazard" else density(law) / survival(law)


@lru_cache(maxsize=256)
def exact_likelihood(law: LifeLaw) -> Likelihood:
    """The likelihood of one exactly observed life."""
    loglik = sp.expand_log(sp.log(sp.factor_terms(density(law))))
    return Likelihood(law.name, loglik, law.params, law.bounds, (law.time,), (law.support,))


def _integral(law: LifeLaw, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    age = sp.Dummy("u", **law.time.assumptions0)
    return sp.Integral(law.expression.xreplace({law.time: age}), (age, low, high))
