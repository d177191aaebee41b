"""Compare two expressions at one point, raising the precision until the matter is settled."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, NamedTuple

import sympy as sp
from mpmath import mp

from derive.claims.precise import balls, limits
from derive.claims.precise.balls import Ball, Divergent, NoValue, OutOfReach, Undefined, Unsettled
from derive.claims.precise.evaluation import Effort, Point, Scope
from derive.claims.precise.quick import ORDERS
from derive.symbolic.bounded import within

_GUARD_BITS = 80
_CONSTANT_SECONDS = 20
_PROMPT = (sp.exp, sp.log, sp.sin, sp.cos, sp.atan, sp.Abs, sp.Piecewise, sp.floor, sp.Heaviside)


class Outcome(NamedTuple):
    """`lopsided`: one side alone is undefined. `rounded`: they agree as far as the floats go.

    `ordered`: they differ, the way that an inequality says.
    """

    kind: Literal["agree", "rounded", "ordered", "differ", "undefined", "lopsided", "unsettled"]
    values: tuple[Any, Any] | None = None
    reason: str = ""

    @property
    def holds(self) -> bool:
        return self.kind in ("agree", "rounded", "ordered")


class Standard(NamedTuple):
    """How two sides are to compare. `tolerance` is relative, and replaces the floats' rounding."""

    relation: str = "=="
    digits: int | None = None
    tolerance: float | None = None


@dataclass(frozen=True)
class Pair:
    """Two sides. `roundings` gives the symbols that stand for floats, and how far each may move."""

    claimed: sp.Expr
    derived: sp.Expr
    digits: int
    is_costly: bool = False
    roundings: Mapping[sp.Symbol, Fraction] = field(default_factory=dict)
    standard: Standard = field(default_factory=Standard)

    @property
    def is_inequality(self) -> bool:
        return self.standard.relation != "=="

    @cached_property
    def may_be_slow(self) -> bool:
        """Whether one evaluation can take long, and so needs a time limit of its own."""
        both = sp.Tuple(self.claimed, self.derived)
        is_ranged = both.has(sp.Integral, sp.Sum, sp.Product, sp.Limit)
        return is_ranged or not all(isinstance(each, _PROMPT) for each in both.atoms(sp.Function))

    @property
    def bits(self) -> int:
        return math.ceil(self.digits * math.log2(10)) + 2

    def effort(self, extra: int = 0, careful: bool = False) -> Effort:
        goal = self.bits + 14 + extra
        return Effort(max(goal + _GUARD_BITS, 128) + 32 * careful, goal, careful)

    def extras(self) -> Iterator[int]:
        yield from (0, 40, 120, 280) if self.is_costly else (0, 256, 768, 2048)


def compare(pair: Pair, point: Point, deep: bool = False) -> Outcome:
    """A `deep` comparison goes on past the digits asked, while anything is rounded away."""
    tolerance = pair.standard.tolerance
    outcome = _settle(pair, point, deep and tolerance is None)
    if outcome.kind == "agree" and pair.standard.relation in ("<", ">"):
        return _tie(pair, point, outcome)
    if outcome.kind == "differ" and tolerance and outcome.values and not outcome.reason:
        gap, derived = mp.fsub(*outcome.values, prec=64), outcome.values[1]
        return Outcome("agree", outcome.values) if abs(gap) <= tolerance * abs(derived) else outcome
    if outcome.kind == "differ" and pair.roundings and outcome.values:
        is_finite = all(mp.isfinite(value) for value in outcome.values)
        return _allow_for_rounding(pair, point, outcome) if is_finite else outcome
    return outcome


def _tie(pair: Pair, point: Point, outcome: Outcome) -> Outcome:
    """A strict inequality fails where the sides are equal, which digits alone cannot show."""
    gap = pair.claimed - pair.derived
    with mp.workprec(pair.effort().precision):
        value = _side(Scope(point, pair.effort()), gap)
    is_equal = isinstance(value, Ball) and value.is_zero
    if not is_equal and all(abs(z.numerator) + z.denominator < 1000 for z in point.values()):
        is_equal = gap.subs({s: sp.Rational(z) for s, z in point.items()}) == 0
    if is_equal:
        return Outcome("differ", outcome.values, "the two sides are equal")
    return Outcome("unsettled", reason="the sides agree to every digit compared")


