"""Expectations under one density: in closed form by rule, and numerically by quadrature."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
import sympy as sp

from derive.declare.domains import Domain
from derive.errors import ModelError
from derive.numerics.arrays import Array
from derive.numerics.quadrature import Integrals, QuadratureError, ScannedLine
from derive.stored import Storable
from derive.symbolic.bounded import within
from derive.symbolic.expectation.cells import Cell, cells
from derive.symbolic.expectation.crossings import cut_at_crossings, gaps_in
from derive.symbolic.expectation.evaluate import TooHard, in_doubles, precisely
from derive.symbolic.expectation.facts import Facts, Undecided, above_zero, by_cases, signed_part
from derive.symbolic.expectation.floats import exact
from derive.symbolic.expectation.integral import Integrator, Outcome, limits_of, unevaluated
from derive.symbolic.expectation.probes import probe
from derive.symbolic.expectation.regions import MOST_VARIABLES, Values, over_cells
from derive.symbolic.expectation.terms import Expander
from derive.symbolic.expectation.tidy import tidy

_SECONDS_EACH = 3.0
_SECONDS_IN_ALL = 12.0
_AGREEMENT = 1e-6
_ACROSS = 16  # values of the outer response at which the inner is scanned


class Diverges(ModelError):
    """An integral that has no finite value."""


@dataclass(frozen=True)
class Derived(Storable):
    """An integral's value, which holds where every one of `needs` is positive."""

    value: sp.Expr
    needs: frozenset[sp.Expr] = frozenset()

    @staticmethod
    def under(value: sp.Expr, parts: Sequence["Derived"], facts: Facts) -> "Derived":
        """A value that holds where all of `parts` do."""
        return Derived(value, strongest(set().union(*(part.needs for part in parts)), facts))

    @property
    def is_closed(self) -> bool:
        return not self.value.has(sp.Integral, sp.Sum)

    @property
    def condition(self) -> sp.Basic:
        return sp.And(*map(above_zero, self.needs))


