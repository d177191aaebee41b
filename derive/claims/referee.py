"""Judge a claim about formulas: try to refute it, and only then to prove it."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from numbers import Real
from typing import Any

import sympy as sp
from mpmath import mp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import BooleanAtom

from derive.claims import arguments, instances, text
from derive.claims.comparison import Standard
from derive.claims.forms import expansions, samples
from derive.claims.formula import Formula
from derive.claims.precise.evaluation import Point
from derive.claims.proof import is_provable
from derive.claims.verdict import Verdict, weakest
from derive.declare.mean import Mean
from derive.errors import ModelError
from derive.symbolic.bounded import alone, within
from derive.symbolic.theory.averages import derivative

_PROOF_SECONDS, _SYMPY_SECONDS = 0.3, 1.5
_UNEVALUATED = sp.Derivative | sp.Subs | sp.Determinant | sp.Trace


@dataclass(frozen=True)
class _Terms:
    """On what terms every part of a claim is judged."""

    pins: Sequence[Point]
    data: frozenset[sp.Symbol] | None
    standard: Standard
    seconds: float
    prove: bool


@alone()
def verify(
    claimed: Any,
    derived: Any = None,
    where: Any = None,
    *,
    at: Any = None,
    digits: int | None = None,
    seconds: float = 20.0,
    prove: bool = True,
    data: Any = None,
    tolerance: float | None = None,
) -> Verdict:
    """Whether `claimed` equals `derived`: proved, confirmed, refuted or undecided.

    The sides are sympy expressions, numbers or matrices, and may hold unevaluated integrals and
    sums. Symbols are real, within their assumptions and `where`: a condition, a list of them, or
    {symbol: (low, high)}. `at` pins symbols to a value or to each of a list. `digits` is 50, or 15
    for a multiple integral. After `seconds` of processor time, an entry is undecided.
    `prove=False` leaves out the search for a symbolic proof. The sides and `where` may also be
    text, in the plain notation or in LaTeX.

    An inequality is given whole, as `claimed`. A side may be an expansion with O(...), a Limit, or
    oo. `data` lists the symbols that vary from row to row in a Mean. `tolerance` is a relative
    allowance, for constants that were rounded.
    """
    claimed, derived, where = text.read(claimed, derived, where)
    if derived is None and isinstance(claimed, BooleanAtom):
        words = f"the symbols' assumptions make it {str(claimed).lower()}"
        return Verdict("proved" if claimed else "refuted", words, claimed)
    whole = arguments.relations(claimed) if derived is None else []
    if len(whole) == 1 and whole[0].rel_op == "==":
        (claimed, derived), whole = whole[0].args, []
    left, right = claimed, None
    if not whole:
        left = arguments.side(claimed, "the claimed side")
        right = arguments.side(derived, "the derived side")
    condition = arguments.condition(where)
    if digits is not None and not (isinstance(digits, int) and 1 <= digits <= 1000):
        raise ModelError(f"digits must be a whole number from 1 to 1000, not {digits!r}.")
    if not (isinstance(seconds, Real) and seconds > 0):
        raise ModelError(f"seconds must be a positive number, not {seconds!r}.")
    symbols = set().union(*(z.free_symbols for z in (left, right, condition) if z is not None))
    arguments.check_names(symbols)
    pins = arguments.pins(at, symbols)
    standard = Standard("==", digits, arguments.tolerance(tolerance))
    terms = _Terms(pins, arguments.columns(data, symbols), standard, float(seconds), prove)
    if whole:
        parts = (
            _judge(
                sp.Tuple(*z.args, condition),
                replace(terms, standard=standard._replace(relation=z.rel_op)),
            )
            for z in whole
        )
        return replace(weakest(parts), claimed=left, mended=None)
    entries = _entries(left, right)
    if entries is None:
        shapes = (getattr(side, "shape", "a scalar") for side in (left, right))
        reason = "the shapes differ: claimed {}, derived {}".format(*shapes)
        return Verdict("refuted", reason, left, right, {})

    def verdicts() -> Iterator[Verdict]:
        for (first, second), entry in entries.items():
            claim = sp.Tuple(first, second, condition)
            verdict = _judge(claim, terms)
            if verdict.counterexample is not None and entry is not None:
                verdict = _completed(verdict, symbols)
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


def _completed(verdict: Verdict, symbols: set[Any]) -> Verdict:
    """With values for the symbols of the other entries too, so that whole matrices evaluate."""
    point = dict(verdict.counterexample or {})
    for symbol in symbols - point.keys():
        if isinstance(symbol, sp.Symbol):
            point[symbol] = sp.Integer(-2 if symbol.is_nonpositive else 3 if symbol.is_odd else 2)
    return replace(verdict, counterexample=point, mended=None)


def _judge(claim: sp.Tuple, terms: _Terms) -> Verdict:
    may_be_equal = "=" in terms.standard.relation
    if may_be_equal and claim[0] == claim[1] and not claim[0].has(sp.nan, sp.zoo):
        return Verdict("proved", "the two sides are the same expression")
    deadline = time.thread_time() + terms.seconds
    worked = within(terms.seconds / 2, lambda: _worked_out(claim))
    if worked is None:
        return Verdict("undecided", "a derivative takes too long to work out")
    if worked.has(sp.Order):
        return expansions.judge(_summed(worked), terms.pins, terms.standard, deadline)
    if worked.has(sp.Limit):
        return _with_limits(_summed(worked), terms, deadline)
    return _proved(worked, _numerically(worked, terms, deadline), terms)


def _proved(claim: sp.Tuple, verdict: Verdict, terms: _Terms) -> Verdict:
    """A proof is sought last, so that a fault in sympy's rewriting cannot bless a false claim."""
    effort = min(_PROOF_SECONDS if verdict else 5 * _PROOF_SECONDS, terms.seconds)
    is_sought = terms.prove and terms.standard.relation == "==" and verdict.status != "refuted"
    if is_sought and is_provable(claim[0], claim[1], effort):
        return replace(verdict, status="proved", reason="the difference reduces to zero")
    return verdict


