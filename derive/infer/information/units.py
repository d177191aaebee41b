"""Moments of the score and Hessian of one kind of unit, by quadrature of the kernels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np
import sympy as sp

from derive.declare.declarations import Declaration, LifeLaw
from derive.declare.plans import AtFailures, Inspection, Plan, TypeI, TypeII
from derive.errors import ModelError
from derive.infer.information.closed_forms import Moments, unpacked
from derive.numerics.arrays import Array
from derive.numerics.quadrature import Integrals, QuadratureError, integrate
from derive.solve.kernels import Kernels, hessian_entry
from derive.solve.rows.groups import term_masks
from derive.solve.rows.life import EXACT, INTERVAL_CENSORED, LEFT_CENSORED, RIGHT_CENSORED
from derive.symbolic.expectation.cells import SWITCHES
from derive.symbolic.expectation.evaluate import TooHard, in_doubles
from derive.symbolic.expectation.means import place, require_unit_mass, unreachable
from derive.symbolic.expectation.regions import MOST_VARIABLES, Values, over_cells
from derive.symbolic.life_functions import one_row
from derive.symbolic.theory.averages import prepared
from derive.symbolic.theory.regularity import (
    has_kinks,
    may_move,
    require_curvature,
    require_gentle,
    require_zero_score,
)
from derive.symbolic.theory.support import law_of, moving_ends

_NEAR_BOUND = 69.0  # on the link scale: 1e-30 from the bound
_FAR_COUNT = 1e4


class Unit:
    """One setting of parameters and data. Its moments are on the link scale, from the kernels."""

    def __init__(
        self, declaration: Declaration, kernels: Kernels, values: Values, with_skewness: bool
    ) -> None:
        self._declaration, self._kernels, self._values = declaration, kernels, values
        self._with_skewness, self._p = with_skewness, len(kernels.params)
        self.links = [
            link_value(z, values[s])
            for z, s in zip(kernels.params, declaration.params, strict=True)
        ]

    def moments(self, plan: Plan | None, units: float, normalise: bool) -> Moments:
        """Per unit. Only a Type II plan depends on the number of `units`."""
        row = one_row(self._declaration)
        self._require_gentle_ends(plan, units)
        try:
            with np.errstate(all="ignore"):
                law_of(row).require_real(self._values)
                found = self._integrals(plan, units)
                numbers = found.checked()
        except (QuadratureError, TooHard) as error:
            what = "the bias" if self._with_skewness else "the information"
            raise unreachable(what, error, self._values) from None
        p = self._p
        if normalise:
            numbers = found.values / found.values[0]
        elif isinstance(plan, AtFailures):
            require_unit_mass(numbers[0] * units / plan.failures, self._values)
        else:
            require_unit_mass(numbers[0], self._values)
        require_zero_score(found.values[1 : p + 1], found.sizes[1 : p + 1], place(self._values))
        outer, curved = slice(p + 1, p + 1 + p * p), slice(-p * p, None)
        if not (isinstance(plan, AtFailures) or has_kinks(row)):
            gaps, sizes = (z[outer] + z[curved] for z in (found.values, found.sizes))
            require_curvature(gaps[:: p + 1], sizes[:: p + 1], place(self._values))
        numbers[np.abs(found.values) < 1e-14 * found.sizes] = 0  # rounding noise
        return unpacked(numbers[p + 1 : -p * p], p, self._with_skewness)

    def means(self, plan: Plan | None) -> Array:
        """Of whatever `_rows` gives after its first, for a model that is known to be regular."""
        try:
            with np.errstate(all="ignore"):
                (found := self._integrals(plan, 1)).checked()
        except (QuadratureError, TooHard) as error:
            raise unreachable("a cumulant", error, self._values) from None
        return found.values[1:] / found.values[0]

    def _require_gentle_ends(self, plan: Plan | None, units: float) -> None:
        """Only an end at which lives are seen exactly can spoil the theory."""
        row = one_row(self._declaration)
        if isinstance(plan, Inspection) or not may_move(row):
            return
        last = plan.time if isinstance(plan, TypeI) else math.inf
        # The last failure seen is near the high end only if those still running are too.
        running = _last_running(plan, units)
        seen = [
            z if z.is_low else replace(z, power=z.power + running * (z.power + 1))
            for z in moving_ends(row, self._values)
            if z.is_low or z.place <= last
        ]
        require_gentle(seen, 1 + self._with_skewness, self._values)

    def _integrals(self, plan: Plan | None, units: float) -> Integrals:
        life = self._declaration
        if not isinstance(life, LifeLaw):
            return self._over_responses()
        low, high = _span(life, self._values)
        if isinstance(plan, AtFailures):
            return self._until_failure(plan, units, low, high)
        times = [] if plan is None else [plan.time] if isinstance(plan, TypeI) else plan.times
        if times and times[0] <= low:
            raise ModelError(
                f"the plan's time {times[0]:g} is not after {low:g}, when life begins."
            )
        ends = np.array([time for time in times if time < high], dtype=float)
        seen = self._seen(lambda t: self._rows(self._life(EXACT, t, t)), low, [high, *ends][-1])
        if not ends.size:
            if isinstance(plan, Inspection):
                raise ModelError(f"every inspection is after {high:g}, when life has ended.")
            return seen
        last = self._classes(RIGHT_CENSORED, ends[-1:], ends[-1:])
        if isinstance(plan, TypeI):
            return seen + last
        require_unit_mass(
            float(np.exp((seen + last).log_scale) * (seen + last).values[0]), self._values
        )
        first = self._classes(LEFT_CENSORED, ends[:1], ends[:1])
        return first + self._classes(INTERVAL_CENSORED, ends[:-1], ends[1:]) + last

    def _seen(
        self, integrand: Callable[[Array], tuple[Array, Array]], low: float, high: float
    ) -> Integrals:
        breaks = _breaks(self._declaration, self._values)
        marks = [*breaks, *(float(value) for value in self._values.values())]
        edges = [low, *(point for point in breaks if low < point < high), high]
        parts = [integrate(integrand, a, b, marks) for a, b in pairwise(edges)]
        return sum(parts[1:], parts[0])

    def _classes(self, term: int, lower: Array, upper: Array) -> Integrals:
        log_chances, rows = self._rows(self._life(term, lower, upper))
        terms = np.where(log_chances < -740, 0, np.exp(log_chances) * rows)
        if not np.isfinite(terms).all():
            raise QuadratureError("undefined", lower[0])
        return Integrals(0.0, terms.sum(axis=1), np.zeros(len(terms)), np.abs(terms).sum(axis=1))

    def _until_failure(self, plan: AtFailures, units: float, low: float, high: float) -> Integrals:
        """The outer product of the log hazard's gradient, over failures that the test sees."""
        from scipy import special

        stops, chances = np.array(list(plan.stops(units).items()), dtype=float).T[..., None]
        left = units - stops

        def integrand(t: Array) -> tuple[Array, Array]:
            failed, alive = self._life(EXACT, t, t), self._life(RIGHT_CENSORED, t, t)
            if units == plan.failures:
                return failed[0], self._hazard_rows(failed - alive, failed)
            gone = np.abs(np.expm1(alive[0]))
            late = special.betainc(left, stops, np.exp(np.minimum(alive[0], 0)))
            early = special.betaincc(stops, left, gone)
            each = np.where(left > 0, np.where(alive[0] < -1, late, early), 1.0)
            running = np.log((chances * each).sum(0))
            log_slopes = left * alive[0] + special.xlogy(stops - 1, gone)
            each = np.where(left > 0, np.exp(log_slopes - special.betaln(left, stops) - running), 0)
            rows = self._hazard_rows(failed - alive, failed + (chances * each).sum(0) * alive)
            return failed[0] + running, rows

        return self._seen(integrand, low, high)

    def _hazard_rows(self, log_hazard: Array, log_seen: Array) -> Array:
        """As `_rows`, for a whole test, whose score is a martingale in the log hazard's slopes.

        `log_seen` has the slopes of the log density of the failures that the test sees.
        """
        p, rows = self._p, self._rows(log_hazard)[1]
        g, w = log_hazard[1 : p + 1], log_seen[1 : p + 1]
        rows[1 : p + 1] = w
        if self._with_skewness:
            pull = g[:, None] * (w - g)
            extra = g[:, None, None] * (pull + pull.swapaxes(0, 1))
            rows[1 + p + p * p : -p * p] += extra.reshape(p**3, -1)
        return rows

    def _over_responses(self) -> Integrals:
        row = one_row(self._declaration)
        law, terms = law_of(row), self._kernels.terms
        if len(law.region) > MOST_VARIABLES:
            raise TooHard
        inner, data = list(law.region)[-1], row.data

        def field(point: Values) -> tuple[Array, Array]:
            shape = np.shape(point[inner])
            columns = [np.broadcast_to(np.float64(point[symbol]), shape) for symbol in data]
            entries = np.zeros((hessian_entry(self._p, self._p - 1, self._p - 1) + 1, *shape))
            entries[0] = -math.inf
            for number, mask in term_masks(terms, columns, np.ones(shape, dtype=bool)):
                entries[:, mask] = self._entries(number, [each[mask] for each in columns])
            if law.region[inner].integer and np.any(is_far := np.abs(point[inner]) > _FAR_COUNT):
                # The kernel's log-gammas cancel out there, where a heavy tail still counts.
                entries[0] = np.where(is_far, in_doubles(point)(law.log_density), entries[0])
            return self._rows(entries)

        count = len(self._rows(np.zeros((hessian_entry(self._p, self._p, 0), 1)))[1])
        return over_cells(field, law.cells_at(self._values), self._values, count)

    def _life(self, term: int, lower: Array, upper: Array) -> Array:
        others = [np.full(lower.shape, self._values[z]) for z in self._declaration.settings]
        return self._entries(term, [lower, upper, *others])

    def _entries(self, number: int, columns: Sequence[Array]) -> Array:
        term = self._kernels.terms[number]
        if term.refusal:
            raise ModelError(term.refusal)
        results = term.kernel(self.links, term.features(columns))
        entries = np.empty((len(results), columns[0].size))
        for place_, result in enumerate(results):
            entries[place_] = result
        return entries

    def _rows(self, entries: Array) -> tuple[Array, Array]:
        """The log weights, and the functions to integrate: 1, s, s s', the skewness, and H."""
        p, size = self._p, entries.shape[1]
        score = entries[1 : p + 1]
        outer = (score[:, None] * score).reshape(p * p, size)
        rows = [np.ones((1, size)), score, outer]
        hessian = entries[[hessian_entry(p, j, k) for j, k in product(range(p), repeat=2)]]
        if has_kinks(one_row(self._declaration)):
            hessian = np.zeros_like(hessian)  # unused, and it may have no mean
        if self._with_skewness:
            rows.append((score[:, None] * (outer + hessian)).reshape(p**3, size))
        return entries[0], np.concatenate([*rows, hessian])


