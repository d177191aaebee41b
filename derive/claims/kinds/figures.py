"""Printed numbers and tables, judged at the digits printed."""

import math
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from numbers import Integral
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from derive.claims.comparison import constant_value
from derive.claims.decimals import describe_agreement, shared_digits, typed
from derive.claims.verdict import Verdict
from derive.errors import ModelError
from derive.symbolic.bounded import alone


@dataclass(frozen=True)
class Figure:
    """A printed number, and half a unit of its last digit."""

    text: str
    value: Fraction
    rounding: Fraction
    digits: int
    origin: str = "printed"


def figure(given: Any) -> Figure:
    if isinstance(given, Fraction):  # what theory gives, where the paper prints nothing
        return Figure(f"{float(given):.12g}", given, Fraction(0), 15, "expected")
    if isinstance(given, float | sp.Float) and math.isfinite(given):
        return Figure(str(given), *typed(sp.Float(given) if isinstance(given, float) else given))
    text = str(given).strip()
    plain = text.replace("−", "-").removesuffix("%").strip()
    whole, point, rest = plain.partition(".")
    groups = whole.lstrip("+-").split(",")
    if all(len(group) == 3 for group in groups[1:]) and not groups[0].startswith("0"):
        plain = whole.replace(",", "") + point + rest
    try:
        number = Decimal(plain)
    except InvalidOperation:
        number = Decimal("NaN")
    _, digits, exponent = number.as_tuple()
    if not isinstance(exponent, int) or abs(exponent) > 5000:
        raise ModelError(
            f'{given!r} is not a printed number. Write it as "1.190", "7,168.97" or "6.98%"; '
            "compare formulas with `equal`."
        )
    scale = Fraction(1, 100 if text.endswith("%") else 1)
    return Figure(text, Fraction(number) * scale, Fraction(10) ** exponent * scale / 2, len(digits))


def table(given: Any) -> np.ndarray:
    """A number, nested list, matrix or array, as an array of objects."""
    return np.array(given.tolist() if hasattr(given, "tolist") else given, dtype=object)


def figures_of(claimed: Any, shape: tuple[int, ...]) -> dict[tuple[int, ...], Figure]:
    """The cells that are not empty, by their place in a table of the derived `shape`."""
    cells = table(claimed)
    if cells.squeeze().shape != tuple(length for length in shape if length != 1):
        raise ModelError(
            f"the printed table has shape {cells.shape}, but the derived one has {shape}. "
            "Give both in the same layout, with None for an empty cell."
        )
    found = {at: figure(cell) for at, cell in np.ndenumerate(cells) if cell is not None}
    if not found:
        raise ModelError("the printed table is empty. Give at least one number.")
    return found


def plain_values(claimed: Any, figures: dict[tuple[int, ...], Figure]) -> Any:
    cells = table(claimed)
    for at, each in figures.items():
        cells[at] = float(each.value)
    return cells.tolist()


def printed(claimed: Any, derived: Any, tolerance: Any = None) -> Verdict:
    values = table(derived)
    figures = figures_of(claimed, values.shape)
    values = values.reshape(table(claimed).shape)
    allowed = None if tolerance is None else np.broadcast_to(table(tolerance), values.shape)
    longest = max(each.digits for each in figures.values())
    wrong, unknown = {}, []
    with alone(), mpmath.workdps(longest + 30):
        for at in np.ndindex(values.shape):
            value, slack = _number(values[at], longest + 20)
            values[at] = None if value is None else float(value)
            if at not in figures:
                continue
            limit = figures[at].rounding if allowed is None else figure(allowed[at]).value
            if value is None:
                unknown.append(at)
            elif abs(value - _real(figures[at].value)) > _real(limit) + slack:
                pair = _real(figures[at].value), value
                wrong[at] = shared_digits([pair], figures[at].digits)
    sides = plain_values(claimed, figures), values.tolist()
    if wrong:
        at = min(wrong, key=lambda place: wrong[place] or 0)
        cell = figures[at]
        reason = f"{cell.origin} {cell.text}, derived {_like(cell, values[at])}"
        reason += f" ({len(wrong)} of {len(figures)} cells differ)" if len(figures) > 1 else ""
        if shared := wrong[at]:
            reason = f"{describe_agreement(shared, figures[at].digits)}; {reason}"
        pair = float(figures[at].value), values[at]
        return Verdict("refuted", reason, *sides, {}, pair, at or None, agreement=shared)
    if unknown:
        reason = "the derived value is not a real number that can be computed"
        return Verdict("undecided", reason, *sides, entry=unknown[0] or None)
    how = "within their tolerances" if np.ndim(tolerance) else f"within {tolerance}"
    how = "to the digits printed" if tolerance is None else how
    reason = f"{len(figures)} cells agree {how}"
    if len(figures) == 1:
        [(at, only)] = figures.items()
        reason = f"{only.text} agrees with {_like(only, values[at])} {how}"
    digits = min(each.digits for each in figures.values()) if tolerance is None else None
    return Verdict("confirmed", reason, *sides, points=len(figures), digits=digits)


def _like(model: Figure, value: Any) -> str:
    return f"{100 * value:.12g}%" if model.text.endswith("%") else f"{value:.12g}"


def _real(value: Fraction) -> Any:
    return mpmath.mpf(value.numerator) / value.denominator


def _number(given: Any, digits: int) -> tuple[Any, Any]:
    """A derived value, or None; and its own rounding error, so that a tie may go either way."""
    if given is None:
        return None, 0
    if isinstance(given, float | np.floating | sp.Float):
        value, error = mpmath.mpmathify(given), mpmath.mpf(2) ** -52
    else:
        try:
            exact = sp.sympify(int(given) if isinstance(given, Integral) else given, strict=True)
        except sp.SympifyError:
            exact = None
        if not isinstance(exact, sp.Expr) or exact.free_symbols:
            raise ModelError(
                f"the derived value {given!r} is not a number. Substitute for its symbols, or "
                "compare formulas with `equal`."
            )
        value, error = constant_value(exact, digits), mpmath.mpf(10) ** -digits
    if not isinstance(value, mpmath.mpf) or not mpmath.isfinite(value):
        return None, 0
    return value, abs(value) * error
