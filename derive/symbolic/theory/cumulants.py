"""Expected derivatives of one unit's log-likelihood, symbolically, under a test plan or none."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement, pairwise, product

import sympy as sp

from derive.declare.declarations import Declaration, LifeLaw, require_life
from derive.declare.domains import Domain
from derive.declare.plans import PLANS, Inspection, Plan, ProgressiveTypeII, TypeI
from derive.errors import ModelError
from derive.numerics.quadrature import QuadratureError
from derive.symbolic.bounded import within
from derive.symbolic.expectation.evaluate import TooHard
from derive.symbolic.expectation.law import Derived, Diverges, Law
from derive.symbolic.expectation.means import Means, place
from derive.symbolic.expectation.tidy import tidy
from derive.symbolic.life_functions import hazard, one_row, survival
from derive.symbolic.theory.averages import derivative, facts_of, prepared
from derive.symbolic.theory.regularity import (
    has_kinks,
    has_moving_end,
    require_regular,
    require_zero_score,
    tested_identities,
)
from derive.symbolic.theory.support import law_of

Index = tuple[int, ...]

_SECONDS = 1.0

KINKED = (
    "first-order bias needs three derivatives, but this log-likelihood has a kink that moves "
    "with a parameter. Estimate the bias by simulation or the bootstrap."
)
_NEEDS_VALUES = (
    "the support moves with a parameter, so a plan's information depends on which of its ends "
    "the test sees. Give at= for numbers."
)


@dataclass(frozen=True)
class Table:
    """A symmetric array, keyed by sorted indices. It holds where all of `needs` are positive."""

    entries: dict[Index, sp.Expr]
    needs: frozenset[sp.Expr]

    def __getitem__(self, index: Index) -> sp.Expr:
        return self.entries[tuple(sorted(index))]

    @property
    def is_closed(self) -> bool:
        return not any(entry.has(sp.Integral, sp.Sum) for entry in self.entries.values())

    def matrix(self) -> sp.Matrix:
        size = 1 + max(max(index) for index in self.entries)
        return sp.Matrix(size, size, lambda i, j: self[i, j])


def checked_plan(declaration: Declaration, plan: object) -> Plan | None:
    if plan is None:
        return None
    if not isinstance(plan, Plan):
        raise ModelError(f"plan must be {PLANS}, not {plan!r}.")
    require_life(declaration, "a test plan censors lives. Declare the model as a derive.Lifetime.")
    return plan


@lru_cache(maxsize=64)
def cumulants(declaration: Declaration, plan: Plan | None, normalise: bool) -> "Cumulants":
    if isinstance(plan, ProgressiveTypeII):
        return _Progressive(declaration, plan, normalise)
    return Cumulants(declaration, plan, normalise)


class Cumulants:
    """A unit is either seen exactly, with a density, or falls in one of a few classes."""

    def __init__(self, declaration: Declaration, plan: Plan | None, normalise: bool) -> None:
        self._row = row = one_row(declaration)
        require_regular(row)
        if normalise and plan is not None:
            raise ModelError("a plan needs the true survival function. Normalise the pdf first.")
        self._declaration, self._normalise, self._params = declaration, normalise, row.params
        self.facts, self._classes = facts_of(row), list[sp.Expr]()
        self._slopes: dict[Index, sp.Expr] = {(): prepared(row)}
        law = law_of(row)
        if isinstance(declaration, LifeLaw) and isinstance(plan, TypeI | Inspection):
            if has_moving_end(row):
                raise ModelError(_NEEDS_VALUES)
            law = self._censored(declaration, plan, law)
        elsewhere = self._classes[-1] if self._classes else sp.S.Zero
        zeros = [] if self._classes else [self._slope((j,)) for j in range(len(row.params))]
        self._means = Means(law, normalise, zeros, elsewhere)
        self._is_seen, self._proper = not isinstance(plan, Inspection), frozenset[sp.Expr]()
        if isinstance(declaration, LifeLaw) and not (self._classes or normalise):
            try:
                self._means.mass  # noqa: B018
            except ModelError:
                within(_SECONDS, lambda: self._keep_where_all_fail(declaration, zeros))

    def _keep_where_all_fail(self, life: LifeLaw, zeros: list[sp.Expr]) -> None:
        """If some units never fail unless a parameter has a certain sign, require that sign."""
        row, size, line = self._row, sp.Dummy(positive=True), Domain(-sp.oo, sp.oo)
        free = [z for z, span in zip(row.params, row.bounds, strict=True) if span == line]
        for symbol, sign in product(free if life.support.high == sp.oo else (), (1, -1)):
            try:
                left = survival(life).xreplace({symbol: sign * size}).limit(life.time, sp.oo)
            except (NotImplementedError, TypeError, ValueError, sp.PoleError):
                continue
            if left == 0:
                half = Domain(sp.S.Zero, sp.oo) if sign > 0 else Domain(-sp.oo, sp.S.Zero)
                bounds = zip(row.params, row.bounds, strict=True)
                row = replace(row, bounds=tuple(half if z == symbol else own for z, own in bounds))
                means = Means(law_of(row), vanishing=zeros)
                self._row, self._means, self._proper = row, means, frozenset([sign * symbol])
                return

    def _censored(self, life: LifeLaw, plan: TypeI | Inspection, law: Law) -> Law:
        given = [plan.time] if isinstance(plan, TypeI) else plan.times
        times, span = [sp.nsimplify(time, rational=True) for time in given], life.support
        if sp.Tuple(*times).has(life.time, *life.params):
            raise ModelError("a plan's times must not use the model's time or its parameters.")
        if (times[0] - span.low).is_nonpositive:
            raise ModelError(
                f"the plan's time {given[0]} is not after {span.low}, when life begins."
            )
        times = [time for time in times if not (time - span.high).is_nonnegative]
        if not times:
            if isinstance(plan, Inspection):
                raise ModelError(f"every inspection is after {span.high}, when life has ended.")
            return law
        self.facts = self.facts.including(
            {
                time: Domain(earlier, span.high)
                for earlier, time in pairwise([span.low, *times])
                if time.is_Symbol and earlier != -sp.oo
            }
        )
        alive = [survival(life).xreplace({life.time: time}) for time in times]
        falls = [a - b for a, b in pairwise([sp.S.One, *alive])]
        self._classes = [*(falls if isinstance(plan, Inspection) else ()), alive[-1]]
        seen = {life.time: Domain(span.low, times[-1])}
        return Law(law.density, seen, self.facts, whole=self._row.data)

    def _slope(self, index: Index) -> sp.Expr:
        if index not in self._slopes:
            self._slopes[index] = derivative(self._slope(index[:-1]), self._params[index[-1]])
        return self._slopes[index]

    def _indices(self, order: int) -> list[Index]:
        return list(combinations_with_replacement(range(len(self._params)), order))

    def _class_slope(self, probability: sp.Expr, index: Index) -> sp.Expr:
        """A derivative of a class's log-probability."""
        slope = sp.log(probability).diff(*(self._params[j] for j in index))
        if not slope.has(sp.meijerg, sp.Derivative):
            return slope
        # sympy cannot differentiate every incomplete function in its shape; an integral it can.
        special = probability.atoms(sp.uppergamma, sp.lowergamma, sp.betainc_regularized)
        written = probability.xreplace({call: _as_integral(call) for call in special})
        return sp.log(written).diff(*(self._params[j] for j in index))

    def _table(self, factors: dict[Index, sp.Expr], by_class: dict[Index, sp.Expr]) -> Table:
        mass = self._means.mass
        if self._normalise:
            self._require_constant(mass)
        if not self._classes:
            tested_identities(self._row)
        try:
            means = self._means.of(list(factors.values())) if self._is_seen else []
        except Diverges:
            raise Diverges(
                "an expected derivative of the log-likelihood is infinite, so the usual "
                "large-sample theory does not apply. Study the estimator by simulation."
            ) from None
        entries = {index: mean.value for index, mean in zip(factors, means, strict=False)}
        for index, extra in by_class.items():
            total = entries.get(index, 0) + extra
            entries[index] = total if total.has(sp.Integral) else tidy(total, self.facts)
        needs = Derived.under(sp.S.One, [mass, *means], self.facts).needs
        return Table(entries, needs | self._proper)

    def _require_constant(self, mass: Derived) -> None:
        law, scores = self._means.law, [self._slope(index) for index in self._indices(1)]
        if mass.is_closed and not mass.value.has(*self._params):
            return
        for values in law.probes(count=2):
            try:
                found = law.quadrature([sp.S.One, *scores], values)
            except (QuadratureError, TooHard):
                break
            require_zero_score(found.values[1:], found.sizes[1:], place(values))
        else:
            return
        raise ModelError("the normalising constant cannot be shown to be free of parameters.")

    @cached_property
    def information(self) -> Table:
        pairs = self._indices(2)
        if self._classes and self._is_seen and (slopes := self._hazard_slopes) is not None:
            return self._table({(i, j): slopes[i] * slopes[j] for i, j in pairs}, {})
        if not (has_kinks(self._row) or self._classes or self._is_binary):
            table = self._table({pair: -self._slope(pair) for pair in pairs}, {})
            # The squared score is the safer: it needs no identity, and its open integral diverges
            # just where a moving end is too sharp.
            is_sound = tested_identities(self._row) or len(self._row.response) > 1
            if is_sound and (table.is_closed or not has_moving_end(self._row)):
                return table
        scores = {p: [self._class_slope(p, k) for k in self._indices(1)] for p in self._classes}
        return self._table(
            {(i, j): self._slope((i,)) * self._slope((j,)) for i, j in pairs},
            {
                (i, j): sp.Add(*(p * scores[p][i] * scores[p][j] for p in self._classes))
                for i, j in pairs
                if scores
            },
        )

    @property
    def _is_binary(self) -> bool:
        """With two outcomes, the score's outer product is shorter than a Hessian that has them."""
        row = self._row
        is_pair = [span.integer and span.high - span.low == 1 for span in row.support] == [True]
        return is_pair and any(self._slope(pair).has(*row.response) for pair in self._indices(2))

    @cached_property
    def _hazard_slopes(self) -> list[sp.Expr] | None:
        """The derivatives of the log hazard, if it is elementary.

        Under right censoring the information is the mean of their outer product over failures.
        """
        assert isinstance(self._declaration, LifeLaw)
        rate = tidy(hazard(self._declaration), self.facts)
        if any(
            not isinstance(call, sp.exp | sp.log | sp.Piecewise) for call in rate.atoms(sp.Function)
        ):
            return None
        return [tidy(derivative(sp.log(rate), symbol), self.facts) for symbol in self._params]

    @cached_property
    def third(self) -> Table:
        """The expected third derivatives."""
        if has_kinks(self._row):
            raise ModelError(KINKED)
        indices = self._indices(3)
        by_class = {
            index: sp.Add(*(p * self._class_slope(p, index) for p in self._classes))
            for index in (indices if self._classes else ())
        }
        return self._table({index: self._slope(index) for index in indices}, by_class)

    def until_failure(self, failures: sp.Expr, units: sp.Expr, order: int = 2) -> Table:
        """The information of a whole Type II test, or with `order` 3 its mean third derivatives.

        Both are means, over the failures seen, of products of the log hazard's derivatives.
        """
        life = self._declaration
        assert isinstance(life, LifeLaw)
        if (units - failures).is_negative:
            raise ModelError(f"a test of {units} units cannot reach {failures} failures. Raise n.")
        if has_moving_end(self._row):
            raise ModelError(_NEEDS_VALUES)
        if order == 3 and has_kinks(self._row):
            raise ModelError(KINKED)
        needs, alive = self._means.mass.needs | self._proper, survival(life)
        g = self._hazard_slopes or [
            self._slope(index) - self._class_slope(alive, index) for index in self._indices(1)
        ]
        # The chance that the test is still running when a given unit fails.
        running = sp.betainc_regularized(units - failures, failures, 0, alive)
        limits = life.time, life.support.low, life.support.high
        entries: dict[Index, sp.Expr] = {}
        for index in self._indices(order):
            factor = sp.Mul(*(g[j] for j in index))
            if order == 3:
                turns = (index[j:] + index[:j] for j in range(3))
                factor = -factor - sum(g[i] * derivative(g[j], life.params[k]) for i, j, k in turns)
            if not factor.has(life.time):
                entries[index] = failures * factor
            elif failures == units:
                entries[index] = units * (self.information if order == 2 else self.third)[index]
            else:
                seen = self._means.law.density * running
                entries[index] = units * sp.Integral(factor * seen, limits)
        return Table(entries, needs)


