"""Sums and products, finite or not."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise

from mpmath import mp

from derive.claims.precise import balls
from derive.claims.precise.balls import Ball, Divergent, NoValue, OutOfReach

Function = Callable[[Ball], Ball]
Term = Callable[[int], Ball]

_MOST_TERMS = 5000
_RUN = 12  # so many negligible terms in a row may be the end


def product(function: Function, low: Ball | float, high: Ball | float) -> Ball:
    first, last = _whole(low), _whole(high)
    if not -1 <= last - first <= _MOST_TERMS:
        raise OutOfReach("a product has too many factors")
    indices = range(int(first), int(last) + 1)
    return balls.multiply([function(balls.rational(Fraction(index))) for index in indices])


def total(
    fresh: Callable[[], Function],
    low: Ball | float,
    high: Ball | float,
    cuts: Sequence[Ball],
    goal: int,
    careful: bool,
) -> Ball:
    """`fresh()` gives the summand at the precision in force; `cuts` are where it may change."""
    first, last = _whole(low), _whole(high)
    if first > last + 1:  # sympy's convention for a reversed range
        if math.isinf(first - last):
            raise OutOfReach("a sum runs backwards")
        return balls.negated(_finite(fresh(), int(last) + 1, int(first) - 1))
    if not math.isinf(first - last):
        return _finite(fresh(), int(first), int(last))
    runs = [(0, 1), (-1, -1)]
    if not (math.isinf(first) and math.isinf(last)):
        runs = [(int(first), 1) if math.isinf(last) else (int(last), -1)]

    def summed(run: tuple[int, int]) -> Ball:
        start, step = run

        def terms() -> Term:
            function = fresh()
            return lambda count: function(balls.rational(Fraction(start + step * count)))

        quiet_from = max([0, *(int(step * (cut.mid - start)) + 2 for cut in cuts)])
        return _infinite(terms, quiet_from, goal, careful)

    return balls.add(balls.gathered(summed, runs))


def _whole(end: Ball | float) -> float:
    if isinstance(end, float):
        return end
    if end.whole is None:
        raise OutOfReach("the ends of a sum are not whole; declare their symbols integer")
    return end.whole


def _finite(function: Function, first: int, last: int) -> Ball:
    if last - first > _MOST_TERMS:
        raise OutOfReach("a sum has too many terms")
    indices = range(first, last + 1)
    return balls.add([function(balls.rational(Fraction(index))) for index in indices])


def _infinite(terms: Callable[[], Term], quiet_from: int, goal: int, careful: bool) -> Ball:
    term, seen, scale = terms(), [], balls.NOTHING
    if quiet_from > _MOST_TERMS:
        raise OutOfReach("a series has too many terms")
    next_look, next_extrapolation = quiet_from + _RUN, 2 * quiet_from + (210 if careful else 150)
    for count in range(_MOST_TERMS):
        value = term(count)
        seen.append(Ball(value.mid, value.error))  # exact fractions would grow long
        scale = max(scale, value.bound)
        negligible = scale - goal - 16
        if count >= next_look and all(each.bound <= negligible for each in seen[-_RUN:]):
            far = _far_sizes(term, count, careful)
            if _falls(far) and all(
                size + index.bit_length() <= negligible + 16 for index, size in far
            ):
                partial = balls.add(seen)
                return Ball(partial.mid, max(partial.error, scale - goal) + 1)
            next_look = 2 * count
        if count == next_extrapolation:
            _refuse_divergence(term)
            far = _far_sizes(term, count, careful)
            ends_soon = any(size < negligible for index, size in far if index < _MOST_TERMS // 2)
            # Extrapolating terms that still grow finds a number, but not their sum.
            start = max(2 * quiet_from, _falling_from(seen)) + (7 if careful else 0)
            if _falls(far) and not ends_soon and start < count - 50:
                start = max(start, count // 2 if count > 500 else 0)
                tail = _extrapolated(terms, start, goal)
                if tail is not None and tail.error <= max(scale, tail.size) - goal + 8:
                    return balls.add([*seen[:start], tail])
            next_extrapolation *= 4
    raise OutOfReach("a series converges too slowly")


def _far_sizes(term: Term, count: int, careful: bool) -> list[tuple[int, float]]:
    """Sizes of terms far ahead, where a second peak could hide."""
    sizes = []
    while count < 10**6:
        count = int(count * (1.2 if careful else 2)) + 1
        try:
            sizes.append((count, max(term(count).bound, term(count + 1).bound)))
        except NoValue:
            break
    return sizes


def _falling_from(seen: Sequence[Ball]) -> int:
    rises = [at for at, (a, b) in enumerate(pairwise(seen), 1) if abs(b.mid) >= abs(a.mid)]
    return 2 * max(rises, default=0)


def _falls(sizes: list[tuple[int, float]]) -> bool:
    return bool(sizes) and all(later <= size + 1 for (_, size), (_, later) in pairwise(sizes))


def _refuse_divergence(term: Term) -> None:
    """Terms that do not shrink, or keep their sign and shrink no faster than 1/k."""
    indices = [2**bits for bits in (70, 80, 90, 100)]
    try:
        runs = [[term(index + step) for step in range(4)] for index in indices]
    except NoValue:
        return
    far = [value for run in runs for value in run]
    if not all(value.is_real and value.error < value.size - 60 for value in far):
        return
    is_steady = all(value.mid * far[0].mid > 0 for value in far)
    sizes = [
        abs(run[0].mid) * (k if is_steady else 1) for k, run in zip(indices, runs, strict=True)
    ]
    if all(later > size * (1 - mp.ldexp(1, -50)) for size, later in pairwise(sizes)):
        raise Divergent("a series diverges", balls.sign(far[0]) * is_steady)


def _extrapolated(terms: Callable[[], Term], start: int, goal: int) -> Ball | None:
    """The sum from `start` on, by Levin's u transform at two orders."""
    order = goal // 2 + start // 8
    if order > 400:
        return None
    with mp.workprec(mp.prec + 6 * order):
        term = terms()
        values = [term(start + step) for step in range(order + 1)]
        if not all(value.is_nonzero for value in values):
            return None
        try:
            low, high = (
                _levin(values[: length + 1], start + 1) for length in (order * 4 // 5, order)
            )
        except NoValue:
            return None
        error = max(balls.subtract(high, low).bound + 8, high.size - goal - 16)
    return balls.rounded(+high.mid, error)


def _levin(values: Sequence[Ball], offset: int) -> Ball:
    order, minus_one = len(values) - 1, balls.rational(Fraction(-1))
    tops, bottoms = [], []
    partial, error = mp.zero, max(max(v.error, v.size - mp.prec) for v in values) + 20
    for at, value in enumerate(values):
        partial += value.mid
        factor = (-1) ** at * math.comb(order, at) * (offset + at) ** (order - 2)
        inverse = balls.power(Ball(value.mid, value.error), minus_one)
        bottoms.append(balls.multiply((balls.rounded(mp.mpf(factor)), inverse)))
        tops.append(balls.multiply((bottoms[-1], Ball(partial, error))))
    return balls.multiply((balls.add(tops), balls.power(balls.add(bottoms), minus_one)))
