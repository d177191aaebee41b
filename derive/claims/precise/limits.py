"""Limits by numbers alone, and the sign of what is infinite."""

from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from typing import Any

import sympy as sp
from mpmath import mp

from derive.claims.precise import balls
from derive.claims.precise.balls import Ball, Divergent, NoValue, OutOfReach, Undefined

_RUNGS = (240, 280, 320, 360)  # in bits; special functions take arguments of up to 400
_SPARE_BITS = 4 * _RUNGS[-1]


def approach(end: Ball | float, side: int, count: int) -> Ball:
    """The `count`-th place on the way to `end`, from above if `side` is positive."""
    if isinstance(end, float):
        return balls.rational(Fraction(count if end > 0 else -count))
    return balls.add((end, balls.rational(Fraction(side, count))))


def limit(fresh: Callable[[], Callable[[int], Ball]]) -> Ball:
    """`fresh()` gives the value at each place of the approach, at the precision in force."""
    with mp.workprec(mp.prec + _SPARE_BITS):
        term = fresh()
        values = [term(2**bits) for bits in _RUNGS]
        steps = [balls.subtract(after, before) for before, after in pairwise(values)]
        run = [values[-1], *(term(2 ** _RUNGS[-1] + step) for step in (1, 2))]
        neighbour = balls.subtract(run[1], run[0])
        sizes = [step.bound for step in steps]
        is_level = not any(step.is_nonzero for step in steps[1:])
        if is_level or all(later <= size - 4 for size, later in pairwise(sizes)):
            # The steps fall geometrically, so the rest of them add up to about the next.
            rest = steps[-1].bound if is_level else 2 * sizes[-1] - sizes[-2]
            error = max(rest + 8, neighbour.bound + 2, values[-1].error)
        elif _is_smooth(run) and _runs_away(values, steps):
            raise Divergent("a limit is infinite", balls.sign(values[-1]))
        else:
            raise OutOfReach("a limit is not approached fast enough, if at all")
    found = balls.rounded(+values[-1].mid, error)
    if found.is_nonzero:
        return found
    has_vanished = values[-1].bound < values[0].size - 50  # more precision would not show more
    return balls.add([]) if has_vanished else Ball(mp.zero, found.bound + 1)


def _is_smooth(run: list[Ball]) -> bool:
    """Three neighbours keep one sign and one ratio, as no oscillation does."""
    if not all(each.is_real and each.is_nonzero for each in run):
        return False
    first, second = (after.mid / before.mid for before, after in pairwise(run))
    return first > 0 and abs(second / first - 1) < 1e-6


def _runs_away(values: list[Ball], steps: list[Ball]) -> bool:
    """At least as fast as a logarithm, and far enough to be no slow approach to a bound."""
    if not all(step.is_real and step.is_nonzero for step in steps):
        return False
    is_steady = all(b.mid / a.mid > 1 - mp.ldexp(1, -100) for a, b in pairwise(steps))
    return is_steady and values[-1].is_nonzero and steps[-1].mid / values[-1].mid > 0.05


def infinity(value: Callable[[sp.Basic], Any], node: Any) -> tuple[int, bool]:
    """The sign of an infinite expression, or 0 if it has none; and whether it is written as oo."""
    if node in (sp.oo, -sp.oo):
        return (1 if node == sp.oo else -1), True
    if isinstance(node, sp.Piecewise):
        taken = next((branch for branch, test in node.args if value(test)), None)
        return (0, False) if taken is None else infinity(value, taken)
    if isinstance(node, sp.Integral | sp.Sum | sp.Limit):
        try:
            value(node)
        except Undefined as failure:
            return (failure.sign if isinstance(failure, Divergent) else 0), False
    if node.is_Pow and node.exp.is_Integer and node.exp > 0:
        sign, is_written = infinity(value, node.base)
        return sign ** int(node.exp), is_written
    if not (node.is_Add or node.is_Mul):
        return 0, False
    finite, infinite = [], []
    for part in node.args:
        try:
            finite.append(value(part))
        except Undefined:
            infinite.append(infinity(value, part))
    signs = [sign for sign, _ in infinite]
    is_written = any(written for _, written in infinite)
    if node.is_Add:
        return (signs[0] if len(set(signs)) == 1 else 0), is_written
    try:
        return int(sp.prod([*signs, *map(balls.sign, finite)])), is_written
    except NoValue:
        return 0, is_written
