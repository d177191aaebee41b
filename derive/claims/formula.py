"""The numerical verdict on one scalar claim."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import islice
from typing import Any

import sympy as sp
from mpmath import mp

from derive.claims import points
from derive.claims.comparison import Pair, Standard, compare
from derive.claims.constancy import needs_varying_floats
from derive.claims.decimals import describe_agreement, rounded_floats, shared_digits, typed
from derive.claims.forms.extremes import search
from derive.claims.instances import column_of
from derive.claims.precise.evaluation import Point
from derive.claims.region import Region
from derive.claims.slips import Slip, find_slip
from derive.claims.trial import Findings, simplify_counterexample, try_points
from derive.claims.verdict import Verdict, describe_point, describe_values, spanned
from derive.symbolic.bounded import within

DIGITS, NESTED_DIGITS = 50, 15
_FEW_DIGITS = 12
_FITTING_SECONDS = 5.0
_FRESH_POINTS = 100
_FOLDED_DIGITS = 15
_MOST_SHOWN = 12  # cells of a sample
_SHORT = 10_000  # a decimal with no larger terms is written into the formula as a fraction


class Formula:
    """A claim made ready to evaluate: each long or rounded float is a symbol with a fixed value."""

    def __init__(self, claim: sp.Tuple, standard: Standard, is_sparse: bool = False) -> None:
        claimed, derived, where = claim
        self.where, self.is_sparse = where, is_sparse
        both = sp.Tuple(claimed, derived)
        self.symbols = both.free_symbols | where.free_symbols
        is_exact = standard.tolerance is not None or standard.relation != "=="
        rounded = [] if is_exact else rounded_floats(claimed, derived)
        self.typed_digits = min((typed(each)[2] for each in rounded), default=None)
        self.floats: dict[sp.Symbol, Fraction] = {}
        stand_ins = {each: self._stand_in(each, each in rounded) for each in both.atoms(sp.Float)}
        roundings = {abs(stand_ins[each]): typed(each)[1] for each in rounded if each}
        self.design = _design(both)
        is_costly = bool(_depth(both))
        if (digits := standard.digits) is None:
            digits = NESTED_DIGITS if self.design is points.NESTED else DIGITS
            digits = max(digits, min(_longest_number(both) + 10, 120 if is_costly else 400))
        left, right = both.xreplace(stand_ins)
        self.pair = Pair(left, right, digits, is_costly, roundings, standard)

    def _stand_in(self, number: sp.Float, is_rounded: bool) -> sp.Expr:
        value = typed(number)[0]
        if not value or (not is_rounded and max(abs(value.numerator), value.denominator) <= _SHORT):
            return sp.Rational(value)
        # Named by its digits, so that a slip reads as the formula was typed.
        symbol = sp.Symbol(sp.sstr(abs(number), full_prec=False), positive=True)
        if self.floats.get(symbol, abs(value)) != abs(value):
            symbol = sp.Dummy(symbol.name, positive=True)
        self.floats[symbol] = abs(value)
        return symbol if value > 0 else -symbol

    def judge(self, pins: Sequence[Point], deadline: float) -> Verdict:
        findings, seconds = Findings(), deadline - time.thread_time()
        within(seconds, lambda: try_points(self.pair, self._samples(pins), findings, seconds))
        if not self.pair.is_inequality or self.is_sparse:
            return self._weighed(findings, pins)
        found = []
        for pin in pins if findings.is_complete and not findings.doubt else ():
            rest = deadline - time.thread_time()
            found.append(within(rest, partial(search, self.pair, self._region(pin), findings)))
            findings.is_complete &= found[-1] is not None
        if findings.against is not None and not found:
            region = self._region({symbol: findings.against[0][symbol] for symbol in pins[0]})
            found.append(within(1.0, lambda: search(self.pair, region, findings)))
        verdict = self._weighed(findings, pins)
        _, worst = min(filter(None, found), key=lambda each: each[0], default=(0, None))
        if not worst or not self.symbols or verdict.status == "undecided":
            return verdict
        place = {s: float(worst[s]) for s in sorted(self.symbols, key=str)}
        words = ", ".join(f"{symbol.name} = {value:.4g}" for symbol, value in place.items())
        reason = f"{verdict.reason}; {'tightest' if verdict else 'worst'} near {words}"
        return replace(verdict, reason=reason, worst=place)

    def _weighed(self, findings: Findings, pins: Sequence[Point]) -> Verdict:
        if findings.against is not None:
            return self._refutation(findings, pins[0].keys())
        count = len(findings.agreed)
        doubt = findings.doubt
        if not findings.is_complete:
            doubt = f"time ran out, with agreement at {count} points; allow more with seconds="
        elif not doubt and any(map(_is_complex, self.symbols)):
            doubt = "it agrees for real values, but a symbol is declared complex"
        elif not doubt and self._varies(findings):
            doubt = (
                "each point agrees within the rounding of the floats, but no fixed values of them "
                "fit all points. If they are exact, write them as fractions"
            )
        if doubt:
            return Verdict("undecided", doubt, points=count, skipped=findings.skipped)
        digits: int | None
        digits, how = self.pair.digits, f"{self.pair.digits} digits"
        if self.typed_digits and any(outcome.kind == "rounded" for _, outcome in findings.agreed):
            digits, how = self.typed_digits, f"the digits typed ({self.typed_digits})"
        reason = f"agrees to {how}"
        if self.pair.is_inequality:
            reason = "holds"
        elif tolerance := self.pair.standard.tolerance:
            reason, digits = f"agrees within a relative {tolerance:g}", None
        elif all(o.values and o.values[0] in (mp.inf, -mp.inf) for _, o in findings.agreed):
            reason, digits = "both sides are infinite", None
        reason += f" at {count} points" if count > 1 else ""
        if findings.skipped:
            reason += f" ({findings.skipped} more undefined or out of reach)"
        values = None if count > 1 else findings.agreed[0][1].values
        return Verdict(
            "confirmed",
            reason,
            values=values,
            points=count,
            digits=digits,
            skipped=findings.skipped,
            ranges=spanned(
                (column_of(symbol) or symbol, [point[symbol] for point, _ in findings.agreed])
                for symbol in self.symbols
            ),
        )

    def _varies(self, findings: Findings) -> bool:
        rounded = [point for point, outcome in findings.agreed if outcome.kind == "rounded"]
        if not rounded or self.typed_digits is None or self.typed_digits > _FEW_DIGITS:
            return False
        return bool(within(_FITTING_SECONDS, lambda: needs_varying_floats(self.pair, rounded)))

    def _region(self, pin: Point) -> Region:
        return Region(self.symbols, self.where, {**self.floats, **pin})

    def _samples(self, pins: Sequence[Point]) -> Iterator[points.Sample]:
        sides = self.pair.claimed, self.pair.derived
        for turn, pin in enumerate(pins):
            planned = points.samples(self._region(pin), sides, self.design, self.is_sparse)
            if len(pins) == 1 or not self.pair.is_costly:
                yield from planned
                continue
            found = list(planned)
            # The pins share out the other symbols' points.
            ordinary = [sample for sample in found if sample.kind == "ordinary"]
            others = [each for each in found if each.kind != "ordinary" and each.group is None]
            yield from (sample for sample in found if sample.group is not None)
            yield from ordinary[turn % max(len(ordinary), 1) :][:1]
            yield from others[turn :: len(pins)]

    def _refutation(self, findings: Findings, pinned: Iterable[sp.Symbol]) -> Verdict:
        assert findings.against is not None
        pin = {symbol: findings.against[0][symbol] for symbol in pinned}
        region, first = self._region(pin), findings.against[1]
        seconds = 1.5 if self.pair.is_costly else 0.5
        if self.design is not points.NESTED:
            within(seconds, lambda: simplify_counterexample(self.pair, region, findings))
        point, outcome = findings.against
        assert outcome.values is not None

        shown = {symbol: point[symbol] for symbol in self.symbols}
        is_long = len(shown) > _MOST_SHOWN
        told = {s: z for s, z in shown.items() if not (is_long and column_of(s))}
        places = [describe_point(told), "the data in the counterexample" * (told != shown)]
        reason = f"at {' and '.join(filter(None, places))}: " * bool(shown)
        reason += outcome.reason or describe_values(*outcome.values)
        counterexample = {symbol: sp.Rational(value) for symbol, value in shown.items()}
        verdict = Verdict("refuted", reason, counterexample=counterexample, values=outcome.values)
        if outcome.reason or self.pair.is_inequality:
            return verdict
        seen = [each.values for each in (outcome, first) if each.values]
        printed = None if self.typed_digits == _FOLDED_DIGITS else self.typed_digits
        shared = within(4 * seconds, lambda: shared_digits(self._values(region, seen), printed))
        if shared:
            folded = " (Python may have folded a rounded constant; allow for it with tolerance=)"
            lead = describe_agreement(shared, printed) + folded * (printed != self.typed_digits)
            verdict = replace(verdict, reason=f"{lead}; {reason}", agreement=shared)
        slip = None if self.is_sparse else within(seconds, lambda: self._slip(point, pin))
        if slip is None:
            return verdict
        # A derived side that is itself a closed form already shows what is right.
        is_open = self.pair.derived.has(sp.Integral, sp.Sum, sp.Limit)
        numbers = {symbol: sp.Float(symbol.name) for symbol in self.floats}
        mended = slip.mended.xreplace(numbers) if slip.mended is not None and is_open else None
        return replace(verdict, slip=slip.words, mended=mended)

    def _values(self, region: Region, seen: list[tuple[Any, Any]]) -> Iterator[tuple[Any, Any]]:
        """Both sides at the counterexamples, and then at fresh points."""
        yield from seen
        for sign in (
            (1, -1, 0, 0, 0, 0)[: 2 if self.pair.is_costly else 6] if region.symbols else ()
        ):
            outcome = compare(self.pair, point) if (point := region.draw(sign=sign)) else None
            if outcome and outcome.values and outcome.kind in ("differ", "rounded"):
                yield outcome.values

    def _slip(self, point: Point, pin: Point) -> Slip | None:
        region = self._region({})  # what holds only at pinned values is a coincidence
        others = [region.draw(sign=sign) for sign in (1, -1, 0, 0) if region.symbols]
        sides = self.pair.claimed, self.pair.derived
        planned = () if self.pair.is_costly else points.samples(region, sides, self.design)
        fresh = (each.point for each in planned if each.point and each.kind != "extreme")
        chosen = [point, *filter(None, others)][:4]
        try:
            return find_slip(self.pair, region.symbols, chosen, islice(fresh, _FRESH_POINTS), pin)
        except (ArithmeticError, TypeError, ValueError, sp.BasePolynomialError):
            return None  # sympy refused to build a repair


def _design(both: sp.Tuple) -> points.Design:
    depth = _depth(both)
    if depth:
        return points.NESTED if depth > 1 else points.QUADRATURE
    if both.has(sp.Limit):
        return points.QUADRATURE
    return points.FINITE_SUM if both.has(sp.Sum, sp.Product) else points.CLOSED_FORM


def _depth(node: sp.Basic, around: frozenset[sp.Basic] | None = None) -> int:
    """How many integrals and infinite sums must be done one inside another."""
    if not node.has(sp.Integral, sp.Sum):
        return 0
    if not isinstance(node, sp.Integral | sp.Sum):
        return max(_depth(part, around) for part in node.args)
    if around is not None and not around & node.free_symbols:
        return 0  # computed once
    is_integral = isinstance(node, sp.Integral)
    own = sum(is_integral or limit.has(sp.oo, -sp.oo) for limit in node.limits)
    inner = _depth(node.function, frozenset(node.variables) | (around or frozenset()))
    return max(own + inner, _depth(node.function))


def _longest_number(both: sp.Tuple) -> int:
    """In digits: a claim that holds 1 + 10**-70 must be judged past the seventieth."""
    numbers = [Fraction(each.p, each.q) for each in both.atoms(sp.Rational)]
    numbers += [
        value for each in both.atoms(sp.Float) if typed(each)[2] != 15 for value in typed(each)[:1]
    ]
    bits = max((max(abs(n.numerator), n.denominator).bit_length() for n in numbers), default=0)
    return bits * 30103 // 100_000


def _is_complex(symbol: sp.Symbol) -> bool:
    return bool(symbol.is_complex) and not symbol.is_real
