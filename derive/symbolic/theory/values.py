"""The numbers that a user gives for symbols, looked up by name."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import sympy as sp

from derive.declare.domains import Domain
from derive.errors import ModelError, require_among
from derive.symbolic.expectation.evaluate import precisely


class Point:
    def __init__(self, at: Any) -> None:
        if not isinstance(at, Mapping):
            raise ModelError(f"at must be a dict of names and numbers, not {type(at).__name__}.")
        self._given = {getattr(key, "name", key): value for key, value in at.items()}
        self._used: dict[str, None] = {}

    def __contains__(self, name: object) -> bool:
        return name in self._given

    def number(self, name: str) -> float:
        if name not in self._given:
            raise ModelError(f"at gives no value for {name!r}. Add one.")
        given, self._used[name] = self._given[name], None
        try:
            value = math.nan if isinstance(given, str | bytes) else float(given)
        except (TypeError, ValueError, OverflowError):
            value = math.nan
        if not math.isfinite(value):
            raise ModelError(f"at gives {name!r} the value {given!r}. Give it a finite number.")
        return value

    def of(self, symbols: Iterable[sp.Symbol]) -> dict[sp.Symbol, float]:
        return {symbol: self.number(symbol.name) for symbol in sorted(symbols, key=str)}

    def value(self, e: Any, what: str) -> float:
        """A number as it is, or an expression's value here."""
        value = precisely(e, self.of(e.free_symbols)) if isinstance(e, sp.Basic) else float(e)
        if not math.isfinite(value):
            raise ModelError(f"{what} has no finite value at the point given.")
        return value

    def require_all_used(self, also: Iterable[str] = ()) -> None:
        require_among(self._given, [*self._used, *also], "at")


def require_inside(symbol: sp.Symbol, values: Any, span: Domain) -> None:
    low, high = float(span.low), float(span.high)
    values = np.atleast_1d(values)
    inside = (values >= low if span.low_closed else values > low) & (
        values <= high if span.high_closed else values < high
    )
    inside &= values == np.floor(values) if span.integer else True
    if not inside.all():
        kind = "a whole number" if span.integer else "one"
        raise ModelError(
            f"{symbol.name!r} is given the value {values[~inside][0]:g}. "
            f"Give it {kind} between {low:g} and {high:g}."
        )


def require_count(size: sp.Expr, value: float) -> None:
    """An exact law is for a whole number of rows, and a median's for an odd or an even one."""
    kind = "an odd" if size.is_odd else "an even" if size.is_even else "a whole"
    if value % 1 or (kind != "a whole" and size.is_odd != (value % 2 == 1)):
        raise ModelError(f"a count of rows or failures is {value:g}. Give it {kind} number.")


def checked_size(n: Any) -> sp.Expr:
    """A number of units: a positive number or a symbolic expression."""
    if (
        isinstance(n, sp.Expr)
        and n.is_positive is not False
        and n.is_finite is not False
        and n != sp.nan
    ):
        return n
    if isinstance(n, bool) or not isinstance(n, int | float | np.number) or not 0 < n < math.inf:
        raise ModelError(f"n must be a positive number or a symbol, not {n!r}.")
    return sp.Integer(int(n)) if isinstance(n, Integral) or float(n).is_integer() else sp.Float(n)
