"""Turn a user's arguments into a declaration, or say what is wrong with them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from derive.declare.declarations import FORMS, LifeLaw, Likelihood
from derive.declare.domains import Domain, parameter_domain, response_domain
from derive.declare.implied_support import implied_support, within_implied_walls
from derive.declare.limits import MAX_PARAMETERS, check_size
from derive.declare.mean import Mean
from derive.declare.walls import where_it_holds
from derive.errors import ModelError, require_among


def declare_likelihood(
    loglik: Any,
    params: Any,
    response: Any = None,
    bounds: Any = None,
    support: Any = None,
    start: Any = None,
    name: str = "model",
) -> Likelihood:
    expression = checked_expression(loglik, "the log-likelihood")
    responses = () if response is None else _symbols(response, "response")
    domains, region = _supports(responses, support)
    used = expression.free_symbols.union(*(each.free_symbols for each in (region, *domains)))
    parameters = _parameters(params, used, "the log-likelihood")
    for symbol in set(responses) & set(parameters):
        raise ModelError(f"{symbol.name!r} is both a parameter and a response. Make it one only.")
    declared = Likelihood(
        name, expression, parameters, _bounds(parameters, bounds), responses, domains, region
    )
    check_distinct_names({*declared.data, *parameters})
    rule = _start_rule(start, parameters, declared.data)
    return Likelihood(**{**vars(declared), "start": rule})


def declare_life_law(
    time: Any,
    params: Any,
    forms: Mapping[str, Any],
    bounds: Any = None,
    support: Any = None,
    start: Any = None,
    name: str = "lifetime",
) -> LifeLaw:
    given = [form for form in FORMS if forms.get(form) is not None]
    if len(given) != 1:
        raise ModelError(
            f"a Lifetime takes exactly one of {', '.join(FORMS)}; "
            f"it was given {' and '.join(given) or 'none'}."
        )
    what = f"the {given[0].replace('_', ' ')}"
    expression = checked_expression(forms[given[0]], what)
    if not isinstance(time, sp.Symbol):
        raise ModelError(f"time must be one sympy symbol, not {time!r}.")
    check_distinct_names(expression.free_symbols | {time})
    if time not in expression.free_symbols and given[0] != "hazard":
        raise ModelError(f"{what} does not depend on the time {time.name!r}. Write it with it.")
    condition = sp.true
    if isinstance(support, Boolean):
        condition, support = support, None
    domain = response_domain(time, support)
    if domain.integer:
        raise ModelError(
            f"the time {time.name!r} is declared integer, but a Lifetime is continuous. Declare it "
            "positive and give whole periods as intervals, or write the probability as a Model."
        )
    if support is None and time.is_real is None:
        domain = Domain(sp.S.Zero, sp.oo)  # a bare symbol for time means an age
    used = expression.free_symbols | domain.free_symbols | condition.free_symbols
    parameters = _parameters(params, used, what)
    limits = dict(zip(parameters, _bounds(parameters, bounds), strict=True))
    stated = where_it_holds(condition, time, domain, limits)
    if support is None:  # an end that the condition leaves alone may still be a threshold
        implied = implied_support(expression, given[0], time, domain)
        low = implied if stated.low == domain.low else stated
        high = implied if stated.high == domain.high else stated
        domain = Domain(low.low, high.high, low.low_closed, high.high_closed)
    domain = within_implied_walls(expression, given[0], time, domain, limits)
    if time in parameters:
        raise ModelError(f"{time.name!r} is both the time and a parameter. Remove it from params.")
    rule = _start_rule(start, parameters, (expression.free_symbols | {time}) - set(parameters))
    return LifeLaw(
        name, time, given[0], expression, parameters, tuple(limits.values()), domain, rule
    )


def scalar_expression(given: Any, what: str, wanted: str, remedy: str) -> sp.Expr:
    """`given` as a scalar sympy expression of a size that can be handled. Text is never run."""
    try:
        expression = sp.sympify(given, strict=True)
    except sp.SympifyError:
        expression = None
    if not isinstance(expression, sp.Expr) or expression.is_Matrix:
        raise ModelError(f"{what} must be {wanted}, not {type(given).__name__}. {remedy}")
    check_size(expression, what)
    return expression


def checked_expression(given: Any, what: str) -> sp.Expr:
    """`given` as an expression for one row, in functions that have a definition."""
    remedy = "Build it from sympy symbols and functions."
    expression = scalar_expression(given, what, "one sympy expression", remedy)
    for call in expression.atoms(AppliedUndef):
        raise ModelError(
            f"{what} calls {call.func.__name__!r}, which has no definition and cannot be "
            "compiled. Write it out with sympy's own functions, or pass its values as a column."
        )
    if expression.has(sp.Indexed):
        raise ModelError(
            f"{what} holds an indexed symbol. Write it for one row, with plain symbols: "
            "the sum over rows is taken for you."
        )
    return expression


def named(key: Any, symbols: Iterable[sp.Symbol], what: str) -> sp.Symbol:
    """The one of `symbols` that `key`, a symbol or a name, stands for."""
    by_name = {symbol.name: symbol for symbol in symbols}
    name = getattr(key, "name", key)
    require_among([name], by_name, what)
    return by_name[name]


def _symbols(given: Any, what: str) -> tuple[sp.Symbol, ...]:
    symbols = tuple(given) if isinstance(given, list | tuple | sp.Tuple | sp.Matrix) else (given,)
    for symbol in symbols:
        if not isinstance(symbol, sp.Symbol):
            raise ModelError(
                f"{what} must be a sympy symbol or a list of them, but holds {symbol!r}. "
                "Make symbols with sympy.symbols."
            )
    for symbol, times in Counter(symbols).items():
        if times > 1:
            raise ModelError(f"{what} lists {symbol.name!r} more than once. List it once.")
    return symbols


def _parameters(params: Any, used: set[sp.Symbol], what: str) -> tuple[sp.Symbol, ...]:
    parameters = _symbols(params, "params")
    if not parameters:
        raise ModelError("params is empty. List the symbols to estimate.")
    if len(parameters) > MAX_PARAMETERS:
        raise ModelError(
            f"{len(parameters)} parameters are too many: the limit is {MAX_PARAMETERS}. "
            "Put covariates in formula=, whose coefficients do not count."
        )
    check_distinct_names(used | set(parameters))
    for symbol in parameters:
        if symbol not in used:
            raise ModelError(
                f"parameter {symbol.name!r} does not appear in {what}. "
                "Remove it from params, or add it to the expression."
            )
    return parameters


def check_distinct_names(symbols: Iterable[sp.Symbol], where: str = "everywhere") -> None:
    for name, times in Counter(symbol.name for symbol in symbols).items():
        if times > 1:
            raise ModelError(
                f"two different symbols are named {name!r}: their assumptions differ. "
                f"Create the symbol once and use it {where}."
            )


def _by_symbol(given: Any, symbols: Iterable[sp.Symbol], what: str) -> dict[sp.Symbol, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ModelError(f"{what} must be a dict keyed by symbol, not {type(given).__name__}.")
    return {named(key, symbols, what): value for key, value in given.items()}


def _bounds(parameters: tuple[sp.Symbol, ...], bounds: Any) -> tuple[Domain, ...]:
    given = _by_symbol(bounds, parameters, "bounds")
    return tuple(parameter_domain(symbol, given.get(symbol)) for symbol in parameters)


def _is_one_each(support: Any, size: int) -> bool:
    is_list = isinstance(support, list | tuple) and len(support) == size
    return is_list and all(isinstance(z, list | tuple | sp.Set) for z in support)


def _supports(
    responses: tuple[sp.Symbol, ...], support: Any
) -> tuple[tuple[Domain, ...], sp.Basic]:
    """`support` is one set for all responses, a dict or list of sets, or a condition."""
    if support is not None and not responses:
        raise ModelError("support= describes the response. Name it with response=.")
    region = sp.true
    if isinstance(support, Boolean):
        region, given = support, {}
    elif isinstance(support, Mapping):
        given = _by_symbol(support, responses, "support")
    elif isinstance(support, sp.ProductSet) and len(support.sets) == len(responses):
        given = dict(zip(responses, support.sets, strict=True))
    elif _is_one_each(support, len(responses)):
        given = dict(zip(responses, support, strict=True))
    else:
        given = dict.fromkeys(responses, support)
    return tuple(response_domain(symbol, given.get(symbol)) for symbol in responses), region


def _start_rule(
    start: Any, parameters: tuple[sp.Symbol, ...], data: Iterable[sp.Symbol]
) -> tuple[tuple[sp.Symbol, sp.Expr], ...]:
    rule = []
    for symbol, given in _by_symbol(start, parameters, "start").items():
        value = checked_expression(given, f"the start value of {symbol.name!r}")
        for stranger in value.free_symbols - {*parameters, *data}:
            raise ModelError(
                f"the start value of {symbol.name!r} uses {stranger.name!r}, which is not in the "
                "model. Write it with the model's own symbols."
            )
        outside = value.xreplace({mean: sp.Dummy() for mean in value.atoms(Mean)}).free_symbols
        for column in outside & set(data):
            raise ModelError(
                f"the start value of {symbol.name!r} uses the column {column.name!r} directly. "
                f"Wrap it, as in derive.Mean({column.name})."
            )
        rule.append((symbol, value))
    return tuple(rule)
