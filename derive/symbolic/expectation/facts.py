"""Signs of expressions, given the range of each symbol."""

import zlib
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np
import sympy as sp

from derive.declare.domains import Domain, assumed_domain
from derive.stored import Storable
from derive.symbolic.expectation.evaluate import TooHard, in_doubles

T = TypeVar("T")

_LARGEST_FACTORED = 80  # operations
_MOST_CASES = 32
_SAMPLES = 16


class Undecided(Exception):
    """The work depends on whether `gap` is positive, which the facts do not settle."""

    def __init__(self, gap: sp.Expr) -> None:
        self.gap = gap


class Facts(Storable):
    """Every symbol is real. A continuous one lies strictly inside its range."""

    def __init__(
        self, ranges: Mapping[sp.Symbol, Domain], known: Mapping[sp.Expr, bool] | None = None
    ) -> None:
        self.ranges = dict(ranges)
        self._known = dict(known or {})
        self._answers: dict[sp.Expr, bool | None] = dict(self._known)
        self._stand_ins: dict[sp.Symbol, sp.Expr] = {}
        self._samples: dict[sp.Symbol, np.ndarray] = {}

    def range_of(self, symbol: sp.Symbol) -> Domain:
        return self.ranges.get(symbol) or assumed_domain(symbol)

    def including(self, ranges: Mapping[sp.Symbol, Domain]) -> "Facts":
        return Facts({**self.ranges, **ranges}, self._known)

    def assuming(self, gap: sp.Expr, is_positive: bool) -> "Facts":
        known = {**self._known, gap: is_positive} | ({-gap: False} if is_positive else {})
        ranges = dict(self.ranges)
        if len(gap.free_symbols) == 1:
            (symbol,) = gap.free_symbols
            slope, was = gap.diff(symbol), self.range_of(symbol)
            if slope.is_number and not was.integer:
                cut = sp.expand(symbol - gap / slope)
                rises = bool(slope > 0) == is_positive
                ranges[symbol] = Domain(cut, was.high) if rises else Domain(was.low, cut)
        return Facts(ranges, known)

    def positive(self, e: sp.Expr) -> bool | None:
        """True if `e` is always above zero, False if it never is, and None if that is unknown."""
        if e not in self._answers:
            self._answers[e] = self._positive(e)
        return self._answers[e]

    def sign(self, e: sp.Expr) -> int:
        """1 or -1 where that is known, else 0."""
        return 1 if self.positive(e) else -1 if self.positive(-e) else 0

    def decide(self, gap: sp.Expr) -> bool:
        """Whether `gap` is positive. `by_cases` tries both answers when it is unknown."""
        answer = self.positive(gap)
        if answer is None:
            raise Undecided(gap)
        return answer

    def _positive(self, e: sp.Expr) -> bool | None:
        if e.is_number:
            return e.is_extended_positive
        if e.is_Add and e.has(sp.oo, -sp.oo):
            return sp.oo in e.args or (False if -sp.oo in e.args else None)
        if opaque := e.atoms(sp.Derivative, sp.Subs):  # no stand-in can be put into them
            return self.positive(e.xreplace({z: sp.Dummy(real=True) for z in opaque}))
        stand_ins = {symbol: self._stand_in(symbol) for symbol in e.free_symbols}
        if e.has(sp.Add) and self._takes_both_signs(e, stand_ins):
            return None
        if e.is_extended_positive:
            return True
        free = e.xreplace(stand_ins)
        answer = free.is_extended_positive
        if answer is None and sp.count_ops(free) <= _LARGEST_FACTORED:
            answer = _with_logs_as_factors(sp.factor(free)).is_extended_positive
        if answer is None and (e.is_Mul or e.is_Pow):
            answer = self._by_factors(e)
        return answer

    def _takes_both_signs(self, e: sp.Expr, stand_ins: Mapping[sp.Symbol, sp.Expr]) -> bool:
        """A quick numeric look, which saves searching for a proof that does not exist."""
        try:
            value = in_doubles(self._samples)
            found = in_doubles({symbol: value(z) for symbol, z in stand_ins.items()})(e)
        except TooHard:
            return False
        return bool(np.any(found > 1e-9) and np.any(found < -1e-9))

    def _by_factors(self, e: sp.Expr) -> bool | None:
        if e.is_Pow:
            return self.positive(e.base) or None
        coefficient, rest = e.as_coeff_Mul()
        signs = [self.positive(factor) for factor in sp.Mul.make_args(rest)]
        return bool(coefficient > 0) if all(signs) else None

    def _stand_in(self, symbol: sp.Symbol) -> sp.Expr:
        """An expression, in symbols whose assumptions say all, that covers the symbol's range."""
        if symbol not in self._stand_ins:
            domain = self.range_of(symbol)
            low, high = (
                end.xreplace({each: self._stand_in(each) for each in end.free_symbols})
                for end in (domain.low, domain.high)
            )
            gap = sp.Dummy(nonnegative=True) if domain.integer else sp.Dummy(positive=True)
            start = zlib.crc32(symbol.name.encode(errors="replace")) / 2**32
            spread = np.sin(1e4 * (start + 1) * np.arange(1, _SAMPLES + 1)) * 2.5
            self._samples[gap] = np.floor(np.exp(spread)) if domain.integer else np.exp(spread)
            if low == -sp.oo and high == sp.oo:
                value = sp.Dummy(real=True)
                self._samples[value] = spread
            elif low == -sp.oo:
                value = high - gap
            elif high == sp.oo or domain.integer:
                value = low + gap
            else:
                value = (low + high * gap) / (1 + gap)
            self._stand_ins[symbol] = value
        return self._stand_ins[symbol]