def _with_limits(claim: sp.Tuple, terms: _Terms, deadline: float) -> Verdict:
    """By numbers, and by sympy. Either may be misled, so neither may contradict the other."""
    by_numbers = _numerically(claim, terms, deadline)
    if by_numbers and by_numbers.skipped:  # those may be just the points where there is no limit
        by_numbers = Verdict("undecided", f"no limit was found at {by_numbers.skipped} points")
    seconds = terms.seconds / 2 if by_numbers.status == "undecided" else _SYMPY_SECONDS
    taken = within(seconds, lambda: _worked_out(claim, sp.Limit))
    if taken is None or taken.has(sp.Limit):
        return by_numbers
    if taken.has(sp.AccumBounds):
        return (
            by_numbers
            if by_numbers
            else Verdict("refuted", "the limit does not exist", counterexample={})
        )
    deadline = time.thread_time() + terms.seconds / 2
    by_sympy = _proved(taken, _numerically(taken, terms, deadline), terms)
    # sympy leaves such things as exp(oo*log(x)), which have no value and so refute nothing.
    if by_sympy.status == "undecided" or any(mp.isnan(z) for z in by_sympy.values or ()):
        return by_numbers
    if by_numbers.status != "undecided" and bool(by_numbers) != bool(by_sympy):
        found = by_numbers if by_sympy else by_sympy
        return Verdict("undecided", f"sympy's limit and the numbers disagree: {found.reason}")
    is_shown = by_sympy.status == "refuted" and not claim[0].has(sp.Limit)
    return replace(by_sympy, mended=taken[1] if is_shown else None)


def _summed(claim: sp.Tuple) -> sp.Tuple:
    """Sums to n in closed form where there is one, since n must go far."""

    def closed(node: sp.Sum) -> sp.Expr:
        is_open = any(end.free_symbols for limit in node.limits for end in limit[1:])
        found = within(_SYMPY_SECONDS, lambda: _worked_out(node, sp.Sum)) if is_open else None
        return node if found is None or found.has(sp.Sum) else found

    def endless(node: sp.Limit) -> sp.Expr:
        body, count, end, _ = node.args
        is_series = isinstance(body, sp.Sum | sp.Integral) and body.limits[-1][2:] == (count,)
        if is_series and end == sp.oo and body.count(count) == 1:
            return body.xreplace({count: sp.oo})
        return node

    claim = claim.xreplace({node: closed(node) for node in claim.atoms(sp.Sum)})
    return claim.xreplace({node: endless(node) for node in claim.atoms(sp.Limit)})


def _worked_out(claim: sp.Tuple, kinds: Any = _UNEVALUATED) -> sp.Tuple:
    def worked(node: sp.Expr) -> sp.Expr:
        try:
            if isinstance(node, sp.Derivative) and node.has(sp.Abs) and not node.has(AppliedUndef):
                return reduce(derivative, node.variables, node.expr)  # of a real modulus
            return node.doit(deep=False)
        except (NotImplementedError, TypeError, ValueError, sp.PoleError):
            return node

    return claim.replace(lambda node: isinstance(node, kinds), worked)


def _numerically(claim: sp.Tuple, terms: _Terms, deadline: float) -> Verdict:
    if claim.has(AppliedUndef):
        if not claim.has(sp.Integral, sp.Sum) and not any(
            f.func.default_assumptions for f in claim.atoms(AppliedUndef)
        ):
            words, example = instances.with_examples(claim)
            verdict = _numerically(_worked_out(example), terms, deadline)
            if verdict.status == "refuted":
                return replace(
                    verdict, reason=f"with {words}, {verdict.reason}", slip=None, mended=None
                )
        return Verdict("undecided", "it holds an undefined function, and no proof was found")
    if claim.has(Mean) and claim.has(sp.Indexed):
        claim = instances.means_as_sums(claim, terms.data or frozenset())
    if claim.has(Mean):
        return samples.of_means(claim, terms.data, terms.pins, terms.standard, deadline)
    if claim.has(sp.Indexed):
        return samples.of_sums(claim, terms.pins, terms.standard, deadline)
    return Formula(claim, terms.standard).judge(terms.pins, deadline)
