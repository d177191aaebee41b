"""Name the mistake in a refuted formula, by trying small repairs."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import sympy as sp
from mpmath import mp

from derive.claims.comparison import Pair
from derive.claims.precise import balls
from derive.claims.precise.balls import Ball, NoValue
from derive.claims.precise.evaluation import Point, Scope
from derive.claims.verdict import describe_point

Repair = tuple[sp.Expr, Callable[[], str]]


class Slip(NamedTuple):
    words: str
    mended: sp.Expr | None = None


_UNITS = (
    sp.S.One,
    *(root * sp.sqrt(sp.pi) ** power for root in (1, sp.sqrt(2)) for power in (0, 1, -1, 2, -2)),
    sp.pi**2,
    sp.EulerGamma,
    sp.log(2),
    sp.log(2 * sp.pi),
)


def find_slip(
    pair: Pair,
    symbols: Sequence[sp.Symbol],
    points: Sequence[Point],
    fresh: Iterable[Point],
    pinned: Point,
) -> Slip | None:
    """`points` are the counterexample, then some ordinary ones. A repair must fit them all.

    The one that does is then tried at `fresh` points, which had no part in choosing it.
    """
    effort = pair.effort(0 if pair.is_costly else 128)
    with mp.workprec(effort.precision):
        distinct = {tuple(point[s] for s in symbols): point for point in reversed(points)}
        scopes = [Scope(point, effort) for point in points if point in distinct.values()]
        scopes = [s for s in scopes if _value(s, pair.claimed) and _value(s, pair.derived)]
        if not scopes or scopes[0].bound is not points[0] or (symbols and len(scopes) < 3):
            return None
        others = [Scope(point, effort) for point in fresh]

        def fails(scope: Scope, expression: sp.Expr) -> bool:
            value, truth = _value(scope, expression), _value(scope, pair.derived)
            return bool(value and truth and balls.subtract(value, truth).is_nonzero)

        def fits(scope: Scope, expression: sp.Expr) -> bool:
            value, truth = _value(scope, expression), scope.value(pair.derived)
            if value is None:
                return False
            gap = balls.subtract(value, truth)
            return not gap.is_nonzero and (not truth.is_nonzero or gap.bound < truth.size - 30)

        if fits(scopes[0], pair.claimed):
            return None  # the gap is too fine to be seen at this precision
        if not symbols:  # any two numbers have a ratio, so it tells nothing
            is_sign = fits(scopes[0], -pair.claimed)
            return Slip("the sign is wrong", -pair.claimed) if is_sign else None
        for scope in scopes[1:]:
            if pinned.items() <= scope.bound.items() and fits(scope, pair.claimed):
                held = describe_point({symbol: scope.bound[symbol] for symbol in symbols})
                return Slip(f"it holds on part of the domain only, as at {held}")
        for repaired, words in _repairs(pair, symbols, scopes[0]):
            if all(fits(scope, repaired) for scope in scopes) and not any(
                fails(scope, repaired) for scope in others
            ):
                return Slip(words(), None if repaired.has(sp.UnevaluatedExpr) else repaired)
    return None


def _value(scope: Scope, expression: sp.Expr) -> Ball | None:
    try:
        return scope.value(expression)
    except NoValue:
        return None


def _repairs(pair: Pair, symbols: Sequence[sp.Symbol], scope: Scope) -> Iterator[Repair]:
    claimed, derived = pair.claimed, pair.derived
    yield -claimed, lambda: "the sign is wrong"
    yield 1 / claimed, lambda: "it is the reciprocal of the right value"
    yield from _constant(
        derived / claimed, scope, True, lambda c: claimed * c, "it lacks a constant factor of {}"
    )
    terms = claimed.args if claimed.is_Add else ()
    for term in terms:
        yield claimed - 2 * term, _words("the term {} has the wrong sign", term)
        yield claimed - term, _words("the term {} does not belong", term)
    yield from _constant(
        derived - claimed, scope, True, lambda c: claimed + c, "it lacks a constant term of {}"
    )
    for first, second in combinations([s for s in symbols if claimed.has(s)], 2):
        swapped = claimed.xreplace({first: second, second: first})
        yield swapped, _words("{} and {} are swapped", first, second)
    for symbol in symbols:
        for other in _near(symbol, symbols) if claimed.has(symbol) else ():
            yield (
                claimed.xreplace({symbol: other}),
                _words("{} should be {} throughout", symbol, other),
            )
    for term in terms:
        scaled = lambda c, term=term: claimed + (c - 1) * term  # noqa: E731
        words = f"the term {term} lacks a factor of {{}}"
        yield from _constant((derived - claimed) / term + 1, scope, False, scaled, words)
    for symbol in symbols:
        for factor in (symbol**power for power in (1, -1, 2, -2)):
            yield claimed * factor, _words("it lacks a factor of {}", factor)
    for repaired, old, new in _edits(claimed, symbols):
        yield repaired, _words("{} should be {}", old, new)
    if not pair.is_costly:
        for gap, join, what in (
            (derived - claimed, sp.Add, "term"),
            (derived / claimed, sp.Mul, "factor"),
        ):
            missing = sp.factor(gap)
            if missing != 0 and sp.count_ops(missing) <= max(4, sp.count_ops(derived) // 3):
                yield join(claimed, missing), _words(f"it lacks the {what} {{}}", missing)


def _words(template: str, *parts: Any) -> Callable[[], str]:
    return lambda: template.format(*parts)


def _near(symbol: sp.Symbol, symbols: Sequence[sp.Symbol]) -> list[sp.Expr]:
    return [symbol - 1, symbol + 1, *(other for other in symbols if other != symbol)]


def recognised(value: Ball, scope: Scope, largest: int = 1000) -> sp.Expr | None:
    """A fraction, or one times a well-known constant, that lies within `value`."""
    for unit in _UNITS:
        times = balls.multiply((value, scope.value(1 / unit)))
        simple = balls.as_fraction(times.mid).limit_denominator(largest)
        if times.size < 30 and not balls.subtract(times, balls.rational(simple)).is_nonzero:
            return sp.Rational(simple) * unit
    return None


def _constant(
    needed: sp.Expr,
    scope: Scope,
    may_be_any: bool,
    repair: Callable[[sp.Expr], sp.Expr],
    words: str,
) -> Iterator[Repair]:
    """The repair by whatever constant mends the counterexample."""
    value = _value(scope, needed)
    if value is None or not value.is_real or not value.is_nonzero or abs(value.size) > 2000:
        return
    if (simple := recognised(value, scope)) is not None:
        yield repair(simple), _words("{}", words.replace("{}", str(simple)))
        return
    if may_be_any:
        # Evaluated afresh at the counterexample, so that the constant keeps its error bound.
        at = {symbol: sp.Rational(scope.bound[symbol]) for symbol in needed.free_symbols}
        spread = abs(value.mid - 1)
        text = mp.nstr(value.mid, 10)
        if spread < 1e-6:
            text = f"1 {'+' if value.mid > 1 else '-'} {mp.nstr(spread, 6)}"
        with sp.evaluate(False):
            constant = needed.xreplace(at)
        yield repair(sp.UnevaluatedExpr(constant)), lambda: words.replace("{}", text)


def _edits(
    node: sp.Expr, symbols: Sequence[sp.Symbol]
) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """`node` with one part changed; and the smallest telling piece, before and after."""
    if not isinstance(node, sp.Add | sp.Mul | sp.Pow | sp.Function) or node.is_Piecewise:
        return
    for at, part in enumerate(node.args):
        if not isinstance(part, sp.Expr):
            continue

        def rebuilt(new: sp.Expr, at: int = at) -> sp.Expr:
            return node.func(*node.args[:at], new, *node.args[at + 1 :])

        options = [-part]
        options += [sp.S.Zero] if node.is_Add else [1 / part, sp.S.One] if node.is_Mul else []
        options += _near(part, symbols) if part in symbols else []
        options += [part - 1, part + 1, 2 * part, part / 2] if part.is_Rational else []
        options += [part - 1, part + 1] if part.is_Add else []
        for new in options:
            yield rebuilt(new), node, rebuilt(new)
        for changed, before, after in _edits(part, symbols):
            yield rebuilt(changed), before, after
