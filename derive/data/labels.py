"""Labels that look alike and are not equal, in a column or between a column and a formula.

Python calls 10 and "10" unequal without complaint, so a condition would just never hold.
"""

import ast
import re
import unicodedata
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from derive.data.spelling import calls
from derive.data.typed import EXACT, is_factor, is_plain_text, spelled
from derive.errors import DataError, ModelError

# A column whose levels are read by their places, as in o >= "mid" or o.cat.codes.
_RANKED = r"(?<![\w.]){0}`?\)?\s*(?:[<>]|\.(?:cat|between|[gl][te]|clip)\b)|[<>]=?\s*`?{0}(?![\w.])"


@lru_cache(maxsize=256)
def compared(text: str) -> tuple[tuple[str, tuple[Any, ...]], ...]:
    """Each column that a formula tests for equality, with the constants of that test."""
    if not re.search(r"[=!]=|\.(?:isin|eq|ne)\(", text):
        return ()
    return tuple(test for term in calls(text) for test in _tests(term))


def _tests(term: str) -> Iterator[tuple[str, tuple[Any, ...]]]:
    quoted = {f"_quoted{k}_": name for k, name in enumerate(re.findall("`(.*?)`", term))}
    for alias, name in quoted.items():
        term = term.replace(f"`{name}`", alias)
    try:
        tree = ast.parse(term.strip(), mode="eval")
    except SyntaxError:
        return
    for node in ast.walk(tree):
        match node:
            case (
                ast.Compare(ast.Name(name), [ast.Eq() | ast.NotEq()], [other])
                | ast.Compare(other, [ast.Eq() | ast.NotEq()], [ast.Name(name)])
                | ast.Call(ast.Attribute(ast.Name(name), "isin" | "eq" | "ne"), [other])
                | ast.Call(ast.Attribute(ast.Name("np"), "isin"), [ast.Name(name), other])
            ):
                try:
                    given = ast.literal_eval(other)
                except (ValueError, TypeError):
                    continue
                is_many = isinstance(given, list | tuple | set)
                yield quoted.get(name, name), tuple(given) if is_many else (given,)


def _look(label: Any) -> str:
    return unicodedata.normalize("NFKC", spelled(label)).strip()


def _absent(labels: tuple[Any, ...], factor: Any) -> list[Any]:
    return [each for each in labels if not factor.isin([each]).any()]


def refuse_mismatches(text: str, variables: Mapping[str, Any]) -> None:
    """Refuse a test for a constant that the column holds, or could hold, only in another form."""
    for name, labels in compared(text):
        values: Any = variables.get(name)
        if is_factor(values):
            looks = {_look(each).casefold(): each for each in values.categories.tolist()}
            for label in (each for each in labels if each not in values.categories.tolist()):
                meant = looks.get(_look(label).casefold(), label)
                if meant not in labels:
                    problem = f"{name} is never {label!r}, though it has the level {meant!r}"
                    raise ModelError(f"in {text!r}, {problem}. Write that.")
        elif values is not None:
            if words := [each for each in labels if isinstance(each, str)]:
                problem = f"{name} holds numbers or booleans, so it is never the text {words[0]!r}"
                raise ModelError(f"in {text!r}, {problem}. Write the value without quotes.")
            if any(isinstance(each, int) and abs(each) >= int(EXACT) for each in labels):
                problem = f"{name} is compared with more digits than a double holds"
                raise ModelError(f"in {text!r}, {problem}. Convert it to text, and quote them.")


def refuse_new_labels(text: str, name: str, values: Any, fitted: Any) -> None:
    """A term such as I(g == "a") takes any label, but would count "A" among the others.

    New labels follow the fitted ones in `values`, so a term that ranks them would put them highest.
    """
    known = fitted.categories.tolist()
    is_ranked = not is_plain_text(fitted) and re.search(_RANKED.format(re.escape(name)), text)
    for level in values.categories[len(known) :].tolist():
        meant = [each for each in known if str(each).casefold() == str(level).strip().casefold()]
        if (meant or is_ranked) and (values == level).any():
            remedy = (
                f"Write {meant[0]!r}."
                if meant
                else f"{text!r} needs its place among {known[0]!r} to {known[-1]!r}. Use one of "
                "those levels, or list it among the factor's categories and fit again."
            )
            shown = spelled(level) if isinstance(level, float) else repr(level)
            problem = f"the level {shown} is not one that the fit saw. {remedy}"
            raise DataError(problem, column=name)


def doubts(text: str, variables: Mapping[str, Any]) -> Iterator[str]:
    """Notes on labels that no row has, and on levels that differ in nothing that shows."""
    factors = {name: values for name, values in variables.items() if is_factor(values)}
    for name, labels in compared(text):
        for label in _absent(labels, factors[name]) if name in factors else ():
            yield f"{text!r} looks for {label!r} in {name!r}, but no row has it. Check it."
    for name, values in factors.items():
        seen: dict[str, Any] = {}
        for level in values.categories.tolist() if values.categories.dtype.kind == "O" else ():
            pair = (seen.setdefault(_look(level), level), level)
            if pair[0] is not level and not _absent(pair, values):
                yield (
                    f"{name!r} has both {pair[0]!a} and {level!a}, which are fitted as two levels. "
                    "If they are one, spell them alike."
                )
                break