def _ordered(pair: Pair, outcome: Outcome) -> Outcome:
    if outcome.kind != "differ" or not pair.is_inequality or not outcome.values:
        return outcome
    if any(value.imag for value in outcome.values):
        return Outcome("undefined", reason="a side is not real")
    is_met = ORDERS[pair.standard.relation](*outcome.values)
    return Outcome("ordered", outcome.values) if is_met else outcome


def _settle(pair: Pair, point: Point, deep: bool) -> Outcome:
    best = Outcome("unsettled", reason="cancellation leaves too few digits")
    earlier_error = balls.NOTHING
    for extra in pair.extras():
        outcome, error, has_lost = _once(pair, point, pair.effort(extra))
        outcome = _ordered(pair, outcome)
        if outcome.kind == "differ":
            # A refutation needs a second opinion, with other nodes and more digits.
            first, careful = outcome, pair.effort(extra, careful=True)
            if pair.is_costly and (goal := _bits_to_tell(first)) < careful.goal:
                outcome, *_ = _once(pair, point, Effort(goal + 96, goal, True))
                if outcome.kind == "differ" and _is_same_gap(first, outcome):
                    return outcome
            outcome, error, has_lost = _once(pair, point, careful)
            if outcome.kind == "differ" and not _is_same_gap(first, outcome):
                continue
        if outcome.kind == "unsettled" and outcome.reason:
            return outcome if best.kind == "unsettled" else best
        if outcome.kind == "unsettled" and outcome.values and not has_lost:
            # Both may be zero: so they are, if what is left keeps shrinking with the precision.
            is_against_zero = pair.is_costly and 0 in (pair.claimed, pair.derived)
            if is_against_zero or error < earlier_error - 30:
                return Outcome("agree", (mp.zero, mp.zero))
        earlier_error = error
        if outcome.kind == "agree" and deep and (has_lost or not extra):
            best = outcome
        elif outcome.kind != "unsettled":
            return outcome
    return best


def _once(pair: Pair, point: Point, effort: Effort) -> tuple[Outcome, float, bool]:
    """The outcome, the error of the difference, and whether anything was rounded away.

    If unsettled, it has a reason when precision will not help, and values when both may be zero.
    """
    with mp.workprec(effort.precision):
        scope = Scope(point, effort)
        left, right = _side(scope, pair.claimed), _side(scope, pair.derived)
        if not (isinstance(left, Ball) and isinstance(right, Ball)):
            found = _infinite(pair, scope, left, right) or _without_values(left, right)
            return found, balls.NOTHING, True
        gap, values = balls.subtract(left, right), (left.mid, right.mid)
        is_close = gap.is_zero or (left.is_nonzero and gap.bound <= left.size - pair.bits)
        # Past the digits asked, a quadrature's estimate of its own error is not worth a dispute.
        if gap.is_nonzero and not (is_close and pair.is_costly):
            first, second = (side.mid if side.is_nonzero else mp.zero for side in (left, right))
            outcome = Outcome("differ", (first, second))
        elif is_close:
            outcome = Outcome("agree", values)
        else:
            outcome = Outcome("unsettled", None if left.is_nonzero or right.is_nonzero else values)
        return outcome, gap.error, scope.has_lost


def _side(scope: Scope, expression: sp.Expr) -> Ball | NoValue:
    try:
        return scope.value(expression)
    except NoValue as failure:
        return failure


def _infinite(
    pair: Pair, scope: Scope, left: Ball | NoValue, right: Ball | NoValue
) -> Outcome | None:
    """For a side that is written as infinite, or is so in an inequality; else None."""
    sides = {pair.claimed: left, pair.derived: right}
    if not all(isinstance(side, Ball | Undefined) for side in sides.values()):
        return None
    if not (pair.is_inequality or any(side.has(sp.oo, -sp.oo) for side in sides)):
        return None
    try:
        signs = {
            side: limits.infinity(scope.value, side)
            for side, value in sides.items()
            if isinstance(value, Undefined)
        }
    except NoValue:
        return None
    if not (pair.is_inequality or any(is_written for _, is_written in signs.values())):
        return None
    if not all(sign for sign, _ in signs.values()):
        is_divergent = any(isinstance(side, Divergent) for side in sides.values())
        return (
            Outcome("unsettled", reason="a side diverges, but to no one sign")
            if is_divergent
            else None
        )
    first, second = (
        value.mid if isinstance(value, Ball) else signs[side][0] * mp.inf
        for side, value in ((pair.claimed, left), (pair.derived, right))
    )
    words = f"claimed {mp.nstr(first, 12)}, derived {mp.nstr(second, 12)}"
    if first == second and pair.standard.relation not in ("<", ">"):
        return Outcome("agree", (first, second))
    return Outcome("differ", (first, second), words)


