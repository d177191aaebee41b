"""Claims handed over as text, in the plain notation or in LaTeX."""

from typing import Any

import sympy as sp

from derive.claims import arguments
from derive.declare.text import parse_formulas, symbols_by_name
from derive.errors import ModelError
from derive.symbolic.typed import read_in_time


def read(claimed: Any, derived: Any, where: Any, latex: bool = False) -> tuple[Any, Any, Any]:
    """The three with any text read, in the symbols of those that are not text."""
    sides = {"the claimed expression": claimed, "the derived expression": derived}
    texts = {what: side for what, side in sides.items() if isinstance(side, str)}
    parts = list(where) if isinstance(where, list | tuple | set) else [where]
    conditions = [part for part in parts if isinstance(part, str)]
    if not texts and not conditions:
        return claimed, derived, where
    stated = [arguments.condition(part) for part in parts if not isinstance(part, str)]
    built = [z for what, z in sides.items() if what not in texts and z is not None]
    known = [z if isinstance(z, sp.Basic) else arguments.side(z, "a side") for z in built]
    given = symbols_by_name([*known, *stated])
    formulas, condition = read_in_time(
        lambda: parse_formulas(texts, conditions, given, latex, may_relate=derived is None)
    )
    claimed, derived = (sides | dict(zip(texts, formulas, strict=True))).values()
    if derived is None and isinstance(claimed, sp.Equality):
        claimed, derived = claimed.args
    whole = sp.And(*stated, True if condition is None else condition)
    return claimed, derived, None if whole is sp.true else whole


def links(claimed: Any, derived: Any) -> list[tuple[Any, Any]]:
    """The arguments of `verify` for each step of a chain such as a = b <= c."""
    if derived is not None:
        return [(claimed, derived)]
    steps = sp.And.make_args(claimed) if isinstance(claimed, sp.And) else [claimed]
    if not all(isinstance(step, sp.Rel) for step in steps):
        raise ModelError("a relation is needed, or two expressions. Give the other side.")
    return [z.args if isinstance(z, sp.Equality) else (z, None) for z in sp.ordered(steps)]
