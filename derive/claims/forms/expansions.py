"""A claim with O(...): what it leaves out, over the order claimed, must stay bounded."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import islice, pairwise
from typing import Any

import sympy as sp
from mpmath import mp

from derive.claims import points
from derive.claims.comparison import Standard
from derive.claims.decimals import typed
from derive.claims.formula import Formula
from derive.claims.precise import balls, limits
from derive.claims.precise.balls import Ball, NoValue, Undefined, Unsettled
from derive.claims.precise.evaluation import Effort, Point, Scope, rough_value
from derive.claims.region import Region, snapped
from derive.claims.slips import recognised
from derive.claims.verdict import Verdict, describe_point, spanned
from derive.errors import ModelError
from derive.symbolic.bounded import within

# How near the limit to look, in bits. A quadrature, or a sum of n terms, cannot go far.
_FAR, _INTEGRAL, _SUM = (40, 80, 160, 320), (8, 16, 24, 32), (6, 8, 10, 12)
_MOST_BITS = 10_000
_SERIES_SECONDS = 2.0


def judge(claim: sp.Tuple, pins: Sequence[Point], standard: Standard, deadline: float) -> Verdict:
    if standard.relation != "==":
        raise ModelError("an inequality cannot hold O(...). Give the expansion and what it equals.")
    expansion = _Expansion(claim, standard.tolerance or 0)
    if any(expansion.variable in pin for pin in pins):
        raise ModelError(f"{expansion.variable} tends to a limit, so at= cannot pin it.")
    verdict = within(deadline - time.thread_time(), partial(expansion.verdict, pins, deadline))
    if verdict is None:
        return Verdict("undecided", "time ran out; allow more with seconds=")
    return verdict


class _Expansion:
    def __init__(self, claim: sp.Tuple, tolerance: float) -> None:
        orders = claim.atoms(sp.Order)
        ways = {way for order in orders for way in zip(order.variables, order.point, strict=True)}
        if len(ways) != 1:
            raise ModelError(
                "every O(...) must be in one symbol and at one point, as in O(1/n, (n, oo))."
            )
        [(self.variable, self.end)] = ways
        if self.variable.is_integer and not self.end.is_infinite:
            name = self.variable.name
            raise ModelError(
                f"the integer {name} cannot tend to {self.end}. Write O(..., ({name}, oo))."
            )
        sizes = {order: sp.Dummy() for order in orders}
        marked, gone = claim[:2].xreplace(sizes), dict.fromkeys(sizes.values(), sp.S.Zero)
        # An O may stand in a factor or an exponent, so it is weighted by its effect on the side.
        allowed = [
            sp.Add(*(side.diff(size).xreplace(gone) * order.expr for order, size in sizes.items()))
            for side in marked
        ]
        self.is_claimed = allowed[0] != 0  # the expansion may be on either side
        self.allowed, self.known_to = allowed if self.is_claimed else allowed[::-1]
        self.side = claim[0 if self.is_claimed else 1]
        self.order = min(self.side.atoms(sp.Order), key=str)
        self.series, self.truth = marked.xreplace(gone)[:: 1 if self.is_claimed else -1]
        # The sum that ends in the O holds the coefficients, and all is measured on its scale.
        sums = (z for z in self.side.atoms(sp.Add) if self.order in z.args)
        self.bracket = min(sums, key=str, default=self.order)
        self.terms = sp.expand(self.bracket.removeO())
        self.weight = self.allowed / self.order.expr
        self.where, self.tolerance = claim[2], tolerance
        self.decimals = {z: sp.Rational(typed(z)[0]) for z in claim[:2].atoms(sp.Float)}
        truth, series, weight = sp.Tuple(self.truth, self.series, self.weight).xreplace(
            self.decimals
        )
        self.gap, self.known_to = (truth - series) / weight, self.known_to / weight
        self.is_costly = self.gap.has(sp.Integral, sp.Sum, sp.Product)
        self.rungs = _INTEGRAL if self.gap.has(sp.Integral) else _FAR
        if any(
            z.has(self.variable) for each in self.gap.atoms(sp.Sum, sp.Product) for z in each.limits
        ):
            self.rungs = _SUM
        self.symbols = (claim.free_symbols | self.end.free_symbols) - {self.variable}
        self.small = 1 / abs(self.variable) if self.end.is_infinite else self.variable - self.end
        self.small = 1 / self.variable if self.end == sp.oo else self.small

    def verdict(self, pins: Sequence[Point], deadline: float) -> Verdict:
        held, doubts, reached = [], [], []
        for point, is_needed in self._points(pins):
            for side in (1,) if self.end.is_infinite else (1, -1):
                try:
                    there = self._place(point, side, 2 ** self.rungs[-1])
                    if not Region([self.variable], self.where, point).holds(there):
                        continue
                    grows = _grows(self._ratios(self.gap, point, side))
                    if (
                        self.known_to != 0
                        and _grows(self._ratios(self.known_to, point, side)) is not False
                    ):
                        return Verdict("undecided", "the derived side is known to a lower order")
                except Undefined:
                    continue
                except NoValue as failure:
                    doubts += [str(failure) or "cancellation leaves too few digits"] * is_needed
                    continue
                if grows:
                    return self._refutation(point, side, pins, deadline)
                if grows is None:
                    doubts += ["the remainder neither settles nor grows steadily"] * is_needed
                else:
                    held.append(point)
                    reached += [there, self._place(point, side, 2 ** self.rungs[0])]
        if doubts or not held:
            return Verdict(
                "undecided", doubts[0] if doubts else "no values were found near the limit"
            )
        reason = f"the remainder is {self.order}" + f" at {len(held)} points" * (len(held) > 1)
        ranges = spanned((s, [z[s] for z in reached]) for s in (*self.symbols, self.variable))
        return Verdict("confirmed", reason, points=len(held), ranges=ranges)

    def _points(self, pins: Sequence[Point]) -> Iterator[tuple[Point, bool]]:
        """Values of the other symbols, and whether each must be settled."""
        where = sp.And(*(z for z in sp.And.make_args(self.where) if not z.has(self.variable)))
        design = points.NESTED if self.is_costly else points.QUADRATURE
        for pin in pins:
            for point, kind, group in points.samples(
                Region(self.symbols, where, pin), [self.gap], design
            ):
                if point is not None and kind != "extreme":  # there the limit sets in too late
                    yield point, kind == "ordinary" or group is not None

    def _place(self, point: Point, side: int, count: int) -> Point:
        with mp.workprec(4 * _FAR[-1]):
            end = (
                float(self.end)
                if self.end.is_infinite
                else Scope(point, Effort(mp.prec, 64)).value(self.end)
            )
            place = limits.approach(end, side, count)
        return {
            **point,
            self.variable: snapped(self.variable, place.exact or balls.as_fraction(place.mid)),
        }

    def _value(self, expression: sp.Expr, there: Point) -> Ball:
        """To 60 bits at least, or else shown to be negligible."""
        bits = 128 if self.is_costly else 1024
        while bits <= (1024 if self.is_costly else _MOST_BITS):
            with mp.workprec(bits + 80):
                try:
                    value = Scope(there, Effort(bits + 80, bits)).value(expression)
                except Unsettled:
                    value = None
            if value and not value.is_real and value.is_nonzero:
                raise Undefined("it is not real")
            if value and (value.error < value.size - 60 or value.bound < -bits / 2):
                return value
            bits *= 2
        raise Unsettled

    def _ratios(self, top: sp.Expr, point: Point, side: int) -> list[list[Any]]:
        """At each rung, for a few neighbouring places, so that an oscillation shows."""
        ratio, steps = top / self.order.expr, range(2 if self.is_costly else 4)
        rungs = [
            [self._value(ratio, self._place(point, side, 2**k + j)) for j in steps]
            for k in self.rungs
        ]
        return [[abs(z.mid) if z.is_nonzero else mp.zero for z in rung] for rung in rungs]

    def _refutation(
        self, point: Point, side: int, pins: Sequence[Point], deadline: float
    ) -> Verdict:
        there = self._place(point, side, 2 ** self.rungs[0])
        shown = {symbol: point[symbol] for symbol in self.symbols}
        reason = (
            f"at {describe_point(shown)}: " * bool(shown) + f"the remainder is not {self.order}"
        )
        values = [rough_value(z, there) for z in (self.series, self.truth)]
        first, second = (mp.nan if z is None else z.mid for z in values)
        verdict = Verdict(
            "refuted",
            reason,
            counterexample={s: sp.Rational(there[s]) for s in (*self.symbols, self.variable)},
            values=(first, second) if self.is_claimed else (second, first),
        )
        try:
            found = self._leading_term(point, side)
        except NoValue:
            found = None
        if found is None:
            return verdict
        power, missing, is_general = found
        printed = self.terms.coeff(power)
        if power == 1:
            printed = self.terms.as_independent(self.variable, as_Add=True)[0]
        here = {} if is_general else {s: sp.Rational(value) for s, value in shown.items()}
        right = sp.factor(printed.xreplace(self.decimals).xreplace(here) + missing)
        if is_general and printed != 0 and (printed.has(sp.Float) or self.tolerance):
            standard = Standard(tolerance=self.tolerance or None)
            coefficient = Formula(sp.Tuple(printed, right, sp.true), standard).judge(pins, deadline)
            verdict = replace(verdict, agreement=coefficient.agreement)
            if coefficient.agreement:
                verdict = replace(
                    verdict, reason=f"{coefficient.reason.partition(';')[0]}; {reason}"
                )
            if coefficient and not missing.has(
                sp.Float
            ):  # a rounded coefficient: go on to the next
                self.gap -= missing * power
                self.terms += (right - printed) * power
                return self.verdict(pins, deadline)
        slip = f"the coefficient of {power} should be {right}, not {printed.xreplace(here)}"
        if printed == 0:
            slip = f"it is of order {power}, with the coefficient {right}"
        if not is_general:
            return replace(verdict, slip=f"there, {slip}")
        verdict = replace(verdict, slip=slip)
        # The expansion is shown as mended only as far as it is now known to be right.
        self.gap -= missing * power
        try:
            is_whole = (
                not missing.has(sp.Float) and _grows(self._ratios(self.gap, point, side)) is False
            )
        except NoValue:
            is_whole = False
        terms = sp.expand(self.terms + (right - printed) * power)
        mended = self.side.xreplace({self.bracket: terms + self.order})
        return replace(verdict, mended=mended if is_whole and self.is_claimed else None)

    def _leading_term(self, point: Point, side: int) -> tuple[sp.Expr, sp.Expr, bool] | None:
        """Of the remainder: its power, its coefficient, and whether that serves at every point."""
        places = [self._place(point, side, 2**bits) for bits in self.rungs[-2:]]
        near, far = (self._value(self.gap, there) for there in places)
        if not (near.is_nonzero and far.is_nonzero):
            return None
        slope = mp.log(abs(near.mid / far.mid), 2) / (self.rungs[-1] - self.rungs[-2])
        if abs(slope) > 100:
            return None
        plain = self.small ** sp.Rational(Fraction(float(slope)).limit_denominator(6))
        for power in (plain * sp.log(1 / self.small) ** logs for logs in (0, 1, 2, -1)):
            near, far = (self._value(self.gap / power, there) for there in places)
            change = abs(near.mid / far.mid - 1)
            if change < 0.01:
                break
        else:
            return None
        missing = None if self.symbols else self._constant(power, point, side)
        if missing is None and not self.is_costly:
            others = [point, *(z for z, _ in islice(self._points([{}]), 4))]
            for guess in (partial(self._polynomial, power, side), partial(self._limit, power)):
                found = within(_SERIES_SECONDS, guess)
                if found is not None and all(self._fits(found, power, z, side) for z in others):
                    return power, found, True
        if missing is not None:
            return power, missing, True
        digits = min(max(int(-math.log10(change or 1e-12)), 2), 12)
        return power, sp.Float(far.mid, digits), not self.symbols

    def _constant(self, power: sp.Expr, point: Point, side: int) -> sp.Expr | None:
        """The coefficient at one point, if it is a fraction or a well-known number."""
        near, far = (
            self._value(self.gap / power, self._place(point, side, 2**k)) for k in self.rungs[-2:]
        )
        with mp.workprec(200):
            error = max(balls.subtract(near, far).bound + 2, far.size - 150)
            if error > max(far.size, 0) - 60:
                return None
            return recognised(Ball(far.mid, error), Scope({}, Effort(200, 64)), 10**6)

    def _polynomial(self, power: sp.Expr, side: int) -> sp.Expr | None:
        """Through the coefficients at whole values of the one other symbol: a guess."""
        if len(self.symbols) != 1:
            return None
        [symbol] = self.symbols
        try:
            known = {at: self._constant(power, {symbol: Fraction(at)}, side) for at in range(2, 11)}
        except NoValue:
            return None
        return None if None in known.values() else sp.interpolate(known, symbol)

    def _limit(self, power: sp.Expr) -> sp.Expr | None:
        """sympy's suggestion, which counts only if the numbers bear it out."""
        try:
            found = sp.limit(self.gap / power, self.variable, self.end)
        except Exception:  # its series fail in many ways
            return None
        return None if found.has(sp.Limit, self.variable) else found

    def _fits(self, missing: sp.Expr, power: sp.Expr, point: Point, side: int) -> bool:
        there = self._place(point, side, 2 ** self.rungs[-1])
        return (
            self._value(self.gap / power - missing, there).bound
            < self._value(missing, there).bound - 20
            or self._value(self.gap / power - missing, there).bound < -100
        )


def _grows(rungs: list[list[Any]]) -> bool | None:
    """Whether sizes on the way to the limit grow without bound; None if that is not plain."""
    peaks = [max(rung) for rung in rungs]
    *earlier, last = peaks
    if last > 1000 * max(earlier) > 0:
        return True
    if min(rungs[-1]) < 0.9 * last:  # an oscillation, which only its envelope can tell of
        if last <= 4 * max(earlier):
            return False
        return all(later > 1.5 * peak for peak, later in pairwise(peaks)) or None
    steps = [later - peak for peak, later in pairwise(peaks)]
    if abs(steps[-1]) <= max(0.75 * abs(steps[-2]), 1e-15 * max(peaks)) or last < max(earlier) / 4:
        return False
    is_steady = all(later >= 0.95 * step > 0 for step, later in pairwise(steps))
    return True if is_steady and last > 1.05 * earlier[-1] else None
