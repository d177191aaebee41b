"""Judge whether two formulas are equal: try to refute them, and only then to prove them."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from itertools import product
from numbers import Real
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.claims import arguments, instances, text
from derive.claims.formula import Formula
from derive.claims.precise.evaluation import Point
from derive.claims.proof import is_provable
from derive.claims.verdict import Verdict, describe_point, weakest
from derive.declare.mean import Mean
from derive.errors import ModelError
from derive.symbolic.bounded import alone, within
from derive.symbolic.theory.averages import derivative

_PROOF_SECONDS = 0.3


@alone()
def verify(
    claimed: Any,
    derived: Any,
    where: Any = None,
    *,
    at: Any = None,
    digits: int | None = None,
    seconds: float = 20.0,
    prove: bool = True,
) -> Verdict:
    """Whether `claimed` equals `derived`: proved, confirmed, refuted or undecided.

    The sides are sympy expressions, numbers or matrices, and may hold unevaluated integrals and
    sums. Symbols are real, within their assumptions and `where`: a condition, a list of them, or
    {symbol: (low, high)}. `at` pins symbols to a value or to each of a list. `digits` is 50, or 15
    for a multiple integral. After `seconds` of processor time, an entry is undecided.
    `prove=False` leaves out the search for a symbolic proof. The sides and `where` may also be
    text, in the plain notation or in LaTeX.
    """
    claimed, derived, where = text.read(claimed, derived, where)
    left, right = (
        arguments.side(claimed, "the claimed side"),
        arguments.side(derived, "the derived side"),
    )
    condition = arguments.condition(where)
    if digits is not None and not (isinstance(digits, int) and 1 <= digits <= 1000):
        raise ModelError(f"digits must be a whole number from 1 to 1000, not {digits!r}.")
    if not (isinstance(seconds, Real) and seconds > 0):
        raise ModelError(f"seconds must be a positive number, not {seconds!r}.")
    symbols = left.free_symbols | right.free_symbols | condition.free_symbols
    arguments.check_names(symbols)
    pins = arguments.pins(at, symbols)
    entries = _entries(left, right)
    if entries is None:
        shapes = (getattr(side, "shape", "a scalar") for side in (left, right))
        reason = "the shapes differ: claimed {}, derived {}".format(*shapes)
        return Verdict("refuted", reason, left, right, {})

    def verdicts() -> Iterator[Verdict]:
        for (first, second), entry in entries.items():
            claim = sp.Tuple(first, second, condition)
            verdict = _judge(claim, pins, digits, float(seconds), prove)
            if verdict.counterexample is not None and entry is not None:
                verdict = _completed(verdict, symbols, condition)
            yield replace(verdict, entry=entry)

    return replace(weakest(verdicts()), claimed=left, derived=right)


def _entries(left: Any, right: Any) -> dict[tuple[sp.Expr, sp.Expr], Any] | None:
    """Each distinct pair of entries, and its first place. A row may stand for a column."""
    first, second = (
        side if side.is_Matrix else sp.ImmutableMatrix([side]) for side in (left, right)
    )
    if not first.rows * first.cols:
        raise ModelError("the claimed matrix is empty. Give at least one entry.")
    if first.shape != second.shape and not (1 in first.shape and first.shape == second.shape[::-1]):
        return None
    found: dict[tuple[sp.Expr, sp.Expr], Any] = {}
    places = product(range(first.rows), range(first.cols))
    for place, one, other in zip(places, first, second, strict=True):
        found.setdefault((one, other), place if len(first) > 1 else None)
    return found


def _completed(verdict: Verdict, symbols: set[Any], where: sp.Basic) -> Verdict:
    """With values for the symbols of the other entries too, so that whole matrices evaluate."""
    point = dict(verdict.counterexample or {})
    for symbol in symbols - point.keys():
        if isinstance(symbol, sp.Symbol):
            point[symbol] = sp.Integer(-2 if symbol.is_nonpositive else 3 if symbol.is_odd else 2)
    return replace(verdict, counterexample=point)


def _judge(
    claim: sp.Tuple, pins: Sequence[Point], digits: int | None, seconds: float, prove: bool
) -> Verdict:
    if claim[0] == claim[1] and not claim[0].has(sp.nan, sp.zoo):
        return Verdict("proved", "the two sides are the same expression")
    deadline = time.thread_time() + seconds
    worked = within(seconds / 2, lambda: _worked_out(claim))
    if worked is None:
        return Verdict("undecided", "a derivative or a limit takes too long to work out")
    verdict = _numerically(worked, pins, digits, deadline)
    # A proof is sought last, so that a fault in sympy's rewriting cannot bless a false claim.
    effort = min(_PROOF_SECONDS if verdict else 5 * _PROOF_SECONDS, seconds)
    if prove and verdict.status != "refuted" and is_provable(worked[0], worked[1], effort):
        return replace(verdict, status="proved", reason="the difference reduces to zero")
    return verdict


def _worked_out(claim: sp.Tuple) -> sp.Tuple:
    def worked(node: sp.Expr) -> sp.Expr:
        try:
            if isinstance(node, sp.Derivative) and node.has(sp.Abs) and not node.has(AppliedUndef):
                return reduce(derivative, node.variables, node.expr)  # of a real modulus
            return node.doit(deep=False)
        except (NotImplementedError, TypeError, ValueError, sp.PoleError):
            return node

    kinds = sp.Derivative | sp.Limit | sp.Subs | sp.Determinant | sp.Trace
    return claim.replace(lambda node: isinstance(node, kinds), worked)


def _numerically(
    claim: sp.Tuple, pins: Sequence[Point], digits: int | None, deadline: float
) -> Verdict:
    if claim.has(AppliedUndef):
        if not claim.has(sp.Integral, sp.Sum) and not any(
            f.func.default_assumptions for f in claim.atoms(AppliedUndef)
        ):
            words, example = instances.with_examples(claim)
            verdict = _numerically(_worked_out(example), pins, digits, deadline)
            if verdict.status == "refuted":
                return replace(verdict, reason=f"with {words}, {verdict.reason}", slip=None)
        return Verdict("undecided", "it holds an undefined function, and no proof was found")
    if not claim.has(Mean, sp.Indexed):
        return Formula(claim, digits).judge(pins, deadline)

    def verdicts() -> Iterator[Verdict]:
        for sizes, sample in instances.samples_of(claim):
            if sample.has(sp.Indexed):
                yield Verdict("undecided", "its indexed symbols cannot be written out")
                continue
            verdict = Formula(sample, digits).judge(pins, deadline)
            if verdict.counterexample is not None and sizes:
                given = {symbol: Fraction(size) for symbol, size in sizes.items()}
                point = {**{s: sp.Integer(n) for s, n in sizes.items()}, **verdict.counterexample}
                reason = f"with {describe_point(given)}, {verdict.reason}"
                verdict = replace(verdict, counterexample=point, reason=reason, slip=None)
            yield (
                replace(verdict, reason=f"{verdict.reason}, for each of a few sample sizes")
                if verdict
                else verdict
            )
        yield Verdict("proved", "")

    verdict = weakest(verdicts())
    return (
        verdict if verdict.reason else Verdict("undecided", "no small sample meets the conditions")
    )
