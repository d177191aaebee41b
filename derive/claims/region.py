"""The set of points on which a claim is made, and how to reach a point in it."""

import math
import random
from collections.abc import Collection, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import sympy as sp

from derive.claims.precise import balls
from derive.claims.precise.evaluation import Point, rough_value
from derive.claims.precise.landmarks import switches, zeros
from derive.declare.domains import assumed_domain

Cell = tuple[Fraction | None, Fraction | None]

_UNUSUAL = ("even", "odd", "prime", "composite", "nonzero", "noninteger", "irrational", "zero")
_GRID = sorted(
    {side * Fraction(3) ** power for power in range(-14, 26) for side in (-1, 1)}
    | {Fraction(2 * step + 1, 8) for step in range(-40, 40)}
)
_MOST_ROOTS = 8


class Region:
    """`symbols` vary within their assumptions and `where`; `fixed` ones do not."""

    def __init__(self, symbols: Iterable[sp.Symbol], where: sp.Basic, fixed: Point) -> None:
        self.symbols = sorted(set(symbols) - fixed.keys(), key=sp.default_sort_key)
        self.where, self.fixed = where, fixed
        self.random = random.Random(20130912)

    def holds(self, point: Point) -> bool:
        is_admitted = all(admits(symbol, point[symbol]) for symbol in self.symbols)
        return is_admitted and rough_value(self.where, point) is True

    def ordinary(self, symbol: sp.Symbol, decades: float = 0.0, sign: int = 0) -> Fraction:
        """A value with nothing special about it, within `decades` more orders of magnitude."""
        low, high = (0.5, 1.4) if symbol.is_integer else (-0.6, 0.8)
        size = 10 ** self.random.uniform(
            low - (0 if symbol.is_integer else decades), high + decades
        )
        value = snapped(symbol, Fraction(f"{size:.5g}") * (sign or self.random.choice((-1, 1))))
        return value if admits(symbol, value) else snapped(symbol, -value)

    def draw(self, decades: float = 0.0, sign: int = 0) -> Point | None:
        for _ in range(6):
            values = {symbol: self.ordinary(symbol, decades, sign) for symbol in self.symbols}
            if (point := self.repaired({**self.fixed, **values})) is not None:
                return point
        return None

    def repaired(
        self, start: Point, keep: Collection[sp.Symbol] = (), also: sp.Basic = sp.true
    ) -> Point | None:
        """`start` moved into the region, and to where `also` holds, one symbol at a time."""
        conditions = [part for whole in (self.where, also) for part in _parts(whole)]
        point = dict(start)
        for _ in range(2 * len(conditions) + 2):
            broken = [each for each in conditions if rough_value(each, point) is not True]
            if not broken:
                return point if all(admits(s, point[s]) for s in self.symbols) else None
            target = self.random.choice(broken)
            movable = [s for s in self.symbols if s in target.free_symbols and s not in keep]
            if not movable:
                return None
            symbol = self.random.choice(movable)
            related = [each for each in conditions if symbol in each.free_symbols]
            edges = [edge for each in related for edge in switches(each)]
            marks = self.marks(symbol, point, edges)
            options = [*marks, *(self.inside(symbol, cell) for cell in cells(marks))]
            options = [value for value in options if admits(symbol, value)]
            self.random.shuffle(options)
            options.sort(key=marks.__contains__)  # an edge is the last resort

            def merit(
                value: Fraction,
                s: sp.Symbol = symbol,
                tests: Sequence[sp.Basic] = (target, *related),
            ) -> int:
                return sum(rough_value(test, {**point, s: value}) is True for test in tests)

            point[symbol] = max(options, key=merit, default=point[symbol])
        return None

    def inside(self, symbol: sp.Symbol, cell: Cell) -> Fraction:
        low, high = cell
        if low is not None and high is not None:
            share = Fraction(self.random.randrange(1001, 9000), 10_000)
            return snapped(symbol, low + (high - low) * share)
        step = abs(self.ordinary(symbol))
        if high is not None:
            return snapped(symbol, high - step)
        return self.ordinary(symbol) if low is None else snapped(symbol, low + step)

    def marks(
        self,
        symbol: sp.Symbol,
        point: Point,
        edges: Iterable[sp.Expr],
        features: Iterable[sp.Expr] = (),
    ) -> list[Fraction]:
        """Zero, and the zeros of `edges` and of the easier `features`, along one symbol."""
        found = {Fraction(0)}
        for edge in edges:
            if symbol in edge.free_symbols:
                roots = solved(edge, symbol, point)
                found.update(_scanned(edge, symbol, point) if roots is None else roots)
        extra = {root for each in features for root in solved(each, symbol, point) or ()}
        found.update(sorted(extra, key=abs)[: 3 * _MOST_ROOTS])
        domain = assumed_domain(symbol)
        is_above, is_below = domain.low != -sp.oo, domain.high != sp.oo
        return sorted(v for v in found if not ((is_above and v < 0) or (is_below and v > 0)))


