"""The seeded points at which a claim is tried."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations, count, islice, product
from typing import Literal, NamedTuple

import sympy as sp

from derive.claims.instances import column_of
from derive.claims.precise.evaluation import Point, rough_value
from derive.claims.precise.landmarks import features, switches, zeros
from derive.claims.region import Cell, Region, admits, cells, snapped, solved


class Sample(NamedTuple):
    """Most `ordinary` points must be settled, and one point of each `group`; the rest may not be.

    A sample without a point is a branch that could not be reached.
    """

    point: Point | None
    kind: Literal["simple", "ordinary", "special", "extreme"]
    group: Hashable = None


@dataclass(frozen=True)
class Design:
    """How many points of each kind. Fewer where each costs a quadrature."""

    ordinary: int
    wide: int
    decades: float
    powers: tuple[int, ...]  # of ten, along each symbol
    small: tuple[Fraction | int, ...]
    nearness: tuple[int, ...]  # to an edge, in powers of ten
    corners: int
    has_features: bool = False


_SWEEPS = 12
_COINCIDENCES = 4
_SCALES = 3
_SMALL: tuple[Fraction | int, ...] = (0, 1, -1, 2, -2, Fraction(1, 2), *range(3, 13), -3)
CLOSED_FORM = Design(
    16, 16, 5, (1, -1, 2, -2, 3, -3, 6, -6, 12, -12, 30, -30), _SMALL, (9, 40), 48, True
)
FINITE_SUM = Design(8, 6, 0.8, (1, -1, 2, -2, -6, 6), _SMALL[:10], (9,), 16, True)
QUADRATURE = Design(4, 3, 1.2, (-2, 3), (0, 1, 2), (), 8)
NESTED = Design(2, 1, 0.7, (), (), (), 2)


def samples(
    region: Region, sides: Sequence[sp.Expr], design: Design, is_sparse: bool = False
) -> Iterator[Sample]:
    """`is_sparse` leaves out the points for each symbol in turn, as a large sample must."""
    if not region.symbols:
        if region.holds(region.fixed):
            yield Sample(region.fixed, "ordinary")
        return
    seen = set()
    for sample in _all(region, sides, design, is_sparse):
        key = sample.point and tuple(sample.point[symbol] for symbol in region.symbols)
        if key not in seen or sample.group is not None:
            seen.add(key)
            yield sample


def _all(
    region: Region, sides: Sequence[sp.Expr], design: Design, is_sparse: bool
) -> Iterator[Sample]:
    signs = [1, -1, *[0] * (design.ordinary - 2)]
    bases = [point for sign in signs if (point := region.draw(sign=sign)) is not None]
    if not bases:
        return
    primes = (Fraction(number) for number in count(2) if sp.isprime(number))
    plain = {**region.fixed, **dict(zip(region.symbols, primes, strict=False))}
    if region.holds(plain) and design is not NESTED:
        yield Sample(plain, "simple")
    yield from (Sample(base, "ordinary") for base in bases)
    kinks = list(dict.fromkeys(kink for side in sides for kink in switches(side)))
    if is_sparse:
        shared = [kink for kink in kinks if not any(map(column_of, kink.free_symbols))]
        yield from _along_axes(region, sides, shared, bases, QUADRATURE)
        yield from _wide(region, design)
        yield from _patterns(region, bases[0])
        return
    yield from _branches(region, sides, bases)
    yield from _along_axes(region, sides, kinks, bases, design)
    yield from _pockets(region, kinks, bases)
    if design in (QUADRATURE, NESTED):
        yield from _between_poles(region, sides, bases[0], design is NESTED)
    yield from _scales(region, sides, bases[0], design)
    if len(kinks) > 1 and len(region.symbols) > 1:
        yield from _corners(region, kinks, bases[0], design.corners)
    yield from _small_values(region, bases, design)
    if design is not NESTED:
        yield from _coincidences(region, sides, bases[0], design)
    stride = (len(region.symbols) + 3) // 4  # many symbols take turns at the orders of magnitude
    for turn, power in enumerate(design.powers):
        for at, symbol in enumerate(region.symbols):
            if (turn // 2 + at) % min(stride, len(design.powers) // 2):
                continue
            size = Fraction(10) ** power * Fraction(region.random.randrange(101, 300), 100)
            for value in () if symbol.is_integer and power < 0 else (size, -size):
                base = bases[(at + power) % len(bases)]
                yield from _moved(region, base, {symbol: snapped(symbol, value)}, "extreme")
    for power in design.powers[4:8] if len(region.symbols) > 1 else ():  # all large, or all small
        scaled = {
            s: snapped(s, bases[0][s] * Fraction(10) ** power) or bases[0][s]
            for s in region.symbols
        }
        if (point := region.repaired({**region.fixed, **scaled})) is not None:
            yield Sample(point, "extreme")
    yield from _wide(region, design)


def _wide(region: Region, design: Design) -> Iterator[Sample]:
    for _ in range(design.wide):
        if (point := region.draw(design.decades)) is not None:
            yield Sample(point, "extreme")


def _patterns(region: Region, base: Point) -> Iterator[Sample]:
    """Rows all but equal, and then one far from the rest: there bounds on a sample are tightest."""
    columns: dict[sp.Symbol, list[sp.Symbol]] = {}
    for symbol in region.symbols:
        if (column := column_of(symbol)) is not None:
            columns.setdefault(column, []).append(symbol)
    level = {
        cell: snapped(cell, base[rows[0]] * (1 + Fraction(at, 10**6)))
        for rows in columns.values()
        for at, cell in enumerate(rows)
    }
    for factor in (1, 1000, Fraction(1, 1000)):
        far = {first: snapped(first, base[first] * factor) for first, *_ in columns.values()}
        if region.holds(point := {**base, **level, **far}):
            yield Sample(point, "extreme")


def _moved(
    region: Region, base: Point, moves: Point, kind: str, group: Hashable = None
) -> Iterator[Sample]:
    if all(admits(symbol, value) for symbol, value in moves.items()):
        point = region.repaired({**base, **moves}, keep=moves)
        if point is not None:
            yield Sample(point, "extreme" if kind == "extreme" else "special", group)


def _small_values(region: Region, bases: Sequence[Point], design: Design) -> Iterator[Sample]:
    integers = [symbol for symbol in region.symbols if symbol.is_integer]
    for symbol in region.symbols:
        # Whole values cost a quadrature each, and matter most to a count.
        values = design.small if symbol.is_integer or design.has_features else design.small[:1]
        for at, value in enumerate(values):
            yield from _moved(region, bases[at % len(bases)], {symbol: Fraction(value)}, "special")
    if design.has_features and len(integers) > 1:
        for values in islice(product(range(4), repeat=len(integers)), 64):
            moves = {s: Fraction(value) for s, value in zip(integers, values, strict=True)}
            yield from _moved(region, bases[0], moves, "special")


def _coincidences(
    region: Region, sides: Sequence[sp.Expr], base: Point, design: Design
) -> Iterator[Sample]:
    """A count equal to another, or to a number in the claim: there orthogonality fails, say."""
    counts = [symbol for symbol in region.symbols if symbol.is_integer]
    for pair in islice(combinations(counts, 2), _COINCIDENCES):
        yield from _moved(region, base, dict.fromkeys(pair, Fraction(3)), "special")
    fractions = [each for side in sides for each in side.atoms(sp.Rational)]
    periods = {each.q * times for each in fractions for times in (1, 2) if each.q > 2}
    numbers = {abs(each.p) for each in fractions}
    usable = [*sorted(periods), *sorted(numbers - periods)]
    tries = product((number for number in usable if 2 < number <= 10**4), counts)
    for number, symbol in islice(tries, _COINCIDENCES * (8 if design.has_features else 2)):
        yield from _moved(region, base, {symbol: Fraction(number)}, "special")


def _scales(
    region: Region, sides: Sequence[sp.Expr], base: Point, design: Design
) -> Iterator[Sample]:
    """Each symbol as large, and as small, as a far number in the claim: an integral's end, say."""
    ranged = [each for side in sides for each in side.atoms(sp.Integral, sp.Sum, sp.Product)]
    ends = [end for each in ranged for limit in each.limits for end in limit[1:]]
    sizes: list[Fraction] = []
    for holder in [*ends, *(() if design is NESTED else sides)]:
        numbers = {Fraction(each.p, each.q) for each in holder.atoms(sp.Rational)}
        numbers |= {region.fixed[s] for s in holder.free_symbols & region.fixed.keys()}
        sizes += sorted((max(abs(z), 1 / abs(z)) for z in numbers if z), reverse=True)
    far = [size for size in dict.fromkeys(sizes) if size > (4 if design is NESTED else 50)]
    for size, symbol in product(far[:_SCALES], region.symbols):
        for value in (size, 1 / size, -size)[: 1 if symbol.is_integer else 3]:
            yield from _moved(region, base, {symbol: snapped(symbol, value)}, "extreme")


