"""Put expressions and declarations together into a model's arguments, or a claim."""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from derive.declare.text.building import Builder
from derive.declare.text.grammar import Node, Source
from derive.declare.text.latex.names import Usage
from derive.declare.text.latex.source import LatexSource, is_latex
from derive.declare.text.ranges import Range, as_range, declared_ranges, items, split_words
from derive.declare.text.vocabulary import function
from derive.errors import ModelError

_CELL = re.compile(r"\b(\w+)\[(\d+|\w)\]")
_SIGNS = (sp.Interval(0, sp.oo), sp.Interval(-sp.oo, 0), sp.Interval(-sp.oo, sp.oo))


def parse_likelihood(
    loglik: str, params: Sequence[str], response: Sequence[str] = (), data: Sequence[str] = ()
) -> dict[str, Any]:
    """The keyword arguments of a `Model`. Data symbols are real unless `data` says more."""
    parameters, responses, symbols = _declarations(params, response, data)
    expression = _expression(
        _model_source(loglik, "the log-likelihood", symbols), symbols, responses
    )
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
    parameters, times, symbols = _declarations(params, response, data)
    source = _model_source(text, f"the {form.replace('_', ' ')}", symbols)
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
    sides = {"the claimed expression": claimed, "the derived expression": derived}
    (left, right), where = parse_formulas(sides, conditions)
    return left, right, where


def parse_formulas(
    texts: Mapping[str, str],
    conditions: Sequence[str] = (),
    given: Mapping[str, Any] | None = None,
    latex: bool = False,
    may_relate: bool = False,
    may_label: bool = False,
) -> tuple[list[Any], Boolean | None]:
    """The formulas {what: text} in the same symbols, `given` ones first; and what is left."""
    stated, ranges = [], []
    bases = {name for name, z in (given or {}).items() if isinstance(z, sp.IndexedBase)}
    plain = " ".join(text for text in texts.values() if not (latex or is_latex(text)))
    bases |= {name for name, _ in _CELL.findall(plain) if function(name) is None}
    for text in conditions:
        spelled = _CELL.sub(lambda z: f"{z[1]}_{z[2]} " if z[1] in bases else z[0], text)
        source, tree, words = split_words(spelled, "the condition")
        for member in items(source, tree, words):
            for part in member.parts if member.kind == "&" else (member,):
                if found := as_range(source, part, words):
                    ranges.append(found)
                elif words:
                    raise source.error(part.at, f'write {min(words)!r} by a name: "n integer".')
                if found is None or part.kind != "name":
                    stated.append((source, part))
    symbols = {**_symbols(ranges), **(given or {})}
    for each in ranges:
        if each.words and not all(getattr(symbols[each.name], f"is_{z}") for z in each.words):
            raise each.source.error(0, "this symbol exists. Say this in its assumptions.")
    usage = Usage()
    sources = [
        _source(
            text, what, symbols, latex, usage=usage, has_list=bool(symbols), may_label=may_label
        )
        for what, text in texts.items()
    ]
    for source in sources:
        if isinstance(source, LatexSource):
            source.survey()
    usage.is_complete = True
    for name in usage.indices - symbols.keys():
        symbols[name] = sp.Symbol(name, integer=True)
    for name in usage.counts - symbols.keys():
        symbols[name] = sp.Symbol(name, integer=True, positive=True)
    named = {z.text for _, part in stated for z in part.walk() if z.kind == "name"}
    named = (named | {each.name for each in ranges}) - (given or {}).keys()
    cells = _cells(named, {*usage.samples, *bases}, symbols, ranges)
    symbols |= cells
    for each in ranges:
        if each.name in usage.samples and each.name in usage.values:
            raise each.source.error(
                0, f"{each.name} is both a symbol and a sample in the claim. Rename one of them."
            )
    where = sp.And(*(Builder(source, symbols).condition(part) for source, part in stated))
    if where is sp.false:
        raise ModelError("the conditions cannot all hold. Check their directions.")
    formulas = []
    stray = (named - cells.keys()) & {*(z.name for z in ranges), *map(str, where.free_symbols)}
    for typed in sources:
        source = replace(typed, names=tuple(z for z in typed.names if z not in cells))
        builder, tree = Builder(source, symbols, claim=True), _tree(source, symbols)
        if not may_relate:
            _refuse_relation(source, tree)
        formulas.append(builder.statement(tree) if may_relate else builder.expression(tree))
        stray -= {node.text for node in tree.walk()}
    if stray:  # no error, since several claims may share their conditions
        warnings.warn(
            f"a condition names {', '.join(map(repr, sorted(stray)))}, which is not in the claim. "
            "Check the spelling: the claim may be tried where it was not meant to hold.",
            stacklevel=2,
        )
    return formulas, None if where is sp.true else where


