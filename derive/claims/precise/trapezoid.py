"""The integral over the whole line of a smooth function that dies away at both ends.

A fixed rule misses the peak of a density whose shape is 10^6, and reports zero with confidence.
So the peaks are looked for first. The trapezoidal rule, which converges geometrically here, is then
centred and scaled on the highest, with its nodes spreading out along a long tail.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from mpmath import libmp, mp
from mpmath.libmp import fone, from_float, mpf_add, mpf_mul, mpf_sub

from derive.claims.precise import balls
from derive.claims.precise.balls import Ball, Divergent, NoValue, OutOfReach, Unsettled
from derive.claims.precise.quick import Raw

Weighted = Callable[[Raw, Raw], Ball]  # the value at the first argument, times the second
Peak = tuple[float, float]  # its place and its width

_SCAN = (0.9, 2.1, 3.4, 5.2, 8.1, 12.3, 18.2, 27.4, 44.1, 70.3)
_FARTHEST = 2.0**26
_SHORT_TAIL = 24  # widths
_HALVINGS, _MOST_STEPS, _MOST_NODES = 7, 1500, 30_000


class Plan(NamedTuple):
    goal: int  # bits, relative to the integral of the absolute value
    careful: bool  # use other nodes, and trust no estimate of the rate of convergence
    dense: bool  # look for peaks on a fine grid


def over_the_line(function: Weighted, hints: Sequence[float], plan: Plan) -> Ball:
    survey = _Survey(function, plan.goal)
    fine = [step / 8 + 0.01 for step in range(-160, 160)] if plan.dense else []
    for u in (0.05, *_SCAN, *(-u for u in _SCAN), *fine):
        survey.look(u)
    for u in hints:
        if all(abs(u - seen) > 1e-6 for seen in survey.levels):
            survey.look(u)
    if not survey.levels:
        raise survey.failure
    if all(value.is_zero for value in survey.values.values()):
        return balls.add([])
    balls.gathered(survey.follow_tail, (-1, 1))
    return _Rule(survey, plan).integral()


class _Survey:
    """The base-two logarithm of the function's size, at the places looked at."""

    def __init__(self, function: Weighted, goal: int) -> None:
        self.function, self.goal = function, goal
        self.values: dict[float, Ball] = {}
        self.levels: dict[float, float] = {}
        self.failure: NoValue = Unsettled()

    @property
    def negligible(self) -> float:
        return max(self.levels.values()) - self.goal - 8

    def look(self, u: float) -> bool:
        try:
            value = self.function(from_float(u), fone)
            level = float(value.bound)
            if value.is_nonzero:
                level += math.log2(mp.ldexp(abs(value.mid), -int(value.size)))
            self.values[u], self.levels[u] = value, level
        except NoValue as failure:
            self.failure = failure
        except OverflowError:
            self.failure = OutOfReach("a value is too large")
        return u in self.levels

    def follow_tail(self, side: int) -> None:
        while True:
            places = sorted(self.levels, key=lambda u: side * u)
            u = places[-1]
            is_falling = len(places) > 1 and self.levels[u] <= self.levels[places[-2]]
            if (is_falling or not self.values[u].is_nonzero) and self.levels[u] < self.negligible:
                return
            if not (0 < side * u < _FARTHEST and self.look(2 * u)):
                break
        bits = min(60, self.goal * 2 // 3)  # an inner integral has no more than the goal
        sure = [u for u in places if self.values[u].error < self.values[u].size - bits][-4:]
        if (
            len(sure) == 4
            and side * sure[-1] > 60
            and self.levels[u] >= self.levels[sure[-1]]
            and self._never_falls(sure)
        ):
            raise Divergent("an integral diverges", balls.sign(self.values[sure[-1]]))

    def _never_falls(self, places: list[float]) -> bool:
        """It keeps its sign and does not fall, and nothing suggests a turn farther out."""
        values = [self.values[u] for u in places]
        if not all(value.is_real for value in values) or len({v.mid > 0 for v in values}) > 1:
            return False
        steps = zip(pairwise(values), pairwise(places), strict=True)
        slopes = [mp.log(b.mid / a.mid) / abs(far - near) for (a, b), (near, far) in steps]
        noise = mp.ldexp(1, max(int(max(v.error - v.size for v in values)), 24 - mp.prec) + 8)
        earlier, later = (before - after for before, after in pairwise(slopes))
        return later <= 0.75 * max(earlier, 0) + noise and slopes[-1] >= 3 * max(later, 0) - noise

    def peaks(self) -> list[Peak]:
        places, level = sorted(self.levels), self.levels
        threes = zip(places, places[1:], places[2:], strict=False)
        found = [self._climb(a, b, c) for a, b, c in threes if level[a] < level[b] >= level[c]]
        negligible = self.negligible
        found = [(u, width) for u, width in found if level[u] > negligible]
        if not found or not all(width for _, width in found):
            raise OutOfReach("the peak of an integrand cannot be located")
        return found

    def _climb(self, left: float, middle: float, right: float) -> Peak:
        """The width is zero if the peak could not be resolved."""
        level = self.levels
        while level[middle] - min(level[left], level[right]) > 3:
            is_leftward = middle - left > right - middle
            u = middle + 0.382 * ((left if is_leftward else right) - middle)
            if right - left < 1e-13 * max(1, abs(u)) or not self.look(u):
                return middle, 0.0
            if level[u] > level[middle]:
                left, middle, right = (left, u, middle) if is_leftward else (middle, u, right)
            else:
                left, right = (u, right) if is_leftward else (left, u)
        return middle, min((right - left) / 2, 1.0)


class _Rule:
    """Evenly spaced t, and u = centre + width * (t + right * exp(t) - left * exp(-t))."""

    def __init__(self, survey: _Survey, plan: Plan) -> None:
        self.function, self.plan = survey.function, plan
        peaks, level = survey.peaks(), survey.levels
        centre, width = max(peaks, key=lambda peak: level[peak[0]] + math.log2(peak[1]))
        width = 0.7 if plan.dense and width > 0.1 else width  # as wide as the fine grid can tell
        negligible = survey.negligible
        matter = [u for u in level if level[u] > negligible]
        self.edges = {-1: min(matter), 1: max(matter)}
        self.spread = {}
        for side, edge in self.edges.items():
            outermost = max(side * (u - centre) / width for u, _ in peaks)
            reach = centre + side * (outermost + _SHORT_TAIL) * width
            is_short = (
                side * (reach - edge) > 0 and survey.look(reach) and level[reach] <= negligible
            )
            onset = from_float(-outermost - (3.0 if plan.careful else 2.8))
            self.spread[side] = libmp.fzero if is_short else libmp.mpf_exp(onset, 53)
        self.step = 0.5 if plan.careful else 0.5625
        self.centre = from_float(centre + width * (0.31 if plan.careful else 0.07))
        self.width = from_float(width)
        # Agreement between two steps counts only once the nodes can see every peak.
        self.coarsest = min(2 * w / width for _, w in peaks)

    def _term(self, index: float) -> tuple[float, Ball]:
        bits, t = mp.prec, index * self.step
        rise, fall = _growth(t, bits)
        right, left = mpf_mul(self.spread[1], rise), mpf_mul(self.spread[-1], fall)
        shape = mpf_add(from_float(t), mpf_sub(right, left, bits, "n"), bits, "n")
        u = mpf_add(self.centre, mpf_mul(self.width, shape), bits, "n")
        slope = mpf_mul(self.width, mpf_add(fone, mpf_add(right, left, bits, "n"), bits, "n"))
        return libmp.to_float(u), self.function(u, slope)

    def integral(self) -> Ball:
        goal, careful, _ = self.plan
        terms = [self._term(0)[1]]
        (first, low_tail), (last, high_tail) = (self._march(terms, side) for side in (-1, 1))
        total, agreed = balls.add(terms), 0.0
        scale, estimate = max(each.bound for each in terms), total.mid * self.step
        for halving in range(1, _HALVINGS + 1):
            count = 2**halving
            if (last - first) * count > _MOST_NODES:
                break
            terms = [
                self._term(odd / count)[1] for odd in range(first * count + 1, last * count, 2)
            ]
            total, scale = balls.add([total, *terms]), max(scale, *(each.bound for each in terms))
            before, estimate = estimate, total.mid * self.step / count
            change = balls.size_of(estimate - before)
            earlier, agreed = agreed, scale - change
            # Each halving doubles the digits, once it has begun to.
            is_doubling = not careful and earlier >= 12 and agreed >= 1.5 * earlier
            error = scale - 2 * agreed + 6 if is_doubling else change + 2
            noise = max(total.error - halving, low_tail, high_tail)
            if self.step / count <= self.coarsest and error <= max(scale - goal, noise + 4):
                return Ball(estimate, max(error, noise, scale - goal) + 1)
        raise OutOfReach("an integral does not converge numerically")

    def _march(self, terms: list[Ball], side: int) -> tuple[int, float]:
        """Add terms outward until they are negligible. Gives the last index, and what is left."""
        size, scale = terms[0].bound, max(each.bound for each in terms)
        for steps in range(1, _MOST_STEPS):
            try:
                u, value = self._term(side * steps)
            except Unsettled:
                if size > scale - 40 or steps == 1:
                    raise
                return side * (steps - 1), size + 6
            terms.append(value)
            size, scale = value.bound, max(scale, value.bound)
            if side * (u - self.edges[side]) > 0 and size < scale - self.plan.goal - 4:
                return side * steps, size + 2
        raise OutOfReach("an integrand does not die away")


@lru_cache(maxsize=20_000)
def _growth(t: float, bits: int) -> tuple[Raw, Raw]:
    rise = libmp.mpf_exp(from_float(t), bits, "n")
    return rise, libmp.mpf_div(fone, rise, bits, "n")