class _Progressive(Cumulants):
    """One unit's share of a progressive test, which is a mixture of Type II tests."""

    def __init__(self, declaration: Declaration, plan: ProgressiveTypeII, normalise: bool) -> None:
        super().__init__(declaration, None, normalise)
        self._plan, self._whole = plan, cumulants(declaration, None, normalise)

    def _mixed(self, order: int) -> Table:
        units, entries = sp.S(self._plan.units), dict[Index, sp.Expr]()
        for failures, chance in self._plan.stops(self._plan.units, sp.S.One).items():
            table = self._whole.until_failure(sp.S(failures), units, order)
            for index, entry in table.entries.items():
                entries[index] = entries.get(index, 0) + chance * entry / units
        return Table(entries, table.needs)

    @cached_property
    def information(self) -> Table:
        return self._mixed(2)

    @cached_property
    def third(self) -> Table:
        return self._mixed(3)


def _as_integral(call: sp.Function) -> sp.Expr:
    v = sp.Dummy("v", positive=True)
    if isinstance(call, sp.betainc_regularized):
        a, b, low, high = call.args
        return sp.Integral(v ** (a - 1) * (1 - v) ** (b - 1), (v, low, high)) / sp.beta(a, b)
    a, z = call.args
    limits = (v, z, sp.oo) if isinstance(call, sp.uppergamma) else (v, 0, z)
    return sp.Integral(v ** (a - 1) * sp.exp(-v), limits)
