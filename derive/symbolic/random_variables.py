"""A declaration's arguments, read from a `sympy.stats` variable.

sympy states some supports wrongly, and some densities, so each law is checked to total one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp
from sympy.stats.rv import RandomSymbol

from derive.declare.domains import Domain, response_domain
from derive.errors import ModelError
from derive.symbolic.bounded import within
from derive.symbolic.random_domains import admitted, as_interval, bounds_and_condition, trial_values
from derive.symbolic.random_totals import total

_SECONDS = 5.0
_TOTAL_TOLERANCE = 1e-4


@dataclass(frozen=True)
class _Law:
    name: str
    response: sp.Symbol
    density: sp.Expr
    support: Domain
    params: Any
    bounds: dict[sp.Symbol, sp.Interval]
    condition: sp.Basic  # what the arguments must meet, beyond the bounds
    arguments: tuple[sp.Expr, ...]
    cdf: sp.Expr | None = None


def model_arguments(variable: Any, params: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    law = _law(variable, params, options)
    loglik = sp.expand_log(sp.log(law.density))
    if law.condition != sp.true:
        loglik = sp.Piecewise((loglik, law.condition), (-sp.oo, True))
    return {"loglik": loglik, "response": law.response} | _shared_arguments(law, options)


def lifetime_arguments(variable: Any, params: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    law = _law(variable, params, options)
    if law.support.integer:
        raise ModelError(f"{law.name} is discrete, but a Lifetime is continuous. Use derive.Model.")
    if law.condition != sp.true:
        raise ModelError(
            f"{law.name} needs {law.condition}, which its symbols' domains do not ensure. Declare "
            "them so that it holds, or put covariates in formula=."
        )
    form = {"pdf": law.density} if law.cdf is None else {"cdf": law.cdf}
    return {"time": law.response, **form} | _shared_arguments(law, options)


def _shared_arguments(law: _Law, options: Mapping[str, Any]) -> dict[str, Any]:
    given = {getattr(key, "name", key): each for key, each in (options.get("bounds") or {}).items()}
    bounds = {symbol.name: each for symbol, each in law.bounds.items()} | given
    found = {"params": law.params, "name": law.name}
    return found | dict(options) | {"bounds": bounds, "support": as_interval(law.support)}


def _law(variable: Any, params: Any, options: Mapping[str, Any]) -> _Law:
    source = _source(variable)
    distribution = source.pspace.distribution
    name = type(distribution).__name__.partition("Distribution")[0]
    arguments = enumerate(distribution.args)
    scalars = {k: z for k, z in arguments if isinstance(z, sp.Expr) and not z.has(sp.Lambda)}
    needs = [(z, admitted(distribution, k)) for k, z in scalars.items() if z.free_symbols]
    used = [
        s for z in (*distribution.args, variable) for s in sp.ordered(z.free_symbols - {source})
    ]
    symbols, is_whole = list(dict.fromkeys(used)), not source.pspace.is_Continuous
    if params is None:
        counts = {z for z, domain in needs if domain.integer and is_whole}
        params = [each for each in symbols if not (each.is_integer or each in counts)]
    listed = params if isinstance(params, list | tuple) else [params]
    bounds, condition = bounds_and_condition(needs, listed)
    if source.name in {each.name for each in symbols}:
        raise ModelError(
            f"the variable and one of its symbols are both {source.name!r}. Rename one."
        )
    x = sp.Dummy(integer=True) if is_whole else sp.Dummy(real=True)
    law = _Law(name, x, *_density(source, x), params, bounds, condition, tuple(scalars.values()))
    values = trial_values(distribution, symbols, needs)
    if variable != source and options.get("support") is not None:
        raise ModelError("the support of a function of a variable is worked out. Drop support=.")
    law = _totalling_one(law, values, options.get("support"))
    law = replace(law, cdf=_checked_cdf(distribution, law, values))
    if variable != source:
        law = _transformed(law, variable.xreplace({source: x}), values)
    return _named(law, source.name)


def _source(variable: Any) -> RandomSymbol:
    found = variable.atoms(RandomSymbol) if isinstance(variable, sp.Expr) else set()
    if not found:
        raise ModelError(
            f"{variable!r:.60} is not a sympy.stats variable. Make one as in Gamma('x', k, s)."
        )
    source = next(iter(found))
    space = source.pspace
    is_single = isinstance(getattr(space, "symbol", None), sp.Symbol) and len(found) == 1
    if not (is_single and type(space).__name__.startswith("Single")):
        raise ModelError(
            f"{variable} is a joint or compound law, or holds several variables. Give one variable "
            "of one dimension, or write the log-density and pass it to derive.Model."
        )
    return source


def _density(source: RandomSymbol, x: sp.Symbol) -> tuple[sp.Expr, Domain]:
    distribution, is_finite = source.pspace.distribution, source.pspace.is_Finite
    if is_finite and not distribution.is_symbolic:
        table = dict(distribution.dict)
        if not all(sp.S(k).is_Integer for k in table):
            raise ModelError(f"the values of {source.name!r} are not whole numbers. Code them so.")
        density = sp.Piecewise(*((p, sp.Eq(x, k)) for k, p in sorted(table.items())), (0, True))
        return density, Domain(sp.S(min(table)), sp.S(max(table)), True, True, True)
    if is_finite:
        support = Domain(distribution.low, distribution.high, True, True, True)
    else:
        support = response_domain(x, distribution.set)
    density = sp.S(distribution.pmf(x) if is_finite else distribution.pdf(x))
    return _inside(density, x, support), support


def _inside(formula: sp.Expr, x: sp.Symbol, support: Domain) -> sp.Expr:
    """Without a last branch of 0, which only repeats the support. The total will confirm it."""
    if isinstance(formula, sp.Piecewise) and formula.args[-1].expr == 0:
        *earlier, last = formula.args[:-1]
        return sp.Piecewise(*earlier, (last.expr, True))
    return formula


def _total(law: _Law, values: Mapping[Any, Any], until: Any = None) -> float:
    low, high = (float(end.subs(values)) for end in (law.support.low, law.support.high))
    span, marks = (low, high if until is None else until), [z.subs(values) for z in law.arguments]
    return total(law.density.subs(values), law.response, *span, marks)


def _totalling_one(law: _Law, values: Mapping[Any, Any], given: Any) -> _Law:
    """On the stated support, or else on one of the usual narrower ones."""
    if given is not None:
        law = replace(law, support=response_domain(law.response, given))
        if abs((found := _total(law, values)) - 1) > _TOTAL_TOLERANCE:
            raise ModelError(
                f"the density totals {found:.5g} over support=, not 1. Correct it: it does not "
                "truncate the law. For truncation, give a Lifetime `entry` or `cutoff`."
            )
        return law
    zero, one = sp.S.Zero, sp.S.One
    narrower = [] if law.support.integer else [Domain(zero, sp.oo), Domain(zero, one)]
    totals = []
    for support in (law.support, *narrower):
        totals.append(_total(trial := replace(law, support=support), values))
        if abs(totals[-1] - 1) < _TOTAL_TOLERANCE:
            return trial
    raise ModelError(
        f"sympy's density for {law.name} totals {totals[0]:.5g} over its support, not "
        "1. If the density is right, state the support with support=; else write the log-density "
        "and pass it to derive.Model."
    )


def _inner_point(law: _Law, values: Mapping[Any, Any]) -> sp.Expr:
    low, high = (end.subs(values) for end in (law.support.low, law.support.high))
    step = sp.Rational(13, 10)
    if low.is_finite and high.is_finite:
        return low + (high - low) * sp.Rational(3, 7)
    return low + step if low.is_finite else high - step if high.is_finite else step


def _checked_cdf(distribution: Any, law: _Law, values: Mapping[Any, Any]) -> sp.Expr | None:
    """sympy's closed form, if it has one and that agrees with the density."""
    cdf = None if law.support.integer else distribution._cdf(law.response)
    if cdf is None or (cdf := _inside(cdf, law.response, law.support)).has(sp.Piecewise, sp.hyper):
        return None
    point = _inner_point(law, values)
    gap = cdf.subs(values).subs(law.response, point).evalf() - _total(law, values, float(point))
    return cdf if gap.is_comparable and abs(gap) < _TOTAL_TOLERANCE else None