def _with_logs_as_factors(e: sp.Expr) -> sp.Expr:
    """log(z) has the sign of z - 1."""
    return sp.Mul(
        *(
            sp.factor(base.args[0] - 1) ** power
            if isinstance(base, sp.log) and power.is_Integer
            else base**power
            for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(e))
        )
    )


def by_cases(facts: Facts, work: Callable[[Facts], T]) -> list[tuple[sp.Basic, T]]:
    """`work`, done under each answer to the questions it asks. Take the first guard that holds."""
    cases: list[tuple[sp.Basic, T]] = []
    pending: list[tuple[Facts, list[sp.Expr]]] = [(facts, [])]
    while pending:
        if len(cases) + len(pending) > _MOST_CASES:
            raise TooHard
        case, gaps = pending.pop()
        try:
            cases.append((sp.And(*map(above_zero, gaps)), work(case)))
        except Undecided as question:
            alone = facts.assuming(question.gap, True)
            needed = [*(gap for gap in gaps if not alone.positive(gap)), question.gap]
            pending.append((case.assuming(question.gap, False), gaps))
            pending.append((case.assuming(question.gap, True), needed))
    return cases


def signed_part(e: sp.Expr, facts: Facts) -> sp.Expr:
    """What has the sign of `e`, without its factors whose sign is known."""
    factors = sp.Mul.make_args(sp.factor(e))
    return sp.Mul(*(facts.sign(factor) or factor for factor in factors))


def above_zero(gap: sp.Expr) -> sp.Basic:
    """gap > 0, with the negative terms moved to the right."""
    if isinstance(gap, sp.Piecewise):
        (need, guard), _ = gap.args
        return sp.Or(~guard, above_zero(need))
    if len(gap.free_symbols) == 1 and gap.is_rational_function():
        top, bottom = sp.together(gap).as_numer_denom()
        if bottom.is_positive and (slope := top.diff(*gap.free_symbols)).is_Rational and slope:
            gap = top / abs(slope)
    terms = sp.Add.make_args(gap if gap.has(sp.Abs) else sp.expand_mul(gap))
    right = sp.Add(*(-term for term in terms if term.could_extract_minus_sign()))
    left = sp.Add(*terms) + right
    return sp.Lt(right, left) if left.is_number else sp.Gt(left, right)