def _along_axes(
    region: Region,
    sides: Sequence[sp.Expr],
    kinks: Sequence[sp.Expr],
    bases: Sequence[Point],
    design: Design,
) -> Iterator[Sample]:
    """At each kink, edge and landmark, and close by on either side."""
    marked = [each for side in sides for each in features(side)] if design.has_features else []
    edges = [*kinks, *switches(region.where)]
    for symbol in region.symbols:
        own = [kink for kink in kinks if symbol in kink.free_symbols]
        if not (design.has_features or any(symbol in edge.free_symbols for edge in edges)):
            continue
        if design is NESTED and not own:
            continue
        is_coupled = any(len(kink.free_symbols - region.fixed.keys()) > 1 for kink in own)
        for turn, base in enumerate(bases[: 3 if is_coupled and design.has_features else 1]):
            for at, cell in enumerate(cells(region.marks(symbol, base, edges))):
                group = (symbol, turn, at) if own else None
                for value in _near_ends(symbol, cell, Fraction(1, 4)):
                    if group is not None or region.holds({**base, symbol: value}):
                        yield from _moved(region, base, {symbol: value}, "special", group)
            marks = region.marks(symbol, base, edges, marked)
            for mark in marks:
                yield from _moved(region, base, {symbol: mark}, "special")
            for cell, power in product(
                cells(marks), (0, *design.nearness) if marked else design.nearness
            ):
                for value in _near_ends(symbol, cell, Fraction(1, 4 * 10**power)):
                    yield from _moved(
                        region, base, {symbol: value}, "extreme" if power else "special"
                    )


