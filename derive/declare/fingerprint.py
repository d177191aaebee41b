"""A hash that tells any two declarations apart."""

import hashlib
from dataclasses import is_dataclass
from typing import Any

import sympy as sp

from derive.declare.declarations import Declaration


def fingerprint(declaration: Declaration) -> str:
    return hashlib.sha256(ascii(_spelled(declaration)).encode()).hexdigest()[:32]


def _spelled(value: Any) -> Any:
    if isinstance(value, sp.Symbol):
        # srepr shows assumptions as they were typed, which differs between equal symbols.
        return value.name, sorted(value.assumptions0.items())
    if isinstance(value, sp.Basic):
        return (type(value).__name__, _spelled(value.args)) if value.args else sp.srepr(value)
    if is_dataclass(value):
        return _spelled(tuple(vars(value).values()))
    return tuple(map(_spelled, value)) if isinstance(value, tuple) else value
