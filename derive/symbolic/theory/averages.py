"""One row's expression, averaged over rows, in as few and as simple means as can be found."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import chain

import sympy as sp

from derive.declare.declarations import Likelihood
from derive.declare.domains import Domain
from derive.declare.mean import Mean
from derive.symbolic.expectation.evaluate import TooHard
from derive.symbolic.expectation.facts import Facts
from derive.symbolic.expectation.floats import exact
from derive.symbolic.expectation.law import with_logs_split
from derive.symbolic.expectation.terms import Expander, product

_MOST_BRANCHES = 16


def facts_of(likelihood: Likelihood) -> Facts:
    return Facts(_ranges(likelihood))


@lru_cache(maxsize=64)
def _ranges(likelihood: Likelihood) -> dict[sp.Symbol, Domain]:
    """As declared, but a symbol declared with no range is kept to where its logarithm is real."""
    ranges = zip(
        (*likelihood.params, *likelihood.response),
        (*likelihood.bounds, *likelihood.support),
        strict=True,
    )
    facts = Facts(dict(ranges))
    line = Domain(-sp.oo, sp.oo)
    unbounded = {symbol for symbol, span in facts.ranges.items() if span == line}
    if not unbounded or likelihood.loglik.has(sp.Piecewise):
        return facts.ranges
    split = with_logs_split(_with_moduli(exact(likelihood.loglik)), facts)
    for call in sp.ordered(split.atoms(sp.log, sp.loggamma)):
        top, bottom = call.args[0].as_numer_denom()
        gap, symbols = top * bottom, call.free_symbols
        is_linear = len(symbols) == 1 and symbols <= unbounded and gap.diff(*symbols).is_number
        if is_linear and facts.positive(gap) is None:
            facts = facts.assuming(gap, True)
    return facts.ranges


@lru_cache(maxsize=64)
def prepared(likelihood: Likelihood) -> sp.Expr:
    """The log-likelihood in the form that is differentiated."""
    return with_logs_split(_with_moduli(exact(likelihood.loglik)), facts_of(likelihood))


def _with_moduli(e: sp.Expr) -> sp.Expr:
    """A root of a square as a power of Abs, which shows its kink. Every symbol is real."""

    def rewritten(power: sp.Pow) -> sp.Expr:
        is_polynomial = power.base.is_Add and power.base.is_rational_function()
        factors = sp.Mul.make_args(sp.factor(power.base) if is_polynomial else power.base)
        squares = [z for z in factors if z.is_Pow and z.exp.is_even and not z.base.is_positive]
        if not squares:
            return power
        rest = sp.Mul(*(z for z in factors if z not in squares)) ** power.exp
        return rest * sp.Mul(*(sp.Abs(z.base) ** (z.exp * power.exp) for z in squares))

    return e.replace(lambda z: z.is_Pow and not z.exp.is_integer, rewritten)


def derivative(e: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The derivative with every symbol real, whatever its assumptions leave unsaid."""
    if not e.has(sp.Abs, sp.sign):
        return e.diff(symbol)

    # sympy differentiates |z| as a complex modulus unless it can prove z real.
    signs = {call: sp.Dummy() for call in e.atoms(sp.sign)}
    pieces = e.xreplace(signs).replace(sp.Abs, _RealAbs)
    result = pieces.diff(symbol).replace(_RealAbs, sp.Abs)
    return result.xreplace({dummy: call for call, dummy in signs.items()})


class _RealAbs(sp.Function):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.sign(self.args[0].replace(_RealAbs, sp.Abs))


class Averager:
    def __init__(self, likelihood: Likelihood) -> None:
        self._params, self._data = set(likelihood.params), likelihood.data
        self._expander = Expander(self._data, facts_of(likelihood))

    def __call__(self, e: sp.Expr) -> sp.Expr:
        """The mean of `e` over rows, with parameters taken out of the means where they can be."""
        return sp.Add(*chain.from_iterable(map(self._by_branch, sp.Add.make_args(e))))

    def _by_branch(self, term: sp.Expr) -> Iterator[sp.Expr]:
        switches = term.atoms(sp.Piecewise)
        is_by_data = not any(z.cond.has(*self._params) for each in switches for z in each.args)
        is_few = sp.prod(len(each.args) for each in switches) <= _MOST_BRANCHES
        folded = sp.piecewise_fold(term) if switches and is_by_data and is_few else None
        if not isinstance(folded, sp.Piecewise):
            yield from (c * Mean(part) for c, part in self._separated(term))
            return
        earlier, share_so_far = sp.false, sp.S.Zero
        for branch in folded.args:
            tests = sp.And.make_args(sp.And(branch.cond, ~earlier))
            where = sp.And(
                *(z for z in tests if getattr(z, "strict", z) == z or z.strict not in tests)
            )
            share = 1 - share_so_far if branch.cond == sp.true else _mean_where(sp.S.One, where)
            for each in () if branch.expr.is_infinite else sp.Add.make_args(branch.expr):
                for c, part in self._separated(each):
                    yield c * (share if part == 1 else _mean_where(part, where))
            earlier, share_so_far = sp.Or(earlier, branch.cond), share_so_far + share

    def _with_angles_apart(self, e: sp.Expr) -> sp.Expr:
        mixed = [z for z in e.atoms(sp.sin, sp.cos) if z.has(*self._params) and z.has(*self._data)]
        return e.xreplace({z: sp.expand_trig(z) for z in mixed})

    def _separated(self, term: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
        """`term` as a sum of coefficients free of data times parts to be averaged."""
        outside, inside = term.as_independent(*self._data, as_Add=False)
        try:
            terms = self._expander.terms(self._with_angles_apart(inside))
        except TooHard:
            return [(outside, inside)]
        parts = [(outside * c, product(monomial)) for monomial, c in terms.items()]
        left = self._params & set().union(*(part.free_symbols for _, part in parts))
        if not left or left < inside.free_symbols & self._params:
            return parts
        if inside.is_Add:
            return [(outside * c, z) for each in inside.args for c, z in self._separated(each)]
        return [(outside, inside)]


def _mean_where(part: sp.Expr, condition: sp.Basic) -> sp.Expr:
    return Mean(sp.Piecewise((part, condition), (0, True)))
