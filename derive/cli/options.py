"""Options that several commands share, and the means to share a whole group of them."""

import dataclasses
import functools
import inspect
import math
import re
from collections.abc import Callable, Iterable
from enum import StrEnum
from typing import Annotated, Any

import typer

from derive.errors import DeriveError

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
ModelName = Annotated[
    str | None,
    typer.Argument(
        metavar="[MODEL]",
        help="A shipped name, file.py or file.py:name. Leave it out for a model given as text.",
        show_default=False,
    ),
]

_ASSIGNMENT = re.compile(r"\s*(?P<name>[^\d\s=,].*?)\s*=(?P<value>[^=,()\[\]]*)(?:,|$)")


class Backend(StrEnum):
    numpy = "numpy"
    numba = "numba"


def option(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, show_default=False)


Start = Annotated[list[str] | None, option("--start", "NAME=NUMBER", "A start value. Repeatable.")]
Fix = Annotated[list[str] | None, option("--fix", "NAME=NUMBER", "Hold a parameter. Repeatable.")]
Shipped = Annotated[
    str | None, option("--shipped", "COLUMN", "A warranty chart's column of the units shipped.")
]
BackendName = Annotated[
    Backend | None, option("--backend", "numpy|numba", "By default, chosen by size.")
]


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Offer each field of a dataclass parameter as an option, and pass the command the whole."""
    signature = inspect.signature(command, eval_str=True)
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for name, parameter in signature.parameters.items():
        if isinstance(group := parameter.annotation, type) and dataclasses.is_dataclass(group):
            groups[name] = group
            flat += inspect.signature(group).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        for name, group in groups.items():
            fields = {field.name: given.pop(field.name) for field in dataclasses.fields(group)}
            given[name] = group(**fields)
        command(**given)

    flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]
    gathered.__signature__ = signature.replace(parameters=flat)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return gathered


def named_numbers(texts: Iterable[str] | None, flag: str) -> dict[str, float]:
    """The values of a repeated option such as --fix a=1, or --fix a=1,b=2."""
    values: dict[str, float] = {}
    for text in texts or ():
        end = 0
        while end == 0 or end < len(text):
            found = _ASSIGNMENT.match(text, end)
            if found is None or not math.isfinite(value := read_number(found["value"])):
                raise DeriveError(
                    f"{flag} takes a name and a finite number, not {text!r}. "
                    f"Write it as in {flag} a=1.5."
                )
            if found["name"] in values:
                raise DeriveError(f"{flag} gives {found['name']!r} twice. Give it once.")
            values[found["name"]], end = value, found.end()
    return values


def read_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
