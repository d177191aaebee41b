"""Definite integrals to many digits.

A fixed rule misses the peak of a density whose shape is 10^6, and reports zero with confidence.
So each piece of the range is mapped onto the whole line, the peaks are looked for, and the
trapezoidal rule, which converges geometrically there, is centred and scaled on the highest.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from mpmath import mp

from derive.claims.precise import balls
from derive.claims.precise.balls import NOTHING, Ball, Divergent, NoValue, OutOfReach, Unsettled

Function = Callable[[Ball], Ball]
End = Ball | float

_SCAN = (0.9, 2.1, 3.4, 5.2, 8.1, 12.3, 18.2, 27.4, 44.1, 70.3)
_DIVERGES_BY, _FARTHEST = 2.0**12, 2.0**26
_HALVINGS = 8


class Plan(NamedTuple):
    goal: int  # bits, relative to the integral of the absolute value
    careful: bool
    dense: bool  # look for peaks on a fine grid


def integral(function: Function, low: End, high: End, cuts: Sequence[Ball], plan: Plan) -> Ball:
    """`cuts` are the kinks, and places where a peak or a pole may be."""
    if not all(isinstance(end, float) or end.is_real for end in (low, high)):
        raise OutOfReach("an integral has a complex end")
    direction = _order(low, high)
    if direction is None:
        raise Unsettled
    if direction <= 0:
        reverse = integral(function, high, low, cuts, plan) if direction else balls.add([])
        return balls.negated(reverse)
    ends = [low]
    for cut in sorted(cuts, key=lambda cut: cut.mid):
        if _order(ends[-1], cut) == 1 and _order(cut, high) == 1:
            ends.append(cut)
    if len(ends) == 1 and isinstance(low, float) and isinstance(high, float):
        ends.append(balls.add([]))
    pieces = pairwise([*ends, high])
    return balls.add([_Line(_on_the_line(function, *piece), plan).integral() for piece in pieces])


def _order(low: End, high: End) -> int | None:
    if isinstance(low, float) or isinstance(high, float):
        first, second = (end if isinstance(end, float) else 0 for end in (low, high))
        return (first < second) - (first > second)
    gap = balls.subtract(high, low)
    return balls.sign(gap) if gap.is_zero or gap.is_nonzero else None


def _on_the_line(function: Function, low: End, high: End) -> Callable[[Any], Ball]:
    if isinstance(low, float) or isinstance(high, float):
        end, side = (high, -1) if isinstance(low, float) else (low, 1)
        assert isinstance(end, Ball)

        def half_line(u: Any) -> Ball:
            distance = mp.exp(u)
            return balls.multiply((function(_beside(end, side * distance)), Ball(distance)))

        return half_line
    length = balls.subtract(high, low)

    def interval(u: Any) -> Ball:
        odds = mp.exp(-abs(u))
        distance = length.mid * odds / (1 + odds)
        x = _beside(low, distance) if u < 0 else _beside(high, -distance)
        slope = distance / (1 + odds)
        error = balls.size_of(slope) + length.error - length.size + 1
        return balls.multiply((function(x), balls.rounded(slope, error)))

    return interval


def _beside(end: Ball, distance: Any) -> Ball:
    """Exact when very near, so that a singular (1 - x)**a keeps its digits."""
    step = balls.rounded(distance, lost_bits=4)
    if end.is_zero:
        return step
    if end.exact is not None and -balls.EXACT_BITS < step.size < end.size - 12:
        return balls.rational(end.exact + balls.as_fraction(distance))
    return balls.add((end, step))


def _level(ball: Ball) -> float:
    """The base-two logarithm of the size."""
    if not ball.is_nonzero:
        return float(ball.bound)
    return ball.size + math.log2(abs(mp.ldexp(abs(ball.mid), -int(ball.size))))


class _Line:
    """The integral over the whole line of a smooth function that dies away at both ends."""

    def __init__(self, function: Callable[[Any], Ball], plan: Plan) -> None:
        self.function, self.plan = function, plan
        self.values: dict[float, Ball] = {}
        self.levels: dict[float, float] = {}
        self.failure: NoValue = Unsettled()

    def integral(self) -> Ball:
        grid = [0.05, *_SCAN, *(-u for u in _SCAN)]
        grid += [step / 8 + 0.01 for step in range(-160, 160)] if self.plan.dense else []
        for u in grid:
            self._look(u)
        if not self.levels:
            raise self.failure
        if all(value.is_zero for value in self.values.values()):
            return balls.add([])
        for side in (-1, 1):
            self._follow_tail(side)
        places = sorted(self.levels)
        peaks = [
            self._climb(*three)
            for three in zip(places, places[1:], places[2:], strict=False)
            if self.levels[three[0]] < self.levels[three[1]] >= self.levels[three[2]]
        ]
        floor = max(self.levels.values()) - self.plan.goal - 8
        peaks = [(u, width) for u, width in peaks if self.levels[u] > floor]
        if not peaks or not all(width for _, width in peaks):
            raise OutOfReach("the peak of an integrand cannot be located")
        matter = [u for u, level in self.levels.items() if level > floor]
        return self._trapezoid(peaks, min(matter), max(matter))

    def _look(self, u: float) -> bool:
        try:
            self.values[u] = self.function(mp.mpf(u))
            self.levels[u] = _level(self.values[u])
        except NoValue as failure:
            self.failure = failure
        except OverflowError:
            self.failure = OutOfReach("a value is too large")
        return u in self.levels

    def _follow_tail(self, side: int) -> None:
        while True:
            *_, before, u = [math.nan, *sorted(self.levels, key=lambda u: side * u)]
            is_falling = self.levels[u] <= self.levels.get(before, NOTHING)
            if is_falling and self.levels[u] < max(self.levels.values()) - self.plan.goal - 8:
                return
            goes_on = side * u > 0 and abs(u) < _FARTHEST and self._look(2 * u)
            if abs(u) > (_DIVERGES_BY if goes_on else 60) and self._never_falls(side):
                raise Divergent("an integral diverges")
            if not goes_on:
                return

    def _never_falls(self, side: int) -> bool:
        last = [self.values[u] for u in sorted(self.levels, key=lambda u: side * u)[-4:]]
        if not all(value.is_real and value.error < value.size - 60 for value in last):
            return False
        return all(b.mid / a.mid > 1 - mp.ldexp(1, -56) for a, b in pairwise(last))

    def _climb(self, left: float, middle: float, right: float) -> tuple[float, float]:
        """A peak's place and width. The width is zero if the peak could not be resolved."""
        level = self.levels
        while level[middle] - min(level[left], level[right]) > 3:
            is_leftward = middle - left > right - middle
            u = middle + 0.382 * ((left if is_leftward else right) - middle)
            if right - left < 1e-13 * max(1, abs(u)) or not self._look(u):
                return middle, 0.0
            if level[u] > level[middle]:
                left, middle, right = (left, u, middle) if is_leftward else (middle, u, right)
            else:
                left, right = (u, right) if is_leftward else (left, u)
        return middle, min((right - left) / 2, 1.0)

    def _trapezoid(self, peaks: list[tuple[float, float]], first: float, last: float) -> Ball:
        goal, careful, dense = self.plan
        centre, width = max(peaks, key=lambda peak: self.levels[peak[0]] + math.log2(peak[1]))
        width = 1.0 if dense and width > 0.1 else width
        bend = 5 if careful else 4  # the nodes are evenly spaced this many widths from the centre
        origin, reach = mp.mpf(centre + width * (0.31 if careful else 0.07)), mp.mpf(width) * bend
        # Agreement between two steps counts only once the nodes can see every peak.
        coarsest = min(2 * w / math.hypot(width, (u - centre) / bend) for u, w in peaks)

        def term(t: Fraction) -> tuple[float, Ball]:
            growth = mp.exp(mp.mpf(t.numerator) / (t.denominator * bend))
            u, slope = origin + reach * (growth - 1 / growth) / 2, growth + 1 / growth
            return float(u), balls.multiply((self.function(u), balls.rounded(slope * width / 2)))

        terms, span, tail = [term(Fraction(0))[1]], [], NOTHING
        for side, edge in ((-1, first), (1, last)):
            steps, size = self._march(term, terms, side, edge)
            span.append(steps)
            tail = max(tail, size + 2)
        estimate, agreed = balls.add(terms), 0.0
        for halving in range(1, _HALVINGS + 1):
            count = 2**halving
            odd = range(span[0] * count + 1, span[1] * count, 2)
            terms += [term(Fraction(index, count))[1] for index in odd]
            before, estimate = estimate, balls.multiply((balls.add(terms), Ball(mp.one / count)))
            scale = max(each.bound for each in terms)
            change = balls.size_of(estimate.mid - before.mid)
            earlier, agreed = agreed, scale - change
            is_doubling = not careful and earlier >= 12 and agreed >= 1.5 * earlier
            error = scale - int(1.7 * agreed) if is_doubling and change > NOTHING else change + 2
            noise = max(estimate.error, tail)
            if 1 / count <= coarsest and error <= max(scale - goal, noise + 4):
                return Ball(estimate.mid, max(error, noise, scale - goal - 16) + 1)
        raise OutOfReach("an integral does not converge numerically")

    def _march(
        self,
        term: Callable[[Fraction], tuple[float, Ball]],
        terms: list[Ball],
        side: int,
        edge: float,
    ) -> tuple[int, float]:
        """Add terms outward until they are negligible. Gives the last one's place and size."""
        size = terms[0].bound
        for steps in range(1, 160):
            scale = max(each.bound for each in terms)
            try:
                u, value = term(Fraction(side * steps))
            except Unsettled:
                if size > scale - 40:
                    raise
                return side * (steps - 1), size + 4
            terms.append(value)
            size = value.bound
            if side * (u - edge) > 0 and size < scale - self.plan.goal - 8:
                return side * steps, size
        raise OutOfReach("an integrand does not die away")