def _between_poles(
    region: Region, sides: Sequence[sp.Expr], base: Point, is_needed: bool
) -> Iterator[Sample]:
    """A closed form outlives its integral: past a pole, as a rule, the integral diverges."""
    closed = [side for side in sides if not side.has(sp.Integral, sp.Sum)]
    poles = [each for side in closed for each in features(side)]
    edges = switches(region.where)
    for symbol in region.symbols:
        own = [pole for pole in poles if symbol in pole.free_symbols]
        for low, high in cells(region.marks(symbol, base, edges, own)) if own else ():
            is_visited = (low is None or low < base[symbol]) and (
                high is None or base[symbol] < high
            )
            if not is_visited:
                moves = {symbol: region.inside(symbol, (low, high))}
                if not is_needed:
                    yield from _moved(region, base, moves, "special")
                elif region.holds({**base, **moves}):
                    yield Sample({**base, **moves}, "special", (symbol, low, high))


def _pockets(region: Region, kinks: Sequence[sp.Expr], bases: Sequence[Point]) -> Iterator[Sample]:
    """A kink in several symbols may enclose a region that no axis crosses: walk to its middle."""
    for kink in kinks:
        slopes = {s: kink.diff(s) for s in region.symbols if s in kink.free_symbols}
        curved = {s: slope for s, slope in slopes.items() if s in slope.free_symbols}
        point = dict(bases[0])
        for symbol, slope in [*curved.items()] * _SWEEPS if len(curved) > 1 else ():
            turns = [
                snapped(symbol, Fraction(float(z)))
                for z in solved(slope, symbol, point) or ()
                if abs(z) < 1e300
            ]
            allowed = [turn for turn in turns if admits(symbol, turn)] or [point[symbol]]
            point[symbol] = min(allowed, key=lambda turn: abs(turn - point[symbol]))
        if point != bases[0] and region.holds(point):
            yield Sample(point, "special")


