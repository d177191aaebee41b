"""Definite integrals and sums of a factor times a weight, as far as the rules reach."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import sympy as sp

from derive.declare.domains import Domain
from derive.symbolic.expectation.cells import Cell, cells
from derive.symbolic.expectation.evaluate import TooHard
from derive.symbolic.expectation.facts import Facts, Undecided
from derive.symbolic.expectation.forms.special_integrals import known_integral
from derive.symbolic.expectation.forms.standard_integrals import Closed
from derive.symbolic.expectation.forms.standard_sums import standard_sum
from derive.symbolic.expectation.frames import Frame, changes_of_variable
from derive.symbolic.expectation.terms import Expander, Monomial, Terms, product

# An integrand and its limits, the innermost first, each with whether it is summed.
Limits = tuple[tuple[sp.Symbol, sp.Expr, sp.Expr, bool], ...]
Remainder = tuple[sp.Expr, Limits]


@dataclass
class Outcome:
    """A closed part, plus coefficients times integrals that stay open."""

    closed: sp.Expr = sp.S.Zero
    open: dict[Remainder, sp.Expr] = field(default_factory=dict)
    needs: set[sp.Expr] = field(default_factory=set)  # each must be positive
    divergent: int = 0  # how many terms diverge

    def add(self, other: "Outcome", factor: sp.Expr = sp.S.One) -> None:
        self.closed += factor * other.closed
        for remainder, coefficient in other.open.items():
            self.open[remainder] = self.open.get(remainder, 0) + factor * coefficient
        self.needs |= other.needs
        self.divergent += other.divergent

    @property
    def expression(self) -> sp.Expr:
        gathered: dict[Limits, sp.Expr] = {}
        for (integrand, limits), coefficient in self.open.items():
            gathered[limits] = gathered.get(limits, 0) + coefficient * integrand
        return self.closed + sp.Add(*(unevaluated(e, limits) for limits, e in gathered.items()))


def unevaluated(integrand: sp.Expr, limits: Limits) -> sp.Expr:
    outside, integrand = sp.factor_terms(integrand).as_independent(
        *(limit[0] for limit in limits), as_Add=False
    )
    for *limit, is_sum in limits:
        integrand = (sp.Sum if is_sum else sp.Integral)(integrand, tuple(limit))
    return outside * integrand


def limits_of(cell: Cell) -> Limits:
    return tuple((x, span.low, span.high, span.integer) for x, span in reversed(list(cell.items())))


class Integrator:
    """Integrates many factors against one weight, sharing the work on the weight."""

    def __init__(self, weight: sp.Expr, region: Cell, facts: Facts) -> None:
        self.weight, self.region, self.facts = weight, region, facts
        self._lines: dict[tuple[sp.Expr, Limits], _Line] = {}

    def __call__(self, factor: sp.Expr) -> Outcome:
        """May raise `Undecided`, if the cells depend on how other symbols are ordered."""
        outcome = Outcome()
        try:
            for cell, (part, weight) in cells(
                sp.Tuple(factor, self.weight), self.region, self.facts
            ):
                if part != 0 and weight != 0:
                    outcome.add(self._over(cell, part, weight))
        except (TooHard, Undecided) as problem:
            if isinstance(problem, Undecided) and not problem.gap.has(*self.region):
                raise
            return Outcome(open={(factor * self.weight, limits_of(self.region)): sp.S.One})
        return outcome

    def _over(self, cell: Cell, factor: sp.Expr, weight: sp.Expr) -> Outcome:
        limits, outer, needs = limits_of(cell), dict(cell), set[sp.Expr]()
        whole = Outcome(open={(factor * weight, limits): sp.S.One})
        while True:
            x, span = outer.popitem()
            key = weight, limits[len(cell) - len(outer) - 1 :]
            if key not in self._lines:
                self._lines[key] = _Line(weight, x, span, self.facts.including(outer))
            outcome = self._lines[key].integral(factor)
            if not outer and (len(cell) == 1 or not outcome.open):
                outcome.needs |= needs
                return outcome
            if outcome.divergent:
                return Outcome(divergent=outcome.divergent)
            if outcome.open or any(need.has(*outer) for need in outcome.needs):
                return whole
            needs |= outcome.needs
            factor, weight = sp.S.One, outcome.closed


class _Line:
    """One variable's range under one weight."""

    def __init__(self, weight: sp.Expr, x: sp.Symbol, span: Domain, facts: Facts) -> None:
        self._weight, self._x, self._span, self._facts = weight, x, span, facts
        self._views: list[list[_View]] = []
        self._changes = changes_of_variable(weight, x, span.low, span.high, facts)

    def _ways(self) -> Iterator[list["_View"]]:
        """The variable as it is, then each change of it that closes some of the weight."""
        yield from list(self._views)
        while not (self._span.integer and self._views) and (frames := next(self._changes, None)):
            views = [_View(frame, self._span.integer, self._facts) for frame in frames]
            if not self._views or self._helps(views):
                self._views.append(views)
                yield views

    def _helps(self, views: list["_View"]) -> bool:
        try:
            outcomes = [view.integral(sp.S.One, self._weight, self._x) for view in views]
        except TooHard:
            return False
        return any(outcome.closed != 0 or outcome.divergent for outcome in outcomes)

    def integral(self, factor: sp.Expr) -> Outcome:
        best: tuple[tuple[int, ...], Outcome] | None = None
        factor, weight = _cancelled(factor, self._weight, self._x)
        for views in self._ways():
            outcome = Outcome()
            try:
                for view in views:
                    outcome.add(view.integral(factor, weight, self._x))
            except TooHard:
                continue
            size = sum(sp.count_ops(integrand) for integrand, _ in outcome.open)
            cost = (bool(outcome.open), outcome.closed.has(sp.betainc_regularized), size)
            if best is None or cost < best[0]:
                best = cost, outcome
            if not any(cost):
                break
        if best is None:
            raise TooHard
        return best[1]