def cells(marks: Sequence[Fraction]) -> list[Cell]:
    return list(pairwise([None, *marks, None]))


def admits(symbol: sp.Symbol, value: Fraction) -> bool:
    if symbol.is_integer and value.denominator != 1:
        return False
    if value > 0:
        is_barred = symbol.is_extended_nonpositive
    else:
        is_barred = symbol.is_extended_nonnegative if value else symbol.is_zero is False
    facts = ((name, symbol.assumptions0.get(name)) for name in _UNUSUAL)
    return not is_barred and all(
        fact is None or getattr(sp.Rational(value), f"is_{name}") == fact for name, fact in facts
    )


def snapped(symbol: sp.Symbol, value: Fraction) -> Fraction:
    """The nearest whole number of the right kind, if the symbol is an integer."""
    if not symbol.is_integer:
        return value
    whole = round(value)
    if not (symbol.is_even or symbol.is_odd or symbol.is_prime or symbol.is_composite):
        return Fraction(whole)
    nearby = (Fraction(whole + step) for step in range(200))
    return next((each for each in nearby if admits(symbol, each)), Fraction(whole))


def solved(edge: sp.Expr, symbol: sp.Symbol, point: Point) -> list[Fraction] | None:
    """The real zeros from their formulas: exact if rational, else to 70 digits."""
    formulas = zeros(edge, symbol) if symbol in edge.free_symbols else ()
    if formulas is None or edge.has(sp.Integral, sp.Sum):
        return None
    roots = []
    for formula in formulas:
        root = rough_value(formula, point) if formula.free_symbols <= point.keys() else None
        if root is not None and root.is_real and (root.is_zero or abs(root.size) < 2000):
            near = None if root.exact is not None else _decimal(balls.as_fraction(root.mid), 70)
            roots.append(root.exact if near is None else near)
    return roots


def _decimal(value: Fraction, digits: int) -> Fraction:
    size = (abs(value.numerator).bit_length() - value.denominator.bit_length()) * math.log10(2)
    return round(value, digits - int(size))


def _scanned(edge: sp.Expr, symbol: sp.Symbol, point: Point) -> list[Fraction]:
    """Changes of sign, looked for on a grid and at the bottom of each dip towards zero."""
    if edge.has(sp.Integral, sp.Sum):
        return []

    def height(value: Fraction) -> Any:
        found = rough_value(edge, {**point, symbol: value}, 128)
        return found.mid if found is not None and found.is_real else math.nan

    grid = [value for value in _GRID if value > 0 or not symbol.is_extended_nonnegative]
    known = {value: found for value in grid if (found := height(value)) is not math.nan}
    threes = zip(known, list(known)[1:], list(known)[2:], strict=False)
    dips = [
        (a, c)
        for a, b, c in threes
        if known[b] and min(known[a] / known[b], known[c] / known[b]) > 1
    ]
    for low, high in sorted(dips, key=lambda dip: abs(dip[0]))[:3]:
        side = 1 if known[low] > 0 else -1
        for _ in range(60):
            left, right = (_decimal(low + (high - low) * share / 9, 20) for share in (4, 5))
            first, second = side * height(left), side * height(right)
            if first < 0:
                known[left] = side * first
                break
            low, high = (low, right) if first < second else (left, high)
    changes = [(a, b) for a, b in pairwise(sorted(known)) if (known[a] > 0) != (known[b] > 0)]
    roots = []
    for low, high in sorted(changes, key=lambda change: abs(change[0]))[:_MOST_ROOTS]:
        is_above = known[low] > 0
        for _ in range(50):
            middle = (low + high) / 2
            low, high = (middle, high) if (height(middle) > 0) == is_above else (low, middle)
        roots.append(_decimal(low, 14))
    return roots


def _parts(condition: sp.Basic) -> Iterator[sp.Basic]:
    if condition is not sp.true:
        yield from sp.And.make_args(condition)
