"""Check what is handed to `verify`."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from itertools import product
from numbers import Real
from typing import Any

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from derive.claims.decimals import typed
from derive.claims.precise.evaluation import Point
from derive.claims.region import admits
from derive.declare.checks import check_distinct_names, named, scalar_expression
from derive.errors import ModelError


def side(given: Any, what: str) -> Any:
    """An expression, or an explicit matrix of them. Text is never run."""
    given = given.tolist() if hasattr(given, "ndim") else given
    if isinstance(given, list | tuple | sp.Tuple | sp.NDimArray) and len(given):
        rows = [row if isinstance(row, list | tuple | sp.NDimArray) else [row] for row in given]
        if len({len(row) for row in rows}) > 1:
            raise ModelError(f"the rows of {what} differ in length. Give a full matrix.")
        return sp.ImmutableMatrix([[_scalar(cell, what) for cell in row] for row in rows])
    if getattr(given, "is_Matrix", False):
        matrix = (
            given.doit().as_explicit()
            if isinstance(given, sp.MatrixExpr) and not isinstance(given, sp.MatrixBase)
            else given
        )
        return sp.ImmutableMatrix(
            matrix.rows, matrix.cols, [_scalar(cell, what) for cell in matrix]
        )
    return _scalar(given, what)


def _scalar(given: Any, what: str) -> sp.Expr:
    remedy = "Build it from sympy symbols; give an equation as its two sides."
    return scalar_expression(given, what, "a sympy expression, a number or a matrix", remedy)


def relations(given: Any) -> list[Relational]:
    """The parts of a claim that is given whole."""
    parts = sp.And.make_args(given) if isinstance(given, Boolean) else [given]
    if not all(isinstance(part, Relational) and part.rel_op != "!=" for part in parts):
        raise ModelError(
            "the derived side is missing. Give two sides, or one inequality such as "
            "log(x) <= x - 1, or several joined by &."
        )
    return list(sp.ordered(parts))


def tolerance(given: Any) -> float | None:
    if given is not None and not (isinstance(given, Real | sp.Number) and 0 <= float(given) < 1):
        raise ModelError(f"tolerance is relative, so it must lie in [0, 1), not {given!r}.")
    return None if given is None else float(given)


def columns(data: Any, symbols: set[sp.Symbol]) -> frozenset[sp.Symbol] | None:
    if data is None:
        return None
    listed = data if isinstance(data, list | tuple | set | frozenset) else [data]
    found = {z if isinstance(z, sp.Symbol) else named(z, symbols, "data=") for z in listed}
    check_names(found | symbols)
    if not found:
        raise ModelError("data= is empty. List the symbols that vary from row to row.")
    return frozenset(found)


def condition(where: Any) -> Boolean:
    """One condition from a condition, a list of them, or {symbol: interval}."""
    if where is None:
        return sp.true
    if isinstance(where, Mapping):
        where = [_within(symbol, given) for symbol, given in where.items()]
    parts = list(where) if isinstance(where, list | tuple | set) else [where]
    for part in parts:
        if not isinstance(part, Boolean | bool) or isinstance(part, sp.Symbol):
            raise ModelError(
                f"where= holds {part!r}, which is not a condition. Write it as n > 2, as "
                "(p > 0) & (p < 1), as a list of such, or as {p: (0, 1)}."
            )
    whole = sp.And(*parts).replace(sp.Contains, _within)
    if whole is sp.false:
        raise ModelError(
            "where= can never hold. Check it against the symbols' assumptions, and write "
            "sympy.Eq(a, b) for an equation, since a == b is simply False."
        )
    return whole.xreplace({each: sp.Rational(typed(each)[0]) for each in whole.atoms(sp.Float)})


def _within(symbol: Any, given: Any) -> Boolean:
    if isinstance(symbol, sp.Expr) and isinstance(given, tuple | list) and len(given) == 2:
        low, high = (None if end is None else _scalar(end, "an end in where=") for end in given)
        return sp.And(low in (None, -sp.oo) or symbol > low, high in (None, sp.oo) or symbol < high)
    if isinstance(symbol, sp.Expr) and isinstance(given, sp.Interval | sp.FiniteSet | sp.Union):
        return given.as_relational(symbol)
    raise ModelError(
        f"where= gives {symbol!r} the range {given!r}. Map a symbol to (low, high) or to a sympy "
        "Interval; to try particular values, use at=."
    )


def check_names(symbols: Iterable[sp.Basic]) -> None:
    named = (s for s in symbols if isinstance(s, sp.Symbol) and not s.is_Dummy)
    check_distinct_names(named, "on both sides")


def pins(at: Any, symbols: set[sp.Symbol]) -> list[Point]:
    """Every combination of the values in {symbol: value or list of values}."""
    if at is None:
        return [{}]
    if not isinstance(at, Mapping):
        raise ModelError(f"at= must be a dict from symbol to values, not {type(at).__name__}.")
    grid = {}
    for key, given in at.items():
        symbol = key if isinstance(key, sp.Symbol) else named(key, symbols, "at=")
        check_names({symbol, *symbols})
        values = [_pinned(symbol, v) for v in (given if isinstance(given, Iterable) else [given])]
        if not values:
            raise ModelError(f"at= gives {symbol.name!r} no values. Give at least one.")
        grid.update({symbol: values} if symbol in symbols else {})
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def _pinned(symbol: sp.Symbol, given: Any) -> Fraction:
    number = _scalar(given, f"the value of {symbol.name!r}")
    if number.is_Float or number.is_Rational:
        value = typed(number)[0] if number.is_Float else Fraction(number.p, number.q)
        if admits(symbol, value):
            return value
    raise ModelError(
        f"at= gives {symbol.name!r} the value {given!r}. Give a decimal or a fraction that the "
        "symbol's assumptions allow; substitute anything else into both sides."
    )