def _cancelled(factor: sp.Expr, weight: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """Multiplied out, a polynomial in the weight would no longer cancel the factor's poles."""
    sums = [z for z in sp.Mul.make_args(weight) if z.has(x) and z.as_base_exp()[0].is_Add]
    shared = sp.Mul(*(z for z in sums if z.is_polynomial(x)))
    if shared == 1 or factor.is_polynomial(x) or not factor.is_rational_function(x):
        return factor, weight
    whole = sp.factor(factor * shared)
    return (whole, weight / shared) if whole.is_polynomial(x) else (factor, weight)


class _View:
    """One frame of a line."""

    def __init__(self, frame: Frame, is_sum: bool, facts: Facts) -> None:
        self._frame, self._facts = frame, facts
        self._span = Domain(frame.low, frame.high, integer=is_sum)
        self._expander = Expander([frame.variable], facts.including({frame.variable: self._span}))
        self._known: dict[Monomial, Closed | None] = {}

    def _terms(self, e: sp.Expr, x: sp.Symbol) -> Terms:
        return self._expander.terms(e.xreplace({x: self._frame.inverse}))

    def integral(self, factor: sp.Expr, weight: sp.Expr, x: sp.Symbol) -> Outcome:
        expander, span, u = self._expander, self._span, self._frame.variable
        measure = expander.times(self._terms(weight, x), expander.terms(self._frame.jacobian))
        rule = standard_sum if span.integer else known_integral
        outcome, closed = Outcome(), []
        for monomial, coefficient in expander.times(self._terms(factor, x), measure).items():
            if monomial not in self._known:
                self._known[monomial] = rule(monomial, u, span, self._facts)
            found = self._known[monomial]
            if found is not None and any(self._facts.positive(z) is False for z in found[1]):
                outcome.divergent += sp.expand(coefficient) != 0
            elif found is None or found[0].has(sp.nan, sp.zoo, sp.oo, -sp.oo):
                if sp.expand(coefficient) != 0:
                    outcome.open[product(monomial), limits_of({u: span})] = coefficient
            else:
                closed.append(coefficient * found[0])
                outcome.needs |= {need for need in found[1] if not self._facts.positive(need)}
        outcome.closed = sp.Add(*closed)
        return outcome
