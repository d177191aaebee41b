"""Put expressions and declarations together into a model's arguments, or a claim."""

from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from derive.declare.text.building import Builder
from derive.declare.text.grammar import Source
from derive.declare.text.ranges import Range, as_range, declared_ranges, items, split_words
from derive.errors import ModelError

_SIGNS = (sp.Interval(0, sp.oo), sp.Interval(-sp.oo, 0), sp.Interval(-sp.oo, sp.oo))


def parse_likelihood(
    loglik: str, params: Sequence[str], response: Sequence[str] = (), data: Sequence[str] = ()
) -> dict[str, Any]:
    """The keyword arguments of a `Model`. Data symbols are real unless `data` says more."""
    parameters, responses, symbols = _declarations(params, response, data)
    expression = _expression(Source(loglik, "the log-likelihood"), symbols, responses)
    support = {symbols[each.name]: each.interval(symbols) for each in responses if each.ends}
    return {
        "loglik": expression,
        **_parameter_arguments(parameters, symbols),
        "response": [symbols[each.name] for each in responses] or None,
        "support": support or None,
    }


def parse_life_law(
    form: str,
    text: str,
    params: Sequence[str],
    response: Sequence[str] = (),
    data: Sequence[str] = (),
) -> dict[str, Any]:
    """The keyword arguments of a `Lifetime`. `response` declares the time, an age by default."""
    source = Source(text, f"the {form.replace('_', ' ')}")
    parameters, times, symbols = _declarations(params, response, data)
    if len(times) > 1:
        raise ModelError("a life distribution has one time. Give --response once.")
    if not times or not (times[0].ends or times[0].words):
        name = times[0].name if times else _time_name(form, source, symbols)
        parameters, times, symbols = _declarations(params, [f"{name}>0"], data)
    interval = times[0].interval(symbols)
    return {
        "time": symbols[times[0].name],
        form: _expression(source, symbols, times),
        **_parameter_arguments(parameters, symbols),
        "support": None if interval.closure in _SIGNS else interval,
    }


def parse_quantity(text: str, names: Iterable[str]) -> sp.Expr:
    """A function of a fit's parameters. `names` may hold signs, as `scale.C(site)[T.b]` does."""
    source = Source(text, "the quantity", tuple(names))
    symbols = {name: sp.Symbol(name, real=True) for name in source.names}
    return Builder(source, symbols).expression(source.tree())


def parse_claim(
    claimed: str, derived: str, conditions: Sequence[str] = ()
) -> tuple[sp.Expr, sp.Expr, Boolean | None]:
    """Both sides, and what is left of the conditions once they have set the symbols' assumptions.

    A number with a decimal point is a Float whose precision is its typed digits, and no
    arithmetic is done on it.
    """
    stated, ranges = [], []
    for text in conditions:
        source, tree, words = split_words(text, "the condition")
        for member in items(source, tree, words):
            for part in member.parts if member.kind == "&" else (member,):
                if found := as_range(source, part, words):
                    ranges.append(found)
                elif words:
                    raise source.error(part.at, f'write {min(words)!r} by a name: "n integer".')
                if found is None or part.kind != "name":
                    stated.append((source, part))
    symbols = _symbols(ranges)
    where = sp.And(*(Builder(source, symbols).condition(part) for source, part in stated))
    if where is sp.false:
        raise ModelError("the conditions cannot all hold. Check their directions.")
    sides = [Source(claimed, "the claimed expression"), Source(derived, "the derived expression")]
    left, right = (Builder(side, symbols, claim=True).expression(side.tree()) for side in sides)
    return left, right, None if where is sp.true else where


def _symbols(ranges: Sequence[Range]) -> dict[str, sp.Symbol]:
    """Twice over, so that x > a makes x positive when a is."""
    symbols: dict[str, sp.Symbol] = {}
    for _ in range(2):
        facts: dict[str, dict[str, bool]] = {}
        for each in ranges:
            facts.setdefault(each.name, {}).update(each.facts(symbols))
        try:
            symbols = {name: sp.Symbol(name, **known) for name, known in facts.items()}
        except ValueError:
            raise ModelError("the conditions cannot all hold. Check their directions.") from None
    return symbols


def _declarations(
    params: Sequence[str], response: Sequence[str], data: Sequence[str]
) -> tuple[list[Range], list[Range], dict[str, sp.Symbol]]:
    parameters = declared_ranges(params, "the parameter")
    if not parameters:
        raise ModelError('no parameter is declared. Name each one, as in --param "lambda>0".')
    names = [each.name for each in parameters]
    responses = declared_ranges(response, "the response", names)
    columns = declared_ranges(data, "the data symbol", names)
    ranges = [*parameters, *responses, *columns]
    for position, each in enumerate(ranges):
        if each.name in (earlier.name for earlier in ranges[:position]):
            raise each.source.error(
                0, f'{each.name!r} is declared twice. Declare it once, as in "0<{each.name}<1".'
            )
    symbols = _symbols(ranges)
    for each in columns:
        if each.interval(symbols).closure not in _SIGNS:
            raise each.source.error(
                0, "only a sign, or 'integer', can be stated here. Bounds go with --response."
            )
    return parameters, responses, symbols


def _expression(source: Source, symbols: dict[str, sp.Symbol], responses: list[Range]) -> sp.Expr:
    expression = Builder(source, symbols).expression(source.tree())
    used = {node.text for node in source.tree().walk() if node.kind == "name"}
    for each in responses:
        is_flat = source.what == "the hazard" or each.interval(symbols).measure != sp.oo
        if each.name not in used and not is_flat:
            raise each.source.error(0, f"{each.name!r} is not in {source.what}. Check its name.")
    return expression


def _parameter_arguments(parameters: list[Range], symbols: dict[str, sp.Symbol]) -> dict[str, Any]:
    intervals = {symbols[each.name]: each.interval(symbols) for each in parameters}
    bounds = {symbol: each for symbol, each in intervals.items() if each.closure not in _SIGNS}
    return {"params": list(intervals), "bounds": bounds}


def _time_name(form: str, source: Source, declared: dict[str, sp.Symbol]) -> str:
    free = Builder(source, declared).expression(source.tree()).free_symbols
    names = sorted({symbol.name for symbol in free} - declared.keys())
    usual = [name for name in names if name in ("t", "time")]
    # A hazard need not depend on time, so its one data symbol may be a covariate.
    if len(usual) == 1 or (len(names) == 1 and form != "hazard"):
        return (usual or names)[0]
    if not names and form == "hazard" and not declared.keys() & {"t", "time"}:
        return "t"
    raise ModelError(
        f"it is unclear which symbol of {source.what} is the time"
        + (f" ({', '.join(names)})" if names else "")
        + '. Declare it with --response, as in --response "t>0", and not as a parameter or data.'
    )
