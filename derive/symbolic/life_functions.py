"""The survival function, density and hazard of a life law, from whichever form was declared."""

from functools import lru_cache
from typing import TYPE_CHECKING

import sympy as sp

from derive.declare.declarations import Declaration, LifeLaw, Likelihood
from derive.declare.domains import Domain
from derive.declare.walls import without_walls

if TYPE_CHECKING:
    from derive.symbolic.expectation.facts import Facts

_LARGEST_TIDIED = 120  # operations


@lru_cache(maxsize=256)
def survival(law: LifeLaw, left_open: bool = False) -> sp.Expr:
    """Holds an Integral if that is `left_open`, or a density or hazard has no known one."""
    match law.form:
        case "survival":
            return law.expression
        case "cdf":
            return 1 - law.expression
        case "cumulative_hazard":
            return sp.exp(-law.expression)
        case "hazard":
            return sp.exp(-_integral(law, law.support.low, law.time, left_open))
        case _ if isinstance(law.support.high, sp.Piecewise):
            return 1 - _integral(law, law.support.low, law.time, left_open)
        case _:
            return _integral(law, law.time, law.support.high, left_open)


@lru_cache(maxsize=256)
def density(law: LifeLaw) -> sp.Expr:
    match law.form:
        case "pdf":
            return law.expression
        case "hazard":
            return law.expression * survival(law)
    slope = -survival(law).diff(law.time)
    if not slope.is_Add or slope.has(sp.Integral, sp.Sum) or sp.count_ops(slope) > _LARGEST_TIDIED:
        return slope
    from derive.symbolic.expectation.tidy import tidy

    # The product rule leaves terms of opposite sign, which would cancel in floating point.
    short = tidy(slope, _facts(law))
    if short.is_Add:
        return slope
    return short.replace(sp.exp, lambda z: sp.exp(min(z, sp.factor(z), key=sp.count_ops)))


def hazard(law: LifeLaw) -> sp.Expr:
    return law.expression if law.form == "hazard" else density(law) / survival(law)


@lru_cache(maxsize=256)
def exact_likelihood(law: LifeLaw) -> Likelihood:
    """The likelihood of one exactly observed life."""
    loglik = _logarithm(density(law))
    return Likelihood(law.name, loglik, law.params, law.bounds, (law.time,), (law.support,))


def one_row(declaration: Declaration) -> Likelihood:
    return exact_likelihood(declaration) if isinstance(declaration, LifeLaw) else declaration


def right_censored_likelihood(law: LifeLaw) -> Likelihood:
    """The likelihood of one life, with a column `event` that is 1 for a failure and else 0."""
    event = sp.Symbol("event", nonnegative=True, integer=True)
    failed, alive = exact_likelihood(law).loglik, _logarithm(survival(law))
    loglik = sp.expand_mul(event * (failed - alive), deep=False) + alive
    support = law.support, Domain(sp.S.Zero, sp.S.One, True, True, True)
    return Likelihood(law.name, loglik, law.params, law.bounds, (law.time, event), support)


def _logarithm(e: sp.Expr) -> sp.Expr:
    factors = sp.Mul.make_args(sp.factor_terms(e))
    exponents = [factor.exp for factor in factors if isinstance(factor, sp.exp)]
    rest = sp.Mul(*(factor for factor in factors if not isinstance(factor, sp.exp)))
    return sp.Add(sp.expand_log(sp.log(rest)), *exponents)


def _facts(law: LifeLaw) -> "Facts":
    from derive.symbolic.expectation.facts import Facts

    ages = without_walls(law.support)
    return Facts({**dict(zip(law.params, law.bounds, strict=True)), law.time: ages})


def _integral(law: LifeLaw, low: sp.Expr, high: sp.Expr, left_open: bool) -> sp.Expr:
    from derive.symbolic.expectation.antiderivative import closed_integral

    age = sp.Dummy("u", **law.time.assumptions0)
    integrand = law.expression.xreplace({law.time: age})
    span = Domain(low, high)
    is_plain = span == without_walls(span) and not integrand.has(sp.Integral, sp.Sum)
    closed = (
        closed_integral(integrand, age, span, _facts(law)) if is_plain and not left_open else None
    )
    return sp.Integral(integrand, (age, low, high)) if closed is None else closed