def _near_ends(symbol: sp.Symbol, cell: Cell, share: Fraction) -> Iterator[Fraction]:
    low, high = cell
    for end, side in ((low, 1), (high, -1)):
        if end is None:
            continue
        if symbol.is_integer:
            value = snapped(symbol, Fraction(side * ((side * end) // 1 + 1)))
        else:
            room = abs(end) or Fraction(1)
            value = end + side * share * (
                room if low is None or high is None else min(room, high - low)
            )
        if (low is None or low < value) and (high is None or value < high):
            yield value


def _corners(
    region: Region, kinks: Sequence[sp.Expr], base: Point, number: int
) -> Iterator[Sample]:
    """Every symbol in a cell of its own choosing, to meet what needs several kinks at once."""
    for turn in range(number):
        point = dict(base)
        order = region.random.sample(region.symbols, len(region.symbols))
        is_on_kinks = turn % 4 == 2
        for symbol in order * (2 if is_on_kinks else 1):
            marks = region.marks(symbol, point, kinks)
            options = marks if is_on_kinks else [region.inside(symbol, c) for c in cells(marks)]
            options = [value for value in options if admits(symbol, value)] or [point[symbol]]
            ends = {0: options[-1], 1: options[0]}
            point[symbol] = ends[turn] if turn in ends else region.random.choice(options)
        if (found := region.repaired(point)) is not None:
            yield Sample(found, "special")


def _branches(region: Region, sides: Sequence[sp.Expr], bases: Sequence[Point]) -> Iterator[Sample]:
    known = {*region.symbols, *region.fixed}
    conditions = dict.fromkeys(c for side in sides for c in _reach(side, sp.true))
    for condition in (each for each in conditions if each.free_symbols <= known):
        if any(rough_value(condition, base) is True for base in bases):
            continue
        tries = (region.repaired(bases[at % len(bases)], also=condition) for at in range(8))
        point = next((each for each in tries if each is not None), None)
        if point is not None or not _is_charted(region, condition, bases[0]):
            yield Sample(point, "special", condition)


def _reach(expression: sp.Basic, given: sp.Basic) -> Iterator[sp.Basic]:
    """For each branch of each Piecewise, the condition on which it is taken."""
    if not isinstance(expression, sp.Piecewise):
        for part in expression.args:
            yield from _reach(part, given)
        return
    for value, condition in expression.args:
        if (taken := sp.And(given, condition)) is not sp.false:
            yield taken
            yield from _reach(value, taken)
        given = sp.And(given, sp.Not(condition).to_nnf(simplify=False))


def _is_charted(region: Region, condition: sp.Basic, base: Point) -> bool:
    """Whether every edge of a condition was in view, so that not finding it means it is empty."""
    for edge in switches(condition):
        movable = [symbol for symbol in region.symbols if symbol in edge.free_symbols]
        if movable and all(zeros(edge, symbol) is None for symbol in movable):
            return False
    for equation in condition.atoms(sp.Eq):
        gap = equation.lhs - equation.rhs
        for symbol in (s for s in region.symbols if not s.is_integer):
            for root in solved(gap, symbol, base) or ():
                if root.denominator > 10**40:  # irrational, so no sample can lie on it
                    return False
    return True