def _cells(
    names: set[str], samples: set[str], symbols: Mapping[str, Any], ranges: Sequence[Range]
) -> dict[str, sp.Indexed]:
    """Those names in the conditions that are cells of a sample, as x_i and x_1 are."""
    found = {}
    for name in names:
        sample, _, index = name.rpartition("_")
        if sample not in samples or not (index.isdecimal() or len(index) == 1):
            continue
        for each in ranges:
            if each.name == name and each.words:
                raise each.source.error(0, f"say this of the whole sample, {sample}.")
        base = symbols.get(sample, sp.Symbol(sample, real=True))
        base = base if isinstance(base, sp.IndexedBase) else sp.IndexedBase(base)
        at = int(index) if index.isdecimal() else symbols.get(index, sp.Symbol(index, integer=True))
        found[name] = base[at]
    return found


def parse_latex(text: str, symbols: Any) -> Any:
    if not isinstance(text, str):
        raise ModelError(f"the LaTeX must be text, not {type(text).__name__}. Give a raw string.")
    if found := re.search(r"[\a\b\f\v]|\t(?=heta|au|imes|ext|ilde|frac)|\r(?=ight|ho)", text):
        raise Source(text, "the LaTeX").error(
            found.start(), 'Python has taken a backslash here. Write the string as r"...".'
        )
    if isinstance(symbols, str):
        symbols = symbols.replace(",", " ").split()
    is_one = isinstance(symbols, sp.Expr | sp.FunctionClass) or not isinstance(symbols, Iterable)
    given = symbols_by_name([] if symbols is None else [symbols] if is_one else symbols)
    texts = {"the LaTeX": text}
    return parse_formulas(texts, (), given, latex=True, may_relate=True, may_label=True)[0][0]


def symbols_by_name(holders: Iterable[Any]) -> dict[str, Any]:
    """Names, and the symbols, samples and undefined functions in sympy objects."""
    found: dict[str, Any] = {}
    for holder in holders:
        if isinstance(holder, str):
            members = [sp.Symbol(holder, real=True)]
        elif isinstance(holder, sp.FunctionClass):
            members = [holder]
        elif isinstance(holder, sp.Basic | sp.MatrixBase):
            bases = holder.atoms(sp.IndexedBase)
            plain = holder.atoms(sp.Symbol) - {base.label for base in bases}
            functions = {call.func for call in holder.atoms(AppliedUndef)}
            members = [*bases, *functions, *(z for z in plain if not z.is_Dummy)]
        else:
            raise ModelError(f"symbols holds {holder!r}. Give a list of sympy symbols, or names.")
        for member in members:
            if found.setdefault(member.name, member) != member:
                raise ModelError(f"two different symbols are called {member.name!r}. Keep one.")
    return found


def _source(
    text: str, what: str, symbols: Mapping[str, Any], latex: bool, **options: Any
) -> Source:
    if not (latex or is_latex(text)):
        return Source(text, what)
    functions = tuple(name for name, z in symbols.items() if isinstance(z, sp.FunctionClass))
    names = tuple(name for name in symbols if name not in functions)
    return LatexSource(text, what, names, functions, **options)


def _model_source(text: str, what: str, symbols: Mapping[str, Any]) -> Source:
    return _source(text, what, symbols, False, has_list=True, is_definition=True)


def _tree(source: Source, symbols: Mapping[str, Any]) -> Node:
    tree = source.tree()
    is_named = any(z.kind == "name" and z.text == "e" for z in tree.walk())
    is_raised = any(z.kind == "^" and z.parts[0].text == "e" for z in tree.walk())  # an error
    if is_named and not is_raised and "e" not in symbols:
        warnings.warn(
            f"'e' in {source.what} is read as a symbol. For Euler's number write exp(1); "
            "to keep the symbol, declare it.",
            stacklevel=2,
        )
    return tree


def _refuse_relation(source: Source, tree: Node) -> None:
    if isinstance(source, LatexSource) and tree.kind == "compare":
        raise source.error(
            tree.parts[1].at, "one expression is needed here, not a relation. Give one side."
        )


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
    tree = _tree(source, symbols)
    _refuse_relation(source, tree)
    expression = Builder(source, symbols).expression(tree)
    used = {node.text for node in tree.walk() if node.kind == "name"}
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
