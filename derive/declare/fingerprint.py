"""A hash that tells any two declarations apart."""

import hashlib
from dataclasses import is_dataclass
from typing import Any

import sympy as sp

from derive.declare.declarations import Declaration


def fingerprint(declaration: Declaration) -> str:
    return hashlib.sha256(ascii(_spelled(declaration, {})).encode()).hexdigest()[:32]


def _spelled(value: Any, namesakes: dict[str, list[sp.Symbol]]) -> Any:
    if isinstance(value, sp.Symbol):
        # srepr shows assumptions as they were typed, which differs between equal symbols.
        seen = namesakes.setdefault(value.name, [])
        if value not in seen:
            seen.append(value)
        # Dummies of one name are told apart by the order in which they appear.
        return value.name, sorted(value.assumptions0.items()), seen.index(value)
    if isinstance(value, sp.Basic):
        if not value.args:
            return sp.srepr(value)
        return type(value).__name__, _spelled(value.args, namesakes)
    if is_dataclass(value):
        return _spelled(tuple(vars(value).values()), namesakes)
    return tuple(_spelled(each, namesakes) for each in value) if isinstance(value, tuple) else value