class Law(Storable):
    """A density on a region. Symbols in `whole` are data, which may have to be whole numbers."""

    def __init__(
        self,
        density: sp.Expr,
        support: Mapping[sp.Symbol, Domain],
        facts: Facts,
        whole: Sequence[sp.Symbol] = (),
    ) -> None:
        self.density, self.facts, self.region = exact(density), facts, _outermost_first(support)
        self._whole, self._known = whole, dict[sp.Expr, sp.Expr]()
        self._integrators: dict[Facts, Integrator] = {}

    def knowing(self, integrals: Mapping[sp.Expr, sp.Expr]) -> "Law":
        """The same law, told some integrals that may close others, such as the score's zero."""
        told = copy.copy(self)
        told._known, told._integrators = dict(integrals), self._integrators
        return told

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_integrators": {}}  # caches, which cannot be pickled

    def symbols(self, *factors: sp.Expr) -> set[sp.Symbol]:
        """The symbols that an integral of the factors depends on."""
        parts = [self.density, *factors, *self.region.values()]
        return set().union(*(part.free_symbols for part in parts)) - set(self.region)

    def probes(
        self, *factors: sp.Expr, count: int = 3, wide: int = 0
    ) -> Iterator[dict[sp.Symbol, float]]:
        """`count` ordinary points, and then `wide` ones of mixed signs and sizes."""
        symbols = self.symbols(*factors)
        for seed in range(count + wide * bool(symbols)):
            yield probe(symbols, self.facts, seed, self._whole, wide=seed >= count)

    def integrals(self, factors: Sequence[sp.Expr]) -> list[Derived]:
        """The integral of each factor times the density. Raises `Diverges` if one has no value."""
        results: list[Derived] = []

        def work() -> None:
            for factor in map(exact, factors):
                found = within(_SECONDS_EACH, partial(self._by_rule, factor))
                results.append(found or self._left_open(factor))

        within(_SECONDS_IN_ALL, work)
        results += [self._left_open(factor) for factor in factors[len(results) :]]
        return self._confirmed(factors, results)

    def _left_open(self, factor: sp.Expr) -> Derived:
        return Derived(unevaluated(factor * self.density, limits_of(self.region)))

    def _by_rule(self, factor: sp.Expr) -> Derived | None:
        def case(facts: Facts) -> tuple[Facts, Outcome]:
            if facts not in self._integrators:
                self._integrators[facts] = Integrator(self.density, self.region, facts)
            return facts, self._reduced(self._integrators[facts], factor)

        try:
            cases = by_cases(self.facts, case)
        except TooHard:
            return None
        outcomes = [outcome for _, (_, outcome) in cases]
        if any(outcome.divergent for outcome in outcomes):
            if all(each.divergent for each in outcomes) and self._fails_numerically(factor):
                raise Diverges(f"the mean of {factor} does not exist: its integral diverges.")
            return None
        branches = [(self._written(each, facts), guard) for guard, (facts, each) in cases]
        needs = strongest(self._without_moduli(set(_needs_by_case(cases))), self.facts)
        if len(branches) > 1 and all(
            tidy(z - branches[0][0], self.facts) == 0 for z, _ in branches
        ):
            branches = [(branches[0][0], sp.true)]
        found = Derived(sp.Piecewise(*branches), needs)
        longest = sp.count_ops(factor * self.density) + 20
        return found if found.is_closed or sp.count_ops(found.value) < longest else None

    def _without_moduli(self, needs: set[sp.Expr]) -> set[sp.Expr]:
        """A series converges for a ratio of either sign, but a density allows only one."""
        for modulus in sp.Tuple(*needs).atoms(sp.Abs):
            for side in (modulus.args[0], -modulus.args[0]):
                if any(self.facts.sign(sp.factor(z / side)) > 0 for z in self._unsigned):
                    signed = {need.xreplace({modulus: side}) for need in needs} | {side}
                    needs = {need for need in signed if not self.facts.positive(need)}
                    break
        return needs

    @cached_property
    def _unsigned(self) -> list[sp.Expr]:
        """What is free of the responses, and must be positive for the density to be."""
        pieces = (
            self.density.args if isinstance(self.density, sp.Piecewise) else [(self.density, 1)]
        )
        formulas = [formula for formula, _ in pieces if formula != 0]
        if len(formulas) != 1:
            return []
        (formula,), inside = formulas, self.facts.including(self.region)
        found = [call.args[0] for call in formula.atoms(sp.log)]
        for power in sp.Mul.make_args(formula):
            # Another factor may alternate in step with it, as binomial(-k, x) does.
            if power.is_Pow and any(abs(power.exp.diff(x)) == 1 for x in self.region):
                rest = (
                    (formula / power).rewrite(sp.gamma).as_independent(*self.region, as_Add=False)
                )
                found += [power.base] if inside.positive(rest[1]) else []
        return [z for z in found if not z.has(*self.region)]

    @staticmethod
    def _written(outcome: Outcome, facts: Facts) -> sp.Expr:
        tidied = {remainder: tidy(c, facts) for remainder, c in outcome.open.items()}
        return Outcome(tidy(outcome.closed, facts), tidied).expression

    def _reduced(self, integrator: Integrator, factor: sp.Expr) -> Outcome:
        """The factor's integral, less such multiples of known integrals as close it."""
        outcome = integrator(factor)
        if not (outcome.open and self._known) or outcome.divergent:
            return outcome
        reduced, pivots = Outcome(), list[Outcome]()
        for known, value in [*self._known.items(), (factor, 0)]:
            reduced = Outcome()
            reduced.add(integrator(known))
            reduced.closed -= value
            for pivot in pivots:
                remainder = min(pivot.open, key=sp.default_sort_key)
                reduced.add(pivot, -reduced.open.get(remainder, 0) / pivot.open[remainder])
            tidied = {each: tidy(c, integrator.facts) for each, c in reduced.open.items()}
            reduced.open = {each: c for each, c in tidied.items() if c != 0}
            if reduced.open and not reduced.divergent:
                pivots.append(reduced)
        return outcome if reduced.open or reduced.divergent else reduced

    def _fails_numerically(self, factor: sp.Expr) -> bool:
        """Divergent terms may cancel, so divergence is believed only if quadrature sees it too."""
        if len(self.region) > MOST_VARIABLES:
            return False
        for values in self.probes(factor, count=2):
            try:
                self.quadrature([factor], values).checked()
            except QuadratureError:
                continue
            except TooHard:
                pass
            return False
        return True

    def _confirmed(self, factors: Sequence[sp.Expr], results: list[Derived]) -> list[Derived]:
        """A closed form that quadrature contradicts is dropped, and its integral left open."""
        closed = [place for place, result in enumerate(results) if result.is_closed]
        if len(self.region) > 1 or not closed:
            return results
        for values in self.probes(*factors, count=2, wide=4):
            holding = [k for k in closed if all(precisely(z, values) > 0 for z in results[k].needs)]
            try:
                found = self.quadrature([sp.S.One, *(factors[k] for k in holding)], values)
                numbers = found.checked()
            except (QuadratureError, TooHard):
                continue
            sizes = math.exp(found.log_scale) * found.sizes
            for place, number, size in zip(holding, numbers[1:], sizes[1:], strict=True):
                if not results[place].is_closed:
                    continue
                if (
                    abs(precisely(results[place].value, values) - number)
                    > _AGREEMENT * size + 1e-12
                ):
                    results[place] = self._left_open(factors[place])
        return results

    @cached_property
    def log_density(self) -> sp.Expr:
        return logarithm(self.density, self.facts.including(self.region))

    @cached_property
    def _doubtful(self) -> list[sp.Expr]:
        """Factors, and arguments of logarithms and roots, that might be negative in the region."""
        inside = self.facts.including(self.region)
        arguments = {z.args[0] for z in sp.Tuple(self.density, self.log_density).atoms(sp.log)}
        arguments |= {power.base for power in self.density.atoms(sp.Pow) if _is_root(power)}
        return [z for z in arguments if not inside.positive(z)]

    def require_real(self, values: Values) -> None:
        """Raise if the density is not real on part of the region, however little lies there."""
        if not self._doubtful:
            return
        for cell in self.cells_at(values):
            usual: dict[sp.Symbol, Any] = probe(cell, self.facts.including(cell), 0, given=values)
            first, x, places = next(iter(cell)), list(cell)[-1], [usual]
            if len(cell) == 2:  # it may fail only in a corner, as a copula's does
                line = _scanned(cell[first], usual)
                places += [{**usual, first: z} for z in line[:: 1 + line.size // _ACROSS]]
            for point in places:
                points = _scanned(cell[x], point)
                value = in_doubles({**point, x: points})
                is_negative = reduce(np.logical_or, (value(z) < -1e-9 for z in self._doubtful))
                if np.any(outside := is_negative & np.isnan(value(self.log_density) + 0 * points)):
                    raise QuadratureError("undefined", points[outside][outside.sum() // 2])

    def is_real(self, values: Values) -> bool:
        """Whether a closed form, which gives a number almost anywhere, may be believed here."""
        try:
            self.require_real(values)
        except (QuadratureError, TooHard) as error:
            return isinstance(error, TooHard)
        return True

    def cells_at(self, values: Values, *factors: sp.Expr) -> list[Cell]:
        """The cells on which the density is not zero, at given values of the other symbols."""
        facts, value = self.facts, in_doubles(values)
        for _ in range(32):
            try:
                parts = cells(sp.Tuple(self.density, *factors), self.region, facts)
                return [cell for cell, (density, *_) in parts if density != 0]
            except Undecided as question:
                if question.gap.has(*self.region):
                    break
                facts = facts.assuming(question.gap, bool(value(question.gap) > 0))
            except TooHard:
                break
        return [self.region]

    def _log_density_at(self, values: Values) -> sp.Expr:
        """With 0*log(0) as 0, since a count's law may shrink to a point on a parameter's bound."""
        counts = [x for x, span in self.region.items() if span.integer]
        vanished = {}
        for term in self.log_density.atoms(sp.Mul) if counts else ():
            for call in term.args:
                if isinstance(call, sp.log) and call.free_symbols <= values.keys() - self.region:
                    with suppress(TooHard):
                        if term.has(*counts) and np.all(in_doubles(values)(call.args[0]) == 0):
                            vanished[term] = sp.Piecewise((0, sp.Eq(term / call, 0)), (term, True))
        return self.log_density.xreplace(vanished)

    def quadrature(
        self, factors: Sequence[sp.Expr], values: Values, mends: bool = False
    ) -> Integrals:
        """If it `mends`, a factor that doubles lose, as to 0/0, is taken in mpmath just beside."""
        if len(self.region) > MOST_VARIABLES:
            raise TooHard
        self.require_real(values)
        inner, parts = list(self.region)[-1], self.cells_at(values, *factors)
        is_line = len(self.region) == 1 and not self.region[inner].integer
        is_solved = parts != [self.region]
        gaps = gaps_in([self.density, *factors], inner, is_solved) if is_line and parts else []
        seen: list[Array] = []
        log_density = self._log_density_at(values)

        def field(point: Values) -> tuple[Array, Array]:
            value, shape = in_doubles(point), np.shape(point[inner])
            seen.extend([np.ravel(point[inner])] if gaps else [])
            rows = [np.broadcast_to(value(e), shape) for e in (log_density, *factors)]
            found = np.array(rows[1:], dtype=float)
            for row, k in np.argwhere(~np.isfinite(found) & (rows[0] > -1e3)) if mends else ():
                beside = {**values, inner: point[inner][k] * (1 + 1e-15)}
                found[row, k] = precisely(factors[row], beside)
            return rows[0], found

        whole = over_cells(field, parts, values, len(factors))
        if not seen:
            return whole
        pieces = cut_at_crossings(parts, gaps, self.log_density, np.concatenate(seen), values)
        return whole if pieces == parts else over_cells(field, pieces, values, len(factors))


def _scanned(span: Domain, values: Values) -> Array:
    """Points all along a range, short of its ends."""
    line = ScannedLine(*map(in_doubles(values), (span.low, span.high)))
    with np.errstate(all="ignore"):
        points = line.value(line.scan)
    points = points[
        (np.abs(points) < 1e12) & (points > line.low + 1e-9) & (points < line.high - 1e-9)
    ]
    return np.round(points) if span.integer else points


def logarithm(e: sp.Expr, facts: Facts) -> sp.Expr:
    """log(e), taken factor by factor so that nothing overflows."""
    if isinstance(e, sp.Piecewise):
        return sp.Piecewise(*((logarithm(each.expr, facts), each.cond) for each in e.args))
    if isinstance(e, sp.exp):
        return e.exp
    if e == 0:
        return -sp.oo
    if e.is_Pow and (not e.exp.is_integer or facts.positive(e.base)):
        return e.exp * logarithm(e.base, facts)
    if isinstance(e, sp.factorial | sp.beta | sp.binomial | sp.RisingFactorial):
        return Expander(e.free_symbols, facts).normal(sp.log(e))
    if not e.is_Mul:
        return sp.log(e)
    sure = [z for z in e.args if isinstance(z, sp.exp) or _is_root(z) or facts.positive(z)]
    unsure = sp.Mul(*(factor for factor in e.args if factor not in sure))
    rest = sp.log(unsure) if unsure.is_Mul else logarithm(unsure, facts)
    return sp.Add(rest, *(logarithm(factor, facts) for factor in sure))


def with_logs_split(e: sp.Expr, facts: Facts) -> sp.Expr:
    """Logarithms of products as sums, whose derivatives are shorter."""

    def split(call: sp.log) -> sp.Expr:
        return logarithm(call.args[0], facts)

    return e.replace(lambda node: isinstance(node, sp.log), split)


def _is_root(e: sp.Expr) -> bool:
    return bool(e.is_Pow and not e.exp.is_integer)


def _needs_by_case(cases: list[tuple[sp.Basic, tuple[Facts, Outcome]]]) -> Iterator[sp.Expr]:
    """Each case's conditions, written so that they hold wherever another case applies."""
    earlier = sp.false
    for guard, (facts, outcome) in cases:
        others = [other for _, other in cases if other[1] is not outcome]
        for need in outcome.needs:
            if all(need in other.needs for _, other in others):
                yield need
                continue
            short = signed_part(need, facts)
            is_harmless = all(other.positive(short) for other, _ in others)
            yield short if is_harmless else sp.Piecewise((short, guard & ~earlier), (1, True))
        earlier |= guard


def strongest(needs: Set[sp.Expr], facts: Facts) -> frozenset[sp.Expr]:
    """The conditions that no other implies."""
    kept: list[sp.Expr] = []
    for need in sp.ordered(needs):
        scale, power = need.as_coeff_Mul()
        if scale > 0 and power.is_Pow and power.exp.is_even and power.exp.is_negative:
            continue  # positive wherever it is defined
        if not any(_implies(other, need, facts) for other in kept):
            kept = [other for other in kept if not _implies(need, other, facts)] + [need]
    return frozenset(kept)


def _implies(first: sp.Expr, second: sp.Expr, facts: Facts) -> bool:
    if facts.positive(first - second) is False:
        return True
    is_alone = len(first.free_symbols) == 1 and first.free_symbols == second.free_symbols
    return is_alone and bool(facts.assuming(first, True).positive(second))


def _outermost_first(support: Mapping[sp.Symbol, Domain]) -> dict[sp.Symbol, Domain]:
    sorter = TopologicalSorter[sp.Symbol]()
    for x in support:
        sorter.add(x)
    for x, span in support.items():
        sorter.add(x, *(other for other in support if other in span.free_symbols))
    try:
        return {x: support[x] for x in sorter.static_order()}
    except CycleError:
        raise ModelError(
            "the supports of the responses depend on one another in a circle. Give one response "
            "its full range, or describe the region by a condition such as support=x < y."
        ) from None
