"""Expectations, and the exact sampling moments of an estimator."""

import warnings
from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanFunction

from derive.api.model import Model
from derive.declare.checks import checked_expression, declare_likelihood
from derive.declare.domains import Domain
from derive.declare.mean import Statistic
from derive.declare.plans import AtFailures, ProgressiveTypeII
from derive.errors import ModelError
from derive.symbolic.expectation.facts import Facts
from derive.symbolic.expectation.law import Law
from derive.symbolic.expectation.means import Means
from derive.symbolic.theory.averages import derivative, prepared
from derive.symbolic.theory.exact_moments import (
    Expectation,
    Expectations,
    SamplingMoments,
    over_rows,
    split,
)
from derive.symbolic.theory.regularity import is_regular
from derive.symbolic.theory.support import law_of
from derive.symbolic.theory.values import checked_size


def expect(
    function: Any, law: Any, response: Any = None, *, support: Any = None, normalise: bool = False
) -> Expectation:
    """The mean of `function` under `law`: a model, or a density of `response` on `support`.

    `response` and `support` are as in `Model`; a condition such as `x < y` gives an ordered
    region. `normalise` divides the density by its integral. A mean that exists for no value of
    the symbols raises `ModelError`. The mean of a condition is its probability.

        expect(1 / x, x ** (k - 1) * exp(-x) / gamma(k), x)   # 1/(k - 1), if k > 1
    """
    means = _means_under(law, response, support, normalise)
    e = _checked(function, means, "the function")
    if e.has(Statistic):
        raise ModelError("expect takes one row's function. For a Mean, use sampling_moments.")
    return Expectations(means, {}).mean(e, f"the mean of {function}")


def sampling_moments(
    estimator: Any,
    law: Any,
    response: Any = None,
    *,
    target: Any = None,
    n: Any = None,
    plan: Any = None,
    support: Any = None,
    normalise: bool = False,
) -> SamplingMoments:
    """The exact mean, variance, bias and mean squared error of an estimator of `target`.

    Either `law` is the density of a statistic, `response`, and the estimator is a function of it;
    or `law` is a model, and the estimator is a function of `Mean`, `Least` and `Greatest` over `n`
    rows, whose joint law is then derived, if a rule gives it. `plan` may be `TypeII(failures)`
    or `ProgressiveTypeII(removals)`.

        sampling_moments(1 / Mean(x), exponential, n=n, target=rate).bias   # rate/(n - 1), if n > 1
    """
    means = _means_under(law, response, support, normalise)
    e = _checked(estimator, means, "the estimator")
    aim = None if target is None else _checked(target, means, "the target")
    if aim is not None and aim.has(*means.law.region, Statistic):
        raise ModelError("the target must be a function of the parameters, not of the data.")
    params = set(law.params) if isinstance(law, Model) else set()
    constant, random = split(e, [*means.law.region, Statistic])
    if not e.has(Statistic):
        if n is not None or plan is not None:
            raise ModelError("n is the number of rows in a Mean, but the estimator has no Mean.")
        return SamplingMoments(Expectations(means, {}), constant, random, random, aim, params)
    if isinstance(plan, ProgressiveTypeII):  # its spacings have the same law as Type II's
        plan.require_units(n := plan.units if n is None else checked_size(n))
    if n is None:
        raise ModelError("give n, the number of rows that the Mean is over.")
    if not isinstance(plan, AtFailures | None):
        raise ModelError(f"exact moments are derived under a TypeII plan, or none, not {plan!r}.")
    failures = None if plan is None else sp.S(plan.failures)
    scores = {z: derivative(prepared(law._likelihood), z) for z in sp.ordered(params)}
    moments, draw = over_rows(means, scores, random, checked_size(n), failures)
    for call in sp.ordered(e.atoms(Statistic)):
        columns = sorted(z.name for z in call.free_symbols - params if z.name != "event")
        if columns and not call.has(*means.law.region):
            doubt = (
                f"{call} is taken with {', '.join(columns)} the same in every row, so these "
                "moments do not hold for rows that differ. Simulate those with model.study()."
            )
            warnings.warn(doubt, RuntimeWarning, stacklevel=2)
            break
    return SamplingMoments(moments, constant, random, draw, aim, params)


def _means_under(law: Any, response: Any, support: Any, normalise: bool) -> Means:
    if isinstance(law, Model):
        if response is not None or support is not None:
            raise ModelError("a model has its own response and support. Leave them out here.")
        row = law._likelihood
        is_plain = not normalise and is_regular(row)
        scores = [derivative(prepared(row), z) for z in row.params] if is_plain else []
        return Means(law_of(row), normalise, scores)
    density = checked_expression(law, "the density")
    if response is None:
        raise ModelError("name the random symbol of the density, as in expect(f, density, x).")
    # Model as a likelihood in a parameter of no account, it gets a model's checks.
    unused = sp.Dummy("unused")
    row = declare_likelihood(density + unused, unused, response, support=support)
    spans = dict(zip(row.response, row.support, strict=True))
    density = sp.Piecewise((density, row.region), (0, True))
    return Means(Law(density, spans, Facts({}), whole=_counts(spans)), normalise)


def _counts(spans: Mapping[sp.Symbol, Domain]) -> list[sp.Symbol]:
    """The symbols that bound a count."""
    return [symbol for span in spans.values() if span.integer for symbol in span.free_symbols]


def _checked(given: Any, means: Means, what: str) -> sp.Expr:
    """`given` in the law's own symbols, which are matched by name. A condition counts 1 or 0."""
    if isinstance(given, Relational | BooleanFunction):
        given = sp.Piecewise((1, given), (0, True))
    own = {symbol.name: symbol for symbol in (*means.law.symbols(), *means.law.region)}
    e = checked_expression(given, what)
    if e.has(sp.DiracDelta):
        raise ModelError(f"{what} holds DiracDelta. Put its point into the density instead.")
    return e.xreplace({symbol: own.get(symbol.name, symbol) for symbol in e.free_symbols})
