"""A claim about samples of any size, tried on those that the claim itself makes telling."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import chain, combinations, product
from typing import Any

import sympy as sp

from derive.claims import instances
from derive.claims.comparison import Standard
from derive.claims.formula import Formula
from derive.claims.precise.evaluation import Point, rough_value
from derive.claims.precise.landmarks import switches
from derive.claims.region import Region, admits, snapped
from derive.claims.verdict import Verdict, describe_point, weakest
from derive.declare.mean import Mean
from derive.symbolic.bounded import within

_SIZES = (3, 2, 1, 4, 7, 12)
_LARGE = 60
_THOROUGH = 3  # up to this many rows, each cell is varied in turn
_MOST_SUGGESTED, _MOST_DOUBTFUL = 6, 6
_NO_SAMPLE = Verdict("undecided", "no sample that can be written out meets the conditions")


def of_means(
    claim: sp.Tuple,
    data: frozenset[sp.Symbol] | None,
    pins: Sequence[Point],
    standard: Standard,
    deadline: float,
) -> Verdict:
    """`data` are the columns. One that stands outside a Mean is its value in any one row."""

    def reading(columns: frozenset[sp.Symbol]) -> Verdict:
        def verdicts() -> Iterator[Verdict | None]:
            # An identity among k columns, or of degree k, may hold by accident up to k rows.
            powers = [abs(z.exp) for z in claim.atoms(sp.Pow) if z.exp.is_Integer]
            largest = min(int(max(10, len(columns), *powers)) + 2, 40)
            for size in (3, 2, 4, 7, largest):
                cells = [{c: instances.rows_of(c, size)[at] for c in columns} for at in range(size)]
                written = instances.over_rows(claim, set(columns), size)
                sides = written[:2].xreplace(cells[0])
                sample = sp.Tuple(*sides, sp.And(*(written[2].xreplace(row) for row in cells)))
                yield _tried(sample, {}, size, pins, standard, deadline)

        return replace(_together(verdicts()), data=tuple(sp.ordered(columns)))

    if data is not None:
        return reading(frozenset(data & claim.free_symbols))
    widest, *narrower = _readings(claim, pins[0])
    verdict = reading(widest)
    for columns in narrower if verdict.status == "refuted" else ():
        if reading(columns).status != "refuted":
            names = ", ".join(sorted(symbol.name for symbol in columns))
            others = " and ".join(sorted(symbol.name for symbol in widest - columns))
            reason = (
                f"which symbols are data? It is refuted with {others} among them, and not without. "
                f"Say which, as in data=[{names}] or --data {names.replace(' ', '')}"
            )
            return Verdict("undecided", reason, data=verdict.data)
    return verdict


def _readings(claim: sp.Tuple, pinned: Point) -> list[frozenset[sp.Symbol]]:
    """The symbols met only inside a Mean; then the least sets that leave each Mean some data."""
    means = sorted(claim.atoms(Mean), key=sp.default_sort_key)
    held = [mean.free_symbols - pinned.keys() or mean.free_symbols for mean in means]
    outside = claim[:2].xreplace({mean: sp.Dummy() for mean in means}).free_symbols
    inside = frozenset().union(*held) - outside
    widest = inside
    for own in sorted(held, key=len):
        widest |= set() if own & widest else own
    forced = frozenset().union(*(own & widest for own in held if len(own & widest) == 1))
    doubtful = sorted(widest - forced, key=sp.default_sort_key)[:_MOST_DOUBTFUL]
    found: list[frozenset[sp.Symbol]] = []
    for number in range(len(doubtful), 0, -1):
        for constants in combinations(doubtful, number):
            columns = widest.difference(constants)
            if all(own & columns for own in held) and not any(each < columns for each in found):
                found.append(columns)
    return [widest, *found]


def of_sums(claim: sp.Tuple, pins: Sequence[Point], standard: Standard, deadline: float) -> Verdict:
    """For sums and products of indexed symbols, whose ends give the sizes."""
    ranged = [each for each in claim.atoms(sp.Sum, sp.Product) if each.has(sp.Indexed)]
    ends = sp.Tuple(*(end for each in ranged for limit in each.limits for end in limit[1:]))
    counts = sorted(ends.free_symbols & claim.free_symbols, key=sp.default_sort_key)
    groups: dict[tuple[Fraction | None, ...], list[Point]] = {}
    for pin in pins:
        groups.setdefault(tuple(map(pin.get, counts)), []).append(pin)

    def verdicts() -> Iterator[Verdict | None]:
        for own in groups.values():
            given = {count: own[0][count] for count in counts if count in own[0]}
            for sizes in _sizes(claim, counts, given, standard.relation != "=="):
                if max(sizes.values(), default=0) > instances.MOST_ROWS or any(
                    size.denominator != 1 for size in sizes.values()
                ):
                    if claim[2].xreplace({s: sp.Rational(z) for s, z in sizes.items()}) != sp.false:
                        words = f"a sample with {describe_point(sizes)} cannot be written out"
                        yield Verdict("undecided", f"{words}; give smaller sizes with at=")
                    continue
                whole = {count: int(size) for count, size in sizes.items()}
                rest = deadline - time.thread_time()
                sample = within(rest, partial(instances.with_counts, claim, whole))
                if sample is None:
                    yield Verdict("undecided", "time ran out; allow more with seconds=")
                    return
                yield _tried(sample, sizes, max(whole.values(), default=0), own, standard, deadline)

    return _together(verdicts())


def _sizes(
    claim: sp.Tuple, counts: Sequence[sp.Symbol], given: dict[sp.Symbol, Fraction], is_bound: bool
) -> Iterator[dict[sp.Symbol, Fraction]]:
    """Small ones; then those on either side of a kink or an edge, or equal to a constant."""
    free = [count for count in counts if count not in given]
    usual = _SIZES if len(free) < 2 else _SIZES[:3]
    plans: list[dict[sp.Symbol, Any]]
    plans = [dict(zip(free, sizes, strict=True)) for sizes in product(usual, repeat=len(free))]
    plans += [{count: size + at for at, count in enumerate(free)} for size in _SIZES[-2:]]
    region = Region(free, sp.true, given)
    kinks, edges = (
        [z for z in switches(part) if z.free_symbols <= set(counts)]
        for part in (claim[:2], claim[2])
    )
    numbers = {abs(number) for z in claim.atoms(sp.Rational) for number in (z.p, z.q)}
    constants = sorted(number for number in numbers if 4 < number <= 100)[:_MOST_SUGGESTED]
    if is_bound:  # it may hold up to its constant, or for all small samples, and fail beyond
        ranged = claim.atoms(sp.Sum, sp.Product)
        is_nested = any(z.limits[1:] or z.function.has(sp.Sum, sp.Product) for z in ranged)
        constants = [number + 1 for number in constants] + [_LARGE] * (not is_nested)
    for count, other in product(free, (3, 12)):
        base = {**dict.fromkeys(free, Fraction(other)), **given}
        marks = [z for z in region.marks(count, base, edges) if z + 2 <= instances.MOST_ROWS]
        marks += region.marks(count, base, kinks)
        near = {math.floor(mark) + step for mark in marks for step in (-1, 0, 1, 2)}
        plans += [{**base, count: size} for size in sorted({*near, *constants}) if size > 0]
    seen = []
    for plan in plans:
        sizes = {**{count: snapped(count, Fraction(plan[count])) for count in free}, **given}
        if sizes not in seen and all(admits(count, size) for count, size in sizes.items()):
            seen.append(sizes)
            yield sizes


def _tried(
    sample: sp.Tuple,
    sizes: Point,
    rows: int,
    pins: Sequence[Point],
    standard: Standard,
    deadline: float,
) -> Verdict | None:
    """None if the claim says nothing of this size, as a correlation says nothing of one row."""
    if sample[2] is sp.false or sample.has(sp.nan, sp.zoo):
        return None
    if sample.has(sp.Indexed):
        return Verdict("undecided", "its indexed symbols cannot be written out")
    if 0 < rows <= 4 and not sample.has(sp.Integral, sp.Sum):
        region = Region(sample.free_symbols, sample[2], pins[0])
        points = [region.draw(sign=sign) for sign in (1, -1, 0)]
        if all(
            z is None or any(rough_value(side, z) is None for side in sample[:2]) for z in points
        ):
            return None
    verdict = Formula(sample, standard, rows > _THOROUGH).judge(pins, deadline)
    if verdict.counterexample is None:
        return replace(verdict, sizes=(rows,) * bool(rows))
    size = describe_point(sizes) or (f"{rows} rows" if rows else "")
    return replace(
        verdict,
        counterexample={**{s: sp.Rational(n) for s, n in sizes.items()}, **verdict.counterexample},
        reason=f"{verdict.reason}, with {size}"
        if verdict.agreement and size
        else f"with {size}, " * bool(size) + verdict.reason,
        slip=None if size else verdict.slip,
        mended=None,
        sizes=(rows,) * bool(rows),
    )


def _together(verdicts: Iterator[Verdict | None]) -> Verdict:
    tried = (verdict for verdict in verdicts if verdict is not None)
    first = next(tried, _NO_SAMPLE)
    return weakest(chain([first], tried))