def _without_values(left: Ball | NoValue, right: Ball | NoValue) -> Outcome:
    for side in (left, right):
        if isinstance(side, OutOfReach):
            return Outcome("unsettled", reason=str(side))
    if isinstance(left, Unsettled) or isinstance(right, Unsettled):
        return Outcome("unsettled")
    if isinstance(left, Undefined) and isinstance(right, Undefined):
        return Outcome("undefined", reason=f"neither side has a value: {right}")
    name, failure = ("claimed", left) if isinstance(left, Undefined) else ("derived", right)
    missing = mp.inf if isinstance(failure, Divergent) else mp.nan
    first, second = (side.mid if isinstance(side, Ball) else missing for side in (left, right))
    kind: Any = "differ" if isinstance(failure, Divergent) else "lopsided"
    return Outcome(kind, (first, second), f"the {name} side has no value: {failure}")


def _bits_to_tell(outcome: Outcome) -> int:
    """Enough to see the gap, and to print both values."""
    assert outcome.values is not None
    if outcome.reason or not all(outcome.values):
        return 10**6
    gap = mp.fsub(*outcome.values, prec=64)
    return 64 + int(max(balls.size_of(outcome.values[0]) - balls.size_of(gap), 0))


def _is_same_gap(first: Outcome, second: Outcome) -> bool:
    assert first.values and second.values
    if first.reason or second.reason:
        return first.reason == second.reason
    gaps = [mp.fsub(*outcome.values, prec=64) for outcome in (first, second) if outcome.values]
    return abs(gaps[0] - gaps[1]) <= abs(gaps[1]) / 2


def _allow_for_rounding(pair: Pair, point: Point, outcome: Outcome) -> Outcome:
    """Can the floats, each within its rounding, close the gap?"""
    effort = pair.effort(0 if pair.is_costly else 256)

    def gap(moves: Mapping[sp.Symbol, Fraction]) -> Any:
        scope = Scope({**point, **{s: point[s] + move for s, move in moves.items()}}, effort)
        found = balls.subtract(scope.value(pair.claimed), scope.value(pair.derived))
        if not found.is_real:
            raise Unsettled
        return found.mid if found.is_nonzero else mp.zero

    unsettled = Outcome("unsettled", reason="the floats have too few digits to tell")
    with mp.workprec(effort.precision):
        try:
            middle, corner, is_linear = gap({}), {}, True
            for symbol, half in pair.roundings.items():
                up, down, nudge = (gap({symbol: by}) - middle for by in (half, -half, half / 1024))
                corner[symbol] = half if up * middle < down * middle else -half
                slope = 1024 * nudge
                is_linear &= max(abs(up - slope), abs(down + slope)) <= abs(slope) / 2
            if gap(corner) * middle <= 0:
                return Outcome("rounded", outcome.values) if middle else unsettled
        except NoValue:
            return unsettled
    return outcome if is_linear else unsettled


def constant_value(expression: sp.Expr, digits: int) -> Any:
    """An expression without symbols, to `digits` digits; None if that cannot be done."""
    pair = Pair(expression, sp.S.Zero, digits, expression.has(sp.Integral, sp.Sum))

    def work() -> Any:
        for extra in pair.extras():
            effort = pair.effort(extra, careful=True)
            with mp.workprec(effort.precision):
                scope = Scope({}, effort)
                value = _side(scope, expression)
            if isinstance(value, Ball):
                if value.error <= value.size - pair.bits:
                    return value.mid
                if extra > 200 and not value.is_nonzero and value.error < -pair.bits:
                    return mp.zero
            elif not isinstance(value, Unsettled):
                break
        return None

    return within(_CONSTANT_SECONDS, work)