def link_value(parameter: Any, value: Any) -> Any:
    with np.errstate(divide="ignore"):
        u = parameter.to_link(np.float64(value))
    return np.nan_to_num(u, posinf=_NEAR_BOUND, neginf=-_NEAR_BOUND)[()]


def _last_running(plan: Plan | None, units: float) -> float:
    if not isinstance(plan, AtFailures):
        return 0
    return max(units - plan.failures, 0) if isinstance(plan, TypeII) else plan.removals[-1]


def _span(life: LifeLaw, values: Values) -> tuple[float, float]:
    """The first and last ages at which the density is not zero."""
    row, value = one_row(life), in_doubles(values)
    cells = law_of(row).cells_at(values) if may_move(row) else []
    spans = [cell[life.time] for cell in cells] or [life.support]
    return min(float(value(z.low)) for z in spans), max(float(value(z.high)) for z in spans)


def _breaks(life: Declaration, values: Values) -> list[float]:
    """The ages at which the density changes formula."""
    if not prepared(one_row(life)).has(sp.Piecewise, *SWITCHES):
        return []
    value, spans = in_doubles(values), law_of(one_row(life)).cells_at(values)
    return sorted(
        {float(value(end)) for cell in spans for z in cell.values() for end in (z.low, z.high)}
    )
