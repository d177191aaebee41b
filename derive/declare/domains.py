"""The values that a symbol may take."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from derive.errors import ModelError
from derive.stored import Storable


@dataclass(frozen=True)
class Domain(Storable):
    """An interval of reals, or of integers. A response's ends may hold other symbols."""

    low: sp.Expr
    high: sp.Expr
    low_closed: bool = False
    high_closed: bool = False
    integer: bool = False

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return self.low.free_symbols | self.high.free_symbols

    def as_set(self) -> sp.Set:
        ends = sp.Interval(self.low, self.high, not self.low_closed, not self.high_closed)
        return sp.Intersection(ends, sp.S.Integers) if self.integer else ends

    def contains(self, value: sp.Expr) -> sp.Basic:
        """The condition that `value` lies between the ends."""
        above = value >= self.low if self.low_closed else value > self.low
        below = value <= self.high if self.high_closed else value < self.high
        return sp.And(self.low == -sp.oo or above, self.high == sp.oo or below)


def assumed_domain(symbol: sp.Symbol) -> Domain:
    """The domain that a symbol's assumptions give. An integer domain's finite ends are closed."""
    integer = bool(symbol.is_integer)
    if symbol.is_extended_positive:
        return Domain(sp.Integer(integer), sp.oo, integer, False, integer)
    if symbol.is_extended_nonnegative:
        return Domain(sp.S.Zero, sp.oo, True, False, integer)
    if symbol.is_extended_negative:
        return Domain(-sp.oo, -sp.Integer(integer), False, integer, integer)
    if symbol.is_extended_nonpositive:
        return Domain(-sp.oo, sp.S.Zero, False, True, integer)
    return Domain(-sp.oo, sp.oo, integer=integer)


def parameter_domain(symbol: sp.Symbol, bounds: Any) -> Domain:
    """A parameter's domain: its assumptions, refined by a (low, high) pair or an Interval."""
    if symbol.is_integer:
        raise ModelError(
            f"parameter {symbol.name!r} is declared integer, so it has no derivative. "
            "Declare it real or positive, or pass it as data."
        )
    assumed = assumed_domain(symbol)
    if bounds is None:
        return assumed
    given = _interval(bounds, f"the bounds of {symbol.name!r}")
    if given.free_symbols:
        raise ModelError(
            f"the bounds of {symbol.name!r} must be numbers. To order two parameters, "
            "declare their difference as a positive parameter."
        )
    return _refined(symbol, assumed, given)


def response_domain(symbol: sp.Symbol, support: Any) -> Domain:
    """A response's domain: its assumptions, refined by a sympy set or a (low, high) pair."""
    assumed = assumed_domain(symbol)
    if support is None:
        return assumed
    given = _interval(support, f"the support of {symbol.name!r}")
    if given.integer or assumed.integer:
        low = given.low if given.low_closed or given.low.is_infinite else sp.floor(given.low) + 1
        high = given.high
        if not (given.high_closed or high.is_infinite):
            high = sp.ceiling(high) - 1
        given = Domain(low, high, not low.is_infinite, not high.is_infinite, True)
    refined = _refined(symbol, assumed, given)
    if refined.integer:
        return refined
    # `positive` keeps 0 out of the data, even if the support was typed as a closed interval.
    return Domain(
        refined.low,
        refined.high,
        refined.low_closed and (refined.low != assumed.low or assumed.low_closed),
        refined.high_closed and (refined.high != assumed.high or assumed.high_closed),
    )


def _interval(given: Any, what: str) -> Domain:
    if isinstance(given, sp.Interval):
        return Domain(given.start, given.end, not given.left_open, not given.right_open)
    if given in (sp.S.Naturals, sp.S.Naturals0, sp.S.Integers):
        return Domain(given.inf, sp.oo, given != sp.S.Integers, False, True)
    if isinstance(given, sp.Range) and given.step == 1:
        return Domain(given.start, given.stop - 1, True, True, True)
    if (
        isinstance(given, sp.FiniteSet)
        and all(member.is_Integer for member in given)
        and len(given) == given.sup - given.inf + 1
    ):
        return Domain(given.inf, given.sup, True, True, True)
    if isinstance(given, tuple | list) and len(given) == 2:
        try:
            low = -sp.oo if given[0] is None else sp.sympify(given[0], strict=True)
            high = sp.oo if given[1] is None else sp.sympify(given[1], strict=True)
        except sp.SympifyError:
            pass
        else:
            if all(isinstance(z, sp.Expr) and not z.has(sp.nan) for z in (low, high)):
                return Domain(low, high, not low.is_infinite, not high.is_infinite)
    raise ModelError(
        f"{what} must be a (low, high) pair, a sympy Interval or a run of whole numbers, "
        f"not {given!r}."
    )


def _refined(symbol: sp.Symbol, assumed: Domain, given: Domain) -> Domain:
    lower = assumed if given.low == -sp.oo or (assumed.low - given.low).is_positive else given
    upper = assumed if given.high == sp.oo or (given.high - assumed.high).is_positive else given
    if (upper.high - lower.low).is_extended_nonpositive:
        raise ModelError(
            f"{symbol.name!r} has no room between {lower.low} and {upper.high}. Give the low end "
            "first, within the symbol's assumptions; to hold a parameter, fit with fix=."
        )
    integer = assumed.integer or given.integer
    return Domain(lower.low, upper.high, lower.low_closed, upper.high_closed, integer)
