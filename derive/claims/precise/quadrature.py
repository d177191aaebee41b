"""Definite integrals to many digits: cut the range, and map each piece onto the whole line."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from mpmath import libmp, mp
from mpmath.libmp import fone, mpf_add, mpf_div, mpf_exp, mpf_mul, mpf_neg

from derive.claims.precise import balls
from derive.claims.precise.balls import Ball, Divergent, NoValue, OutOfReach, Unsettled
from derive.claims.precise.quick import LOST_BITS, Delicate, Quick, Raw
from derive.claims.precise.trapezoid import Plan, over_the_line

End = Ball | float

_MOST_SPARE_BITS = 6000


@dataclass(frozen=True)
class Integrand:
    """`afresh()` is `bounded` at the precision in force; None if more would not help."""

    bounded: Callable[[Ball], Ball]
    quick: Quick | None
    afresh: Callable[[], Callable[[Ball], Ball]] | None

    def weighted(self, anchor: Ball, offset: Raw, weight: Raw) -> Ball:
        """`weight` times the value at `anchor + offset`."""
        bits = mp.prec
        if self.quick is not None and anchor.error <= anchor.size - bits + 16:
            try:
                value = self.quick(mpf_add(anchor.mid._mpf_, offset, bits, "n"))
            except Delicate:
                pass
            else:
                ball = Ball(mp.make_mpf(mpf_mul(value, weight, bits, "n")))
                ball.error = ball.size - bits + LOST_BITS
                return ball
        x = _beside(anchor, balls.rounded(mp.make_mpf(offset), lost_bits=8))
        factor = balls.rounded(mp.make_mpf(weight), lost_bits=8)
        value = balls.multiply((self.bounded(x), factor))
        spare = value.error + 2 * bits
        is_cancelled = value.error > value.size - bits + LOST_BITS
        if self.afresh and is_cancelled and 0 < spare < _MOST_SPARE_BITS:
            # In a tail such as 1 - F, the noise of the subtraction would grow with the weight.
            with mp.workprec(bits + int(spare)):
                finer = self.afresh()(Ball(x.mid) if x.exact is None else balls.rational(x.exact))
            value = balls.multiply((balls.rounded(+finer.mid, finer.error, LOST_BITS), factor))
        return value


def _beside(end: Ball, step: Ball) -> Ball:
    """Exact when very near, so that a singular (1 - x)**a keeps its digits."""
    if end.is_zero:
        return step
    if end.exact is not None and -balls.EXACT_BITS < step.size < end.size - 12:
        return balls.rational(end.exact + balls.as_fraction(step.mid))
    return balls.add((end, step))


def integral(
    integrand: Integrand,
    ends: tuple[End, End],
    cuts: Sequence[Ball],
    centres: Sequence[Ball],
    plan: Plan,
) -> Ball:
    """`cuts` are kinks and possible poles; `centres` are smooth places where a peak may be."""
    low, high = ends
    if not all(isinstance(end, float) or end.is_real for end in ends):
        raise OutOfReach("an integral has a complex end")
    direction = _order(low, high)
    if direction is None:
        raise Unsettled
    if direction == 0:
        return balls.add([])
    if direction < 0:
        try:
            return balls.negated(integral(integrand, (high, low), cuts, centres, plan))
        except Divergent as failure:
            raise Divergent(str(failure), -failure.sign) from None

    def between_cuts(piece: tuple[End, End]) -> Ball:
        first, last = piece
        inside = _between(first, last, centres)
        if len(inside) <= 1 and not plan.dense:
            try:
                return _piece(integrand, first, last, inside, plan)
            except OutOfReach:
                if not inside:
                    raise
        parts = pairwise([first, *inside, last])
        return balls.add(balls.gathered(lambda z: _piece(integrand, z[0], z[1], [], plan), parts))

    pieces = pairwise([low, *_between(low, high, cuts), high])
    return balls.add(balls.gathered(between_cuts, pieces))


def _order(low: End, high: End) -> int | None:
    if isinstance(low, float) or isinstance(high, float):
        first, second = (end if isinstance(end, float) else 0 for end in (low, high))
        return (first < second) - (first > second)
    gap = balls.subtract(high, low)
    return balls.sign(gap) if gap.is_zero or gap.is_nonzero else None


def _between(low: End, high: End, places: Sequence[Ball]) -> list[Ball]:
    kept: list[Ball] = []
    for place in sorted(places, key=lambda place: place.mid):
        if _order(kept[-1] if kept else low, place) == 1 and _order(place, high) == 1:
            kept.append(place)
    return kept


def _piece(integrand: Integrand, low: End, high: End, centres: list[Ball], plan: Plan) -> Ball:
    if isinstance(low, Ball) and isinstance(high, Ball):
        return _interval(integrand, low, high, centres, plan)
    if isinstance(low, Ball):
        return _half_line(integrand, low, 1, centres, plan)
    if isinstance(high, Ball):
        return _half_line(integrand, high, -1, centres, plan)
    centre = centres[0] if centres else balls.add([])
    if not plan.dense:
        try:
            return _whole_line(integrand, centre, plan)
        except OutOfReach:
            pass
    return balls.add(
        balls.gathered(lambda side: _half_line(integrand, centre, side, [], plan), (-1, 1))
    )


def _half_line(integrand: Integrand, end: Ball, side: int, centres: list[Ball], plan: Plan) -> Ball:
    bits = mp.prec

    def mapped(u: Raw, weight: Raw) -> Ball:
        distance = mpf_exp(u, bits, "n")
        offset = distance if side > 0 else mpf_neg(distance)
        return integrand.weighted(end, offset, mpf_mul(distance, weight, bits, "n"))

    return over_the_line(mapped, [float(mp.log(abs(c.mid - end.mid))) for c in centres], plan)


def _interval(integrand: Integrand, low: Ball, high: Ball, centres: list[Ball], plan: Plan) -> Ball:
    bits, length = mp.prec, balls.subtract(high, low)

    def mapped(u: Raw, weight: Raw) -> Ball:
        odds = mpf_exp(mpf_neg(libmp.mpf_abs(u)), bits, "n")
        whole = mpf_add(fone, odds, bits, "n")
        distance = mpf_div(mpf_mul(length.mid._mpf_, odds), whole, bits, "n")
        slope = mpf_div(mpf_mul(distance, weight), whole, bits, "n")
        if u[0]:
            return integrand.weighted(low, distance, slope)
        return integrand.weighted(high, mpf_neg(distance), slope)

    hints = [float(mp.log((c.mid - low.mid) / (high.mid - c.mid))) for c in centres]
    total = over_the_line(mapped, hints, plan)
    return Ball(total.mid, max(total.error, total.size + length.error - length.size + 4))


def _whole_line(integrand: Integrand, centre: Ball, plan: Plan) -> Ball:
    """Through x = centre + scale * sinh(u), which is nearly linear where the mass is."""
    bits = mp.prec

    def mass(power: int) -> float:
        step = libmp.from_man_exp(5, power - 2)
        try:
            return max(
                integrand.weighted(centre, each, step).bound for each in (step, mpf_neg(step))
            )
        except NoValue:
            return -math.inf

    power = max(range(-24, 25, 4), key=mass)
    if abs(power) == 24:
        raise OutOfReach("the scale of an integrand cannot be found")
    scale = libmp.from_man_exp(1, max(range(power - 2, power + 3), key=mass) + 3)

    def mapped(u: Raw, weight: Raw) -> Ball:
        cosh, sinh = libmp.mpf_cosh_sinh(u, bits, "n")
        slope = mpf_mul(mpf_mul(scale, cosh), weight, bits, "n")
        return integrand.weighted(centre, mpf_mul(scale, sinh), slope)

    return over_the_line(mapped, [-0.61, -0.33, -0.14, -0.04, 0.17, 0.36, 0.58], plan)
