"""Share out --formula options among a model's parameters."""

import re
from collections.abc import Container, Iterable, Sequence

from derive.errors import ModelError

_ADDRESSED = re.compile(r"\s*(?P<name>\w+)\s*(?P<sign>=(?!=)|~|:\s|:)(?P<formula>.*)", re.DOTALL)


def formulas_by_parameter(
    texts: Iterable[str] | None, parameters: Sequence[str], columns: Container[str] = ()
) -> dict[str, str]:
    """`F` is for the first parameter; `name=F`, `name: F` and `name ~ F` are for any."""
    formulas: dict[str, str] = {}
    for text in texts or ():
        name, formula = _addressed(text, parameters, columns)
        if not formula.strip():
            raise ModelError(f"--formula {text!r} has no terms. Name columns, or 1 for none.")
        if name in formulas:
            raise ModelError(
                f"--formula is given twice for {name!r}. Join the terms with +, or say which "
                f'parameter each is for, as in --formula "{parameters[-1]}={formula.strip()}".'
            )
        formulas[name] = formula.strip()
    return formulas


def _addressed(text: str, parameters: Sequence[str], columns: Container[str]) -> tuple[str, str]:
    found = _ADDRESSED.fullmatch(text)
    if found is None:
        return parameters[0], text
    name, formula = found["name"], found["formula"]
    # A colon also writes the interaction of two columns.
    is_colon = found["sign"].startswith(":")
    if name not in parameters:
        if found["sign"] == ":" or (is_colon and name in columns):
            return parameters[0], text
        raise ModelError(
            f"--formula is addressed to {name!r}, which is not a parameter. Name one of "
            f"{', '.join(parameters)}; or give the terms alone, for {parameters[0]}."
        )
    if found["sign"] == ":" and name in columns:
        raise ModelError(
            f"{name!r} is both a parameter and a column, so --formula {text!r} has two readings. "
            f'Write "{name}={formula}", or "{parameters[0]}={text}" for the interaction.'
        )
    return name, formula