def _transformed(law: _Law, function: sp.Expr, values: Mapping[Any, Any]) -> _Law:
    """The law of `function` of the response, by change of variable."""
    x, y, span = law.response, sp.Dummy(real=True), law.support
    signs = {s: sp.Dummy(positive=True) for s, each in law.bounds.items() if each.inf >= 0}
    inner = sp.Dummy(positive=True) if span.low.is_nonnegative else x
    signed, back = function.xreplace(signs | {x: inner}), {v: k for k, v in signs.items()}
    slope = signed.diff(inner)
    way = 1 if slope.is_positive else -1 if slope.is_negative else 0

    def solve() -> Any:
        try:
            ends = sp.limit(signed, inner, span.low, "+"), sp.limit(signed, inner, span.high, "-")
            return sp.solve(signed - y, inner), ends[::way]
        except NotImplementedError:
            return None

    found = within(_SECONDS, solve) if way and not span.integer else None
    start = function.subs(x, point := _inner_point(law, values)).subs(values)
    roots = [root.xreplace(back) for root in found[0]] if found else []
    roots = [z for z in roots if abs((z.subs(values).subs(y, start) - point).evalf()) < 1e-9]
    if not (found and roots):
        raise ModelError(
            "only an invertible, monotone function of a continuous variable can be followed. "
            "Declare its symbols' signs, or write the log-density and pass it to derive.Model."
        )
    cdf = None if law.cdf is None else (law.cdf if way > 0 else 1 - law.cdf).subs(x, roots[0])
    density = law.density.subs(x, roots[0]) * way * roots[0].diff(y)
    support = Domain(*(end.xreplace(back) for end in found[1]))
    return replace(law, response=y, density=density, support=support, cdf=cdf)


def _named(law: _Law, name: str) -> _Law:
    """With a response that has the variable's name, and assumptions that match its support."""
    span = law.support
    if not (span.integer or span.free_symbols):
        # A continuous density is often 0 or infinite at a fixed end, and no datum should be there.
        is_sound = [_is_ordinary(law, end) for end in (span.low, span.high)]
        span = Domain(span.low, span.high, *is_sound)
    is_positive = span.low.is_positive or (span.low == 0 and not span.low_closed)
    sign = "positive" if is_positive else "nonnegative" if span.low.is_nonnegative else "real"
    response = sp.Symbol(name, **{sign: True}, **({"integer": True} if span.integer else {}))
    density, cdf = (z and z.xreplace({law.response: response}) for z in (law.density, law.cdf))
    return replace(law, response=response, density=density, support=span, cdf=cdf)


def _is_ordinary(law: _Law, end: sp.Expr) -> bool:
    if not end.is_finite:
        return False
    value = law.density.subs(law.response, end)
    is_power_of_zero = any(power.base == 0 for power in value.atoms(sp.Pow))
    return not (value == 0 or is_power_of_zero or value.has(sp.nan, sp.zoo, sp.oo, -sp.oo))
